package dicom

import (
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/base/shorten"
	"github.com/auditkeep/auditkeep/internal/fhir/xmlscan"
)

const (
	rootName     = "AuditMessage"
	xsiNamespace = "http://www.w3.org/2001/XMLSchema-instance"

	// maxElements bounds memory. A message of 4 MiB that lists nothing but instances has fewer.
	maxElements = 1 << 18
)

// reader turns text into elements, in buffers that the next message reuses.
type reader struct {
	scanner  xmlscan.Scanner
	elements []element
	attrs    []attribute
	count    int
	// space is the root's namespace.
	space string
	// pieced says that the text was joined from pieces, with a line feed at each tear.
	pieced bool
	// lastPart is where the root's next child is linked.
	lastPart **element
}

// parseDamaged is parse for a text in which a relay may have shortened the name of a tag.
func (m *mapper) parseDamaged(text string) *element {
	earlier := len(m.result.Repairs)
	root := m.parse(text)
	if len(m.result.Repairs) == 0 && (root != nil || !strings.Contains(text, rootName)) {
		return root
	}
	mended, shortened := mendTags(text)
	if !shortened {
		return root
	}
	m.result.Repairs = m.result.Repairs[:earlier]
	m.repair("the name of a tag was cut short, as a relay does to a message's first word")
	return m.parse(mended)
}

// parse returns the audit message in text, or nil.
func (m *mapper) parse(text string) *element {
	at := rootOffset(text, rootName)
	if at < 0 {
		at = rootOffset(text, year4Root)
	}
	if at < 0 {
		return nil
	}
	if text[0] == '<' {
		if root := m.parseRoot(text); root != nil {
			return root
		}
	}
	// A log line may mention the element, so only one with content counts here.
	root := m.parseRoot(text[at:])
	event := root.child("EventIdentification")
	if event == nil || root.child(year4Root) != nil && event.child("EventID") == nil {
		return nil
	}
	m.repair("other text stands before the audit message")
	return root
}

// rootOffset returns where the first tag that may be the root starts, or -1.
func rootOffset(text, name string) int {
	for from := 0; ; {
		i := strings.Index(text[from:], name)
		if i < 0 {
			return -1
		}
		before := text[from : from+i]
		if strings.HasSuffix(before, "<") {
			return from + i - 1
		}
		if open := strings.LastIndexAny(before, "</> \t\r\n"); strings.HasSuffix(before, ":") && open >= 0 && before[open] == '<' {
			return from + open
		}
		from += i + len(name)
	}
}

func (m *mapper) parseRoot(text string) *element {
	m.scanner.Reset(text, xmlscan.Options{Lenient: true, MaxDepth: m.options.MaxDepth})
	m.elements = m.elements[:0]
	m.attrs = m.attrs[:0]
	m.count = 0
	if len(text) > maxPooledBody { // growing by steps would copy the buffers five times over
		m.elements = slices.Grow(m.elements, min(strings.Count(text, "<"), maxElements))
		m.attrs = slices.Grow(m.attrs, min(strings.Count(text, "="), maxElements))
	}
	var root *element
	for token, err := m.scanner.Next(); err == nil; token, err = m.scanner.Next() {
		if token.Kind != xmlscan.StartElement || root != nil {
			continue
		}
		if !IsRoot(token.Name.Local) {
			return nil
		}
		m.space = token.Name.Space
		root = m.newElement(token)
		m.lastPart = &root.first
		m.readContent(root, len(text))
	}
	for _, fault := range m.scanner.Repairs() {
		m.repair("XML: " + fault.Cause)
	}
	if m.count > maxElements {
		m.repair("the message has too many elements to map them all")
	}
	if root != nil && root.name == year4Root {
		return fromYear4(root)
	}
	return root
}

// IsRoot reports whether an element's local name is that of an audit message.
func IsRoot(name string) bool { return name == rootName || name == year4Root }

// readContent reads through the end of e, in a text of the given size.
func (r *reader) readContent(e *element, size int) {
	last := &e.first
	var joined []byte
	for {
		token, _ := r.scanner.Next() // a lenient scan ends every element
		switch token.Kind {
		case xmlscan.StartElement:
			r.count++
			if r.count > maxElements {
				_, _ = r.scanner.Skip()
				continue
			}
			child := r.newElement(token)
			// One part inside another means a missing end tag, which must not hide a patient.
			if r.scanner.Depth() == 2 || isPart(child.name) && isPart(e.name) {
				*r.lastPart = child
				r.lastPart = &child.next
			} else {
				*last = child
				last = &child.next
			}
			r.readContent(child, size)
		case xmlscan.Text:
			if e.text == "" && !token.IsSpace() {
				e.text = token.Text
			} else if e.text != "" {
				joined = append(joined, token.Text...)
			}
		case xmlscan.EndElement:
			e.text += string(joined)
			e.cut = token.Start == size && !token.Empty
			e.torn = r.pieced && strings.Contains(e.text, "\n")
			e.unclosed = token.Start == token.End && !token.Empty
			return
		}
	}
}

func isPart(name string) bool {
	return name == "EventIdentification" || name == "ActiveParticipant" ||
		name == "AuditSourceIdentification" || name == "ParticipantObjectIdentification"
}

// newElement may move to a larger buffer. Pointers into the old one stay valid.
func (r *reader) newElement(start *xmlscan.Token) *element {
	first := len(r.attrs)
	for i := range start.Attrs {
		a := &start.Attrs[i]
		if a.Name.Space != xsiNamespace || !strings.HasSuffix(a.Name.Local, "chemaLocation") {
			r.attrs = append(r.attrs, attribute{name: r.nameOf(&a.Name), value: strings.TrimSpace(a.Value), cut: a.Cut})
		}
	}
	r.elements = append(r.elements, element{name: r.nameOf(&start.Name), attrs: r.attrs[first:]})
	return &r.elements[len(r.elements)-1]
}

func (r *reader) nameOf(n *xmlscan.Name) string {
	if n.Space == "" || n.Space == r.space {
		return n.Local
	}
	return "{" + shorten.Bytes(n.Space, maxPath) + "}" + n.Local
}
