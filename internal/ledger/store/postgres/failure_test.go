package postgres

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/testkit/storetest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func withSilence(silence time.Duration) limits {
	l := small
	l.silence = silence
	return l
}

// started runs a call in the background.
func started(call func() error) <-chan error {
	done := make(chan error, 1)
	go func() { done <- call() }()
	return done
}

// outwait repeats a call for as long as the store is unavailable.
func outwait(t *testing.T, call func() error) {
	t.Helper()
	err := call()
	for deadline := time.Now().Add(storetest.Patience); errors.Is(err, ledger.ErrUnavailable) && time.Now().Before(deadline); err = call() {
		time.Sleep(20 * time.Millisecond)
	}
	testenv.Check(t, err)
}

func readSize(t *testing.T, s *Store) func() error {
	return func() error {
		_, err := storetest.Size(t.Context(), s)
		return err
	}
}

func TestALostConnection(t *testing.T) {
	t.Parallel()
	d := newDatabase(t)
	relay := d.server.Relay(t)
	s := openAt(t, relay.URL(d.url), small)
	testenv.Check(t, readSize(t, s)())
	leader := storetest.Lead(t, s, "work")
	storetest.Await(t, "the leader", leader.Began)

	relay.Cut()
	wantError(t, "a deposed leader", storetest.Await(t, "the leader's end", leader.Ended), ledger.ErrUnavailable)
	testenv.Check(t, s.Update(t.Context(), storetest.Grow(1))) // no caller notices a connection that died unused
	relay.Cut()
	testenv.Check(t, readSize(t, s)())

	err := s.Update(t.Context(), func(w ledger.Writer) error {
		relay.Cut()
		return storetest.Grow(1)(w)
	})
	wantError(t, "a write that was cut off", err, ledger.ErrUnavailable)
	err = s.View(t.Context(), func(r ledger.Reader) error {
		_, errHead := r.Head()
		testenv.Check(t, errHead)
		relay.Cut()
		_, err := r.Rows(0, 1)
		return err
	})
	wantError(t, "a snapshot that was cut off", err, ledger.ErrUnavailable)
	storetest.WantRows(t, s, 1, nil)
}

func TestASilentServer(t *testing.T) {
	t.Parallel()
	d := newDatabase(t)
	d.open()
	relay := d.server.Relay(t)
	impatient := small
	impatient.answer = 2 * time.Second
	s := openAt(t, relay.URL(d.url)+"&connect_timeout=2", impatient)
	outwait(t, readSize(t, s))

	relay.SilenceAfter(0)
	// The first of each has a connection, and the others must make one.
	var calls []<-chan error
	for range 2 {
		calls = append(calls, started(readSize(t, s)), started(func() error { return s.Update(t.Context(), storetest.Grow(1)) }))
	}
	for _, call := range append(calls, storetest.Lead(t, s, "work").Ended) {
		wantError(t, "a call to a silent server", storetest.Await(t, "a call to end", call), ledger.ErrUnavailable)
	}
	relay.Resume()
	outwait(t, func() error { return s.Update(t.Context(), storetest.Grow(0)) })
	storetest.WantRows(t, d.open(), 0, nil)
	relay.Cut()
}

func TestAHungWriterIsRemoved(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		sent          int64
		hung, waiting limits
	}{
		"between statements, by the server":   {0, withSilence(2 * time.Second), withSilence(time.Hour)},
		"within a statement, by another node": {2000, withSilence(time.Hour), withSilence(time.Second)},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := newDatabase(t)
			relay := d.server.Relay(t)
			hung, waiting := openAt(t, relay.URL(d.url), test.hung), openAt(t, d.url, test.waiting)
			write := func(w ledger.Writer) error {
				return errors.Join(w.DeleteBlocks(1), w.PutRecord("b", "large", make([]byte, 4000)))
			}
			testenv.Check(t, hung.Update(t.Context(), write)) // so that the statements are prepared
			locked := make(chan struct{})
			hanging := started(func() error {
				return hung.Update(t.Context(), func(w ledger.Writer) error {
					relay.SilenceAfter(test.sent)
					close(locked)
					return write(w)
				})
			})
			storetest.Await(t, "the lock", locked)
			outwait(t, func() error {
				return storetest.Await(t, "another node's write", started(func() error { return waiting.Update(t.Context(), storetest.Grow(0)) }))
			})
			relay.Cut()
			wantError(t, "the hung write", storetest.Await(t, "the hung write", hanging), ledger.ErrUnavailable)
		})
	}
}

func TestSlowWorkIsNotTakenForAHang(t *testing.T) {
	t.Parallel()
	const silence = 3 * time.Second
	d := newDatabase(t)
	relay := d.server.Relay(t)
	s, other := openAt(t, relay.URL(d.url), withSilence(silence)), d.open()
	leader := storetest.Lead(t, s, "work")
	storetest.Await(t, "the leader", leader.Began)
	successor := storetest.Lead(t, other, "work")
	testenv.Check(t, s.View(t.Context(), func(r ledger.Reader) error {
		_, errBefore := r.Head()
		errWrite := s.Update(t.Context(), func(w ledger.Writer) error {
			time.Sleep(silence + silence/4)
			return storetest.Grow(1)(w)
		})
		_, errAfter := r.Rows(0, 1)
		return errors.Join(errBefore, errWrite, errAfter)
	}))
	select {
	case <-successor.Began:
		t.Fatal("a live leader was replaced")
	case err := <-leader.Ended:
		t.Fatalf("a live leader gave up: %v", err)
	default:
	}

	relay.SilenceAfter(0)
	wantError(t, "a leader out of touch", storetest.Await(t, "the leader's end", leader.Ended), ledger.ErrUnavailable)
	storetest.Await(t, "the successor", successor.Began)
	relay.Cut()
}

func TestAFullOrReadOnlyDatabase(t *testing.T) {
	t.Parallel()
	d := newDatabase(t)
	s := d.open()
	// Filling a real disk needs a file system of its own. This is the error that the server gives then.
	d.exec(`CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
		CREATE TRIGGER refuse BEFORE INSERT ON auditkeep.entry EXECUTE FUNCTION refuse()`)
	wantError(t, "a full disk", s.Update(t.Context(), storetest.Grow(1)), ledger.ErrFull)
	d.exec("DROP TRIGGER refuse ON auditkeep.entry")

	_, err := s.writer.Exec(t.Context(), "SET default_transaction_read_only = on")
	testenv.Check(t, err)
	wantError(t, "a session that turned read-only", s.Update(t.Context(), storetest.Grow(1)), ledger.ErrUnavailable)
	testenv.Check(t, s.Update(t.Context(), storetest.Grow(1)))
	storetest.WantRows(t, s, 1, nil)
}

func TestADeadlineEndsTheWaitForTheLock(t *testing.T) {
	t.Parallel()
	d := newDatabase(t)
	s, other := d.open(), d.open()
	testenv.Check(t, s.Update(t.Context(), func(ledger.Writer) error {
		ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
		defer cancel()
		if err := other.Update(ctx, storetest.Grow(1)); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("waiting for the lock past a deadline gave %v", err)
		}
		return nil
	}))
	testenv.Check(t, other.Update(t.Context(), storetest.Grow(1)))
	storetest.WantRows(t, s, 1, nil)
}
