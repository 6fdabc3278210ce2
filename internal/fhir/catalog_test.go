package fhir

import (
	"strings"
	"sync"
	"testing"
)

func TestEveryTypeLoadsFromManyGoroutines(t *testing.T) {
	var wg sync.WaitGroup
	for _, v := range Versions {
		for range 2 {
			wg.Go(func() {
				seen := map[*Type]bool{}
				for name := range v.catalog().blocks {
					checkType(t, v.Type(name), seen)
				}
			})
		}
	}
	wg.Wait()
}

func checkType(t *testing.T, typ *Type, seen map[*Type]bool) {
	if seen[typ] {
		return
	}
	seen[typ] = true
	if typ.Version.Type(typ.Name) != typ {
		t.Errorf("%s %s is not found by its name", typ.Version, typ.Name)
	}
	for i, f := range typ.Fields {
		if f.Index != i || typ.Field(f.Name) != f || len(f.Types) > 1 && !f.Choice {
			t.Errorf("%s %s.%s is malformed", typ.Version, typ.Name, f.Name)
		}
		for _, child := range f.Types {
			m := typ.member(string(appendName(nil, f, child)))
			if m == nil || m.field != f || m.typ != child || m.ordinal >= maxMembers {
				t.Errorf("%s %s.%s as %s: member %+v", typ.Version, typ.Name, f.Name, child.Name, m)
			}
			checkType(t, child, seen)
		}
	}
}

func TestKnownShapes(t *testing.T) {
	for _, v := range Versions {
		for path, want := range map[string]string{
			"AuditEvent.id": "id", "Coding.id": "string", "Extension.url": "uri",
			"AuditEvent.contained": "Resource", "Bundle.entry.link": "Bundle.link",
		} {
			dot := strings.LastIndex(path, ".")
			if got := v.Type(path[:dot]).Field(path[dot+1:]).Types[0].Name; got != want {
				t.Errorf("%s %s is %s, want %s", v, path, got, want)
			}
		}
		for name, want := range map[string]jsonKind{"positiveInt": jsonNumber, "unsignedInt": jsonNumber, "code": jsonString} {
			if typ := v.Type(name); typ.jsonKind != want || len(typ.Fields) != 2 {
				t.Errorf("%s %s is %s with %d fields", v, name, typ.jsonKind, len(typ.Fields))
			}
		}
		if v.Type("Nothing") != nil || v.Type("AuditEvent.recorded") != nil {
			t.Errorf("%s has a type that does not exist", v)
		}
	}
	if STU3.Type("AuditEvent").Field("period") != nil || !R4Ballot1.Type("AuditEvent.entity.detail").Field("value").Choice {
		t.Error("STU3 and the ballot are not told apart")
	}
}
