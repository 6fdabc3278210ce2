package gate_test

import (
	"bytes"
	"encoding/base64"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/base/throttle"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/store/sqlite"
	"github.com/auditkeep/auditkeep/internal/review/report"
	"github.com/auditkeep/auditkeep/internal/server/console"
	"github.com/auditkeep/auditkeep/internal/server/metrics"
	"github.com/auditkeep/auditkeep/internal/server/rest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// doors is REST and the console on one real store.
type doors struct {
	t               *testing.T
	repo            *repository.Repository
	handler         http.Handler
	auditor, writer string

	mu         sync.Mutex
	processLog bytes.Buffer
	elapsed    time.Duration
}

func (d *doors) Write(line []byte) (int, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.processLog.Write(line)
}

// now moves on by a minute with each request, so that every refusal is recorded and none only counted.
func (d *doors) now() time.Time {
	d.mu.Lock()
	defer d.mu.Unlock()
	return time.Now().Add(d.elapsed)
}

func newDoors(t *testing.T, limit *throttle.Limit) *doors {
	d := &doors{t: t}
	dir := t.TempDir()
	store := testenv.Must(sqlite.Open(t.Context(), dir))
	log := slog.New(slog.NewTextHandler(d, &slog.HandlerOptions{Level: slog.LevelDebug}))
	d.repo = repository.New(store, repository.Config{Ledger: ledger.Config{Log: log, Now: d.now}})
	t.Cleanup(func() {
		d.repo.Close()
		testenv.Check(t, store.Close())
	})
	d.auditor = d.token(access.Auditor)
	d.writer = d.token(access.Writer)
	auth := testenv.Must(access.NewAuthenticator(access.Config{Tokens: d.repo}))
	signer := testenv.Must(notary.Open(t.Context(), d.repo, notary.Config{KeyFile: filepath.Join(dir, "log.key")}))
	d.handler = rest.New(rest.Config{
		Repository: d.repo, Authenticator: auth, Throttle: limit, Metrics: metrics.New(""),
		Routes:  append(rest.AlertRoutes(), rest.ReportRoutes(report.New(d.repo, signer))...),
		Console: testenv.Must(console.New(console.Config{Repository: d.repo, Authenticator: auth, Throttle: limit, Notary: signer})),
	})
	return d
}

func (d *doors) token(role access.Role) string {
	secret, token, err := access.NewToken(string(role), role, "", time.Now())
	testenv.Check(d.t, err)
	testenv.Check(d.t, d.repo.AddToken(d.t.Context(), token, selfaudit.Caller{}))
	return secret
}

var queryMember = regexp.MustCompile(`"query":"([^"]*)"`)

// send makes a request from "METHOD TARGET BODY" and a header, and returns its answer and all that it left
// in the log and the process log.
func (d *doors) send(request, header, bearer string) (answer *httptest.ResponseRecorder, entries, logged string) {
	method, remainder, _ := strings.Cut(request, " ")
	target, body, _ := strings.Cut(remainder, " ")
	r := httptest.NewRequest(method, target, strings.NewReader(body))
	if body != "" && body[0] != '{' {
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	if bearer != "" {
		r.Header.Set("Authorization", "Bearer "+bearer)
	}
	if name, value, _ := strings.Cut(header, ": "); name == "Host" {
		r.Host = value
	} else if name != "" {
		r.Header.Set(name, value)
	}
	before := testenv.Must(d.repo.Size(d.t.Context()))
	answer = httptest.NewRecorder()
	d.handler.ServeHTTP(answer, r)
	entries = d.entriesFrom(before)

	d.mu.Lock()
	defer d.mu.Unlock()
	d.elapsed += time.Minute
	logged = d.processLog.String()
	d.processLog.Reset()
	return answer, entries, logged
}

// entriesFrom returns the text of the entries from a position on, with their queries decoded.
func (d *doors) entriesFrom(position int64) string {
	var positions []int64
	for size := testenv.Must(d.repo.Size(d.t.Context())); position < size; position++ {
		positions = append(positions, position)
	}
	var text strings.Builder
	testenv.Check(d.t, d.repo.ScanAt(d.t.Context(), positions, func(batch ledger.Batch) error {
		for _, e := range batch.Entries {
			text.Write(e.Original)
			for _, match := range queryMember.FindAllSubmatch(e.Original, -1) {
				text.Write(testenv.Must(base64.StdEncoding.DecodeString(string(match[1]))))
			}
		}
		return nil
	}))
	return text.String()
}

func TestBothDoorsRefuseAlike(t *testing.T) {
	for _, request := range []string{"GET /fhir/AuditEvent", "GET /events"} {
		d := newDoors(t, nil)
		for _, c := range []struct {
			bearer              string
			status              int
			challenge, recorded string
		}{
			{"", http.StatusUnauthorized, `realm="auditkeep"`, "no credential"},
			{"akt_mistyped", http.StatusUnauthorized, "invalid_token", "credential refused: unknown"},
			{d.writer, http.StatusForbidden, "insufficient_scope", "needs an auditor or admin"},
		} {
			answer, entries, _ := d.send(request, "", c.bearer)
			challenge := answer.Header().Get("WWW-Authenticate")
			if answer.Code != c.status || !strings.Contains(challenge, c.challenge) || !strings.Contains(entries, c.recorded) {
				t.Errorf("%s: %d with %s, recorded as %s; want %+v", request, answer.Code, challenge, entries, c)
			}
		}
	}
}

func TestBothDoorsCountAgainstOneRateLimit(t *testing.T) {
	limit := throttle.New(1)
	d := newDoors(t, limit)
	limit.Charge(string(access.Auditor), 600, time.Now())
	for _, request := range []string{"GET /fhir/AuditEvent", "GET /fhir/Observation", "GET /events"} {
		answer, _, _ := d.send(request, "", d.auditor)
		if wait := answer.Header().Get("Retry-After"); answer.Code != http.StatusTooManyRequests || len(wait) != 3 {
			t.Errorf("%s: %d, retry after %q", request, answer.Code, wait)
		}
	}
}
