package repository_test

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/event/search/searchtest"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/store/sqlite"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func open(t *testing.T, dir string, config repository.Config) *repository.Repository {
	t.Helper()
	store, err := sqlite.Open(t.Context(), dir)
	if err != nil {
		t.Fatal(err)
	}
	repo := repository.New(store, config)
	t.Cleanup(func() {
		repo.Close()
		if err := store.Close(); err != nil {
			t.Error(err)
		}
	})
	return repo
}

// storeRandomEvents appends events, each followed by messages that hold none, so that few events span many positions.
func storeRandomEvents(t *testing.T, repo *repository.Repository, g *searchtest.Generator, n, spacing int) (events []searchtest.Event) {
	for range n {
		e := g.Event()
		origin := intake.Origin{Transport: e.Transport, Sender: e.Sender, Base: e.Base}
		entry, err := repo.Intake.Accept(intake.Submission{Origin: origin, Data: e.JSON(), Version: e.Tree.Type.Version})
		if err != nil {
			t.Fatalf("%v: %s", err, e.JSON())
		}
		drafts := []*ledger.Draft{repository.Draft(entry)}
		for range spacing {
			message := intake.Message{Origin: origin, Data: []byte("<14>1 - - - - - - text"), Format: intake.FormatSyslog, Arrived: time.Now()}
			drafts = append(drafts, repository.Draft(new(intake.Intake).AcceptMessage(message)))
		}
		receipt := testenv.Must(repo.Append(t.Context(), drafts...))[0]
		e.ID, e.Received, e.Tags = receipt.ID, receipt.Received, nil
		for _, tag := range entry.Envelope.Tags {
			e.Tags = append(e.Tags, tag.Code)
		}
		events = append(events, e)
	}
	return events
}

func scanFor(events []searchtest.Event, request *search.Request, matches func(searchtest.Event) bool) (ids []string) {
	found := slices.DeleteFunc(slices.Clone(events), func(e searchtest.Event) bool { return !matches(e) })
	order := request.Query.Order
	slices.SortStableFunc(found, func(a, b searchtest.Event) int {
		if order == search.NewestReceived || order == search.OldestReceived {
			return a.Received.Compare(b.Received)
		}
		return cmp.Compare(a.Recorded().UnixMicro(), b.Recorded().UnixMicro())
	})
	if order == search.NewestRecorded || order == search.NewestReceived {
		slices.Reverse(found)
	}
	for _, e := range found {
		ids = append(ids, e.ID)
	}
	return ids
}

func TestPagedSearchAgreesWithANaiveScanOfTheEvents(t *testing.T) {
	dir, g, random := t.TempDir(), searchtest.NewGenerator(11), rand.New(rand.NewPCG(1, 1))
	writer := open(t, dir, repository.Config{})
	events := storeRandomEvents(t, writer, g, 100, 100) // two segments and a tail
	if err := writer.SettleIndex(t.Context()); err != nil {
		t.Fatal(err)
	}
	repos := []*repository.Repository{writer, open(t, dir, repository.Config{})}
	var matched int
	for i := range testenv.Scale(400) {
		base := searchtest.Versions[random.IntN(len(searchtest.Versions))]
		params := g.Query(base, events)
		request := testenv.Must(search.Parse(params, search.Options{Version: base, Strict: true}))
		request.Query.Order = search.Order(random.IntN(4))
		want := scanFor(events, request, func(e searchtest.Event) bool { return e.Matches(params, base) })
		var got []string
		for cursor, size := "", 1+random.IntN(40); ; {
			page := testenv.Must(repos[i%2].Search(t.Context(), request.Query, size, cursor))
			for _, e := range page.Entries {
				got = append(got, e.ID())
			}
			if page.Total != int64(len(want)) {
				t.Fatalf("%s %v: total %d, want %d", base, params, page.Total, len(want))
			}
			if cursor = page.Next; cursor == "" {
				break
			}
			if i%20 == 0 { // what arrives between pages must not show
				events = append(events, storeRandomEvents(t, writer, g, 1, 0)...)
			}
		}
		if !slices.Equal(got, want) {
			t.Fatalf("%s %v in order %d:\n got %v\nwant %v", base, params, request.Query.Order, got, want)
		}
		matched += min(1, len(want))
	}
	if matched < testenv.Scale(100) {
		t.Errorf("only %d queries match anything: they test too little", matched)
	}
}
