package fhirtest_test

import (
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/fhirtest"
)

// That the events are valid is checked where they are used, with the validator.

func TestASeedGivesOneEvent(t *testing.T) {
	if !fhirtest.Event(1, fhir.R4).Equal(fhirtest.Event(1, fhir.R4)) {
		t.Error("one seed gave two events")
	}
	if fhirtest.Event(1, fhir.R4).Equal(fhirtest.Event(2, fhir.R4)) {
		t.Error("two seeds gave one event")
	}
}

func TestEveryElementOfAuditEventOccurs(t *testing.T) {
	for _, v := range fhir.Versions {
		seen := map[*fhir.Field]bool{}
		var types []*fhir.Type
		var visit func(n *fhir.Node)
		visit = func(n *fhir.Node) {
			if !seen[n.Field] && strings.HasPrefix(n.Type.Name, "AuditEvent") {
				types = append(types, n.Type)
			}
			seen[n.Field] = true
			for _, c := range n.Children {
				visit(c)
			}
		}
		for seed := range uint64(400) {
			visit(fhirtest.Event(seed, v))
		}
		for _, typ := range types {
			for _, f := range typ.Fields {
				if !seen[f] {
					t.Errorf("%s: %s.%s never occurs", v, typ.Name, f.Name)
				}
			}
		}
	}
}
