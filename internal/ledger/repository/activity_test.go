package repository_test

import (
	"fmt"
	"strconv"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func TestOwnEventsAreValidWhateverTheCallerWrote(t *testing.T) {
	repo := open(t, t.TempDir(), repository.Config{})
	for _, text := range []string{"", "plain", " \t", "a\x00b\r\n", "\xff\xfe", `"<&>\`, "\u00a0", "\ufffe"} {
		a := selfaudit.LogUsed(selfaudit.RetrieveAuditEvent, selfaudit.Caller{Name: text, Display: text, Role: "admin", Address: text}, text, text,
			[]event.Reference{event.ParseReference(text, ""), {Identifiers: []event.Identifier{{System: text, Value: text}}}})
		a.Description, a.Details = text, []selfaudit.Detail{{Name: "note", Value: text}}
		entry := testenv.Must(repo.Get(t.Context(), testenv.Must(repo.Append(t.Context(), repo.ActivityDraft(a)))[0].ID))
		for _, version := range fhir.Versions {
			served := fhir.Append(nil, testenv.Must(repository.Resource(entry, version, nil)), fhir.JSON)
			if verdict := repo.Intake.Check(intake.Submission{Data: served, Version: version}); !verdict.Valid() {
				t.Errorf("%q in %s: %v", text, version, verdict.Issues())
			}
		}
	}
}

func TestAFloodOfRefusalsIsCountedInFewEvents(t *testing.T) {
	dir, now := t.TempDir(), time.Now()
	var config repository.Config
	config.Ledger.Now = func() time.Time { return now }
	repo := open(t, dir, config)
	const refusals = 20_000
	for i := range refusals {
		caller := selfaudit.Caller{Address: fmt.Sprintf("192.0.2.%d", i%5000)}
		repo.RecordRefusal(t.Context(), selfaudit.Alert(selfaudit.NodeAuthentication, caller, "no credential"))
	}
	repo.Close()
	page := testenv.Must(repo.Search(t.Context(), search.Query{Where: search.Events}, 1000, ""))
	accounted := 0
	for _, e := range page.Entries {
		summary, stands := testenv.Must(repo.Summarise(e)).Summary, 1
		for _, detail := range summary.Entities[0].Details {
			if detail.Type == "count" {
				stands = testenv.Must(strconv.Atoi(detail.Value))
			}
		}
		accounted += stands
	}
	if page.Total > 210 || accounted != refusals {
		t.Errorf("%d events account for %d refusals, want about 200 for %d", page.Total, accounted, refusals)
	}
}
