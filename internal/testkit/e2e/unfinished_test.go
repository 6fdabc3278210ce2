package e2e

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/auditkeep/auditkeep/internal/ledger/backup"
	"github.com/auditkeep/auditkeep/internal/ledger/store/postgres"
	"github.com/auditkeep/auditkeep/internal/testkit/logtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// interruptMigration migrates a log to a store, and stops before the copy is verified.
func interruptMigration(t *testing.T, source *logtest.Log, target *store) {
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	job := backup.Job{Purpose: backup.Migrate, Source: source.Store, Progress: func(string, int64, int64) { interrupt() }}
	var err error
	if target.db == "" {
		_, err = job.ToFolder(ctx, target.data)
	} else {
		database, openErr := postgres.Open(t.Context(), target.db)
		testenv.Check(t, openErr)
		defer database.Close()
		_, err = job.ToStore(ctx, database)
	}
	if !errors.Is(err, context.Canceled) {
		t.Fatalf("the migration ended with %v", err)
	}
}

func TestAnUnfinishedCopyIsCalledThat(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		source := logtest.Open(t, t.TempDir())
		source.AddGroup("moved", 3)
		interruptMigration(t, source, st)
		source.Close()
		for _, args := range [][]string{
			{"serve", "--listen", "127.0.0.1:0"}, {"token", "create", "--name", "early"}, {"search"}, {"verify"},
		} {
			st.run(args...).exits(2, "unfinished copy")
		}
		if _, err := os.Stat(filepath.Join(st.dir, "log.key")); err == nil {
			t.Error("a signing key was made for the unfinished copy")
		}
		run(t, st.dir, "migrate", "--data", source.Dir, "--to-db", st.db, "--to-data", st.data).exits(0, "migrated and verified")
		st.run("verify").exits(0)
	})
}
