package fhir

import (
	"slices"
	"strings"
	"testing"
)

var splitReferences = map[string]ReferenceParts{
	"":                                    {},
	"urn:uuid:1":                          {ID: "urn:uuid:1"},
	"Patient/7":                           {Type: "Patient", ID: "7"},
	"Patient/":                            {Type: "Patient"},
	"Patient/7/_history/2":                {Type: "Patient", ID: "7", Version: "2", Versioned: true},
	"Patient/7/_history/":                 {Type: "Patient", ID: "7", Versioned: true},
	"https://a/Patient/Group/7":           {Base: "https://a/Patient", Type: "Group", ID: "7"},
	"https://a/fhir/Patient/7/_history/2": {Base: "https://a/fhir", Type: "Patient", ID: "7", Version: "2", Versioned: true},
}

func TestReferenceSplitsFromItsEndWithoutAllocating(t *testing.T) {
	for literal, want := range splitReferences {
		var got ReferenceParts
		allocations := testing.AllocsPerRun(10, func() { got = SplitReference(literal) })
		if got != want || allocations != 0 {
			t.Errorf("%q gave %+v with %v allocations, want %+v with none", literal, got, allocations, want)
		}
	}
}

// FuzzSplitReference compares with a plain split at every slash.
func FuzzSplitReference(f *testing.F) {
	for literal := range splitReferences {
		f.Add(literal)
	}
	f.Fuzz(func(t *testing.T, literal string) {
		segments := strings.Split(literal, "/")
		pop := func() (last string) {
			if len(segments) > 0 {
				last = segments[len(segments)-1]
				segments = segments[:len(segments)-1]
			}
			return last
		}
		if got, want := ConditionalType(literal), segments[len(segments)-1]; got != want {
			t.Errorf("the conditional type of %q is %q, want %q", literal, got, want)
		}
		wantUnversioned := literal
		wantVersion := ""
		if i := slices.Index(segments[1:], "_history") + 1; i > 0 && i < len(segments)-1 {
			wantUnversioned = strings.Join(segments[:i], "/")
			wantVersion = strings.Join(segments[i+1:], "/")
		}
		if unversioned, version := CutVersion(literal); unversioned != wantUnversioned || version != wantVersion {
			t.Errorf("%q was cut into %q and %q, want %q and %q", literal, unversioned, version, wantUnversioned, wantVersion)
		}
		var want ReferenceParts
		if len(segments) >= 2 && segments[len(segments)-2] == "_history" {
			want.Versioned = true
			want.Version = pop()
			pop()
		}
		want.ID = pop()
		want.Type = pop()
		want.Base = strings.Join(segments, "/")
		if got := SplitReference(literal); got != want {
			t.Errorf("%q gave %+v, want %+v", literal, got, want)
		}
	})
}
