package xmlscan

import "slices"

// The namespaces that XML reserves.
const (
	XMLNamespace   = "http://www.w3.org/XML/1998/namespace"
	xmlnsNamespace = "http://www.w3.org/2000/xmlns/"
)

const (
	// maxBindings bounds the search for a prefix.
	maxBindings = 256
	// fewAttributes is the most that are compared in pairs.
	fewAttributes = 16

	causeRepeated = "an attribute is repeated"
)

// Bindings returns a copy of the bindings in scope, one for each prefix. After
// a StartElement they include its own.
func (s *Scanner) Bindings() []Binding {
	var scope []Binding
	for i, b := range s.bindings {
		if !binds(s.bindings[i+1:], b.Prefix) {
			scope = append(scope, b)
		}
	}
	return scope
}

func binds(bindings []Binding, prefix string) bool {
	return slices.ContainsFunc(bindings, func(b Binding) bool { return b.Prefix == prefix })
}

func (s *Scanner) declare(b Binding, at, outer int) {
	switch {
	case b.Prefix == "xmlns" || b.URI == xmlnsNamespace || (b.Prefix == "xml") != (b.URI == XMLNamespace):
		s.fault(at, "a reserved prefix or namespace is declared")
	case b.Prefix != "" && b.URI == "":
		s.fault(at, "a prefix is bound to no namespace")
	case len(s.bindings) >= maxBindings:
		s.fault(at, "more than 256 namespace declarations are in scope")
	case binds(s.bindings[outer:], b.Prefix):
		s.fault(at, causeRepeated)
	default:
		s.bindings = append(s.bindings, b)
	}
}

func (s *Scanner) lookup(prefix string, at int) string {
	for i := len(s.bindings) - 1; i >= 0; i-- {
		if s.bindings[i].Prefix == prefix {
			return s.bindings[i].URI
		}
	}
	if prefix == "xml" {
		return XMLNamespace
	}
	if prefix != "" {
		s.fault(at, "a namespace prefix is not declared")
	}
	return ""
}

// resolve gives an element and its attributes their namespaces.
func (s *Scanner) resolve(name *Name, at int) {
	name.Space = s.lookup(name.Prefix, at)
	for i := range s.attrs {
		if a := &s.attrs[i]; a.Name.Prefix != "" {
			a.Name.Space = s.lookup(a.Name.Prefix, a.Offset)
		}
	}
	if i := firstRepeat(s.attrs); i >= 0 {
		s.fault(s.attrs[i].Offset, causeRepeated)
	}
}

func firstRepeat(attrs []Attr) int {
	if len(attrs) > fewAttributes {
		seen := make(map[Name]bool, len(attrs))
		for i, a := range attrs {
			a.Name.Prefix = ""
			if seen[a.Name] {
				return i
			}
			seen[a.Name] = true
		}
		return -1
	}
	for i := range attrs {
		for j := range i {
			if a, b := &attrs[i].Name, &attrs[j].Name; a.Local == b.Local && a.Space == b.Space {
				return i
			}
		}
	}
	return -1
}

// splitName splits src[start:end] at colon, the position of its last colon or -1.
func (s *Scanner) splitName(start, end, colon int) Name {
	if colon < 0 {
		return Name{Local: s.src[start:end]}
	}
	prefix := s.src[start:colon]
	local := s.src[colon+1 : end]
	_, earlier := scanName(prefix, 0)
	if n, _ := scanName(local, 0); n == 0 || prefix == "" || earlier >= 0 {
		s.fault(start, "a name has a misplaced colon")
		return Name{Local: s.src[start:end]}
	}
	return Name{Prefix: prefix, Local: local}
}
