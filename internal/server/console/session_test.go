package console

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/store/sqlite"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// fixture is a console on a real store, with a clock to move and writes to break.
type fixture struct {
	*Console
	t       *testing.T
	store   *breakableStore
	elapsed atomic.Int64
	secret  string
}

type breakableStore struct {
	ledger.Store
	broken atomic.Bool
	// damaged makes every row that a search reads come back altered.
	damaged atomic.Bool
}

type alteringReader struct{ ledger.Reader }

func (r alteringReader) SmallRows(positions []int64) ([]ledger.Row, error) {
	rows, err := r.Reader.SmallRows(positions)
	for i := range rows {
		rows[i].Hash[0]++
	}
	return rows, err
}

func (s *breakableStore) View(ctx context.Context, read func(ledger.Reader) error) error {
	if s.damaged.Load() {
		return s.Store.View(ctx, func(r ledger.Reader) error { return read(alteringReader{r}) })
	}
	return s.Store.View(ctx, read)
}

func (s *breakableStore) Update(ctx context.Context, write func(ledger.Writer) error) error {
	if s.broken.Load() {
		return ledger.ErrFull
	}
	return s.Store.Update(ctx, write)
}

func newFixture(t *testing.T, config Config) *fixture {
	dir, start := t.TempDir(), time.Now()
	f := &fixture{t: t, store: &breakableStore{Store: testenv.Must(sqlite.Open(t.Context(), dir))}}
	now := func() time.Time { return start.Add(time.Duration(f.elapsed.Load())) }
	repo := repository.New(f.store, repository.Config{Ledger: ledger.Config{Now: now, Log: slog.New(slog.DiscardHandler)}})
	t.Cleanup(func() {
		repo.Close()
		f.store.Close()
	})
	secret, token, err := access.NewToken("officer", access.Auditor, "", start)
	if err := errors.Join(err, repo.AddToken(t.Context(), token, selfaudit.Caller{})); err != nil {
		t.Fatal(err)
	}
	config.Repository, config.Authenticator = repo, testenv.Must(access.NewAuthenticator(access.Config{Tokens: repo}))
	config.Notary = testenv.Must(notary.Open(t.Context(), repo, notary.Config{KeyFile: filepath.Join(dir, "log.key")}))
	f.Console, f.secret = testenv.Must(New(config)), secret
	return f
}

func (f *fixture) do(r *http.Request, cookies ...*http.Cookie) *httptest.ResponseRecorder {
	for _, cookie := range cookies {
		r.AddCookie(cookie)
	}
	w := httptest.NewRecorder()
	f.ServeHTTP(w, r)
	return w
}

func (f *fixture) get(path string, cookies ...*http.Cookie) *httptest.ResponseRecorder {
	return f.do(httptest.NewRequest(http.MethodGet, path, nil), cookies...)
}

func onlyCookie(w *httptest.ResponseRecorder) *http.Cookie {
	return testenv.Must(http.ParseSetCookie(w.Header().Get("Set-Cookie")))
}

func (f *fixture) signIn() *http.Cookie {
	cookie := onlyCookie(f.get("/sign-in"))
	form := url.Values{"token": {f.secret}, formTokenField: {formTokenOf(cookie.Value)}}
	r := httptest.NewRequest(http.MethodPost, "/sign-in", strings.NewReader(form.Encode()))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	return onlyCookie(f.do(r, cookie))
}

func (f *fixture) after(wait time.Duration, session *http.Cookie, want int) {
	f.t.Helper()
	f.elapsed.Add(int64(wait))
	if got := f.get("/validate", session).Code; got != want {
		f.t.Fatalf("after %v in all: status %d, want %d", time.Duration(f.elapsed.Load()), got, want)
	}
}

func (f *fixture) sessions() (records []ledger.Record) {
	err := f.Repository.View(f.t.Context(), func(r ledger.Reader) (err error) {
		records, err = r.Records(sessionBucket, "", 100)
		return err
	})
	return testenv.Must(records, err)
}

func TestSessionsEndWhenIdleOrOldAndAreSwept(t *testing.T) {
	f := newFixture(t, Config{IdleTime: 30 * time.Minute, Lifetime: time.Hour})
	busy, idle := f.signIn(), f.signIn()
	for _, record := range f.sessions() {
		if stored := record.Key + string(record.Value); strings.Contains(stored, busy.Value) || strings.Contains(stored, f.secret) {
			t.Fatalf("the store holds something to sign in with: %s", stored)
		}
	}
	f.store.broken.Store(true) // so a page that wrote the session would fail
	f.after(30*time.Second, busy, http.StatusOK)
	f.store.broken.Store(false)
	f.after(25*time.Minute, busy, http.StatusOK)
	f.after(25*time.Minute, busy, http.StatusOK)
	f.after(0, idle, http.StatusUnauthorized)
	if err := f.sweep(t.Context()); err != nil || len(f.sessions()) != 1 {
		t.Fatalf("%d sessions are left: %v", len(f.sessions()), err)
	}
	f.after(9*time.Minute, busy, http.StatusOK)
	f.after(time.Minute, busy, http.StatusUnauthorized)
}

func TestASessionOfANewerReleaseIsNeitherTrustedNorSwept(t *testing.T) {
	f := newFixture(t, Config{})
	session := f.signIn()
	record := f.sessions()[0]
	err := f.Repository.Update(t.Context(), func(tx *ledger.Tx) error {
		return tx.PutRecord(sessionBucket, record.Key, bytes.Replace(record.Value, []byte(`"version":1`), []byte(`"version":2`), 1))
	})
	f.after(0, session, http.StatusUnauthorized)
	f.elapsed.Add(int64(2 * DefaultLifetime))
	if err := errors.Join(err, f.sweep(t.Context())); err != nil || len(f.sessions()) != 1 {
		t.Fatalf("%d sessions are left: %v", len(f.sessions()), err)
	}
}

// Whatever a route does with its parameters, it shows nothing that it could not record.
func TestNoReadingIsShownUnrecorded(t *testing.T) {
	f := newFixture(t, Config{})
	session := f.signIn()
	id := testenv.Must(f.Repository.Append(t.Context(), f.Repository.ActivityDraft(selfaudit.Alert(login, selfaudit.Caller{}, "any"))))[0].ID
	for _, route := range Routes() {
		if !route.Reads {
			continue
		}
		path := strings.NewReplacer("GET ", "", "{id}", id, "{$}", "").Replace(route.Pattern) + "?patient=Patient/1&user=someone&q=someone"
		before := testenv.Must(f.Repository.Size(t.Context()))
		if w := f.get(path, session); w.Code >= http.StatusInternalServerError || testenv.Must(f.Repository.Size(t.Context())) != before+1 {
			t.Errorf("%s: status %d, and not one record", route.Pattern, w.Code)
		}
		f.store.broken.Store(true)
		if w := f.get(path, session); w.Code != http.StatusServiceUnavailable || w.Header().Get("Content-Disposition") != "" {
			t.Errorf("%s: status %d with a full disk", route.Pattern, w.Code)
		}
		f.store.broken.Store(false)
	}
}

func TestDamageIsNeverShownAsNothingFound(t *testing.T) {
	f := newFixture(t, Config{})
	session := f.signIn()
	entry := testenv.Must(f.Repository.Intake.Accept(intake.Submission{Data: []byte(`{"resourceType":"AuditEvent","type":{"code":"rest"},` +
		`"recorded":"2026-01-05T10:00:00Z","agent":[{"who":{"reference":"Practitioner/u"},"requestor":true}],` +
		`"source":{"observer":{"display":"ehr"}},"entity":[{"what":{"reference":"Patient/p"}}]}`)}))
	testenv.Must(f.Repository.Append(t.Context(), repository.Draft(entry)))
	f.store.damaged.Store(true)
	for _, path := range []string{"/?period=all", "/events", "/patients?q=p", "/patients/timeline?patient=p", "/users?q=u", "/users/timeline?user=u", "/reports/access?patient=p"} {
		if body := f.get(path, session).Body.String(); !strings.Contains(body, "damaged") || strings.Contains(body, "No event names") {
			t.Errorf("%s hides the damage", path)
		}
	}
}

func TestBehindAProxyLinksHaveItsPathAndCookiesNeedTLS(t *testing.T) {
	f := newFixture(t, Config{PublicURL: "https://hospital.example/audit/"})
	session := f.signIn()
	if session.Name != "__Host-"+sessionCookie || !session.Secure || !session.HttpOnly || session.SameSite != http.SameSiteLaxMode {
		t.Errorf("the cookie is %v", session)
	}
	for _, path := range []string{"/", "/events?own=true", "/alerts", "/sources", "/watch-list", "/validate", "/nothing"} {
		body := f.get(path, session).Body.String()
		if all, prefixed := strings.Count(body, `="/`), strings.Count(body, `="/audit/`); all != prefixed || all == 0 {
			t.Errorf("%s: %d of %d links have the proxy's path", path, prefixed, all)
		}
	}
	if to := f.get("/users/timeline", session).Header().Get("Location"); to != "/audit/users" {
		t.Errorf("a redirect leads to %s", to)
	}
}
