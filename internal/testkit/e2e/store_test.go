package e2e

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/pgtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// store is a place for one log, and a folder to run commands in.
type store struct {
	t   *testing.T
	dir string
	// flags name the store; env holds the settings that all of its commands share.
	flags, env []string
	// data is the embedded store's folder, and db the PostgreSQL URL. One is set.
	data, db string
	// database is the name of db on sharedPostgres, if it is there.
	database string
	// admin is the token that its servers' callers carry, made for the first.
	admin string
}

// newStore returns an empty embedded store.
func newStore(t *testing.T) *store {
	dir := t.TempDir()
	data := filepath.Join(dir, "data")
	return &store{t: t, dir: dir, data: data, flags: []string{"--data", data}}
}

// sharedPostgres is the server of all tests that do not stop or break theirs.
var sharedPostgres = &pgtest.Shared{Settings: []string{"max_connections=400"}}

func init() { afterAll = append(afterAll, sharedPostgres.Close) }

// newPostgresStore returns an empty store in a database of its own.
func newPostgresStore(t *testing.T) *store {
	t.Helper()
	postgres := sharedPostgres.Server(t)
	database, err := postgres.NewDatabase(t.Context())
	testenv.Check(t, err)
	st := storeAt(t, postgres.URL(database))
	st.database = database
	return st
}

// another returns an empty store of the same kind.
func (st *store) another() *store {
	if st.db != "" {
		return newPostgresStore(st.t)
	}
	return newStore(st.t)
}

// storeAt returns the store at a PostgreSQL URL. All of its nodes and commands have one signing key.
func storeAt(t *testing.T, url string) *store {
	dir := t.TempDir()
	return &store{t: t, dir: dir, db: url, flags: []string{"--db", url}, env: []string{"AUDITKEEP_KEY=" + filepath.Join(dir, "log.key")}}
}

// onEachStore runs a test in parallel on an empty store of each kind. Every test of what a log keeps or finds uses it.
func onEachStore(t *testing.T, test func(t *testing.T, st *store)) {
	t.Parallel()
	t.Run("sqlite", func(t *testing.T) {
		t.Parallel()
		test(t, newStore(t))
	})
	t.Run("postgres", func(t *testing.T) {
		t.Parallel()
		test(t, newPostgresStore(t))
	})
}

// run runs a command on the store.
func (st *store) run(args ...string) result {
	st.t.Helper()
	return finish(st.t, st.command(args...))
}

// token creates a token. Further flags may follow its role.
func (st *store) token(name, role string, flags ...string) string {
	st.t.Helper()
	args := append([]string{"token", "create", "--name", name, "--role", role}, flags...)
	return strings.TrimSpace(st.run(args...).exits(0).stdout)
}
