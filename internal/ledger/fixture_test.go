package ledger_test

import (
	"context"
	"log/slog"
	"sync"
	"testing"

	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/store/sqlite"
	"github.com/auditkeep/auditkeep/proof"
)

// In these tests an entry's one term is its text.
const textField = "\x10"

func deriveText(original []byte) ledger.Derived {
	return ledger.Derived{Terms: search.Terms{}.Append(append([]byte(textField), original...))}
}

func textDraft(text, sender, key string) *ledger.Draft {
	return ledger.NewDraft(proof.Envelope{Kind: proof.KindEvent, Sender: sender, RetryKey: key}, []byte(text), deriveText([]byte(text)))
}

// faultyStore can fail or hold up the next commit.
type faultyStore struct {
	ledger.Store
	mu    sync.Mutex
	fault func(commit func() error) error
}

func (s *faultyStore) failNext(fault func(commit func() error) error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.fault = fault
}

func (s *faultyStore) Update(ctx context.Context, write func(ledger.Writer) error) error {
	s.mu.Lock()
	fault := s.fault
	s.fault = nil
	s.mu.Unlock()
	commit := func() error { return s.Store.Update(ctx, write) }
	if fault == nil {
		return commit()
	}
	return fault(commit)
}

type textLog struct {
	*ledger.Ledger
	t     *testing.T
	store *faultyStore
}

// openTextLog opens the log in dir as a process of its own would.
func openTextLog(t *testing.T, dir string, config ledger.Config) textLog {
	t.Helper()
	store, err := sqlite.Open(t.Context(), dir)
	if err != nil {
		t.Fatal(err)
	}
	config.Derive = func(e *ledger.Entry) (ledger.Derived, error) { return deriveText(e.Original), nil }
	config.Log = slog.New(slog.DiscardHandler)
	faulty := &faultyStore{Store: store}
	l := ledger.New(faulty, config)
	t.Cleanup(func() {
		l.Close()
		if err := store.Close(); err != nil {
			t.Error(err)
		}
	})
	return textLog{l, t, faulty}
}

func (l textLog) add(drafts ...*ledger.Draft) []ledger.Receipt {
	l.t.Helper()
	receipts, err := l.Append(l.t.Context(), drafts...)
	if err != nil {
		l.t.Fatal(err)
	}
	return receipts
}

func (l textLog) count(prefix string) int64 {
	l.t.Helper()
	page, err := l.Search(l.t.Context(), search.Query{Where: search.Match{Prefix: textField + prefix}}, 0, "")
	if err != nil {
		l.t.Fatal(err)
	}
	return page.Total
}
