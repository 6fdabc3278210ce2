package e2e

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/witnesstest"
	"github.com/auditkeep/auditkeep/proof"
)

// logAudit is the auditor's cron job, which keeps its checkpoint in saved.
func logAudit(t *testing.T, s *server, publicKey, saved string, flags ...string) result {
	t.Helper()
	args := []string{"verify", "--server", s.url, "--token", s.token, "--public-key", publicKey, "--checkpoint", saved}
	return run(t, s.store.dir, append(args, flags...)...)
}

func TestAnAuditorFollowsTheLogThroughACrashAndARotation(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		key := run(t, st.dir, "keygen", "first.key", "--name", "audit.example.org/log").exits(0).stdout
		witness := witnesstest.Start(t, "witness.example", strings.TrimSpace(key))
		s := st.serve("--key", "first.key", "--publish", "published", "--witness", witness.Key+"@"+witness.URL, "--checkpoint-interval", "100ms")
		event := readOf("p1", "u1", someTime) + "\r\n"
		id := s.create(event)
		logCheckRoutes(t, s, key, id, event)

		position, _ := proof.Position(id)
		eventually(t, "a published cosignature", func() bool {
			published, _ := os.ReadFile(filepath.Join(st.dir, "published", "checkpoint"))
			c, _ := proof.ParseCheckpoint(published)
			return c.Size > position && strings.Contains(string(published), "witness.example")
		})
		logAudit(t, s, key, "saved", "--witness-key", witness.Key).exits(0, "first run", "witness.example cosigned")
		first := writeFile(t, st.dir, "first", readFile(t, st.dir, "saved"))
		st.run("verify", "--checkpoint", "published/checkpoint", "--witness-key", witness.Key).exits(0, "OK")
		s.kill()

		newKey := st.run("rotate", "second.key", "--key", "first.key").exits(0).stdout
		st.run("serve", "--listen", "127.0.0.1:0", "--key", "first.key").exits(2, "not the log's", "auditkeep rotate")
		s = st.serve("--key", "second.key")
		s.get("/log/key").is(http.StatusOK, newKey)
		logAudit(t, s, key, "saved").exits(0, "handed over", "extends the saved checkpoint")
		if readFile(t, st.dir, "saved") == readFile(t, first) {
			t.Error("the saved checkpoint was not advanced")
		}
		writeFile(t, st.dir, "proof.json", "\ufeff"+s.get("/log/proof/"+id).is(http.StatusOK).body)
		run(t, st.dir, "verify", "proof.json", "--public-key", key).exits(0, id)

		s.stop()
		report := decodeJSON[struct {
			OK           bool
			Size, Signed int64
		}](t, st.run("verify", "--checkpoint", first, "--public-key", newKey, "--output", "json").exits(0).stdout)
		if !report.OK || report.Signed != report.Size {
			t.Errorf("a stopped log is not signed to its end: %+v", report)
		}
	})
}

func logCheckRoutes(t *testing.T, s *server, key, id, event string) {
	writer := s.as(s.store.token("ehr", "writer"))
	for _, path := range []string{"key", "keys", "checkpoint", "witnessed", "consistency?from=1&to=2"} {
		s.as("").get("/log/" + path).is(http.StatusUnauthorized)
		writer.get("/log/" + path).is(http.StatusOK)
	}
	if got := s.get("/log/key").body; got != key {
		t.Errorf("keygen printed %q, and the server gives %q", key, got)
	}
	s.get("/log/consistency?from=0&to=2").is(http.StatusOK, `{"hashes":[]}`)
	for _, query := range []string{"", "from=2&to=1", "from=-1&to=1", "from=1&to=99999", "from=x&to=1"} {
		s.get("/log/consistency?" + query).is(http.StatusBadRequest)
	}
	for _, route := range []string{"/log/proof/", "/log/original/"} {
		writer.get(route + id).is(http.StatusForbidden)
		s.get(route + "1-000000000000").is(http.StatusNotFound)
	}
	original := s.get("/log/original/" + id).is(http.StatusOK)
	if original.body != event || original.header.Get("Content-Type") != "application/octet-stream" {
		t.Errorf("the original is %q, as %s", original.body, original.header.Get("Content-Type"))
	}
	p := decodeJSON[proof.Inclusion](t, s.get("/log/proof/"+id).is(http.StatusOK).body)
	if leaf, _, err := p.Verify(key); err != nil || string(p.Original) != event || p.ID() != id || leaf.Sender != "test-admin" {
		t.Errorf("the proof of %s gave %+v, %v", p.ID(), leaf, err)
	}
	if got := s.count("log-of-patient=Patient/p1"); got != 2 {
		t.Errorf("%d readings of the patient's trail are recorded, want 2", got)
	}
}

func TestARestoredOrAlteredLogFailsItsChecks(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		st.env = []string{"AUDITKEEP_KEY=" + filepath.Join(st.dir, "log.key")}
		s := st.serve()
		id := s.create(readOf("p1", "u1", someTime))
		key, sound := s.get("/log/key").body, s.get("/log/proof/"+id).body
		s.stop()
		backup := st.copy()
		s = st.serve()
		logAudit(t, s, key, "saved").exits(0)
		saved := readFile(t, st.dir, "saved")
		s.stop()

		forged := writeFile(t, st.dir, "forged.json", strings.Replace(sound, `"original":"eyJ`, `"original":"EyJ`, 1))
		run(t, st.dir, "verify", forged, "--public-key", key).exits(1, "FAILED", "content was altered")
		run(t, st.dir, "verify", forged).exits(2, "--public-key")
		st.tamper("DELETE FROM entry WHERE position = 2")
		st.run("verify").exits(1, "FAILED: position 2: missing entry")

		st = backup
		st.run("verify", "--checkpoint", "saved").exits(1, "truncated log")
		s = st.serve()
		s.create(readOf("p2", "u1", someTime))
		s.get("/log/checkpoint").is(http.StatusServiceUnavailable, "REFUSING TO SIGN")
		logAudit(t, s, key, "saved").exits(1, "refuses to sign")
		s.stop()
		wantContains(t, s.stderr.String(), "REFUSING TO SIGN")

		st.run("rotate", "new.key").exits(2, "--history-lost")
		newKey := st.run("rotate", "new.key", "--history-lost").exits(0).stdout
		s = st.serve("--key", "new.key")
		logAudit(t, s, key, "saved").exits(1, "no valid signature")
		logAudit(t, s, newKey, "saved").exits(1, "saved.conflict")
		if readFile(t, st.dir, "saved") != saved {
			t.Error("a check that failed changed the saved checkpoint")
		}
		logAudit(t, s, newKey, "afresh").exits(0)
		st.run("verify").exits(0, "signed history was LOST")
	})
}
