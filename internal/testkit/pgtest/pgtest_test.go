package pgtest

import (
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
)

func TestCrashAndFailover(t *testing.T) {
	ctx := t.Context()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	primary := New(t, "work_mem = '5MB'")
	var workMem string
	must(primary.Scan(ctx, "postgres", "SHOW work_mem", &workMem))
	if workMem != "5MB" {
		t.Errorf("work_mem = %s", workMem)
	}
	database, err := primary.NewDatabase(ctx)
	must(err)
	must(primary.Exec(ctx, database, "CREATE TABLE t AS SELECT 1 AS n"))

	must(primary.Kill(ctx))
	if primary.Exec(ctx, database, "SELECT 1") == nil {
		t.Fatal("a killed server answers")
	}
	must(primary.Restart(ctx))
	if !strings.Contains(primary.Log(), "automatic recovery") {
		t.Errorf("no crash recovery after Kill:\n%s", primary.Log())
	}

	standby := primary.Standby(t)
	must(primary.Exec(ctx, database, "INSERT INTO t VALUES (2)"))
	must(primary.Kill(ctx))
	must(standby.Promote(ctx))
	conn, err := pgx.Connect(ctx, FailoverURL(primary, standby, database))
	must(err)
	defer conn.Close(ctx)
	_, err = conn.Exec(ctx, "INSERT INTO t VALUES (4)")
	must(err)

	must(standby.Restart(ctx))
	var sum int
	must(standby.Scan(ctx, database, "SELECT sum(n) FROM t", &sum))
	if sum != 7 {
		t.Errorf("the rows sum to %d, want 7", sum)
	}
}
