package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/backup"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/retention"
)

// retentionFeature purges on a schedule.
type retentionFeature struct {
	period periodValue
	// store is the log as a database role that may erase.
	store storeFlags
}

func (f *retentionFeature) addFlags(flags *pflag.FlagSet) {
	flags.Var(&f.period, "retain", "purge events this long after their receipt, such as 7y or 90d (default keep for ever)")
	flags.StringVar(&f.store.db, "retention-db", "", "`URL` of the database of --db, as the role that --retain purges with")
}

func (f *retentionFeature) configure(n *node) error {
	if f.store.db != "" && (f.period.IsZero() || n.flags.store.db == "") {
		return errors.New("--retention-db needs --db and --retain")
	}
	return nil
}

func (f *retentionFeature) start(ctx context.Context, n *node) error {
	if f.period.IsZero() {
		return nil
	}
	size, err := n.repo.Size(ctx)
	if err != nil {
		return err
	} else if err := f.period.CheckSize(size); err != nil {
		return fmt.Errorf("--retain: %w", err)
	}
	purger := retention.Purger{Repo: n.repo, Hooks: purgeHooks}
	if f.store.db != "" {
		if purger.Repo, err = f.openAsEraser(ctx, n, size); err != nil {
			return fmt.Errorf("--retention-db: %w", err)
		}
	}
	n.announce("Events are purged %s after receipt: now, those received before %s", f.period, f.period.CutOff(n.repo.Now()).Format(time.RFC3339))
	n.background(func(ctx context.Context) { purger.Retain(ctx, f.period.Period) })
	return nil
}

// openAsEraser opens --retention-db, which must hold the very log that is served.
func (f *retentionFeature) openAsEraser(ctx context.Context, n *node, size int64) (*repository.Repository, error) {
	store, err := f.store.openExisting(ctx)
	if err != nil {
		return nil, err
	}
	repo := repository.New(store, repository.Config{Ledger: ledger.Config{Log: n.log}})
	n.atExit(func() {
		repo.Close()
		_ = store.Close() // all that it wrote is committed
	})
	if same, err := backup.ShareStart(ctx, n.repo, repo, size); err != nil {
		return nil, err
	} else if !same {
		return nil, errors.New("it holds another log than --db")
	}
	return repo, nil
}
