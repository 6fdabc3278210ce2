package search_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/event/search/searchtest"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/convert"
	"github.com/auditkeep/auditkeep/internal/fhir/fhirtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func converted(t *testing.T, e searchtest.Event, to fhir.Version) searchtest.Event {
	t.Helper()
	var err error
	if e.Tree, err = convert.AuditEvent(e.Tree, to); err != nil {
		t.Fatal(err)
	}
	return e
}

// checkFound checks that stored is found by each value of shown, on that version's base.
func checkFound(t *testing.T, stored, shown searchtest.Event, skip func(search.Param) bool) {
	t.Helper()
	c, base := candidate(stored), shown.Tree.Type.Version
	for _, p := range shown.Searches() {
		if skip(p) {
			continue
		}
		r, err := search.Parse([]search.Param{p}, search.Options{Version: base, Strict: true})
		if err != nil || !r.Query.Matches(c) {
			t.Errorf("%s, stored as %s, is not found on %s by %.120q (%v)", stored.Sender, stored.Tree.Type.Version, base, p, err)
		}
	}
}

// isCareTeamAsName is the one known gap: before R5, a CareTeam that has an identifier shows its literal as its name.
func isCareTeamAsName(p search.Param) bool {
	return p.Name == "agent-name:exact" && strings.Contains(p.Value, "CareTeam/")
}

func TestFoundOnEachBaseByWhatItShowsThere(t *testing.T) {
	checkAll := func(t *testing.T, e searchtest.Event) {
		for _, base := range searchtest.Versions {
			checkFound(t, e, converted(t, e, base), isCareTeamAsName)
		}
	}
	t.Run("corpus", func(t *testing.T) {
		for _, e := range corpusEvents(t) {
			checkAll(t, e)
		}
	})
	t.Run("small vocabulary", func(t *testing.T) {
		g := searchtest.NewGenerator(3)
		for range testenv.Scale(100) {
			checkAll(t, g.Event())
		}
	})
	t.Run("any element", func(t *testing.T) {
		for seed := range testenv.Scale(uint64(200)) {
			tree := fhirtest.Event(seed, fhir.Versions[seed%uint64(len(fhir.Versions))])
			checkAll(t, searchtest.Event{Tree: tree, ID: "1", Sender: fmt.Sprint("seed ", seed), Transport: "rest"})
		}
	})
}

// An event that was converted before it was sent holds some values only in cross-version extensions.
func TestConvertedEventIsFoundByItsOriginalValues(t *testing.T) {
	for _, e := range corpusEvents(t) {
		for _, v := range searchtest.Versions {
			checkFound(t, converted(t, e, v), e, func(p search.Param) bool { return p.Name == "_profile" }) // conversion drops the claim
		}
	}
}
