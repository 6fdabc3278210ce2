package e2e

import (
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"
)

// consoleDemo starts a demo whose temporary folder lies in temp, and returns its sign-in link.
func consoleDemo(t *testing.T, temp string, flags ...string) (*server, string) {
	cmd := command(t, t.TempDir(), append([]string{"serve", "--demo", "--listen", "127.0.0.1:0"}, flags...)...)
	cmd.Env = append(cmd.Env, "TMPDIR="+temp, "TMP="+temp)
	p := startProcess(t, cmd)
	token := p.await(`token for the API: (\S+)\n`)
	return &server{process: p, caller: caller{t, &http.Client{Timeout: patience}, p.await(`listening on (\S+)\n`), token}}, p.await(`Sign in: (\S+)\n`)
}

// TestDemo has the browser's walk in it, since a demo is costly to start.
func TestDemo(t *testing.T) {
	t.Parallel()
	temp, live := t.TempDir(), t.TempDir()
	run(t, live, "serve", "--demo", "--publish", live).exits(2, "synthetic")
	s, link := consoleDemo(t, temp, "--data", filepath.Join(live, "data"), "--key", filepath.Join(live, "log.key"), "--db", "not a database")

	v := newConsoleVisitor(t, s.url)
	v.get("/").is(http.StatusUnauthorized, "Synthetic data")
	consoleLeadsTo(v.get(link), "/")
	v.get("/alerts").is(http.StatusOK, "Synthetic data", "<strong>Break glass", "<strong>Family access", "<strong>Watched patient", "<strong>Silent source")
	v.get("/sources").is(http.StatusOK, "In step", "AuditEvent.entity.role")
	v.get("/reports/access?patient=patient-000042&format=html").is(http.StatusOK, "Synthetic data")
	if n := s.count("date=lt" + time.Now().AddDate(0, 0, -14).Format(time.DateOnly)); n < 1000 {
		t.Errorf("%d events are older than two weeks", n)
	}
	t.Run("its people are whole", func(t *testing.T) { demoPeopleAreWhole(t, s) })
	t.Run("in a browser", func(t *testing.T) { consoleWalk(t, s) })

	s.stop()
	for _, dir := range []string{temp, live} {
		if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
			t.Errorf("the demo left %v: %v", left, err)
		}
	}
}

func demoPeopleAreWhole(t *testing.T, s *server) {
	c := s.caller
	c.tb = t
	c.get("/api/reports/access?patient=zoe+oconnor-reyes").is(http.StatusOK, "Patient/patient-000042", "Patient/patient-800042", "MRN80000042", `"foundBy":"document"`)
	c.get("/api/reports/access?patient=Alex+Morgan").is(http.StatusOK, `"ambiguous"`, "1957-11-23", "1992-06-04")
	c.get("/api/reports/user?user=staff-0011").is(http.StatusOK, `HOSPITAL\\`, "@hospital.example")
}
