package recorder_test

import (
	"cmp"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
	"github.com/auditkeep/auditkeep/internal/testkit/mockfhir"
	"github.com/auditkeep/auditkeep/recorder"
)

var (
	registry    = sync.OnceValue(profile.NewRegistry)
	allProfiles = []recorder.Profile{recorder.BALP, recorder.NHSNorthWest, recorder.UZCore, recorder.EHRSRLE}
	doctorToken = mockfhir.JWT(`{"iss":"https://login.example.org","sub":"u17","name":"A. Clinician","client_id":"chart-app","jti":"t-1"}`)
)

// rig is a handler behind a recorder, and the repository that the recorder sends to.
type rig struct {
	*testing.T
	*recorder.Recorder
	options    recorder.Options
	repository *mockfhir.Repository
	url        string
	seen       int
}

func newRig(t *testing.T, options recorder.Options, handler http.HandlerFunc) *rig {
	t.Helper()
	r := &rig{T: t, repository: mockfhir.NewRepository(t)}
	options.Repository, options.SpoolDir = r.repository.URL, cmp.Or(options.SpoolDir, t.TempDir())
	options.Logger = slog.New(slog.DiscardHandler)
	var err error
	if r.Recorder, err = recorder.Open(options); err != nil {
		t.Fatal(err)
	}
	server := httptest.NewUnstartedServer(r.Middleware(handler))
	server.Config.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, slog.LevelError)
	server.Start()
	t.Cleanup(func() {
		server.Close()
		if err := r.Close(); err != nil {
			t.Error(err)
		}
	})
	r.options, r.url = options, server.URL+"/fhir"
	return r
}

// request makes one with the doctor's token. Headers are "Name: value", and an empty value removes one.
func (r *rig) request(method, path string, body io.Reader, headers ...string) *http.Request {
	req, err := http.NewRequestWithContext(r.Context(), method, r.url+path, body)
	if err != nil {
		r.Fatal(err)
	}
	req.Header.Set("Authorization", "Bearer "+doctorToken)
	req.Header.Set("Accept-Encoding", "identity")
	for _, header := range headers {
		if name, value, _ := strings.Cut(header, ": "); value == "" {
			req.Header.Del(name)
		} else {
			req.Header.Set(name, value)
		}
	}
	return req
}

type reply struct {
	status int
	header http.Header
	body   string
	err    error
}

func send(req *http.Request) reply {
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return reply{err: err}
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	return reply{resp.StatusCode, resp.Header, string(body), err}
}

func (r *rig) do(method, path, body string, headers ...string) reply {
	r.Helper()
	answer := send(r.request(method, path, strings.NewReader(body), headers...))
	if answer.err != nil {
		r.Fatal(answer.err)
	}
	return answer
}

// events returns those recorded since the last call, checked.
func (r *rig) events() []mockfhir.Event {
	r.Helper()
	if err := r.Flush(r.Context()); err != nil {
		r.Fatal(err)
	}
	version := fhir.R4
	if r.options.Profile == recorder.UZCore {
		version = fhir.R5
	}
	var events []mockfhir.Event
	for _, text := range r.repository.Events()[r.seen:] {
		events = append(events, mockfhir.Check(r, registry(), version, text))
	}
	r.seen += len(events)
	return events
}

func (r *rig) want(lines string) []mockfhir.Event {
	r.Helper()
	events := r.events()
	if got := mockfhir.Lines(events); got != lines {
		r.Fatalf("events: %s\n  want: %s", got, lines)
	}
	return events
}

func (r *rig) only() mockfhir.Event {
	r.Helper()
	events := r.events()
	if len(events) != 1 {
		r.Fatalf("%d events, want one: %s", len(events), mockfhir.Lines(events))
	}
	return events[0]
}

// crash returns a rig that has started from this one's spool as it is now, as after kill -9.
func (r *rig) crash() *rig {
	r.Helper()
	options := r.options
	options.SpoolDir = r.TempDir()
	files, _ := filepath.Glob(filepath.Join(r.options.SpoolDir, "*.log"))
	for _, file := range files {
		if data, err := os.ReadFile(file); err == nil {
			if err := os.WriteFile(filepath.Join(options.SpoolDir, filepath.Base(file)), data, 0o600); err != nil {
				r.Fatal(err)
			}
		}
	}
	return newRig(r.T, options, nil)
}

func wantText(t *testing.T, e mockfhir.Event, present, absent []string) {
	t.Helper()
	for _, s := range present {
		if !strings.Contains(e.Text, s) {
			t.Errorf("no %q in\n%s", s, e.Text)
		}
	}
	for _, s := range absent {
		if strings.Contains(e.Text, s) {
			t.Errorf("%q is in\n%s", s, e.Text)
		}
	}
}
