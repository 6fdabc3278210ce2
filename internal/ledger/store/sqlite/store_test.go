package sqlite

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/testkit/storetest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
	"github.com/auditkeep/auditkeep/proof"
)

func TestPromises(t *testing.T) {
	storetest.Run(t, func(t *testing.T) storetest.Place {
		dir := t.TempDir()
		return storetest.Place{
			Open:  func(ctx context.Context) (ledger.Store, error) { return Open(ctx, dir) },
			Files: func() ([]string, error) { return filepath.Glob(filepath.Join(dir, FileName+"*")) },
		}
	})
}

// openAfter opens a new store, and runs SQL on its writing connection.
func openAfter(t *testing.T, dir, script string) *Store {
	t.Helper()
	s, err := Open(t.Context(), dir)
	testenv.Check(t, err)
	t.Cleanup(func() { testenv.Check(t, s.Close()) })
	c := <-s.writer
	defer func() { s.writer <- c }()
	testenv.Check(t, c.exec(script))
	return s
}

func TestAFolderMayHaveAnyNameAndIsPrivate(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "a b#c%20é", "data")
	if Exists(dir) {
		t.Error("a missing folder holds a log")
	}
	testenv.Check(t, openAfter(t, dir, "SELECT 1").Update(t.Context(), storetest.Grow(1)))
	if !Exists(dir) {
		t.Error("the log is not in its folder")
	}
	for _, name := range []string{".", FileName, FileName + "-wal"} {
		info, err := os.Stat(filepath.Join(dir, name))
		if testenv.Check(t, err); info.Mode().Perm()&0o077 != 0 && runtime.GOOS != "windows" {
			t.Errorf("%s has mode %v", name, info.Mode())
		}
	}
}

func TestANewerOrForeignDatabaseIsRefused(t *testing.T) {
	newer, foreign := t.TempDir(), t.TempDir()
	openAfter(t, newer, "PRAGMA user_version = 99")
	if _, err := Open(t.Context(), newer); !errors.Is(err, proof.ErrNewerFormat) {
		t.Errorf("a newer schema gave %v", err)
	}
	openAfter(t, foreign, "PRAGMA application_id = 7")
	if _, err := Open(t.Context(), foreign); err == nil || !strings.Contains(err.Error(), "some other program") {
		t.Errorf("another program's database gave %v", err)
	}
}

func TestAFullDatabaseRefusesAndGoesOn(t *testing.T) {
	s := openAfter(t, t.TempDir(), "PRAGMA max_page_count = 20")
	if err := s.Update(t.Context(), storetest.Grow(5000)); !errors.Is(err, ledger.ErrFull) {
		t.Errorf("a full database gave %v", err)
	}
	testenv.Check(t, s.Update(t.Context(), storetest.Grow(2)))
	storetest.WantRows(t, s, 2, nil)
}

func TestARecordThatItsKeyDoesNotFindIsCorruption(t *testing.T) {
	dir := t.TempDir()
	s := openAfter(t, dir, "INSERT INTO record VALUES ('hold', '<key>', x'01')")
	testenv.Check(t, errors.Join(s.Check(t.Context()), s.Close()))
	file, err := os.ReadFile(filepath.Join(dir, FileName))
	testenv.Check(t, err)
	// The key stands in the table and then in its index.
	copy(file[bytes.LastIndex(file, []byte("<key>")):], "<kez>")
	testenv.Check(t, os.WriteFile(filepath.Join(dir, FileName), file, 0o600))
	if err := openAfter(t, dir, "SELECT 1").Check(t.Context()); !errors.Is(err, ledger.ErrCorrupt) {
		t.Errorf("a changed index gave %v", err)
	}
}
