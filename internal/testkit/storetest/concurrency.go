package storetest

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func testRollback(t *testing.T, p Place) {
	s := p.open(t)
	for _, fail := range []func() error{func() error { return errGivenUp }, func() error { panic(errGivenUp) }} {
		err := func() (err error) {
			defer func() {
				if cause, ok := recover().(error); ok {
					err = cause
				}
			}()
			return s.Update(t.Context(), func(w ledger.Writer) error {
				testenv.Check(t, Grow(3)(w))
				rows, err := w.Rows(0, 9)
				same(t, "the number of rows in the transaction", len(rows), 3, err)
				return fail()
			})
		}()
		if !errors.Is(err, errGivenUp) {
			t.Errorf("Update gave %v", err)
		}
	}
	if err := s.View(t.Context(), func(ledger.Reader) error { return errGivenUp }); !errors.Is(err, errGivenUp) {
		t.Errorf("View gave %v", err)
	}
	testenv.Check(t, p.open(t).Update(t.Context(), Grow(1)))
	WantRows(t, s, 1, nil)
}

func testSnapshot(t *testing.T, p Place) {
	s := p.open(t)
	other := p.open(t)
	testenv.Check(t, s.Update(t.Context(), Grow(40)))
	testenv.Check(t, s.View(t.Context(), func(r ledger.Reader) error {
		_, err := r.Head()
		testenv.Check(t, err)
		for _, writer := range []ledger.Store{s, other} {
			testenv.Check(t, writer.Update(t.Context(), func(w ledger.Writer) error {
				return errors.Join(Grow(20)(w), w.Erase(0, 20), w.PutRecord("b", "k", []byte("new")))
			}))
		}
		rows, err := r.Rows(0, 99)
		same(t, "the number of rows", len(rows), 40, err)
		same(t, "a row that was erased later", rows[3], Row(3), nil)
		value, err := r.Record("b", "k")
		same(t, "a record that was put later", value, nil, err)
		return nil
	}))
	erased := func(position int64) bool { return position < 20 }
	testenv.Check(t, other.Update(t.Context(), func(w ledger.Writer) error {
		testenv.Check(t, Grow(1)(w))
		_, err := w.Rows(80, 81)
		WantRows(t, s, 80, erased)
		WantRows(t, other, 80, erased)
		return err
	}))
	WantRows(t, s, 81, erased)
}

func testWritersTakeTurns(t *testing.T, p Place) {
	const processes, goroutines, writes = 4, 2, 6
	var inside, calls atomic.Int64
	write := func(w ledger.Writer) error {
		defer inside.Add(-1)
		calls.Add(1)
		if inside.Add(1) != 1 {
			return errors.New("two write transactions are open")
		}
		time.Sleep(time.Millisecond)
		return Grow(1)(w)
	}
	var all errgroup.Group
	for range processes {
		all.Go(func() error {
			s, err := p.Open(t.Context())
			if err != nil {
				return err
			}
			var writers errgroup.Group
			writers.SetLimit(goroutines)
			for range goroutines * writes {
				writers.Go(func() error { return s.Update(t.Context(), write) })
			}
			return errors.Join(writers.Wait(), s.Close())
		})
	}
	testenv.Check(t, all.Wait())
	same(t, "the calls of write", calls.Load(), processes*goroutines*writes, nil)
	WantRows(t, p.open(t), calls.Load(), nil)
}

func testEnded(t *testing.T, p Place) {
	s := p.open(t)
	ended, cancel := context.WithCancel(t.Context())
	err := s.View(ended, func(r ledger.Reader) error {
		cancel()
		_, err := r.Rows(0, 1)
		return err
	})
	_, errView := Size(ended, s)
	for _, err := range []error{err, errView, s.Update(ended, Grow(1))} {
		if !errors.Is(err, context.Canceled) {
			t.Errorf("an ended context gave %v", err)
		}
	}
	WantRows(t, s, 0, nil)
	testenv.Check(t, s.Close())
	_, errView = Size(t.Context(), s)
	for _, err := range []error{errView, s.Update(t.Context(), Grow(1)), s.Scrub(t.Context())} {
		if !errors.Is(err, ledger.ErrUnavailable) {
			t.Errorf("a closed store gave %v", err)
		}
	}
}

// Leader is a call of Lead whose work waits for its context to end.
type Leader struct {
	// Began is closed when the work starts.
	Began chan struct{}
	// Ended gives what Lead returned.
	Ended chan error
	// Stop ends the context that Lead was given.
	Stop context.CancelFunc
}

// Lead starts a Leader.
func Lead(t testing.TB, s ledger.Store, name string) Leader {
	ctx, stop := context.WithCancel(t.Context())
	l := Leader{make(chan struct{}), make(chan error, 1), stop}
	returned := make(chan struct{})
	go func() {
		defer close(returned)
		l.Ended <- s.Lead(ctx, name, func(ctx context.Context) error {
			close(l.Began)
			<-ctx.Done()
			return ctx.Err()
		})
	}()
	t.Cleanup(func() { <-returned })
	return l
}

func testLead(t *testing.T, p Place) {
	s := p.open(t)
	other := p.open(t)
	const name = "a name/with ../anything"
	first := Lead(t, s, name)
	Await(t, "the first leader", first.Began)
	second := Lead(t, other, name)
	impatient := Lead(t, s, name)
	if err := other.Lead(t.Context(), "another name", func(context.Context) error { return errGivenUp }); !errors.Is(err, errGivenUp) {
		t.Errorf("Lead gave %v, want the error of its work", err)
	}
	select {
	case <-second.Began:
		t.Fatal("two processes lead")
	case <-impatient.Began:
		t.Fatal("one process leads twice")
	case <-time.After(400 * time.Millisecond):
	}
	for _, l := range []Leader{impatient, first} {
		l.Stop()
		if err := Await(t, "Lead to return", l.Ended); !errors.Is(err, context.Canceled) {
			t.Errorf("Lead gave %v when it was stopped", err)
		}
	}
	Await(t, "the second leader", second.Began)
}

func testManyLeaders(t *testing.T, p Place) {
	s := p.open(t)
	for i := range 16 {
		Await(t, "a leader", Lead(t, s, fmt.Sprint(i)).Began)
	}
	testenv.Check(t, s.Update(t.Context(), Grow(1)))
	WantRows(t, s, 1, nil)
}

func testScrubBesideSnapshot(t *testing.T, p Place) {
	s := p.open(t)
	other := p.open(t)
	testenv.Check(t, s.Update(t.Context(), Grow(4)))
	scrubbed := make(chan error, 1)
	testenv.Check(t, s.View(t.Context(), func(r ledger.Reader) error {
		_, err := r.Head()
		testenv.Check(t, errors.Join(err, other.Update(t.Context(), func(w ledger.Writer) error { return w.Erase(0, 1) })))
		go func() { scrubbed <- other.Scrub(t.Context()) }()
		for range 5 {
			time.Sleep(100 * time.Millisecond)
			testenv.Check(t, s.Update(t.Context(), Grow(1)))
		}
		rows, err := r.Rows(0, 9)
		sameList(t, "the snapshot's rows", rows, []ledger.Row{Row(0), Row(1), Row(2), Row(3)}, err)
		return nil
	}))
	testenv.Check(t, Await(t, "the scrubbing", scrubbed))
	p.wantInFiles(t, false, string(Row(0).Content))
	WantRows(t, s, 9, func(position int64) bool { return position == 0 })
}

func testScrubUnderLoad(t *testing.T, p Place) {
	s := p.open(t)
	other := p.open(t)
	testenv.Check(t, s.Update(t.Context(), Grow(4)))
	var stop atomic.Bool
	var load errgroup.Group
	size := int64(4)
	load.Go(func() (err error) {
		for ; err == nil && !stop.Load(); size++ {
			time.Sleep(5 * time.Millisecond)
			err = other.Update(t.Context(), func(w ledger.Writer) error {
				return errors.Join(Grow(1)(w), w.PutRecord("b", fmt.Sprint(size), []byte{1}))
			})
		}
		return err
	})
	load.Go(func() (err error) {
		for err == nil && !stop.Load() {
			time.Sleep(5 * time.Millisecond)
			err = other.View(t.Context(), wantComplete)
		}
		return err
	})
	var err error
	for position := range int64(3) {
		err = errors.Join(err, s.Update(t.Context(), func(w ledger.Writer) error { return w.Erase(position, position+1) }), s.Scrub(t.Context()))
	}
	stop.Store(true)
	testenv.Check(t, errors.Join(err, load.Wait(), s.View(t.Context(), wantComplete)))
	WantRows(t, s, size, func(position int64) bool { return position < 3 })
}

// wantComplete checks that a snapshot has all of its rows, and a record for each but the first four.
func wantComplete(r ledger.Reader) error {
	head, errHead := r.Head()
	rows, errRows := r.Rows(0, head.Size)
	records, errRecords := r.Records("b", "", int(head.Size))
	if err := errors.Join(errHead, errRows, errRecords); err != nil {
		return err
	} else if len(rows) != int(head.Size) || len(records) != len(rows)-4 {
		return fmt.Errorf("a snapshot of size %d has %d rows and %d records", head.Size, len(rows), len(records))
	}
	return nil
}
