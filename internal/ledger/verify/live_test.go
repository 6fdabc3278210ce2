package verify_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
	"github.com/auditkeep/auditkeep/internal/ledger/verify"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// interruptedStore lets something happen before the first snapshot after one in which blocks were read.
type interruptedStore struct {
	ledger.Store
	mu         sync.Mutex
	readBlocks bool
	happen     func() error
}

type watchedReader struct {
	ledger.Reader
	store *interruptedStore
}

func (r watchedReader) Blocks(seeks []index.Seek) ([][]index.Block, error) {
	r.store.readBlocks = true
	return r.Reader.Blocks(seeks)
}

func (s *interruptedStore) View(ctx context.Context, read func(ledger.Reader) error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if happen := s.happen; s.readBlocks && happen != nil {
		s.happen = nil
		if err := happen(); err != nil {
			return err
		}
	}
	return s.Store.View(ctx, func(r ledger.Reader) error { return read(watchedReader{r, s}) })
}

func TestChangesDuringTheCheckAreNoDamage(t *testing.T) {
	testenv.Slow(t, "it changes a large log while verifying it")
	t.Parallel()
	for name, change := range map[string]func(*testLog){
		"a purge": func(l *testLog) {
			l.now = epoch.Add(3 * time.Hour)
			l.growTo(size + 300)
			l.purge(epoch.Add(2 * time.Hour))
		},
		"a reindex": func(l *testLog) { testenv.Must(l.Rebuild(context.Background(), func(string, int64, int64) {})) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := openLog(copySample(t).dir)
			defer l.close()
			store := &interruptedStore{Store: l.store, happen: func() error { change(l); return nil }}
			report := testenv.Must(verify.Store(t.Context(), store, saved(sample().last)))
			if wantSound(t, report); store.happen != nil || report.Size != size || report.Indexed != 4096 {
				t.Errorf("the change did not happen, or the index was not checked:\n%s", report.Text())
			}
		})
	}
}

func TestAStoreThatGoesAwayIsNoVerdict(t *testing.T) {
	t.Parallel()
	l := openLog(copySample(t).dir)
	defer l.close()
	store := &interruptedStore{Store: l.store, happen: func() error { return ledger.ErrUnavailable }}
	if _, err := verify.Store(t.Context(), store, verify.Options{}); !errors.Is(err, ledger.ErrUnavailable) {
		t.Errorf("got %v", err)
	}
}

func TestAnEmptyLogPassesUnlessItWasSigned(t *testing.T) {
	t.Parallel()
	l := openLog(t.TempDir())
	defer l.close()
	wantSound(t, testenv.Must(verify.Store(t.Context(), l.store, verify.Options{})), "0 entries", "not signed")
	wantFinding(t, testenv.Must(verify.Store(t.Context(), l.store, saved(sample().last))), verify.BadCheckpoint, none)
	wantFinding(t, testenv.Must(verify.Store(t.Context(), l.store, verify.Options{Remembered: verify.Saved{Note: sample().last}})), verify.BadCheckpoint, none)
}
