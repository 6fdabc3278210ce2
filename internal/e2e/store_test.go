package e2e

import (
	"path/filepath"
	"strings"
	"testing"
)

// store is a place for one log, and a folder to run commands in.
type store struct {
	t   *testing.T
	dir string
	// flags name the store; env holds the settings that all of its commands share.
	flags, env []string
	// data is the embedded store's folder, and db the PostgreSQL URL. One is set.
	data, db string
}

// newStore returns an empty embedded store.
func newStore(t *testing.T) *store {
	dir := t.TempDir()
	data := filepath.Join(dir, "data")
	return &store{t: t, dir: dir, data: data, flags: []string{"--data", data}}
}

// onEachStore runs a test in parallel on an empty store of each kind.
func onEachStore(t *testing.T, test func(t *testing.T, st *store)) {
	t.Parallel()
	t.Run("sqlite", func(t *testing.T) {
		t.Parallel()
		test(t, newStore(t))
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
