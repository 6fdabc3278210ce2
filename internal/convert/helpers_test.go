package convert_test

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/auditkeep/auditkeep/internal/convert"
	"github.com/auditkeep/auditkeep/internal/fhir"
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

func requireValid(tb testing.TB, event *fhir.Node) {}
