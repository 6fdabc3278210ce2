package ledger_test

import (
	"context"
	"errors"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/ledger"
)

// tally joins the positions that it is given, and fails at every third step.
type tally struct {
	log   textLog
	seen  []byte
	steps int
}

func (f *tally) Restore(r ledger.Reader) (err error) {
	f.seen, err = r.Record("tally", "seen")
	return err
}

func (f *tally) Process(ctx context.Context, from, to int64) (bool, error) {
	summaries, _, err := f.log.TakeSummaries(ctx, from, to)
	for _, s := range summaries {
		f.seen = append(strconv.AppendInt(f.seen, s.Position, 10), ' ')
	}
	if f.steps++; f.steps == 3 {
		return false, errors.New("injected")
	}
	return len(f.seen) > 0 && f.steps != 2, err
}

func (f *tally) Save(tx *ledger.Tx) error { return tx.PutRecord("tally", "seen", f.seen) }

func TestAFollowerSeesEachEntryOnceThroughFailureAndTakeover(t *testing.T) {
	dir := t.TempDir()
	logs := []textLog{openTextLog(t, dir, ledger.Config{}), openTextLog(t, dir, ledger.Config{})}
	var want string
	var size int
	var wg sync.WaitGroup
	defer wg.Wait()
	for _, l := range logs {
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		wg.Go(func() { l.Follow(ctx, "tally", &tally{log: l}) })
		for range 12 {
			logs[size%2].add(textDraft("a", "", ""))
			want, size = want+strconv.Itoa(size)+" ", size+1
			time.Sleep(20 * time.Millisecond)
		}
		var got []byte
		for deadline := time.Now().Add(time.Minute); string(got) != want; time.Sleep(10 * time.Millisecond) {
			err := l.View(ctx, func(r ledger.Reader) (err error) { got, err = r.Record("tally", "seen"); return err })
			if err != nil || len(got) > len(want) || time.Now().After(deadline) {
				t.Fatalf("saved %q (%v), want %q", got, err, want)
			}
		}
		stop()
	}
}

// stopping is a tally that is told to stop during its first step.
type stopping struct {
	tally
	stop    func()
	saveNow bool
}

func (f *stopping) Process(ctx context.Context, from, to int64) (bool, error) {
	defer f.stop()
	_, err := f.tally.Process(ctx, from, to)
	return f.saveNow, err
}

func TestAFollowerThatIsStoppedSavesWhatItHasDone(t *testing.T) {
	for _, saveNow := range []bool{false, true} {
		l := openTextLog(t, t.TempDir(), ledger.Config{})
		l.add(textDraft("a", "", ""), textDraft("b", "", ""))
		ctx, stop := context.WithCancel(t.Context())
		l.Follow(ctx, "tally", &stopping{tally{log: l}, stop, saveNow})
		var position int64
		err := l.View(t.Context(), func(r ledger.Reader) (err error) { position, err = ledger.FollowerPosition(r, "tally"); return err })
		if err != nil || position != 2 {
			t.Errorf("with a save due (%t) it saved position %d (%v), want 2", saveNow, position, err)
		}
	}
}
