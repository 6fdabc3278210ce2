package fhirpath_test

import (
	"encoding/json"
	"strconv"
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/fhirpath"
	"github.com/auditkeep/auditkeep/internal/testkit/scaletest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// Two invariants of FHIR R4, as published.
const (
	ref1 = "reference.startsWith('#').not() or (reference.substring(1).trace('url') in %rootResource.contained.id.trace('ids'))"
	dom3 = "contained.where((('#'+id in (%resource.descendants().reference | %resource.descendants().as(canonical) | " +
		"%resource.descendants().as(uri) | %resource.descendants().as(url))) or descendants().where(reference = '#').exists() or " +
		"descendants().where(as(canonical) = '#').exists() or descendants().where(as(canonical) = '#').exists()).not())" +
		".trace('unmatched', id).empty()"
)

func TestEveryInvariantCompiles(t *testing.T) {
	type elements struct {
		Element []struct {
			Constraint []struct{ Key, Expression string }
		}
	}
	seen := map[string]bool{"": true}
	for _, path := range testenv.CorpusFiles(t, "fhir/definitions/*/package/StructureDefinition-*.json") {
		var definition struct{ Snapshot, Differential elements }
		if err := json.Unmarshal(testenv.ReadFile(t, path), &definition); err != nil {
			t.Fatalf("%s: %v", path, err)
		}
		for _, element := range append(definition.Snapshot.Element, definition.Differential.Element...) {
			for _, c := range element.Constraint {
				if !seen[c.Expression] {
					seen[c.Expression] = true
					compile(t, c.Expression)
				}
			}
		}
	}
	if len(seen) < 100 {
		t.Errorf("found only %d invariants", len(seen))
	}
}

func TestLocalReferences(t *testing.T) {
	event := decode(t, eventJSON)
	e := compile(t, ref1)
	for _, c := range []struct {
		url      string
		resource *fhir.Node
		want     bool
	}{
		{"", event, true}, {"Patient/1", event, true}, {"#d", event, true}, {"#other", event, false},
		{"#", event, false}, {"#", event.Child("contained"), true}, {"#d", event.Child("contained"), true},
	} {
		reference := fhir.NewElement(fhir.R4, "Reference").Set("reference", c.url).Set("display", "x")
		if got, err := e.Holds(reference, &fhirpath.Env{Resource: c.resource, RootResource: event}); got != c.want || err != nil {
			t.Errorf("%q in %s: got %v, %v; want %v", c.url, c.resource.Type.Name, got, err, c.want)
		}
	}
}

// eventWithContained returns an event whose entities each refer to a contained resource.
func eventWithContained(count int) *fhir.Node {
	event := fhir.NewResource(fhir.R4, "AuditEvent")
	for i := range count {
		event.Attach("contained", fhir.NewResource(fhir.R4, "Device").Set("id", strconv.Itoa(i)))
	}
	for i := range count {
		event.Add("entity").Add("what").Set("reference", "#"+strconv.Itoa(i))
	}
	return event
}

// Quadratic work on this many resources would exceed the step budget.
func TestLargeEventsStayLinear(t *testing.T) {
	event := eventWithContained(10_000)
	for _, source := range []string{dom3, "entity.what.all(" + ref1 + ")", "entity.isDistinct()", "entity.what.subsetOf(descendants())"} {
		if holds, err := compile(t, source).Holds(event, nil); !holds || err != nil {
			t.Errorf("%s: got %v, %v", source, holds, err)
		}
	}
	event.Child("entity").Child("what").Set("reference", "#1")
	if holds, err := compile(t, dom3).Holds(event, nil); holds || err != nil {
		t.Errorf("dom-3 with a resource that nothing refers to: got %v, %v", holds, err)
	}
}

func TestDom3FitsTheItemLimit(t *testing.T) {
	event := eventWithContained(1)
	entity := event.Child("entity")
	for range 60 {
		entity.Add("securityLabel")
	}
	for range 10_000 {
		event.Attach("entity", entity)
	}
	if holds, err := compile(t, dom3).Holds(event, nil); !holds || err != nil {
		t.Errorf("got %v, %v", holds, err)
	}
}

func TestRememberedResultsFollowTheResource(t *testing.T) {
	e, env := compile(t, "%resource.descendants().count()"), &fhirpath.Env{RootResource: eventWithContained(1)}
	for _, count := range []int{200, 300} {
		env.Resource = eventWithContained(count)
		if got, err := e.Evaluate(nil, env); err != nil || got[0].String() != strconv.Itoa(5*count) {
			t.Errorf("got %v, %v; want %d", got, err, 5*count)
		}
	}
}

func BenchmarkInvariants(b *testing.B) {
	event := decode(b, eventJSON)
	event.Remove("contained")
	for _, c := range []struct {
		name, source string
		focus        *fhir.Node
	}{
		{"sev-1", "name.empty() or query.empty()", event.Child("entity")},
		{"ext-1", "extension.exists() != value.exists()", event.Child("extension")},
		{"ele-1", "hasValue() or (children().count() > id.count())", event.Child("type")},
		{"ref-1", ref1, event.Child("entity").Child("what")},
		{"per-1", "start.hasValue().not() or end.hasValue().not() or (start <= end)", event.Child("period")},
		{"source", "$this.who = %resource.source.observer", event.Child("agent")},
		{"dom-2", "contained.contained.empty()", event},
		{"dom-3", dom3, event},
		{"dom-4", "contained.meta.versionId.empty() and contained.meta.lastUpdated.empty()", event},
	} {
		b.Run(c.name, func(b *testing.B) {
			e, env := compile(b, c.source), &fhirpath.Env{Resource: event}
			b.ReportAllocs()
			for b.Loop() {
				if holds, err := e.Holds(c.focus, env); !holds || err != nil {
					b.Fatal(holds, err)
				}
			}
		})
	}
}

func BenchmarkScale(b *testing.B) {
	const large = `{"resourceType":"AuditEvent","contained":[«{"resourceType":"Device","id":"c№"}»],
		"entity":[«{"what":{"reference":"#c№"},"extension":[{"url":"u","valueQuantity":{"value":1,"unit":"u№"}}]}»]}`
	for _, c := range [][2]string{
		{"dom-3", dom3},
		{"ref-1", "entity.what.all(" + ref1 + ")"},
		{"distinct", "entity.distinct().count() = entity.count()"},
		{"distinct-units", "entity.extension.value.isDistinct()"},
		{"union", "(entity.what | descendants().reference).exists()"},
		{"subset", "entity.all(what.subsetOf(%context.entity.what))"},
		{"repeat", "repeat(entity | what).exists()"},
	} {
		b.Run(c[0], func(b *testing.B) {
			scaletest.Ratio(b, func(items int) func() {
				e, event := compile(b, c[1]), decode(b, scaletest.Expand(large, ",", items))
				return func() {
					if holds, err := e.Holds(event, nil); !holds || err != nil {
						b.Fatal(holds, err)
					}
				}
			})
		})
	}
}
