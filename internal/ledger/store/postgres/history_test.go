package postgres

import (
	"bytes"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/testkit/pgtest"
	"github.com/auditkeep/auditkeep/internal/testkit/storetest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
	"github.com/auditkeep/auditkeep/proof"
)

// node is a ledger in which an entry's text is its one term and its retry key.
type node struct {
	*ledger.Ledger
	t   *testing.T
	log *bytes.Buffer
}

func termOf(text []byte) ledger.Derived {
	return ledger.Derived{Terms: search.Terms{}.Append(append([]byte{0x10}, text...))}
}

func newNode(t *testing.T, url string) node {
	n := node{t: t, log: &bytes.Buffer{}}
	n.Ledger = ledger.New(openAt(t, url, small), ledger.Config{
		Derive: func(e *ledger.Entry) (ledger.Derived, error) { return termOf(e.Original), nil },
		Log:    slog.New(slog.NewTextHandler(n.log, nil)),
	})
	t.Cleanup(n.Close)
	return n
}

func (n node) send(text string) ([]ledger.Receipt, error) {
	return n.Append(n.t.Context(), ledger.NewDraft(proof.Envelope{Kind: proof.KindEvent, RetryKey: text}, []byte(text), termOf([]byte(text))))
}

func (n node) add(text string) ledger.Receipt {
	n.t.Helper()
	receipts, err := n.send(text)
	testenv.Check(n.t, err)
	return receipts[0]
}

func (n node) wantFound(prefix string, want int64) {
	n.t.Helper()
	page, err := n.Search(n.t.Context(), search.Query{Where: search.Match{Prefix: "\x10" + prefix}}, 0, "")
	if testenv.Check(n.t, err); page.Total != want {
		n.t.Errorf("%d entries start with %q, want %d", page.Total, prefix, want)
	}
}

func TestNodesForgetLostEntriesThoughOthersRefilledTheirPositions(t *testing.T) {
	t.Parallel()
	d := newDatabase(t)
	writer, reader := newNode(t, d.url), newNode(t, d.url)
	writer.add("kept")
	testenv.Check(t, d.server.CopyDatabase(t.Context(), d.name, d.name+"_old"))
	for round := range 2 {
		lost, again := fmt.Sprint("lost", round), fmt.Sprint("again", round)
		writer.add(lost)
		writer.add(lost + "b")
		reader.wantFound(lost, 2)

		testenv.Check(t, d.server.CopyDatabase(t.Context(), d.name+"_old", d.name))
		other := newNode(t, d.url)
		first := other.add(again)
		for i := range 8 * (round + 1) {
			other.add(fmt.Sprint("filler", i))
		}
		for _, n := range []node{writer, reader} {
			n.wantFound("lost", 0)
			n.wantFound("again", 1)
		}
		if retry := writer.add(again); !retry.Repeated || retry.ID != first.ID {
			t.Errorf("the retry of another node's entry gave %+v", retry)
		}
		if writer.add(lost).Repeated {
			t.Error("a lost entry is taken for stored")
		}
		if got := strings.Count(writer.log.String(), "has lost entries"); got != round+1 {
			t.Errorf("the loss is logged %d times:\n%s", got, writer.log)
		}
	}
}

func TestACommitThatNoStandbyHasIsNotAcknowledged(t *testing.T) {
	t.Parallel()
	primary := pgtest.New(t, "client_min_messages=error")
	d := databaseOn(t, primary)
	standby := primary.Standby(t)
	url := strings.Replace(pgtest.FailoverURL(primary, standby, d.name), "read-write", "any", 1)
	first, second := newNode(t, url), newNode(t, url)
	first.add("before")

	testenv.Check(t, standby.Stop(t.Context()))
	for _, attempt := range []struct {
		node
		interrupt string
	}{{first, "pg_cancel_backend"}, {first, "pg_cancel_backend"}, {second, "pg_cancel_backend"}, {second, "pg_terminate_backend"}} {
		sending := started(func() error { _, err := attempt.send("local"); return err })
		d.await("SELECT bool_or(" + attempt.interrupt + "(pid)) FROM pg_stat_activity WHERE wait_event = 'SyncRep' AND application_name = 'auditkeep'")
		wantError(t, "a commit that only the primary has", storetest.Await(t, "the answer", sending), ledger.ErrUnavailable)
		d.want("SELECT size FROM auditkeep.head", "2")
	}
	testenv.Check(t, standby.Restart(t.Context()))
	if !second.add("local").Repeated {
		t.Error("the retry was stored again")
	}

	testenv.Check(t, primary.Kill(t.Context()))
	_, err := first.Size(t.Context())
	wantError(t, "reading with only a standby", err, ledger.ErrUnavailable)
	_, err = first.send("refused")
	wantError(t, "writing with only a standby", err, ledger.ErrUnavailable)
	testenv.Check(t, standby.Promote(t.Context()))
	for _, n := range []node{first, second} {
		if !n.add("local").Repeated || n.log.Len() > 0 {
			t.Errorf("the failover is taken for a loss: %s", n.log)
		}
		n.wantFound("", 2)
	}
}
