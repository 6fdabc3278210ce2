package convert_test

import (
	"slices"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/convert"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
)

func decode(tb testing.TB, v fhir.Version, f fhir.Format, text []byte) *fhir.Node {
	tb.Helper()
	n, issues, err := fhir.Decoder{Version: v, Format: f}.Decode(text)
	if err != nil || fhir.HasErrors(issues) {
		tb.Fatalf("reading %s %s: %v %v\n%s", v, f, err, issues, text)
	}
	return n
}

func mustConvert(tb testing.TB, event *fhir.Node, to fhir.Version) *fhir.Node {
	tb.Helper()
	result, err := convert.AuditEvent(event, to)
	if err != nil {
		tb.Fatal(err)
	}
	if result.Type.Version != to {
		tb.Fatalf("asked for %s, got %s", to, result.Type.Version)
	}
	return result
}

func jsonOf(n *fhir.Node) string { return string(fhir.Append(nil, n, fhir.JSON)) }

func requireEqual(tb testing.TB, what string, want, got *fhir.Node) {
	tb.Helper()
	if !want.Equal(got) {
		indented := func(n *fhir.Node) string { return string(fhir.AppendIndented(nil, n, fhir.JSON)) }
		tb.Fatalf("%s (-want +got):\n%s", what, cmp.Diff(indented(want), indented(got)))
	}
}

// thereAndBack converts event, checks that the result is valid and leads back
// to event after being written in the given formats, and returns it.
func thereAndBack(tb testing.TB, event *fhir.Node, to fhir.Version, formats ...fhir.Format) *fhir.Node {
	tb.Helper()
	from, before := event.Type.Version, event.Clone()
	result := mustConvert(tb, event, to)
	requireEqual(tb, "the input was modified", before, event)
	requireValid(tb, result)
	read := result
	for _, f := range formats {
		read = decode(tb, to, f, fhir.Append(nil, read, f))
	}
	requireEqual(tb, from.String()+" to "+to.String()+" and back", event, mustConvert(tb, read, from))
	return result
}

var registry = sync.OnceValue(profile.NewRegistry)

// faults returns the errors that the validator finds in event.
func faults(event *fhir.Node) []fhir.Issue {
	return slices.DeleteFunc(registry().Validate(event, profile.Options{}).Issues(), func(i fhir.Issue) bool {
		return !fhir.HasErrors([]fhir.Issue{i})
	})
}

func requireValid(tb testing.TB, event *fhir.Node) {
	tb.Helper()
	if found := faults(event); len(found) > 0 {
		tb.Fatalf("not valid in %s: %v\n%s", event.Type.Version, found, jsonOf(event))
	}
}
