package notary

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/store/sqlite"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
	"github.com/auditkeep/auditkeep/proof"
)

// faultyStore passes each write transaction through fault, if that is set.
type faultyStore struct {
	ledger.Store
	fault func(update func(failure error) error) error
}

func (s *faultyStore) Update(ctx context.Context, write func(ledger.Writer) error) error {
	update := func(failure error) error {
		return s.Store.Update(ctx, func(w ledger.Writer) error {
			if err := write(w); err != nil {
				return err
			}
			return failure
		})
	}
	if s.fault == nil {
		return update(nil)
	}
	return s.fault(update)
}

// node is one process on a store.
type node struct {
	*Notary
	store *faultyStore
	repo  *repository.Repository
	// logged may be read while nothing logs.
	logged *bytes.Buffer
	stop   func()
}

func openStore(t *testing.T, dir string) *node {
	n := &node{store: &faultyStore{Store: testenv.Must(sqlite.Open(t.Context(), dir))}, logged: &bytes.Buffer{}}
	n.repo = repository.New(n.store, repository.Config{Ledger: ledger.Config{Log: slog.New(slog.NewTextHandler(n.logged, nil))}})
	n.stop = sync.OnceFunc(func() {
		n.repo.Close()
		testenv.MustSucceed(n.store.Close())
	})
	t.Cleanup(n.stop)
	return n
}

func startNode(t *testing.T, dir string, config Config) *node {
	n := openStore(t, dir)
	n.Notary = testenv.Must(Open(t.Context(), n.repo, config))
	return n
}

func newKeyConfig(t *testing.T) Config {
	return Config{KeyFile: filepath.Join(t.TempDir(), KeyFileName)}
}

func (n *node) tryAdd(count int) ([]ledger.Receipt, error) {
	drafts := make([]*ledger.Draft, count)
	for i := range drafts {
		drafts[i] = ledger.NewDraft(proof.Envelope{Kind: proof.KindEvent, Format: "syslog"}, fmt.Appendf(nil, "line %d", i), ledger.Derived{})
	}
	return n.repo.Append(context.Background(), drafts...)
}

func (n *node) add(count int) []ledger.Receipt { return testenv.Must(n.tryAdd(count)) }

func (n *node) sign() Signed { return testenv.Must(n.Checkpoint(context.Background())) }

// copyOf copies a folder whose store is closed.
func copyOf(t *testing.T, dir string) string {
	copied := t.TempDir()
	testenv.MustSucceed(os.CopyFS(copied, os.DirFS(dir)))
	return copied
}
