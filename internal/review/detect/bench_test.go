package detect

import (
	"fmt"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/people"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/synthetic"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// BenchmarkEvent is the cost of one ordinary event, with its share of a save every 20,000.
func BenchmarkEvent(b *testing.B) {
	var entries []ledger.Summarised
	for a := range synthetic.New(synthetic.Config{}).Traffic(monday, monday.AddDate(0, 0, 3), 60_000).All() {
		entries = append(entries, summarised(b, len(entries), present.Add(time.Duration(len(entries))*50*time.Microsecond), "json", "r4", a.AppendFHIR(nil)))
	}
	for _, saving := range []bool{false, true} {
		b.Run(fmt.Sprint("saving=", saving), func(b *testing.B) {
			s := newSite(b, Config{})
			b.ReportAllocs()
			for i := 0; b.Loop(); i = (i + 1) % len(entries) {
				if i == 0 {
					s.detector.engine = newEngine(Config{}, func([]int64) ([]ledger.Summarised, error) { return nil, nil })
				}
				if err := s.detector.engine.process(entries[i : i+1]); err != nil {
					b.Fatal(err)
				}
				if saving && i%20_000 == 19_999 {
					testenv.Check(b, s.save())
				}
			}
		})
	}
}

// BenchmarkDirectory is the cost of one event, in batches, with no directory, an empty one, and one that knows everybody.
// The cache is emptied after each 60,000 events or, with a directory that keeps changing, after each batch.
func BenchmarkDirectory(b *testing.B) {
	hospital := synthetic.New(synthetic.Config{})
	var entries []ledger.Summarised
	for a := range hospital.Traffic(monday, monday.AddDate(0, 0, 3), 60_000).All() {
		entries = append(entries, summarised(b, len(entries), present, "json", "r4", a.AppendFHIR(nil)))
	}
	full := newSite(b, Config{})
	full.meet(cardsFor(entries)...)
	for _, c := range []struct {
		name      string
		directory *directory.Directory
	}{{"none", nil}, {"empty", newSite(b, Config{}).config.Directory}, {"full", full.config.Directory}, {"changing", full.config.Directory}} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				p := NewReplay(b.Context(), Config{Directory: c.directory}, nil, func([]int64) ([]ledger.Summarised, error) { return nil, nil })
				for batch := range slices.Chunk(entries, catchUpBatch) {
					testenv.Check(b, p.Add(batch...))
					if c.name == "changing" {
						p.engine.people.users.Purge()
						p.engine.people.patients.Purge()
					}
				}
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(entries)), "ns/event")
		})
	}
}

// cardsFor returns a card with two ids for each user and patient of some entries.
func cardsFor(entries []ledger.Summarised) (cards []people.Card) {
	listed := map[string]bool{"": true}
	add := func(kind people.Kind, key string) {
		if !listed[key] {
			listed[key] = true
			cards = append(cards, card(kind, "", key, fmt.Sprint("urn:example|n", len(cards))))
		}
	}
	for _, e := range entries {
		if user := e.Summary.User(); user != nil {
			add(people.KindStaff, user.Key())
		}
		for _, p := range e.Summary.Patients {
			add(people.KindPatient, p.Key())
		}
	}
	return cards
}

// BenchmarkHostileCardinality reports the memory held after a million users and request ids.
func BenchmarkHostileCardinality(b *testing.B) {
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc) / (1 << 20)
	}
	entry := summarised(b, 0, present, "json", "r4", act{at: monday, user: "u", patient: "p", request: "r"}.json())
	for b.Loop() {
		before, e := heap(), newEngine(Config{}, func([]int64) ([]ledger.Summarised, error) { return nil, nil })
		for i := range 2_000_000 {
			s, id := entry.Summary, fmt.Sprint(i/2-i%4/3*1000) // some are used once and some again
			s.Agents[0].Who.ID, s.Source.Observer.ID, s.Entities[2].What.Identifiers[0].Value = id, id, id
			s.Outcome.Code, entry.Position = []string{"0", "4"}[i%2], int64(i)
			testenv.Check(b, e.process([]ledger.Summarised{entry}))
		}
		b.ReportMetric(heap()-before, "MiB")
		runtime.KeepAlive(e)
	}
}

func BenchmarkListAmong100000(b *testing.B) {
	s := newSite(b, Config{})
	testenv.Check(b, s.repo.Update(b.Context(), func(tx *ledger.Tx) error {
		w := newAlertWriter(tx)
		for i := range 100_000 {
			a := Alert{ID: fmt.Sprint(i + 1), Rule: BreakGlass, State: Open, Severity: Low, Last: monday.Add(time.Duration(i) * time.Minute)}
			a.Users = []Party{{Key: fmt.Sprint("name:", i%500)}}
			testenv.Check(b, w.put(&a, nil))
		}
		return w.flush()
	}))
	for name, filter := range map[string]Filter{"open": {State: Open}, "user": {User: "name:7"}} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if page := s.list(filter, 50, ""); len(page.Alerts) != 50 {
					b.Fatal(len(page.Alerts))
				}
			}
		})
	}
}
