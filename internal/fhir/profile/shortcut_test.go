package profile

import (
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/terminology"
)

func TestShortcutsAgreeWithTheirExpressions(t *testing.T) {
	events := []string{
		`"entity":[{"name":"n"},{"query":"cQ=="},{"name":"n","query":"cQ=="}]`,
		`"extension":[{"url":"u"},{"url":"u","valueCode":"c"},{"url":"u","valueCode":"c","extension":[{"url":"u","extension":[{"url":"u"}]}]}]`,
		`"contained":[{"resourceType":"Patient","id":"a"}]`,
		`"contained":[{"resourceType":"Patient","id":"a"}],"extension":[{"url":"u","valueReference":{"reference":"#a"}},` +
			`{"url":"u","valueReference":{"reference":"#b"}},{"url":"u","valueReference":{"display":"d"}},{"url":"u","valueReference":{"type":"Patient"}}]`,
	}
	answers := map[string]map[bool]bool{}
	for _, v := range []fhir.Version{fhir.STU3, fhir.R4, fhir.R4B, fhir.R5} {
		for _, members := range events {
			root, _, err := fhir.Decoder{Version: v, Format: fhir.JSON}.Decode([]byte(`{"resourceType":"AuditEvent",` + members + `}`))
			if err != nil {
				t.Fatal(err)
			}
			w := NewRegistry().newWalker(root, true)
			for queue := []*fhir.Node{root}; len(queue) > 0; queue = append(queue[1:], queue[0].Children...) {
				for _, inv := range baseRuleOf(queue[0].Type).invariants {
					if inv.shortcut == nil || inv.shortcut(w, queue[0]) == terminology.Maybe {
						continue
					}
					got, _ := w.holds(queue[0], inv)
					plain := *inv
					plain.shortcut = nil
					if want, err := w.holds(queue[0], &plain); got != want || err != nil {
						t.Errorf("%s %s on %s: the shortcut says %t, the expression %t (%v)", v, inv.Key, members, got, want, err)
					}
					if answers[inv.Key] == nil {
						answers[inv.Key] = map[bool]bool{}
					}
					answers[inv.Key][got] = true
				}
			}
		}
	}
	for _, key := range []string{"sev-1", "ext-1", "dom-3", "ref-1", "ref-2"} {
		if len(answers[key]) != 2 {
			t.Errorf("%s was not seen both to hold and to fail", key)
		}
	}
}

func TestEveryBuiltInProfileCompilesWhole(t *testing.T) {
	for _, p := range NewRegistry().all() {
		c := p.compiled(p.fhir)
		if strings.HasPrefix(p.structure().Base, "http://hl7.eu/") {
			continue // NHS's Patient and Practitioner, of which only the type is used
		}
		if c.err != nil || len(c.problems) > 0 {
			t.Errorf("%s: %v %v", p.url, c.err, c.problems)
		}
		if lacks := c.lacking(); p.structure().Type == auditEvent && len(lacks) > 0 {
			t.Errorf("%s: %v", p.url, lacks)
		}
	}
}
