// Package backup copies a log from one store to another. Backing up,
// restoring and migrating are that one copy, under different rules.
package backup

import (
	"context"
	"errors"
	"fmt"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/verify"
)

// Purpose says which rules a copy follows.
type Purpose int

const (
	// Backup leaves the index out, and keeps the copy even if the log is damaged, since no better copy may exist.
	Backup Purpose = iota
	// Restore finishes only if the copy verifies.
	Restore
	// Migrate finishes only if the copy verifies and the source has not moved on.
	// Its target may hold a finished earlier copy, which it brings up to date.
	Migrate
)

// The reasons why a copy is refused or not finished.
var (
	ErrOccupied      = errors.New("it already holds a log, and none is ever overwritten")
	ErrSourceChanged = errors.New("the source changed while it was copied")
	ErrUnfinished    = errors.New("it is an unfinished copy of a log: run the backup, restore or migrate that began it again")
)

// Job is one copy. If it is cut short, the same job goes on where that one ended.
type Job struct {
	Purpose Purpose
	Source  ledger.Store
	// Announce, if set, appends the record of the copy to the source, once the target is known to be fit.
	// Migrate needs it: if the target grows by that entry too, source and target are the same store.
	Announce func(context.Context) error
	// Key, if set, is written to KeyFile before the copy counts as finished, unless that file exists.
	Key     []byte
	KeyFile string

	Progress ledger.Progress
}

// Result is a copy that was checked.
type Result struct {
	verify.Report
	// Resumed is how many entries the target had already.
	Resumed int64
}

// ToStore copies to a store that no other process uses. Nothing can be appended to an unfinished copy.
func (j Job) ToStore(ctx context.Context, target ledger.Store) (Result, error) {
	return j.copier(target).run(ctx)
}

func (j Job) copier(target ledger.Store) *copier {
	if j.Progress == nil {
		j.Progress = func(string, int64, int64) {}
	}
	return &copier{Job: j, target: target}
}

type copier struct {
	Job
	target ledger.Store
	// next is the target's size, once begun is set.
	next  int64
	begun bool
}

func (c *copier) run(ctx context.Context) (result Result, err error) {
	err = c.target.Lead(ctx, "transfer", func(ctx context.Context) error {
		if err := c.begin(ctx); err != nil {
			return err
		}
		result.Resumed = c.next
		head, err := c.copyAll(ctx)
		if err != nil {
			return err
		}
		if result.Report, err = c.finish(ctx, head); err != nil {
			// Should this fail too, the mark still keeps servers off the copy.
			_ = c.target.Update(context.WithoutCancel(ctx), func(w ledger.Writer) error { return w.Append(nil, nil, unfinishedHead(c.next)) })
		}
		return err
	})
	return result, err
}

// finish makes the copy a log, checks it, and removes its mark.
func (c *copier) finish(ctx context.Context, head ledger.Head) (report verify.Report, err error) {
	if err := c.target.Update(ctx, func(w ledger.Writer) error { return w.Append(nil, nil, head) }); err != nil {
		return report, err
	}
	if c.Purpose != Backup {
		repo := repository.New(c.target, repository.Config{})
		err := repo.BuildIndex(ctx, c.Progress)
		repo.Close()
		if err != nil {
			return report, fmt.Errorf("indexing the copy: %w", err)
		}
	}
	report, err = verify.Store(ctx, c.target, verify.Options{Progress: func(done, total int64) { c.Progress("verifying", done, total) }})
	if err != nil {
		return report, fmt.Errorf("verifying the copy: %w", err)
	} else if c.Purpose != Backup && report.Err() != nil {
		return report, report.Err()
	}
	if err := c.target.Scrub(ctx); err != nil {
		return report, err
	}
	if c.Purpose == Migrate {
		if now, err := headOf(ctx, c.Source); err != nil {
			return report, err
		} else if now.Size != head.Size || now.Epoch != head.Epoch {
			return report, ErrSourceChanged
		}
	}
	if err := c.placeKey(); err != nil {
		return report, fmt.Errorf("saving the signing key: %w", err)
	}
	return report, c.target.Update(ctx, unmark)
}

func headOf(ctx context.Context, store ledger.Store) (head ledger.Head, err error) {
	err = store.View(ctx, func(r ledger.Reader) error {
		head, err = r.Head()
		return err
	})
	return head, err
}
