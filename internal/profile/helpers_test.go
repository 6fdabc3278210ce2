package profile_test

import (
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/profile"
)

func decode(tb testing.TB, v fhir.Version, format fhir.Format, text []byte) *fhir.Node {
	tb.Helper()
	n, issues, err := fhir.Decoder{Version: v, Format: format}.Decode(text)
	if err != nil && strings.HasPrefix(err.Error(), "cannot read format") {
		tb.Skip(err)
	}
	if err != nil || fhir.HasErrors(issues) {
		tb.Fatalf("cannot decode: %v %v", err, issues)
	}
	return n
}

func mustFind(tb testing.TB, r *profile.Registry, name string) *profile.Profile {
	tb.Helper()
	p, err := r.Find(name, 0)
	if err != nil {
		tb.Fatal(err)
	}
	return p
}
