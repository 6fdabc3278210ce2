package ledger

import (
	"context"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/auditkeep/auditkeep/internal/base/retry"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
)

const (
	indexBucket = "index"
	catalogKey  = "catalog"
	// pollInterval is how soon background work notices what another process appended.
	pollInterval = time.Second
)

// MaintainIndex writes, merges and rederives index segments until ctx ends, whenever no
// other process does. Searches are right without it, but grow slow.
func (l *Ledger) MaintainIndex(ctx context.Context) {
	l.keepLeading(ctx, "index", func(ctx context.Context) error {
		flushed := make(chan struct{}, 1)
		group, ctx := errgroup.WithContext(ctx)
		// A large merge takes seconds, and must not hold up the flushes that bound the tail.
		group.Go(func() error {
			return whenever(ctx, l.runFull, func() error {
				defer signal(flushed)
				return l.index.Flush(ctx)
			})
		})
		group.Go(func() error { return whenever(ctx, flushed, func() error { return l.index.Merge(ctx) }) })
		group.Go(func() error { return whenever(ctx, nil, func() error { return l.index.Rederive(ctx, nil) }) })
		return group.Wait()
	})
}

// SettleIndex does at once what MaintainIndex has left to do.
func (l *Ledger) SettleIndex(ctx context.Context) error {
	if err := l.index.Flush(ctx); err != nil {
		return err
	}
	return l.index.Merge(ctx)
}

// whenever calls work now, at each signal, and after pollInterval without one.
func whenever(ctx context.Context, signals <-chan struct{}, work func() error) error {
	for {
		if err := work(); err != nil {
			return err
		}
		select {
		case <-signals:
		case <-time.After(pollInterval):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// keepLeading runs work under a name until ctx ends, starting it again after each failure.
func (l *Ledger) keepLeading(ctx context.Context, name string, work func(context.Context) error) {
	backoff := retry.Backoff{First: pollInterval / 4, Longest: 30 * time.Second}
	for {
		start := time.Now()
		err := l.store.Lead(ctx, name, work)
		if ctx.Err() != nil {
			return
		}
		if time.Since(start) > backoff.Longest {
			backoff.Reset()
		}
		l.config.Log.Error("background work failed and will be tried again", "work", name, "error", err)
		if !backoff.Wait(ctx, 0) {
			return
		}
	}
}

// IndexAuditor returns an auditor of a store's index. It needs no Ledger, and only reads.
func IndexAuditor(store Store) *index.Auditor {
	return index.NewAuditor(indexStorage{&Ledger{store: store}})
}

// indexStorage gives the index its view of the store.
type indexStorage struct{ ledger *Ledger }

func (s indexStorage) View(ctx context.Context, read func(index.Snapshot) error) error {
	return s.ledger.store.View(ctx, func(r Reader) error { return read(s.ledger.snapshot(r)) })
}

func (s indexStorage) Update(ctx context.Context, write func(index.Transaction) error) error {
	return s.ledger.store.Update(ctx, func(w Writer) error { return write(indexTransaction{s.ledger.snapshot(w), w}) })
}

type indexSnapshot struct {
	ledger *Ledger
	reader Reader
}

func (l *Ledger) snapshot(r Reader) indexSnapshot { return indexSnapshot{l, r} }

func (s indexSnapshot) State() (index.State, error) {
	head, err := s.reader.Head()
	if err != nil {
		return index.State{}, err
	}
	var meaning string
	if s.ledger != nil {
		if meaning, err = s.ledger.meaning.at(s.reader, head.Epoch); err != nil {
			return index.State{}, err
		}
	}
	catalog, err := s.reader.Record(indexBucket, catalogKey)
	return index.State{Size: head.Size, Epoch: head.Epoch, Meaning: meaning, Catalog: catalog}, err
}

func (s indexSnapshot) Blocks(seeks []index.Seek) ([][]index.Block, error) {
	return s.reader.Blocks(seeks)
}

// Docs gives purged and damaged entries no terms: one bad row must not stop every search.
func (s indexSnapshot) Docs(from, to int64) ([]index.Doc, error) {
	var batch Batch
	read, err := batch.fill(s.reader, Positions(from, to))
	if err != nil {
		return nil, err
	}
	s.ledger.logDamage(batch)
	if len(batch.Damaged) > 0 {
		s.ledger.unindexed.Store(batch.Damaged[0])
	}
	docs := make([]index.Doc, read)
	for _, e := range batch.Entries {
		derived, err := s.ledger.derive(e)
		if err != nil {
			return nil, err
		}
		docs[e.Position-from] = e.Doc(derived)
	}
	return docs, nil
}

func (l *Ledger) derive(e *Entry) (Derived, error) {
	derived, err := l.config.Derive(e)
	if err != nil {
		return derived, fmt.Errorf("reading the entry at position %d: %w", e.Position, err)
	}
	return derived, nil
}

func (l *Ledger) logDamage(batch Batch) {
	if len(batch.Damaged) > 0 {
		l.config.Log.Error("damaged entries were left out: run `auditkeep verify`", "count", len(batch.Damaged), "first", batch.Damaged[0])
	}
}

type indexTransaction struct {
	indexSnapshot
	writer Writer
}

func (t indexTransaction) PutCatalog(data []byte) error {
	return t.writer.PutRecord(indexBucket, catalogKey, data)
}

func (t indexTransaction) PutBlocks(segment int64, blocks []index.Block) error {
	return t.writer.PutBlocks(segment, blocks)
}

func (t indexTransaction) DeleteBlocks(segment int64) error { return t.writer.DeleteBlocks(segment) }
