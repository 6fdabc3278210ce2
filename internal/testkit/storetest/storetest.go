// Package storetest checks that a store keeps the promises of ledger.Store.
package storetest

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// Patience is how long a test waits for what must happen, on a loaded machine.
const Patience = 60 * time.Second

// Place is where one log is kept. It starts out empty.
type Place struct {
	// Open opens the log as a process of its own would, and starts it if need be.
	Open func(context.Context) (ledger.Store, error)
	// Files lists the files from which Scrub removes erased data.
	Files func() ([]string, error)
}

// Run runs the suite, each test in a new place.
func Run(t *testing.T, newPlace func(*testing.T) Place) {
	for name, test := range map[string]func(*testing.T, Place){
		"a new store is empty":                          testEmpty,
		"it agrees with a model":                        testModel,
		"large and odd values come back the same":       testValues,
		"what exists cannot be appended":                testNoOverwrite,
		"buffers stay the caller's":                     testBuffers,
		"a failed write changes nothing":                testRollback,
		"a snapshot does not change or hold up a write": testSnapshot,
		"processes start together and write in turn":    testWritersTakeTurns,
		"an ended context or a closed store is refused": testEnded,
		"a name has one leader":                         testLead,
		"leaders leave room for other work":             testManyLeaders,
		"scrubbing leaves no erased text":               testScrub,
		"scrubbing spares an open snapshot":             testScrubBesideSnapshot,
		"scrubbing loses no concurrent write":           testScrubUnderLoad,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, newPlace(t))
		})
	}
}

func (p Place) open(t *testing.T) ledger.Store {
	t.Helper()
	s, err := p.Open(t.Context())
	testenv.Check(t, err)
	t.Cleanup(func() {
		if err := s.Close(); err != nil {
			t.Error(err)
		}
	})
	return s
}

// Await returns the next value of a channel, which must come.
func Await[T any](t testing.TB, what string, c <-chan T) T {
	t.Helper()
	select {
	case value := <-c:
		return value
	case <-time.After(Patience):
		t.Fatalf("gave up waiting for %s", what)
		panic("unreachable")
	}
}

// Row returns the row that Grow puts at a position.
func Row(position int64) ledger.Row {
	content := fmt.Appendf(nil, "<content %d>", position)
	return ledger.Row{Position: position, Hash: sha256.Sum256(content), Envelope: fmt.Appendf(nil, "<envelope %d>", position), Content: content}
}

// Grow returns a write that appends count rows.
func Grow(count int) func(ledger.Writer) error {
	return func(w ledger.Writer) error {
		head, err := w.Head()
		if err != nil {
			return err
		}
		rows := make([]ledger.Row, count)
		for i := range rows {
			rows[i] = Row(head.Size)
			head.Size++
		}
		return w.Append(rows, nil, head)
	}
}

// Size returns the number of rows that a store's head gives.
func Size(ctx context.Context, s ledger.Store) (size int64, err error) {
	err = s.View(ctx, func(r ledger.Reader) error {
		head, err := r.Head()
		size = head.Size
		return err
	})
	return size, err
}

// WantRows checks that a store holds exactly size rows from Grow, of which some are erased.
func WantRows(t testing.TB, s ledger.Store, size int64, erased func(position int64) bool) {
	t.Helper()
	var m model
	for position := range size {
		row := Row(position)
		if erased != nil && erased(position) {
			row.Envelope = nil
			row.Content = nil
		}
		m.rows = append(m.rows, row)
	}
	testenv.Check(t, s.View(t.Context(), func(r ledger.Reader) error {
		head, err := r.Head()
		same(t, "the size", head.Size, size, err)
		rows, err := r.Rows(0, size+100)
		sameList(t, "the rows", rows, m.rows, err)
		return nil
	}))
}

func same[T any](t testing.TB, what string, got, want T, err error) {
	t.Helper()
	testenv.Check(t, err)
	// Whether a value is nil has a meaning: an erased row, or no record.
	exactBytes := cmp.Comparer(func(a, b []byte) bool { return bytes.Equal(a, b) && (a == nil) == (b == nil) })
	if !cmp.Equal(want, got, exactBytes) {
		t.Fatalf("%s (-want +got):\n%.3000s", what, cmp.Diff(want, got))
	}
}

// sameList takes an empty list and nil to be the same.
func sameList[T any](t testing.TB, what string, got, want []T, err error) {
	t.Helper()
	same(t, what, append([]T{}, got...), append([]T{}, want...), err)
}
