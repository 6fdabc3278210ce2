package postgres

import (
	"errors"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
	"github.com/auditkeep/auditkeep/internal/testkit/pgtest"
	"github.com/auditkeep/auditkeep/internal/testkit/storetest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func TestTheDocumentedRoles(t *testing.T) {
	t.Parallel()
	d, examples := newDatabase(t), pgtest.SQLExamples(t, "../../../../docs/guides/postgresql.md")
	// Roles belong to the whole server.
	named := strings.NewReplacer("auditkeep_", d.name+"_").Replace
	d.exec(named(examples[0]))
	if _, err := Open(t.Context(), pgtest.As(named("auditkeep_serve"), d.url)); err == nil || !strings.Contains(err.Error(), "its owner must") {
		t.Errorf("starting a log with the serving role gave %v", err)
	}
	owner := openAt(t, pgtest.As(named("auditkeep_owner"), d.url), small)
	_, err := owner.readers.Exec(t.Context(), named(examples[1]))
	testenv.Check(t, err)
	serving := openAt(t, pgtest.As(named("auditkeep_serve"), d.url), small)
	retention := openAt(t, pgtest.As(named("auditkeep_retention"), d.url), small)

	testenv.Check(t, serving.Update(t.Context(), storetest.Grow(300)))
	testenv.Check(t, serving.Update(t.Context(), func(w ledger.Writer) error {
		return errors.Join(w.PutBlocks(1, []index.Block{{Key: []byte{1}}}), w.PutBlocks(2, []index.Block{{Key: []byte{1}}}), w.DeleteBlocks(1))
	}))
	denied := func(what string, err error) {
		t.Helper()
		if sqlState(err) != codeNotPermitted {
			t.Errorf("%s gave %v, want it denied", what, err)
		}
	}
	denied("erasing with the serving role", serving.Update(t.Context(), erase(0, 1)))
	denied("scrubbing with the serving role", serving.Scrub(t.Context()))
	testenv.Check(t, retention.Update(t.Context(), erase(3, 40)))
	testenv.Check(t, retention.Scrub(t.Context()))

	statements := []string{
		"UPDATE node SET hash = ''", "DELETE FROM node", "DELETE FROM head", "INSERT INTO erased VALUES (50, 60)", "UPDATE layout SET capacity = 0",
		"CREATE TABLE extra ()", "SELECT make_entries('extra', 1)", "ALTER TABLE entry DETACH PARTITION entry_0",
	}
	for _, table := range []string{"entry", "entry_0", "entry_18", "leaf", "leaf_1"} {
		statements = append(statements, "UPDATE "+table+" SET position = position", "DELETE FROM "+table, "TRUNCATE "+table, "DROP TABLE "+table)
	}
	for _, s := range []*Store{serving, retention} {
		for _, statement := range statements {
			_, err := s.readers.Exec(t.Context(), statement)
			denied(statement+" as "+s.direct.User, err)
		}
	}
	testenv.Check(t, serving.Update(t.Context(), storetest.Grow(1)))
	storetest.WantRows(t, serving, 301, func(position int64) bool { return 3 <= position && position < 40 })
}
