package sources

import (
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/fhirpath"
)

// path is a FHIRPath expression of a file.
type path struct {
	Text       string
	line       int
	expression *fhirpath.Expression
}

// evaluate gives nothing where the expression fails: one odd event must not stop intake or the index.
func (p *path) evaluate(e *Event, tally *Tally) []fhirpath.Value {
	// The clock would give other index terms at each reading.
	env := fhirpath.Env{Now: time.Unix(max(e.Summary.Recorded.Unix(), 0), 0).UTC()}
	resource := e.Resource
	env.Resolve = func(reference *fhir.Node) *fhir.Node { return containedAt(resource, reference) }
	values, err := p.expression.Evaluate(resource, &env)
	if err != nil {
		tally.countFailure(p, err)
	}
	return values
}

func containedAt(resource, reference *fhir.Node) *fhir.Node {
	id, ok := strings.CutPrefix(reference.Value+reference.Text("reference"), "#")
	if !ok {
		return nil
	}
	for _, contained := range resource.All("contained") {
		if contained.Text("id") == id {
			return contained
		}
	}
	return nil
}

// holds reports whether the expression gives anything but false.
func (p *path) holds(e *Event, tally *Tally) bool {
	return slices.ContainsFunc(p.evaluate(e, tally), func(v fhirpath.Value) bool {
		return v.String() != "false" || !strings.EqualFold(v.TypeName(), "boolean")
	})
}

// peopleAt returns whom some paths find, in order.
func peopleAt(paths []*path, e *Event, tally *Tally) (found []event.Reference) {
	for _, p := range paths {
		for _, value := range p.evaluate(e, tally) {
			if who := referenceOf(value, e); who.Key() != "" || who.Display != "" {
				found = append(found, who)
				tally.countFind(p)
			}
		}
	}
	return found
}

func referenceOf(value fhirpath.Value, e *Event) event.Reference {
	switch {
	case strings.EqualFold(value.TypeName(), "boolean"): // a test that was written where a path belongs
		return event.Reference{}
	case value.Node() != nil:
		return e.Summary.ReferenceAt(e.Resource, value.Node())
	}
	return e.Summary.ReferenceIn(value.String())
}

// textAt returns the first text that some paths find, or "".
func textAt(paths []*path, e *Event, tally *Tally) string {
	for _, p := range paths {
		for _, value := range p.evaluate(e, tally) {
			text := value.String()
			if n := value.Node(); n != nil && n.Type.Name == "base64Binary" {
				text = event.Detail{Value: text, Base64: true}.Text()
			}
			if text = strings.TrimSpace(text); text != "" {
				tally.countFind(p)
				return text
			}
		}
	}
	return ""
}
