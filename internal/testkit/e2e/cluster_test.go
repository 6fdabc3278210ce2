//go:build unix

package e2e

import (
	"fmt"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/testkit/mockfhir"
	"github.com/auditkeep/auditkeep/internal/testkit/pgtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
	"github.com/auditkeep/auditkeep/proof"
)

// clusterNode starts a node that shares only the database and the signing key with the others.
func (st *store) clusterNode(name string, flags ...string) *server {
	st.t.Helper()
	return st.serve(append(flags, "--last-checkpoint", filepath.Join(st.dir, name+".checkpoint"))...)
}

// clusterLoad is senders that each repeat an event, with its key and on the next node, until it is acknowledged.
type clusterLoad struct {
	t       *testing.T
	nodes   []*server
	senders sync.WaitGroup

	mu           sync.Mutex
	stopping     bool
	acknowledged []string
	checkpoints  []string
	refusals     int
}

func (l *clusterLoad) locked(use func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	use()
}

func (l *clusterLoad) send(sender int) {
	for n, stop := 0, false; !stop; n++ {
		key := fmt.Sprintf("s%d-%d", sender, n)
		a, ok := l.insist(sender+n, http.MethodPost, "/fhir/AuditEvent", readOf("load", key, someTime), "Idempotency-Key", key)
		if !ok {
			return
		}
		l.locked(func() { l.acknowledged, stop = append(l.acknowledged, a.id()), l.stopping })
		if n%8 == 0 {
			if a, ok := l.insist(sender+n+1, http.MethodGet, "/log/checkpoint", ""); ok {
				l.locked(func() { l.checkpoints = append(l.checkpoints, a.body) })
			}
		}
	}
}

func (l *clusterLoad) insist(first int, method, target, body string, headers ...string) (answer, bool) {
	for n, deadline := first, time.Now().Add(2*patience); l.t.Context().Err() == nil; n++ {
		a, err := l.nodes[n%len(l.nodes)].try(method, target, body, headers...)
		switch {
		case err == nil && a.status < http.StatusMultipleChoices:
			return a, true
		case time.Now().After(deadline), err == nil && (a.status != http.StatusServiceUnavailable || a.header.Get("Retry-After") == ""):
			l.t.Errorf("%s %s: %d %s (%v)", method, target, a.status, a.body, err)
			return a, false
		case err == nil:
			l.locked(func() { l.refusals++ })
			time.Sleep(50 * time.Millisecond)
		}
	}
	return answer{}, false
}

// await waits until a count has risen by so much.
func (l *clusterLoad) await(what string, more int, count func() int) {
	l.t.Helper()
	var before, now int
	l.locked(func() { before = count() })
	eventually(l.t, what, func() bool {
		l.locked(func() { now = count() })
		return now >= before+more
	})
}

func (l *clusterLoad) awaitEvents(what string) {
	l.t.Helper()
	l.await(what, 120, func() int { return len(l.acknowledged) })
}

func TestThreeNodesLoseNothingToANodesDeathAndAFailover(t *testing.T) {
	t.Parallel()
	primary := pgtest.New(t)
	database, err := primary.NewDatabase(t.Context())
	testenv.Check(t, err)
	standby := primary.Standby(t)
	st := storeAt(t, pgtest.FailoverURL(primary, standby, database))
	load := &clusterLoad{t: t, nodes: []*server{st.clusterNode("a"), st.clusterNode("b"), st.clusterNode("c")}}
	for i, node := range load.nodes {
		patient := fmt.Sprint("p", i)
		id := node.create(readOf(patient, "u", someTime))
		if found := load.nodes[(i+1)%3].find("patient=" + patient); !slices.Equal(found, []string{id}) {
			t.Errorf("another node finds %v, want %s at once", found, id)
		}
	}

	t.Cleanup(load.senders.Wait)
	for sender := range 9 {
		load.senders.Go(func() { load.send(sender) })
	}
	load.awaitEvents("load on three nodes")
	load.nodes[0].kill()
	load.awaitEvents("load on two nodes")
	testenv.Check(t, primary.Kill(t.Context()))
	load.await("refusals while there is no primary", 9, func() int { return load.refusals })
	load.nodes[1].get("/readyz").is(http.StatusServiceUnavailable)
	testenv.Check(t, standby.Promote(t.Context()))
	load.awaitEvents("load after the failover")
	load.locked(func() { load.stopping = true })
	load.senders.Wait()

	slices.Sort(load.acknowledged)
	for _, node := range load.nodes[1:] {
		node.get("/readyz").is(http.StatusOK)
		found := node.find("patient=load&_count=1000&_elements=id")
		if slices.Sort(found); !slices.Equal(found, load.acknowledged) {
			t.Errorf("the %d events found are not the %d acknowledged", len(found), len(load.acknowledged))
		}
		if log := node.stderr.String(); strings.Contains(log, "lost entries") || strings.Contains(log, "REFUSING") {
			t.Errorf("a node reports a loss:\n%s", log)
		}
	}
	clusterWantConsistent(t, load.nodes[2], load.checkpoints)
	st.run("verify", "--checkpoint", writeFile(t, st.dir, "first.checkpoint", load.checkpoints[0])).exits(0)
}

// clusterWantConsistent proves that a node's tree extends each checkpoint, and so that they all agree.
func clusterWantConsistent(t *testing.T, node *server, checkpoints []string) {
	keys, err := proof.NewKeys(strings.TrimSpace(node.get("/log/key").is(http.StatusOK).body))
	testenv.Check(t, err)
	newest, err := keys.Open([]byte(node.get("/log/checkpoint").is(http.StatusOK).body))
	testenv.Check(t, err)
	for _, text := range checkpoints {
		seen, err := keys.Open([]byte(text))
		testenv.Check(t, err)
		a := node.get(fmt.Sprintf("/log/consistency?from=%d&to=%d", seen.Size, newest.Size)).is(http.StatusOK)
		testenv.Check(t, decodeJSON[proof.Consistency](t, a.body).Verify(seen, newest))
	}
}

func TestAFollowerIsTakenOverFromAHungAndFromADeadNode(t *testing.T) {
	t.Parallel()
	st, far := newPostgresStore(t), mockfhir.NewRepository(t)
	copies := func(patient string) (n int) {
		for _, event := range far.Events() {
			n += strings.Count(string(event), "Patient/"+patient)
		}
		return n
	}
	var patients []string
	forwarded := func(through *server, patient string) {
		t.Helper()
		through.create(readOf(patient, "u", someTime))
		eventually(t, "the event "+patient, func() bool { return copies(patient) > 0 })
		patients = append(patients, patient)
	}
	first := st.clusterNode("first", "--forward", far.URL)
	forwarded(first, "alone")
	second := st.clusterNode("second", "--forward", far.URL)
	forwarded(second, "together")

	testenv.Check(t, first.cmd.Process.Signal(syscall.SIGSTOP))
	forwarded(second, "hung")
	testenv.Check(t, first.cmd.Process.Signal(syscall.SIGCONT))
	eventually(t, "the woken node to give up", func() bool { return strings.Contains(first.stderr.String(), "held the lead was lost") })
	forwarded(first, "woken")

	second.kill()
	forwarded(first, "dead")
	for _, patient := range patients {
		if n := copies(patient); n != 1 {
			t.Errorf("the event %s is stored %d times where it was forwarded", patient, n)
		}
	}
}

func TestServingAndPurgingWithTheDocumentedRoles(t *testing.T) {
	t.Parallel()
	postgres, examples := sharedPostgres.Server(t), pgtest.SQLExamples(t, "../../../docs/guides/postgresql.md")
	database, err := postgres.NewDatabase(t.Context())
	testenv.Check(t, err)
	// Roles belong to the whole server.
	named := strings.NewReplacer("auditkeep_", database+"_").Replace
	as := func(role string) *store { return storeAt(t, pgtest.As(named(role)+":sesame", postgres.URL(database))) }
	owner, serving, retention := as("auditkeep_owner"), as("auditkeep_serve"), as("auditkeep_retention")
	retention.env = serving.env

	testenv.Check(t, postgres.Exec(t.Context(), database, named(examples[0])))
	owner.run("verify").exits(2, "holds no log")
	owner.token("admin", "admin")
	testenv.Check(t, postgres.Exec(t.Context(), database, named("SET ROLE auditkeep_owner;"+examples[1])))

	s := serving.serve()
	purged, held := s.create(readOf("old", "u", someTime)), s.create(readOf("held", "u", someTime))
	serving.run("hold", "place", "--patient", "Patient/held", "--reason", "a claim").exits(0)
	serving.importPeople().exits(0)
	s.directory("link", dirAnn, dirAnnAtLab).exits(0, "Quillfeather")
	serving.run("directory", "unlink", dirAnnMRN).exits(0)
	s.directory("forget", dirAnn, "--output", "json").exits(0, `"scrubbed":true`)
	serving.database = database
	serving.wantNoTrace("Quillfeather")
	testenv.Check(t, postgres.Exec(t.Context(), database, named("REVOKE EXECUTE ON FUNCTION auditkeep.scrub_records FROM auditkeep_serve")))
	serving.run("directory", "forget", dirBob).exits(0, "still hold traces", "role may not")
	testenv.Check(t, postgres.Exec(t.Context(), database, named(examples[1])))
	purge := []string{"purge", "--confirm", "--before", time.Now().UTC().Format(time.RFC3339Nano)}
	refused := serving.run(purge...).exits(2, "role may not")
	s.get("/fhir/AuditEvent/" + purged).is(http.StatusOK)
	retention.run(purge...).exits(0)
	s.get("/fhir/AuditEvent/" + purged).is(http.StatusGone)
	s.get("/fhir/AuditEvent/" + held).is(http.StatusOK)
	serving.run("reindex").exits(0)
	s.post("/fhir", bundleOf("transaction", slices.Repeat([]string{readOf("more", "u", someTime)}, 256)...)).is(http.StatusOK)
	owner.tamper("DELETE FROM node")
	serving.run("reindex").exits(2, "role may not")
	owner.run("reindex").exits(0, "tree nodes repaired: 1")
	serving.run("verify").exits(0)
	if output := refused.stderr + s.stdout.String() + s.stderr.String() + s.get("/fhir/AuditEvent?_count=1000").body; strings.Contains(output, "sesame") {
		t.Errorf("the password is in:\n%s", output)
	}
}
