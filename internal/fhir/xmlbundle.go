package fhir

import (
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir/xmlscan"
)

// maxInherited bounds, in bytes, the declarations that are kept with every entry.
const maxInherited = 4096

// xmlSplitter scans leniently, so that a fault in one resource does not affect the
// others. The text around the resources is checked afterwards.
type xmlSplitter struct {
	*xmlscan.Scanner
	data []byte
	// inheritable is how many bytes of declarations the remaining entries may inherit together.
	inheritable int
}

func splitXML(data []byte, maxEntries int) (*Bundle, error) {
	s := &xmlSplitter{xmlscan.New(view(data), xmlscan.Options{Lenient: true}), data, 1<<20 + 2*len(data)}
	root := nextElement(s.Scanner)
	switch {
	case root == nil:
		return nil, checkEnvelope(view(data), nil)
	case root.Name.Local != "Bundle":
		return nil, notABundle(root.Name.Local)
	case root.Name.Space != XMLNamespace:
		return nil, syntaxError(view(data), root.Start, wrongNamespace(root.Name, XMLNamespace))
	}
	scope := Inherit(nil, root.Declared)
	bundle := new(Bundle)
	err := s.children(func(t *xmlscan.Token) error {
		switch t.Name.Local {
		case "type":
			bundle.Type = valueOf(t)
		case "entry":
			e, err := bundle.add(t.Start, maxEntries)
			if err != nil {
				return err
			}
			return s.entry(e, Inherit(scope, t.Declared))
		}
		return nil
	})
	if err == nil {
		err = checkEnvelope(view(data), bundle.Entries)
	}
	if err != nil {
		return nil, err
	}
	return bundle, nil
}

// nextElement returns the next start tag, or nil at an end tag or the end of the text.
func nextElement(s *xmlscan.Scanner) *xmlscan.Token {
	for {
		t, err := s.Next()
		if err != nil || t.Kind == xmlscan.EndElement {
			return nil
		}
		if t.Kind == xmlscan.StartElement {
			return t
		}
	}
}

// children calls read for each child of the open element, and skips what read leaves of it.
func (s *xmlSplitter) children(read func(*xmlscan.Token) error) error {
	depth := s.Depth()
	for t := nextElement(s.Scanner); t != nil; t = nextElement(s.Scanner) {
		if t.Name.Space != XMLNamespace {
			return syntaxError(view(s.data), t.Start, wrongNamespace(t.Name, XMLNamespace))
		}
		if err := read(t); err != nil {
			return err
		}
		if s.Depth() > depth {
			_, _ = s.Skip() // a lenient scanner ends every element
		}
	}
	return nil
}

func (s *xmlSplitter) entry(e *Entry, scope []Namespace) error {
	return s.children(func(t *xmlscan.Token) error {
		switch t.Name.Local {
		case "fullUrl":
			e.FullURL = valueOf(t)
		case "resource":
			if e.Resource != nil {
				return syntaxError(view(s.data), t.Start, "an entry can have only one `resource`")
			}
			return s.resource(e, Inherit(scope, t.Declared))
		case "request":
			return s.children(func(t *xmlscan.Token) error {
				switch t.Name.Local {
				case "method":
					e.Method = valueOf(t)
				case "url":
					e.URL = valueOf(t)
				case "ifNoneExist":
					e.IfNoneExist = valueOf(t)
				}
				return nil
			})
		}
		return nil
	})
}

// resource takes all elements inside <resource> as the resource, so that decoding refuses a second one.
func (s *xmlSplitter) resource(e *Entry, scope []Namespace) error {
	size := 0
	for _, ns := range scope {
		size += len(` xmlns:=""`) + len(ns.Prefix) + len(ns.URI)
	}
	if size > maxInherited {
		return syntaxError(view(s.data), e.Offset, "the namespace declarations that this entry inherits are longer than 4,096 bytes")
	}
	s.inheritable -= size
	if s.inheritable < 0 {
		return syntaxError(view(s.data), e.Offset, "the namespace declarations that the entries inherit are together more than twice as long as the Bundle")
	}
	for t := nextElement(s.Scanner); t != nil; t = nextElement(s.Scanner) {
		if e.Resource == nil {
			e.Offset = t.Start
			e.Namespaces = scope
		}
		end, _ := s.Skip()
		e.Resource = s.data[e.Offset:end:end]
	}
	return nil
}

func valueOf(t *xmlscan.Token) string {
	for _, a := range t.Attrs {
		if a.Name == (xmlscan.Name{Local: "value"}) {
			return strings.Clone(a.Value)
		}
	}
	return ""
}

// Inherit returns the namespaces in scope, sorted by prefix, inside an element that makes some declarations.
func Inherit(outer []Namespace, declared []xmlscan.Binding) []Namespace {
	if len(declared) == 0 {
		return outer
	}
	scope := slices.Clone(outer)
	for _, b := range declared {
		ns := Namespace{strings.Clone(b.Prefix), strings.Clone(b.URI)}
		at, found := slices.BinarySearchFunc(scope, ns, func(x, y Namespace) int { return strings.Compare(x.Prefix, y.Prefix) })
		if found {
			scope[at] = ns
		} else {
			scope = slices.Insert(scope, at, ns)
		}
	}
	return scope
}

// checkEnvelope checks that text without the entries' resources is well-formed.
func checkEnvelope(text string, entries []Entry) error {
	var envelope strings.Builder
	from := 0
	for _, e := range entries {
		envelope.WriteString(text[from:e.Offset])
		from = e.Offset + len(e.Resource)
	}
	envelope.WriteString(text[from:])
	err := drain(xmlscan.New(envelope.String(), xmlscan.Options{}))
	if fault, ok := errors.AsType[*xmlscan.Error](err); ok {
		for _, e := range entries {
			if e.Offset <= fault.Offset {
				fault.Offset += len(e.Resource)
			}
		}
	}
	return xmlError(text, err, DefaultMaxDepth)
}

// drain reads the rest of a document and returns its first fault.
func drain(s *xmlscan.Scanner) error {
	for {
		if _, err := s.Next(); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}
