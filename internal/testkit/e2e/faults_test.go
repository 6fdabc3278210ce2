package e2e

import (
	"database/sql"
	"fmt"
	"os"
	"path/filepath"

	_ "github.com/jackc/pgx/v5/stdlib"

	"github.com/auditkeep/auditkeep/internal/ledger/store/sqlite"
	"github.com/auditkeep/auditkeep/internal/testkit/logtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// These reach a store behind Auditkeep's back. On PostgreSQL it must be one of newPostgresStore.

// connect opens the store's tables to SQL.
func (st *store) connect() *sql.DB {
	driver, source := "sqlite", filepath.Join(st.data, sqlite.FileName)+"?_pragma=busy_timeout(30000)"
	if st.db != "" {
		driver, source = "pgx", st.db+"&search_path=auditkeep"
	}
	db, err := sql.Open(driver, source)
	testenv.Check(st.t, err)
	return db
}

func (st *store) tamper(statement string, args ...any) {
	st.t.Helper()
	db := st.connect()
	defer db.Close()
	_, err := db.Exec(statement, args...)
	testenv.Check(st.t, err)
}

// copy returns the store as it is now, as a backup of its files or database would. No process may have an embedded one open.
func (st *store) copy() *store {
	st.t.Helper()
	other := st.another()
	other.dir, other.env, other.admin = st.dir, st.env, st.admin
	if st.db != "" {
		testenv.Check(st.t, sharedPostgres.Server(st.t).CopyDatabase(st.t.Context(), st.database, other.database))
	} else {
		testenv.Check(st.t, os.CopyFS(other.data, os.DirFS(st.data)))
	}
	return other
}

// fillAfter makes PostgreSQL answer as for a full disk after so many more commits.
// A disk that really fills would need a file system of its own, and so privileges.
func (st *store) fillAfter(commits int64) {
	st.t.Helper()
	db := st.connect()
	defer db.Close()
	st.tamper(fmt.Sprintf(`CREATE OR REPLACE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
		CREATE OR REPLACE TRIGGER refuse BEFORE UPDATE ON head FOR EACH ROW WHEN (OLD.commits - %d >= %d) EXECUTE FUNCTION refuse()`, st.commits(db), commits))
}

func (st *store) makeRoom() { st.tamper("DROP TRIGGER refuse ON head") }

// commits counts the transactions that a log in PostgreSQL has taken.
func (st *store) commits(db *sql.DB) (n int64) {
	st.t.Helper()
	testenv.Check(st.t, db.QueryRow("SELECT commits FROM head").Scan(&n))
	return n
}

// wantNoTrace fails the test if a text is in the files of the store's tables.
func (st *store) wantNoTrace(text string) {
	st.t.Helper()
	dir := st.data
	if st.db != "" {
		files, err := sharedPostgres.Server(st.t).Files(st.t.Context(), st.database)
		testenv.Check(st.t, err)
		dir = filepath.Dir(files[0])
	}
	if found := logtest.Traces(st.t, dir, []byte(text)); found > 0 {
		st.t.Errorf("%q is in the store's files %d times", text, found)
	}
}
