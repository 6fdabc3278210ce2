package search

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/fhirpath"
)

// Filter is a condition on a package's parameter, which is decided by reading the event. The values that
// the parameter's expression selects become terms, so that they match exactly as those in the index do.
type Filter struct {
	parameter *packagedParameter
	base      fhir.Version
	condition Expr
}

// filterField holds a Filter's terms, which never meet those of the index. Any field with identifiers would do.
const filterField = fieldBasedOn

func (p *parser) addFilter(parameter *packagedParameter, modifier string, values []string) error {
	d := &definition{name: parameter.Code, kind: parameter.kind, fields: []field{filterField}}
	condition, err := p.condition(d, modifier, values)
	p.request.Filters = append(p.request.Filters, Filter{parameter, p.Version, condition})
	return err
}

// Name returns the name of the parameter.
func (f Filter) Name() string { return f.parameter.Code }

// Versions returns those in which an event is to be given to Holds. If the package
// does not say which its expression is written for, they are the event's own and the base's.
func (f Filter) Versions(sent fhir.Version) []fhir.Version {
	if f.parameter.version != 0 {
		return []fhir.Version{f.parameter.version}
	}
	return slices.Compact([]fhir.Version{sent, f.base})
}

// Holds decides the condition for one event, given in each of Versions. senderBase qualifies
// its relative references. The error is of type *Error.
func (f Filter) Holds(views []*fhir.Node, senderBase string) (bool, error) {
	var w termWriter
	for _, view := range views {
		values, err := f.parameter.expression.Evaluate(view, environmentOf(view))
		if err != nil {
			return false, &Error{f.Name(), fmt.Errorf("its expression fails on one of the events: %w", err)}
		}
		for _, value := range values {
			if err := w.selected(f.parameter.kind, value, senderBase); err != nil {
				return false, &Error{f.Name(), err}
			}
		}
	}
	shape := w.shape
	w.open(fieldShape)
	w.out = binary.BigEndian.AppendUint64(w.out, uint64(shape))
	w.close()
	w.open(fieldEvent)
	w.close()
	candidate := Candidate{Terms: w.out}
	return candidate.satisfies(f.condition), nil
}

// environmentOf answers `resolve() is T` from the reference, or from the contained resource that it names.
func environmentOf(resource *fhir.Node) *fhirpath.Env {
	return &fhirpath.Env{
		TargetType: func(n *fhir.Node) *fhir.Type { return resource.Type.Version.Type(referenceIn(n, "").Type) },
		Resolve: func(n *fhir.Node) *fhir.Node {
			for _, contained := range resource.All("contained") {
				if "#"+contained.Text("id") == n.Text("reference") {
					return contained
				}
			}
			return nil
		},
	}
}

// selected writes the terms of one value that a parameter's expression gave.
func (w *termWriter) selected(k kind, value fhirpath.Value, senderBase string) error {
	n := value.Node()
	if n == nil {
		w.primitive(k, value.String(), senderBase)
		return nil
	}
	if n.Type.Name == "Extension" { // https://hl7.org/fhir/R4/searchparameter.html#srch
		n = n.Child("value")
	}
	if n != nil && n.Type.Name == "CodeableReference" {
		if k == kindReference {
			n = n.Child("reference")
		} else {
			n = n.Child("concept")
		}
	}
	switch {
	case n == nil:
	case n.Type.Kind == fhir.Primitive:
		w.primitive(k, n.Value, senderBase)
	case k == kindCoding && n.Type.Name == "Coding":
		w.codingElement(n)
	case k == kindCoding && n.Type.Name == "CodeableConcept":
		for _, coding := range n.All("coding") {
			w.codingElement(coding)
		}
		w.coding(filterField, event.Coding{Display: n.Text("text")})
	case k == kindCoding && n.Type.Name == "Identifier":
		w.coding(filterField, event.Coding{System: event.CanonicalSystem(n.Text("system")), Code: n.Text("value"), Display: n.Child("type").Text("text")})
	case k == kindCoding && n.Type.Name == "ContactPoint":
		w.code(filterField, "", n.Text("value"))
	case k == kindReference && n.Type.Name == "Reference":
		w.reference(filterField, referenceIn(n, senderBase))
	case k == kindString && (n.Type.Name == "HumanName" || n.Type.Name == "Address"):
		for _, part := range n.Children {
			if part.Type.Name == "string" {
				w.text(filterField, part.Value)
			}
		}
	case n.Field != nil && n.Field.Choice: // the sender chose a type that this parameter does not search
	default:
		return fmt.Errorf("its expression gives a %s, which a parameter of type %s cannot search", n.Type.Name, k.fhirType())
	}
	return nil
}

func (w *termWriter) primitive(k kind, text, senderBase string) {
	switch {
	case text == "":
	case k == kindCoding:
		w.code(filterField, "", text)
	case k == kindReference:
		w.reference(filterField, new(event.ParseReference(text, senderBase)))
	case k == kindURI:
		w.uri(filterField, text, "")
	default:
		w.text(filterField, text)
	}
}

func (w *termWriter) codingElement(n *fhir.Node) {
	w.coding(filterField, event.Coding{System: event.CanonicalSystem(n.Text("system")), Code: n.Text("code"), Display: n.Text("display")})
}

func referenceIn(n *fhir.Node, senderBase string) *event.Reference {
	reference := event.ParseReference(n.Text("reference"), senderBase)
	if reference.Type == "" {
		reference.Type = n.Text("type")
	}
	if id := n.Child("identifier"); id != nil {
		reference.Identifiers = []event.Identifier{{System: id.Text("system"), Value: id.Text("value")}}
	}
	return &reference
}
