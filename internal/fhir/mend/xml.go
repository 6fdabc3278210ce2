package mend

import (
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir/xmlscan"
)

// xmlReader reads elements as FHIR's JSON would have them. It ignores namespaces and order,
// and takes attributes and child elements alike.
type xmlReader struct {
	scanner *xmlscan.Scanner
	text    string
	values  int
}

func readXML(text string) document {
	r := xmlReader{scanner: xmlscan.New(text, xmlscan.Options{Lenient: true, MaxDepth: maxDepth}), text: text}
	var d document
	for {
		t, err := r.scanner.Next()
		if err != nil {
			break
		}
		if t.Kind == xmlscan.StartElement {
			name := t.Name.Local
			d.roots = append(d.roots, asResource(name, r.element(t)))
		}
	}
	d.broken = r.values > maxValues
	for _, repair := range r.scanner.Repairs() {
		// A Bundle may have declared the prefix.
		d.broken = d.broken || !strings.Contains(repair.Cause, "prefix")
	}
	return d
}

func asResource(name string, v *value) *value {
	v.members = append([]member{{"resourceType", textValue(name)}}, v.members...)
	return v
}

// element reads the element that start opens.
func (r *xmlReader) element(start *xmlscan.Token) *value {
	v := &value{start: start.Start}
	r.values++
	if start.Name.Local == "div" || r.values > maxValues {
		end, _ := r.scanner.Skip() // a lenient scanner closes every element
		v.text = r.text[v.start:max(v.start, end)]
		return v
	}
	for _, a := range start.Attrs {
		switch {
		case a.Cut, a.Name.Local == "schemaLocation":
		case a.Name.Local == "value":
			v.text = a.Value
		default:
			v.members = append(v.members, member{a.Name.Local, textValue(a.Value)})
		}
	}
	r.content(v)
	if len(v.members) == 1 && v.members[0].value.get("resourceType") != nil && isCapitalised(v.members[0].name) {
		return v.members[0].value // as <contained> holds a resource
	}
	return v
}

func (r *xmlReader) content(v *value) {
	var words strings.Builder
	for {
		t, err := r.scanner.Next()
		if err != nil {
			v.end = len(r.text)
			return
		}
		switch t.Kind {
		case xmlscan.Text:
			words.WriteString(t.Text)
		case xmlscan.StartElement:
			name := t.Name.Local
			child := r.element(t)
			if isResourceName(name) {
				child = asResource(name, child)
			}
			v.members = append(v.members, member{name, child})
		case xmlscan.EndElement:
			v.end = max(v.start, t.End)
			// Words with no end tag after them may be cut short.
			if v.text == "" && t.End > t.Start {
				v.text = strings.TrimSpace(words.String())
			}
			return
		}
	}
}

func isCapitalised(name string) bool { return name != "" && name[0] >= 'A' && name[0] <= 'Z' }
