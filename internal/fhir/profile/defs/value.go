package defs

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// Value is an untyped element of a definition. Definitions are read without a
// shape because they often name no FHIR version, or do not keep to the one they name.
type Value struct {
	Name     string   `json:"n"`
	Text     string   `json:"v,omitzero"`
	Children []*Value `json:"c,omitempty"`
}

func (v *Value) all(name string) []*Value {
	var found []*Value
	if v != nil {
		for _, c := range v.Children {
			if c.Name == name {
				found = append(found, c)
			}
		}
	}
	return found
}

func (v *Value) child(name string) *Value {
	if v != nil {
		for _, c := range v.Children {
			if c.Name == name {
				return c
			}
		}
	}
	return nil
}

func (v *Value) text(name string) string {
	if c := v.child(name); c != nil {
		return c.Text
	}
	return ""
}

func (v *Value) texts(name string) []string {
	var texts []string
	for _, c := range v.all(name) {
		if c.Text != "" {
			texts = append(texts, c.Text)
		}
	}
	return texts
}

// choice returns the child called prefix and a type, under the type's name alone.
func (v *Value) choice(prefix string) *Value {
	if v != nil {
		for _, c := range v.Children {
			if rest, ok := strings.CutPrefix(c.Name, prefix); ok && rest != "" && rest[0] >= 'A' && rest[0] <= 'Z' {
				return &Value{Name: rest, Text: c.Text, Children: c.Children}
			}
		}
	}
	return nil
}

func (v *Value) choiceText(prefix string) string {
	if c := v.choice(prefix); c != nil {
		return c.Text
	}
	return ""
}

// extension returns the value of the first extension whose URL ends in suffix.
func (v *Value) extension(suffix string) string {
	for _, e := range v.all("extension") {
		if strings.HasSuffix(e.text("url"), suffix) {
			return e.choiceText("value")
		}
	}
	return ""
}

const (
	maxDepth  = 100
	maxValues = 2_000_000 // in one file
)

var (
	errTooComplex = fmt.Errorf("it has more than %d elements or %d levels", maxValues, maxDepth)
	// errOtherResource stops reading a resource that defines nothing.
	errOtherResource = errors.New("it is not a StructureDefinition, ValueSet, CodeSystem or SearchParameter, or a Bundle of them")
)

// parser builds the Values of one file. A resource's type becomes its child "resourceType".
type parser struct{ values int }

func (p *parser) parse(data []byte) (*Value, error) {
	data, _, err := fhir.ToUTF8(data, "")
	if err != nil {
		return nil, err
	}
	root := &Value{}
	switch start := bytes.TrimLeft(data, " \t\r\n"); {
	case bytes.HasPrefix(start, []byte("<")):
		return root, p.readXML(start, root)
	case bytes.HasPrefix(start, []byte("{")):
		d := jsontext.NewDecoder(bytes.NewBuffer(data), jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
		if err := p.readJSON(d, root, "", 0); err != nil {
			if errors.Is(err, errOtherResource) {
				return nil, err
			}
			return nil, fmt.Errorf("line %d: %w", 1+bytes.Count(data[:d.InputOffset()], []byte("\n")), err)
		}
		return root.Children[0], nil
	}
	return nil, errors.New("it is neither a JSON object nor XML")
}

func (p *parser) add(parent *Value, name string, depth int) (*Value, error) {
	p.values++
	if p.values > maxValues || depth > maxDepth {
		return nil, errTooComplex
	}
	v := &Value{Name: name}
	parent.Children = append(parent.Children, v)
	return v, nil
}

func isDefinition(resourceType string) bool {
	switch resourceType {
	case "StructureDefinition", "ValueSet", "CodeSystem", "SearchParameter", "Bundle":
		return true
	}
	return false
}

// isProse reports whether a child of parent is bulk that no check reads.
func isProse(parent, name string) bool {
	switch parent {
	case "element":
		return name == "mapping" || name == "definition" || name == "comment" || name == "requirements" || name == "example"
	case "concept":
		return name == "designation" || name == "definition" || name == "display"
	}
	return name == "div"
}

func (p *parser) readJSON(d *jsontext.Decoder, parent *Value, name string, depth int) error {
	token, err := d.ReadToken()
	if err != nil || token.Kind() == 'n' {
		return err
	}
	if token.Kind() == '[' {
		if depth > maxDepth {
			return errTooComplex
		}
		for d.PeekKind() != ']' {
			if err := p.readJSON(d, parent, name, depth+1); err != nil {
				return err
			}
		}
		_, err = d.ReadToken()
		return err
	}
	v, err := p.add(parent, name, depth)
	if err != nil {
		return err
	}
	if token.Kind() == '{' {
		return p.readMembers(d, v, depth)
	}
	v.Text = token.String()
	if depth == 1 && name == "resourceType" && !isDefinition(v.Text) {
		return errOtherResource
	}
	return nil
}

func (p *parser) readMembers(d *jsontext.Decoder, object *Value, depth int) error {
	for {
		key, err := d.ReadToken()
		if err != nil || key.Kind() == '}' {
			return err
		}
		if name := key.String(); isProse(object.Name, name) || strings.HasPrefix(name, "_") {
			err = d.SkipValue()
		} else {
			err = p.readJSON(d, object, name, depth+1)
		}
		if err != nil {
			return err
		}
	}
}

func (p *parser) readXML(data []byte, root *Value) error {
	d := xml.NewDecoder(bytes.NewReader(data))
	d.Entity = xml.HTMLEntity
	d.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	open := []*Value{root}
	for {
		token, err := d.Token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		switch token := token.(type) {
		case xml.Directive:
			err = errors.New("it has a DTD, which FHIR forbids")
		case xml.EndElement:
			open = open[:len(open)-1]
		case xml.StartElement:
			parent := open[len(open)-1]
			if isProse(parent.Name, token.Name.Local) {
				err = d.Skip()
				break
			}
			var v *Value
			v, err = p.openXML(token, parent, len(open))
			open = append(open, v)
		}
		if err != nil {
			return err
		}
	}
}

// openXML returns the Value that takes the element's children.
func (p *parser) openXML(start xml.StartElement, parent *Value, depth int) (*Value, error) {
	name := start.Name.Local
	if depth == 1 && !isDefinition(name) {
		return nil, errOtherResource
	}
	v, err := p.add(parent, name, depth)
	if err != nil {
		return nil, err
	}
	if name[0] >= 'A' && name[0] <= 'Z' {
		v.Name = "resourceType"
		v.Text = name
		return parent, nil
	}
	for _, a := range start.Attr {
		switch a.Name.Local {
		case "value":
			v.Text = a.Value
		case "id", "url":
			v.Children = append(v.Children, &Value{Name: a.Name.Local, Text: a.Value})
		}
	}
	return v, nil
}
