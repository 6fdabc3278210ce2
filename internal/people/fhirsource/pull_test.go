package fhirsource

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/versioned"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/testkit/mockfhir"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

var longAgo = time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)

func serve(t *testing.T, handler http.Handler) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL + "/fhir"
}

// serverOf returns a server with so many patients, who changed a step apart.
func serverOf(patients int, step time.Duration) *mockfhir.Changing {
	server := &mockfhir.Changing{PageSize: 4}
	for n := range patients {
		server.Put(fmt.Sprint(n), "First", longAgo.Add(time.Duration(n)*step))
	}
	return server
}

func (s *store) pull(options PullOptions) (Report, error) {
	options.Repo = s.Repository
	options.Import = s.directory.NewImport(s.t.Context(), selfaudit.Caller{})
	options.FirstPause = time.Millisecond
	return Pull(s.t.Context(), options)
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got the error %v, want one with %q", err, text)
	}
}

func TestAPullEndsWithWhatTheServerHasThoughItChangesAndFailsMeanwhile(t *testing.T) {
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 1))
		server := &mockfhir.Changing{PageSize: 4, IgnoresSort: seed%5 == 1, RefusesSort: seed%5 == 2, IgnoresLastUpdated: seed%5 == 3}
		server.Ahead = time.Duration(random.IntN(3)-1) * 24 * time.Hour
		const patients = 30
		names := make([]string, patients)
		now := longAgo
		change := func(n int) {
			if random.IntN(6) == 0 {
				now = now.Add(time.Second) // so that most share their time with others
			}
			names[n] = fmt.Sprint("Name", random.Int())
			server.Put(fmt.Sprint(n), names[n], now)
		}
		for n := range patients {
			change(n)
		}
		changesLeft := 12
		server.Before = func(w http.ResponseWriter, _ *http.Request) bool {
			if changesLeft > 0 && random.IntN(3) == 0 {
				changesLeft--
				now = now.Add(time.Millisecond)
				n := random.IntN(patients)
				if random.IntN(4) == 0 {
					names[n] = ""
					server.Delete(fmt.Sprint(n), now)
				} else {
					change(n)
				}
			}
			if changesLeft > 0 && random.IntN(10) == 0 {
				w.WriteHeader([]int{429, 503, 401}[random.IntN(3)])
				return true
			}
			return false
		}
		s := newStore(t)
		options := PullOptions{URL: serve(t, server), NoBase: true}
		for changesLeft > 0 {
			_, _ = s.pull(options)
		}
		testenv.Must(s.pull(options))
		for n, name := range names {
			wanted := fmt.Sprintf("%s [Patient/%d]", name, n)
			if name == "" {
				wanted = "nobody"
			}
			if got := s.tell(identity.Patient, fmt.Sprint("Patient/", n)); got != wanted {
				t.Errorf("seed %d: got %s, want %s", seed, got, wanted)
			}
		}
	}
}

func TestAServerThatIgnoresTheOrderLosesNobodyThoughItsFirstPageIsInOrder(t *testing.T) {
	server := serverOf(10, time.Hour)
	server.IgnoresSort = true
	server.Put("older", "Last", longAgo.Add(-time.Hour))
	s := newStore(t)
	testenv.Must(s.pull(PullOptions{URL: serve(t, server)}))
	want(t, s.status().Patients, 11)
}

func TestAChangeThatAppearsLateIsStillPulled(t *testing.T) {
	server := serverOf(0, 0)
	server.Put("quick", "A", time.Now())
	s := newStore(t)
	options := PullOptions{URL: serve(t, server)}
	testenv.Must(s.pull(options))
	server.Put("slow", "B", time.Now().Add(-20*time.Second))
	testenv.Must(s.pull(options))
	want(t, s.status().Patients, 2)
}

func TestAPullGoesOnFromWhatWasStored(t *testing.T) {
	options := PullOptions{URL: serve(t, serverOf(20, time.Hour))}
	for failing := range int64(8) {
		s := newStore(t)
		s.Store.FailFrom(failing+1, failing%2 == 0)
		_, err := s.pull(options)
		want(t, err != nil, true)
		s.Store.Around = nil
		stored := int(s.status().Patients)
		if report := testenv.Must(s.pull(options)); report.Cards > 20-stored+4 {
			t.Errorf("with %d stored, %d were read", stored, report.Cards)
		}
		want(t, s.status().Patients, 20)
		want(t, testenv.Must(s.pull(options)).Cards, 1)
	}
}

func TestAnExpiredLinkStartsTheWalkAgain(t *testing.T) {
	server := serverOf(10, 0)
	expiries := 2
	server.Before = func(w http.ResponseWriter, r *http.Request) bool {
		if r.URL.Query().Get("_offset") != "8" || expiries == 0 {
			return false
		}
		expiries--
		w.WriteHeader(http.StatusGone)
		return true
	}
	s := newStore(t)
	options := PullOptions{URL: serve(t, server)}
	want(t, testenv.Must(s.pull(options)).Cards, 10)
	expiries = 100
	_, err := newStore(t).pull(options)
	wantError(t, err, "keep expiring")
}

func TestTheTokenGoesToNoOtherServer(t *testing.T) {
	other := serve(t, http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("the other server was asked") }))
	for why, answer := range map[string]http.HandlerFunc{
		"is not followed": func(w http.ResponseWriter, _ *http.Request) {
			fmt.Fprintf(w, `{"resourceType":"Bundle","link":[{"relation":"next","url":%q}]}`, other)
		},
		"redirects":         func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, other, http.StatusFound) },
		"not a FHIR Bundle": func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<html>") },
		"to every search":   http.NotFound,
		"in a circle": func(w http.ResponseWriter, _ *http.Request) {
			fmt.Fprint(w, `{"resourceType":"Bundle","link":[{"relation":"next","url":"?page=2"}]}`)
		},
	} {
		_, err := newStore(t).pull(PullOptions{URL: serve(t, answer), Token: func() (string, error) { return "secret", nil }})
		wantError(t, err, why)
	}
}

func TestAnotherBaseReplacesEveryID(t *testing.T) {
	server := serverOf(10, time.Hour)
	server.HasNoHistory = true
	address := serve(t, server)
	s := newStore(t)
	s.read(Options{Base: "https://ehr.example"}, `{"resourceType":"Patient","id":"0"}`)
	for _, options := range []PullOptions{{Base: "https://ehr.example"}, {}, {NoBase: true}} {
		options.URL = address
		report := testenv.Must(s.pull(options))
		base := cmp.Or(options.Base, address) + "/"
		if options.NoBase {
			base = ""
		}
		want(t, s.tell(identity.Patient, "Patient/0"), "First ["+base+"Patient/0]")
		want(t, s.status().Patients, 10)
		want(t, strings.Contains(report.Warnings[0], "Encounter (404)"), true)
		want(t, strings.HasSuffix(report.Warnings[1], "stays in the directory: Patient"), true)
	}
}

func TestTheBookmarkOfANewerReleaseIsRefused(t *testing.T) {
	address := serve(t, serverOf(1, 0))
	s := newStore(t)
	s.Must(s.Update(t.Context(), func(tx *ledger.Tx) error {
		return tx.PutRecord(bookmarkBucket, address+"/Patient", []byte(`{"version":2}`))
	}))
	_, err := s.pull(PullOptions{URL: address})
	want(t, errors.Is(err, versioned.ErrNewer), true)
}
