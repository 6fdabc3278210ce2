package syslog

import (
	"context"
	"errors"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/retry"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

const (
	commitTimeout = 30 * time.Second
	shortestPause = 50 * time.Millisecond
	longestPause  = 2 * time.Second
)

type writer struct {
	repo     *repository.Repository
	onCommit func(entries int, took time.Duration, err error)
}

// storeOnce tries until the drafts are stored or ctx ends, since syslog cannot ask a sender to try again.
func (w *writer) storeOnce(ctx context.Context, drafts ...*ledger.Draft) bool {
	commit := commit{drafts: drafts}
	backoff := retry.Backoff{First: shortestPause, Longest: longestPause}
	for ctx.Err() == nil {
		start := time.Now()
		err := commit.try(ctx, w.repo.Ledger)
		if w.onCommit != nil {
			w.onCommit(len(drafts), time.Since(start), err)
		}
		if err == nil {
			if backoff.Failing() {
				w.repo.Log.Info("syslog messages are being stored again")
			}
			return true
		}
		if !backoff.Failing() {
			w.repo.Log.Error("syslog messages cannot be stored: senders are held back while this is tried again", "error", err)
		}
		backoff.Wait(ctx, 0)
	}
	return false
}

// commit stores drafts once, however often it is tried. A try that failed may
// still have been committed, so the next looks for the id that it gave out.
// Unlike retry keys, that costs nothing while all is well.
type commit struct {
	drafts  []*ledger.Draft
	inDoubt string
}

func (c *commit) try(ctx context.Context, log *ledger.Ledger) error {
	ctx, cancel := context.WithTimeout(ctx, commitTimeout)
	defer cancel()
	return log.Update(ctx, func(tx *ledger.Tx) error {
		if _, err := ledger.RowByID(tx, c.inDoubt); !errors.Is(err, ledger.ErrNotFound) {
			return err
		}
		receipts, err := tx.Add(c.drafts...)
		if err == nil {
			c.inDoubt = receipts[0].ID
		}
		return err
	})
}
