package postgres

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
	"github.com/auditkeep/auditkeep/internal/testkit/pgtest"
	"github.com/auditkeep/auditkeep/internal/testkit/storetest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
	"github.com/auditkeep/auditkeep/proof"
)

// The shared server's defaults are ones that the store must not depend on.
var shared = &pgtest.Shared{Settings: []string{
	"max_connections=300", "synchronous_commit=off", "default_transaction_isolation=serializable", "client_min_messages=error",
}}

func TestMain(m *testing.M) {
	status := m.Run()
	shared.Close()
	os.Exit(status)
}

// small has partitions that a test can fill.
var small = func() limits {
	l := defaultLimits
	l.answer, l.partitionRows = storetest.Patience, 16
	return l
}()

type database struct {
	t         *testing.T
	server    *pgtest.Server
	name, url string
}

func newDatabase(t *testing.T) database {
	t.Helper()
	return databaseOn(t, shared.Server(t))
}

func databaseOn(t *testing.T, server *pgtest.Server) database {
	t.Helper()
	name, err := server.NewDatabase(t.Context())
	testenv.Check(t, err)
	return database{t, server, name, server.URL(name)}
}

func openAt(t *testing.T, url string, limits limits) *Store {
	t.Helper()
	s, err := open(t.Context(), url, limits, (*Store).migrate)
	testenv.Check(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

func (d database) open() *Store {
	d.t.Helper()
	return openAt(d.t, d.url, small)
}

func (d database) exec(sql string) {
	d.t.Helper()
	testenv.Check(d.t, d.server.Exec(d.t.Context(), d.name, sql))
}

func (d database) text(query string) (text string) {
	d.t.Helper()
	testenv.Check(d.t, d.server.Scan(d.t.Context(), d.name, "SELECT coalesce(("+query+")::text, '')", &text))
	return text
}

func (d database) want(query, want string) {
	d.t.Helper()
	if got := d.text(query); got != want {
		d.t.Fatalf("%s gives %q, want %q", query, got, want)
	}
}

// await waits until a query gives true.
func (d database) await(query string) {
	d.t.Helper()
	for deadline := time.Now().Add(storetest.Patience); d.text(query) != "true"; time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			d.t.Fatalf("gave up waiting for %s", query)
		}
	}
}

func wantError(t *testing.T, what string, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("%s gave %v, want %v", what, err, want)
	}
}

func erase(from, to int64) func(ledger.Writer) error {
	return func(w ledger.Writer) error { return w.Erase(from, to) }
}

func TestPromises(t *testing.T) {
	t.Parallel()
	storetest.Run(t, func(t *testing.T) storetest.Place {
		d := newDatabase(t)
		return storetest.Place{
			Open: func(ctx context.Context) (ledger.Store, error) { return open(ctx, d.url, small, (*Store).migrate) },
			Files: func() ([]string, error) {
				d.exec("ANALYZE auditkeep.entry, auditkeep.record, auditkeep.block") // which must copy no value into the catalog
				return d.server.Files(t.Context(), d.name)
			},
		}
	})
}

func TestOnlyALogOfThisReleaseIsOpened(t *testing.T) {
	t.Parallel()
	d := newDatabase(t)
	_, err := OpenExisting(t.Context(), d.url)
	wantError(t, "an empty database", err, ErrNoLog)
	d.want("SELECT to_regnamespace('auditkeep')", "")

	d.exec("CREATE SCHEMA auditkeep; CREATE TABLE auditkeep.invoice ()")
	_, err = Open(t.Context(), d.url)
	wantError(t, "another program's schema", err, errUnsuitable)

	d.exec("DROP TABLE auditkeep.invoice")
	running := d.open()
	existing, err := OpenExisting(t.Context(), d.url)
	testenv.Check(t, err)
	testenv.Check(t, existing.Close())

	d.exec("UPDATE auditkeep.layout SET version = 99")
	_, err = Open(t.Context(), d.url)
	wantError(t, "opening a newer schema", err, proof.ErrNewerFormat)
	wantError(t, "a running node on a newer schema", running.Update(t.Context(), storetest.Grow(1)), proof.ErrNewerFormat)
}

func TestCommitsAreSynchronousWhateverTheDefault(t *testing.T) {
	t.Parallel()
	d := newDatabase(t)
	for option, want := range map[string]string{
		"": "on", "&synchronous_commit=local": "on", "&options=-c%20synchronous_commit%3Doff": "on", "&synchronous_commit=remote_apply": "remote_apply",
	} {
		var got string
		testenv.Check(t, openAt(t, d.url+option, small).writer.QueryRow(t.Context(), "SHOW synchronous_commit").Scan(&got))
		if got != want {
			t.Errorf("with %q synchronous_commit is %s, want %s", option, got, want)
		}
	}
}

func TestLostContentDoesNotPassForErased(t *testing.T) {
	t.Parallel()
	d := newDatabase(t)
	s := d.open()
	testenv.Check(t, s.Update(t.Context(), func(w ledger.Writer) error { return errors.Join(storetest.Grow(4)(w), w.Erase(1, 2)) }))
	d.exec("DELETE FROM auditkeep.entry WHERE position IN (0, 2); UPDATE auditkeep.entry SET envelope = '', content = ''")
	testenv.Check(t, s.View(t.Context(), func(r ledger.Reader) error {
		rows, err := r.Rows(0, 4)
		if len(rows) != 2 || rows[0].Position != 1 || !rows[0].Erased() || rows[1].Erased() {
			t.Errorf("want the erased row 1 and the emptied row 3, got %v", rows)
		}
		return err
	}))
}

func TestARecordThatItsKeyDoesNotFindIsCorruption(t *testing.T) {
	t.Parallel()
	d := newDatabase(t)
	s := d.open()
	testenv.Check(t, s.Update(t.Context(), func(w ledger.Writer) error { return w.PutRecord("hold", "a", []byte{1}) }))
	testenv.Check(t, s.Check(t.Context()))
	const ready = "UPDATE pg_index SET indisready = %t WHERE indexrelid = 'auditkeep.record_key'::regclass"
	d.exec(fmt.Sprintf(ready, false))
	d.exec("INSERT INTO auditkeep.record VALUES ('hold', 'b', 'left out of the index')")
	d.exec(fmt.Sprintf(ready, true))
	wantError(t, "checking", s.Check(t.Context()), ledger.ErrCorrupt)
}

func TestRoundTrips(t *testing.T) {
	t.Parallel()
	d := newDatabase(t)
	relay := d.server.Relay(t)
	noHeartbeats := small
	noHeartbeats.silence = time.Hour
	s := openAt(t, relay.URL(d.url)+"&pool_max_conns=1", noHeartbeats)
	// wantTrips counts the second call, when the statements are prepared.
	wantTrips := func(what string, want int64, call func() error) {
		var before int64
		for range 2 {
			before = relay.Trips()
			testenv.Check(t, call())
			testenv.Check(t, s.readers.AcquireFunc(t.Context(), func(*pgxpool.Conn) error { return nil }))
		}
		if got := relay.Trips() - before; got != want {
			t.Errorf("%s takes %d round trips, want %d", what, got, want)
		}
	}
	wantTrips("a commit", 2, func() error {
		return s.Update(t.Context(), func(w ledger.Writer) error {
			return errors.Join(storetest.Grow(7)(w), w.PutRecord("b", "k", []byte{1}))
		})
	})
	wantTrips("two reads and the end of their snapshot", 3, func() error {
		return s.View(t.Context(), func(r ledger.Reader) error {
			_, errBlocks := r.Blocks(make([]index.Seek, 20))
			_, errHead := r.Head()
			_, errRows := r.SmallRows([]int64{1, 5, 9})
			return errors.Join(errBlocks, errHead, errRows)
		})
	})
}

func TestPasswordsStayOutOfErrors(t *testing.T) {
	t.Parallel()
	d := newDatabase(t)
	host := strings.TrimPrefix(d.server.URL("missing"), "postgres://postgres@")
	for url, cause := range map[string]string{
		"postgres://postgres:sesame@" + host:                          "does not exist",
		"postgres://postgres@" + host + "&password=sesame":            "does not exist",
		"postgres://postgres:sesame@" + host + "&connect_timeout=x":   "connect_timeout",
		"postgres://u@" + host + "&connect_timeout=x&password=sesame": "connect_timeout",
		"postgres://u@" + host + "&password=%zzsesame":                "percent-encode",
		"postgres://u@" + host + "&password=open&sesame":              "percent-encode",
		"postgres://u:%zzsesame@" + host:                              "percent-encode",
		"postgres://u:open@sesame@" + host:                            "%40",
		"postgres://u:12/sesame@" + host:                              "%2F",
		"postgres://u:?sesame@" + host:                                "%3F",
		"postgres://u:sesame/db":                                      "port",
		"mysql://u:sesame@" + host:                                    "must look like",
		"host=127.0.0.1 password=sesame":                              "must look like",
	} {
		if _, err := Open(t.Context(), url); err == nil || strings.Contains(err.Error(), "sesame") || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s gave %v, want %q and no password", url, err, cause)
		}
	}
}

// The plans are made while the tables are empty, and must still hold when they have grown.
func TestAReadFetchesOnlyWhatItReturns(t *testing.T) {
	t.Parallel()
	wide := small
	wide.partitionRows = 1024
	s := openAt(t, newDatabase(t).url+"&pool_max_conns=1", wide)
	read := func(r ledger.Reader) error {
		fetched := func() (n int) {
			tx := r.(*transaction)
			tx.query(func(rows pgx.Rows) error { return rows.Scan(&n) }, "SELECT sum(seq_tup_read + idx_tup_fetch) FROM pg_stat_xact_user_tables")
			testenv.Check(t, tx.send())
			return n
		}
		before := fetched()
		_, errRecord := r.Record("b", "1500")
		_, errRecords := r.Records("b", "1500", 5)
		_, errBuckets := r.Buckets()
		_, errBlocks := r.Blocks([]index.Seek{{Segment: 1, From: []byte("1500"), Limit: 5}})
		_, errRows := r.Rows(1020, 1025)
		_, errSmallRows := r.SmallRows([]int64{3, 1500, 2999})
		if n := fetched() - before; n > 100 {
			t.Errorf("a few small reads fetched %d rows", n)
		}
		return errors.Join(errRecord, errRecords, errBuckets, errBlocks, errRows, errSmallRows)
	}
	testenv.Check(t, s.View(t.Context(), read))
	testenv.Check(t, s.Update(t.Context(), func(w ledger.Writer) error {
		var blocks []index.Block
		for i := range 3000 {
			key := []byte(strconv.Itoa(i))
			blocks = append(blocks, index.Block{Key: key, Data: key})
			testenv.Check(t, w.PutRecord("b", string(key), key))
		}
		return errors.Join(storetest.Grow(3000)(w), w.PutBlocks(1, blocks), w.Erase(0, 1022))
	}))
	testenv.Check(t, s.View(t.Context(), read))
}
