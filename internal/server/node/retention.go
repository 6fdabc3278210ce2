package node

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/files/importer"
	"github.com/auditkeep/auditkeep/internal/review/bulk"
	"github.com/auditkeep/auditkeep/internal/review/detect"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/backup"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/retention"
)

// Retention says when events are purged.
type Retention struct {
	// Period is counted from receipt. Zero keeps events for ever.
	Period retention.Period
	// DB is the URL of the node's database, as a role that may erase.
	DB string
}

// PurgeHooks returns a hook for each package whose records hold data from entries, which a purge must remove too.
func PurgeHooks() []retention.Hook {
	return []retention.Hook{
		detect.Forget,
		importer.Forget,
		func(tx *ledger.Tx, _ *roaring64.Bitmap, _ time.Time) error { return bulk.DeleteJobs(tx) },
	}
}

// retentionFeature purges on a schedule.
type retentionFeature struct{}

func (f *retentionFeature) configure(n *node) error {
	c := n.config.Retention
	if c.DB != "" && (c.Period.IsZero() || n.config.Store.DB == "") {
		return errors.New("--retention-db needs --db and --retain")
	}
	return nil
}

func (f *retentionFeature) start(ctx context.Context, n *node) error {
	c := n.config.Retention
	if c.Period.IsZero() {
		return nil
	}
	size, err := n.repo.Size(ctx)
	if err != nil {
		return err
	}
	if err := c.Period.CheckSize(size); err != nil {
		return fmt.Errorf("--retain: %w", err)
	}
	purger := retention.Purger{Repo: n.repo, Hooks: PurgeHooks()}
	if c.DB != "" {
		if purger.Repo, err = f.openAsEraser(ctx, n, size); err != nil {
			return fmt.Errorf("--retention-db: %w", err)
		}
	}
	n.announce("Events are purged %s after receipt: now, those received before %s", c.Period, c.Period.CutOff(n.repo.Now()).Format(time.RFC3339))
	n.background(func(ctx context.Context) { purger.Retain(ctx, c.Period) })
	return nil
}

// openAsEraser opens --retention-db, which must hold the same log as the one served.
func (f *retentionFeature) openAsEraser(ctx context.Context, n *node, size int64) (*repository.Repository, error) {
	eraser := Store{DB: n.config.Retention.DB}
	store, err := eraser.OpenExisting(ctx)
	if err != nil {
		return nil, err
	}
	repo := repository.New(store, repository.Config{Ledger: ledger.Config{Log: n.log}})
	n.atExit(func() {
		repo.Close()
		_ = store.Close() // all that it wrote is committed
	})
	same, err := backup.ShareStart(ctx, n.repo, repo, size)
	if err != nil {
		return nil, err
	}
	if !same {
		return nil, errors.New("it holds another log than --db")
	}
	return repo, nil
}
