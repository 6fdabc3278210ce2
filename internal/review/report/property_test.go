package report

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/retention"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/testkit/cardtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// world is a plain model of who is who. It shares no code with the directory.
type world struct {
	// records are the source's: each has its own reference first, and merged has the record that it was merged into.
	records [][]string
	merged  map[string]string
	// links are the officer's, and removed the ids that an officer took off a record, as "record id".
	links   [][]string
	removed map[string]bool
	// events has the patient of each event, under the event's id.
	events map[string]string
	ids    []string
}

// newWorld makes ids that are close on purpose: one value in two systems, on two servers, and with leading zeros.
func newWorld() *world {
	w := &world{merged: map[string]string{}, removed: map[string]bool{}, events: map[string]string{}}
	for n := range 3 {
		w.records = append(w.records,
			[]string{fmt.Sprint(north, "/Patient/", n+1), fmt.Sprint("urn:a|", n+1)},
			[]string{fmt.Sprint(south, "/Patient/", n+1), fmt.Sprint("urn:a|00", n+1)})
		w.ids = append(w.ids, fmt.Sprint("urn:b|", n+1))
	}
	w.ids = append(w.ids, slices.Concat(w.records...)...)
	return w
}

func (w *world) claims(record []string) []string {
	ids := slices.Clone(record)
	if into := w.merged[record[0]]; into != "" {
		ids = append(ids, into)
	}
	return slices.DeleteFunc(ids, func(id string) bool { return w.removed[record[0]+" "+id] })
}

// person returns all ids that records and links connect with one.
func (w *world) person(id string) map[string]bool {
	groups := slices.Clone(w.links)
	for _, record := range w.records {
		groups = append(groups, w.claims(record))
	}
	reached := map[string]bool{id: true}
	for size := 0; size < len(reached); {
		size = len(reached)
		for _, group := range groups {
			if slices.ContainsFunc(group, func(id string) bool { return reached[id] }) {
				for _, member := range group {
					reached[member] = true
				}
			}
		}
	}
	return reached
}

func (w *world) eventsOf(ids map[string]bool) (events []string) {
	for event, patient := range w.events {
		if ids[patient] {
			events = append(events, event)
		}
	}
	slices.Sort(events)
	return events
}

func (w *world) link(a, b string) {
	joined := []string{a, b}
	w.links = slices.DeleteFunc(w.links, func(link []string) bool {
		touches := slices.Contains(link, a) || slices.Contains(link, b)
		if touches {
			joined = append(joined, link...)
		}
		return touches
	})
	w.links = append(w.links, slices.Compact(slices.Sorted(slices.Values(joined))))
}

// unlink undoes an officer's link or else, as the records have no names, takes the id off each record.
func (w *world) unlink(id string) {
	if at := slices.IndexFunc(w.links, func(link []string) bool { return slices.Contains(link, id) }); at >= 0 {
		w.links[at] = slices.DeleteFunc(w.links[at], func(member string) bool { return member == id })
		w.links = slices.DeleteFunc(w.links, func(link []string) bool { return len(link) < 2 })
		return
	}
	for _, record := range w.records {
		if slices.Contains(w.claims(record), id) {
			w.removed[record[0]+" "+id] = true
		}
	}
}

func (w *world) load(l *testLog, record []string) {
	ids := slices.Clone(record)
	if into := w.merged[record[0]]; into != "" {
		ids = append(ids, "="+into)
	}
	l.load(cardtest.Patient("", ids...))
}

// change makes one random change to both the model and the directory, and says which.
func (w *world) change(l *testLog, random *rand.Rand) string {
	ctx := l.t.Context()
	id := w.ids[random.IntN(len(w.ids))]
	other := w.ids[random.IntN(len(w.ids))]
	record := w.records[random.IntN(len(w.records))]
	into := w.records[random.IntN(len(w.records))][0]
	switch kind := random.IntN(6); {
	case kind < 2 && id != other:
		testenv.Must(l.directory.Link(ctx, cardtest.Typed(id, other), "", cardtest.Officer))
		w.link(id, other)
		return "link " + id + " " + other
	case kind < 4:
		if _, err := l.directory.Unlink(ctx, directory.Typed{Text: id}, "", cardtest.Officer); !errors.As(err, new(*directory.Refusal)) {
			testenv.Check(l.t, err)
		}
		w.unlink(id)
		return "unlink " + id
	case kind == 4 && into != record[0]:
		w.merged[record[0]] = into
	default:
		delete(w.merged, record[0])
	}
	w.load(l, record)
	return "import " + record[0] + " merged into " + w.merged[record[0]]
}

func eventsIn(rows []Row) (events []string) {
	for _, row := range rows {
		events = append(events, row.Events...)
	}
	slices.Sort(events)
	return events
}

func TestReportsAgreeWithAPlainScanAndNoHoldShrinks(t *testing.T) {
	seeds := uint64(6)
	if testing.Short() {
		seeds = 1
	}
	for seed := range seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			playHistory(t, rand.New(rand.NewPCG(seed, 14)))
		})
	}
}

func playHistory(t *testing.T, random *rand.Rand) {
	l := newLog(t)
	w := newWorld()
	for _, id := range w.ids {
		l.add(sent{Entities: about(id)}, sent{Entities: about(id), Agents: bob})
		for _, event := range eventsIn(l.make(KindAccess, Request{Patients: []string{id}, Exact: true}).(*Access).Rows) {
			w.events[event] = id
		}
	}
	testenv.Equal(t, "events", len(w.events), 2*len(w.ids))
	for _, record := range w.records {
		w.load(l, record)
	}

	var history []string
	var holdOn string
	mustHold := map[string]bool{}
	for step := range 20 {
		history = append(history, w.change(l, random))
		if step == 4 {
			holdOn = w.ids[random.IntN(len(w.ids))]
			testenv.Must(l.directory.PlaceHold(t.Context(), retention.Hold{Patients: []string{holdOn}, Reason: "a case"}, cardtest.Officer))
		}
		if holdOn != "" {
			maps.Copy(mustHold, w.person(holdOn))
		}
		for _, at := range random.Perm(len(w.ids))[:5] {
			got := eventsIn(l.access(w.ids[at]).Rows)
			if want := w.eventsOf(w.person(w.ids[at])); !slices.Equal(got, want) {
				t.Fatalf("%s has %d events, want the %d of %v, after\n%s", w.ids[at], len(got), len(want), w.person(w.ids[at]), strings.Join(history, "\n"))
			}
		}
	}

	l.add(sent{Entities: about("urn:c|unheld")})
	l.now = noon.Add(time.Hour)
	testenv.Must((&retention.Purger{Repo: l.repo}).Purge(t.Context(), l.now))
	for _, event := range w.eventsOf(mustHold) {
		if _, err := l.repo.Get(t.Context(), event); errors.Is(err, ledger.ErrPurged) {
			t.Errorf("a hold on %s lost an event of %s, after\n%s", holdOn, w.events[event], strings.Join(history, "\n"))
		}
	}
	testenv.Equal(t, "events of someone who is not held", l.access("urn:c|unheld").Total, 0)
}
