package e2e

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/testkit/logtest"
)

// retentionCutOff returns a time after all that was received so far, and before all that follows.
func retentionCutOff() string {
	time.Sleep(time.Millisecond)
	defer time.Sleep(time.Millisecond)
	return time.Now().UTC().Format(time.RFC3339Nano)
}

// retentionFill posts enough events for an index segment, whose patients are of a group.
func retentionFill(s *server, group string) {
	events := make([]string, 4200)
	for n := range events {
		events[n] = readOf(logtest.Patient(n, group), "bulk", someTime)
	}
	s.post("/fhir", bundleOf("transaction", events...)).is(http.StatusOK)
}

func TestPurgeAndHoldsBesideAServer(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve()
		gone, held := s.create(readOf("vanished", "u1", someTime)), s.create(readOf("held", "u1", someTime))
		heldBySearch := s.create(readOf("p2", "suspect", someTime))
		retentionFill(s, "vanished")
		s.find("patient=Patient/held")
		s.find("patient=Patient/vanished")
		s.get("/fhir/$export?_typeFilter=AuditEvent%3Fpatient%3Dvanished", "Prefer", "respond-async").is(http.StatusAccepted)
		hold := st.run("hold", "place", "--patient", "Patient/held", "--reason", "case \x1b[2J7").exits(0, "covers so far: 2").stdout
		st.run("hold", "place", "agent=Practitioner/suspect", "--reason", "inquiry").exits(0, "covers so far: 1")
		st.run("hold", "place", "agnet=x", "--reason", "inquiry").exits(2, "agnet")
		st.run("hold", "list").exits(0, strings.TrimSpace(hold), `"case \x1b[2J7"`, "agent=Practitioner/suspect")
		saved := writeFile(t, st.dir, "checkpoint", s.get("/log/checkpoint").is(http.StatusOK).body)
		cutOff := retentionCutOff()
		young := s.create(readOf("p3", "u1", "1999-01-01T00:00:00Z"))

		st.run("purge", "--before", "last year").exits(2, "--before")
		st.run("purge", "--before", cutOff).exits(0, "would purge 42", "legal holds: 3", "dry run")
		if n := s.count("agent=Practitioner/bulk"); n != 4200 {
			t.Fatalf("%d events after a dry run", n)
		}
		st.run("purge", "--before", cutOff, "--confirm").exits(0, "purged 42", "legal holds: 3")
		st.wantNoTrace("vanished")
		s.get("/fhir/AuditEvent/" + gone).is(http.StatusGone)
		if n, readers := s.count("agent=Practitioner/bulk"), s.count("log-of-patient=Patient/held"); n != 0 || readers != 1 {
			t.Errorf("%d purged events and %d readers of the held trail are found", n, readers)
		}
		for _, id := range []string{held, heldBySearch, young} {
			s.get("/fhir/AuditEvent/" + id).is(http.StatusOK)
			s.get("/log/proof/" + id).is(http.StatusOK)
		}
		st.run("verify", "--checkpoint", saved).exits(0)

		st.run("hold", "lift", strings.TrimSpace(hold), "--reason", "closed").exits(0)
		st.run("hold", "lift", strings.TrimSpace(hold)).exits(2, "no hold in force")
		st.run("purge", "--before", cutOff, "--yes").exits(0, "purged 2 ", "legal holds: 1")
		s.get("/fhir/AuditEvent/" + held).is(http.StatusGone)

		retentionFill(s, "later")
		st.run("reindex").exits(0, "reindexed")
		if n, changes := s.count("agent=Practitioner/bulk"), s.count("subtype=hold"); n != 4200 || changes != 3 {
			t.Errorf("%d events and %d changes of holds are found after reindexing", n, changes)
		}
		st.run("verify", "--checkpoint", saved).exits(0)
	})
}

func TestServeRetain(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		st.run("serve", "--retain", "7m").exits(2, "months or minutes")
		st.token("first", "writer")
		st.run("hold", "place", "--patient", "held", "--reason", "a case").exits(0, "covers no event")
		flags := []string{"--retain", "1s"}
		if st.db != "" {
			other := newPostgresStore(t)
			other.token("first", "writer")
			st.run("serve", "--listen", "127.0.0.1:0", "--retain", "1s", "--retention-db", other.db).exits(2, "another log")
			flags = append(flags, "--retention-db", st.db)
		}
		nodes := []*server{st.serve(flags...), st.serve(flags...)}
		held, gone := nodes[0].create(readOf("held", "u1", someTime)), nodes[0].create(readOf("p1", "u1", someTime))
		eventually(t, "the purge", func() bool { return nodes[1].get("/fhir/AuditEvent/"+gone).status == http.StatusGone })
		nodes[1].get("/fhir/AuditEvent/" + held).is(http.StatusOK)
		for _, node := range nodes {
			node.get("/log/checkpoint").is(http.StatusOK)
			if node.stop(); strings.Contains(node.stderr.String(), "retention failed") {
				t.Error(node.stderr.String())
			}
		}
		st.run("verify").exits(0)
	})
}
