package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/auditkeep/auditkeep/internal/testkit/pgtest"
)

// database is a new database on the run's one PostgreSQL server.
type database struct {
	run       *run
	name, url string
	emptySize int64
}

func (r *run) newDatabase() (*database, error) {
	if err := r.startPostgres(); err != nil {
		return nil, err
	}
	name, err := r.postgres.NewDatabase(r.ctx)
	if err != nil {
		return nil, err
	}
	d := &database{run: r, name: name, url: r.postgres.URL(name)}
	d.emptySize, err = d.size()
	return d, err
}

func (r *run) startPostgres() (err error) {
	if r.postgres != nil {
		return nil
	}
	// The large WAL keeps checkpoints out of the timed loads.
	settings := []string{"shared_buffers=2GB", "synchronous_commit=on", "fsync=on", "max_wal_size=8GB"}
	r.postgres, err = pgtest.Start(r.ctx, pgtest.Options{Dir: r.dir, Settings: settings})
	if errors.Is(err, pgtest.ErrNotInstalled) {
		return fmt.Errorf("%w: %w", errSkipped, err)
	} else if err != nil {
		return err
	}
	var version string
	if err := r.postgres.Scan(r.ctx, "postgres", "SHOW server_version", &version); err != nil {
		return err
	}
	fmt.Fprintf(r.out, "  PostgreSQL %s: %s\n", version, strings.Join(settings, " "))
	return nil
}

// size returns what the database has grown by: tables and indexes, without the WAL.
func (d *database) size() (int64, error) {
	var size int64
	err := d.run.postgres.Scan(d.run.ctx, d.name, "SELECT pg_database_size(current_database())", &size)
	return size - d.emptySize, err
}

// drop leaves PostgreSQL no vacuum or checkpoint to do during a later scenario.
func (d *database) drop() {
	warn(d.run.postgres.Exec(d.run.ctx, "postgres", "DROP DATABASE "+d.name+" WITH (FORCE)"))
	warn(d.run.postgres.Exec(d.run.ctx, "postgres", "CHECKPOINT"))
}
