package bulk

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/store/sqlite"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
	"github.com/auditkeep/auditkeep/proof"
)

func TestJobsEnd(t *testing.T) {
	ctx, now := t.Context(), time.Date(2025, 3, 1, 0, 0, 0, 0, time.UTC)
	store, err := sqlite.Open(ctx, t.TempDir())
	testenv.Check(t, err)
	defer store.Close()
	repo := repository.New(store, repository.Config{Ledger: ledger.Config{Now: func() time.Time { return now }}})
	defer repo.Close()
	jobs := &Jobs{repo, Limits{Lifetime: time.Hour, FileEvents: 1, JobsPerOwner: 1}}
	start := func(owner string) (*Job, error) {
		job, err := jobs.Plan(ctx, Request{FHIR: "r4"}, owner, "")
		testenv.Check(t, err)
		return job, jobs.Add(ctx, job)
	}
	wantStored := func(want int) {
		t.Helper()
		testenv.Check(t, repo.View(ctx, func(r ledger.Reader) error {
			records, err := r.Records(bucket, "", 10)
			if len(records) != want {
				t.Errorf("%d jobs are stored, want %d", len(records), want)
			}
			return err
		}))
	}

	first, err := start("a")
	testenv.Check(t, err)
	if _, err := start("a"); !errors.Is(err, ErrTooManyJobs) {
		t.Errorf("a job past the limit gave %v", err)
	}
	newer, err := start("b")
	testenv.Check(t, err)
	testenv.Check(t, jobs.Repository.Update(ctx, func(tx *ledger.Tx) error {
		return tx.PutRecord(bucket, newer.ID, []byte(`{"version":2,"owner":"c"}`))
	}))
	if _, err := jobs.Get(ctx, newer.ID); !errors.Is(err, proof.ErrNewerFormat) {
		t.Errorf("a later release's job gave %v", err)
	}

	now = now.Add(time.Hour)
	if _, err := jobs.Get(ctx, first.ID); !errors.Is(err, ErrNoSuchJob) {
		t.Errorf("an expired job gave %v", err)
	}
	_, err = start("a")
	testenv.Check(t, err)
	testenv.Check(t, jobs.DeleteExpired(ctx))
	wantStored(2)
	testenv.Check(t, repo.Update(ctx, DeleteJobs))
	wantStored(0)
}

func TestOnlyOtherTypesSelectNothing(t *testing.T) {
	request, err := ParseRequest([]search.Param{{Name: "_type", Value: "Patient"}}, search.Options{Version: fhir.R4}, true)
	if err != nil || len(request.Filters) != 0 || !slices.Equal(request.Ignored, []string{otherType("Patient")}) {
		t.Errorf("got %+v, %v", request, err)
	}
}

func FuzzAnAcceptedRequestCanBeReadAgain(f *testing.F) {
	f.Add("_since=2025-03-01T00:00:00Z&_typeFilter=AuditEvent%3Faction%3DR,C,AuditEvent%3Fdate%3Dap2025")
	f.Fuzz(func(t *testing.T, query string) {
		params, _ := search.SplitQuery(query)
		request, err := ParseRequest(params, search.Options{Version: fhir.R4}, true)
		if err != nil {
			return
		}
		value, err := jobFormat.Encode(&Job{Request: request})
		testenv.Check(t, err)
		job, err := jobFormat.Decode(value)
		testenv.Check(t, err)
		_, err = job.searches()
		testenv.Check(t, err)
	})
}
