package client

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/testkit/mockfhir"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func openSpool(t *testing.T, repository *mockfhir.Repository, dir string, opts SpoolOptions) *Spool {
	t.Helper()
	if opts.Logger == nil {
		opts.Logger = slog.New(slog.DiscardHandler)
	}
	s, err := newClient(t, repository.URL).OpenSpool(dir, opts)
	testenv.Check(t, err)
	t.Cleanup(func() { testenv.Check(t, s.Close()) })
	return s
}

// stored returns the ids of what the repository holds.
func stored(repository *mockfhir.Repository) string {
	var ids []string
	for _, event := range repository.Events() {
		ids = append(ids, strings.Split(string(event), `"`)[7])
	}
	return strings.Join(ids, " ")
}

func refused(dir string) []string {
	files, _ := filepath.Glob(filepath.Join(dir, "refused", "*"))
	return files
}

func TestDeliveryResumesByItselfAfterAnOutage(t *testing.T) {
	repository, dir := mockfhir.NewRepository(t), t.TempDir()
	repository.SetOutage(http.StatusUnauthorized)
	s := openSpool(t, repository, dir, SpoolOptions{})
	testenv.Check(t, s.Add(numbered("a", "b")...))
	if err := s.Flush(t.Context()); err == nil || !strings.Contains(withoutContent(err), "token") {
		t.Errorf("Flush = %v", err)
	}
	repository.SetOutage(0)
	for stored(repository) != "a b" {
		time.Sleep(10 * time.Millisecond)
	}
	if files := refused(dir); len(files) > 0 {
		t.Errorf("an outage set aside %v", files)
	}
}

func TestEventsSentAgainKeepTheirKeys(t *testing.T) {
	repository, dir := mockfhir.NewRepository(t), t.TempDir()
	s := openSpool(t, repository, dir, SpoolOptions{})
	testenv.Check(t, s.Add(numbered("a", "a")...))
	testenv.Check(t, s.Close())
	testenv.Check(t, os.Remove(filepath.Join(dir, "cursor")))
	sent := 0
	repository.SetVerdict(func(string) int { sent++; return http.StatusCreated })
	testenv.Check(t, openSpool(t, repository, dir, SpoolOptions{}).Close())
	if got := stored(repository); got != "a a" || sent < 2 {
		t.Errorf("stored %q after %d were sent again", got, sent)
	}
}

func TestOneEventBlocksNoOther(t *testing.T) {
	repository, dir := mockfhir.NewRepository(t), t.TempDir()
	repository.SetVerdict(func(event string) int {
		switch {
		case strings.Contains(event, "bad"):
			return http.StatusUnprocessableEntity
		case strings.Contains(event, "later"):
			return http.StatusInternalServerError
		}
		return http.StatusCreated
	})
	var log strings.Builder
	s := openSpool(t, repository, dir, SpoolOptions{FHIRVersion: "r4b", Logger: slog.New(slog.NewTextHandler(&log, nil))})
	testenv.Check(t, s.Add(numbered("bad", "later", "good1")...))
	testenv.Check(t, s.Add(numbered("good2")...))
	if err := s.Flush(t.Context()); err == nil || stored(repository) != "good1 good2" {
		t.Errorf("Flush = %v with %q stored", err, stored(repository))
	}
	repository.SetVerdict(nil)
	testenv.Check(t, s.Close())

	files := refused(dir)
	if stored(repository) != "good1 good2 later" || len(files) != 2 {
		t.Fatalf("stored %q, set aside %v", stored(repository), files)
	}
	event, reason := string(testenv.ReadFile(t, files[0])), string(testenv.ReadFile(t, files[1]))
	if event != string(numbered("bad")[0].Resource) || !strings.Contains(reason, "the verdict") {
		t.Errorf("set aside %s because %s", event, reason)
	}
	if !strings.Contains(log.String(), filepath.Base(files[0])) || strings.Contains(log.String(), "the verdict") {
		t.Errorf("the log says %s", &log)
	}
}

func TestABaseOfAnotherVersionIsAnOutage(t *testing.T) {
	repository, dir := mockfhir.NewRepository(t), t.TempDir()
	repository.SetVerdict(func(string) int { return http.StatusBadRequest })
	s := openSpool(t, repository, dir, SpoolOptions{FHIRVersion: "r5"})
	testenv.Check(t, s.Add(numbered("a")...))
	if err := s.Flush(t.Context()); err == nil || !strings.Contains(err.Error(), "/fhir/r5") || len(refused(dir)) > 0 {
		t.Errorf("Flush = %v, set aside %v", err, refused(dir))
	}
}

func TestEventsFindAuditkeepsBaseForTheirVersion(t *testing.T) {
	for _, base := range []string{"/fhir", "/fhir/r4", "/fhir/stu3/"} {
		var accepted atomic.Int32
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			at, metadata := strings.CutSuffix(r.URL.Path, "/metadata")
			status := http.StatusBadRequest
			if metadata {
				version := map[string]string{"/fhir": "4.0.1", "/fhir/r4": "4.0.1", "/fhir/stu3": "3.0.2", "/fhir/r5": "5.0.0"}[at]
				fmt.Fprintf(w, `{"software":{"name":"Auditkeep"},"fhirVersion":%q}`, version)
				return
			} else if at == "/fhir/r5" {
				status = http.StatusCreated
				accepted.Add(1)
			}
			fmt.Fprintf(w, `{"type":"batch-response","entry":[{"response":{"status":"%d","outcome":{"issue":[{"severity":"error"}]}}}]}`, status)
		}))
		t.Cleanup(server.Close)
		c, err := New(server.URL+base, Options{})
		testenv.Check(t, err)
		dir := t.TempDir()
		s, err := c.OpenSpool(dir, SpoolOptions{FHIRVersion: "r5", Logger: slog.New(slog.DiscardHandler)})
		testenv.Check(t, err)
		testenv.Check(t, s.Add(numbered("a")...))
		if err := errors.Join(s.Flush(t.Context()), s.Close()); err != nil || accepted.Load() != 1 || len(refused(dir)) > 0 {
			t.Errorf("%s: %d stored, %v set aside, %v", base, accepted.Load(), refused(dir), err)
		}
	}
}

func TestAFallbackIsSentOnlyIfTheWorkNeverCommits(t *testing.T) {
	repository, dir := mockfhir.NewRepository(t), t.TempDir()
	s := openSpool(t, repository, dir, SpoolOptions{})
	finished, abandoned := s.Begin(), s.Begin()
	testenv.Check(t, finished.Fallback(numbered("unused")...))
	testenv.Check(t, abandoned.Fallback(numbered("replaced")...))
	testenv.Check(t, abandoned.Fallback(numbered("fallback")...))
	testenv.Check(t, finished.Commit(numbered("done")...))
	testenv.Check(t, s.Close())
	before := stored(repository)
	testenv.Check(t, openSpool(t, repository, dir, SpoolOptions{}).Close())
	if before != "done" || stored(repository) != "done fallback" {
		t.Errorf("stored %q, then %q", before, stored(repository))
	}
}

func TestTheLimitStopsNewWorkOnly(t *testing.T) {
	repository := mockfhir.NewRepository(t)
	repository.SetOutage(http.StatusServiceUnavailable)
	s := openSpool(t, repository, t.TempDir(), SpoolOptions{Limit: 10})
	work := s.Begin()
	testenv.Check(t, s.Add(numbered("a")...))
	if err := s.Add(numbered("b")...); !errors.Is(err, ErrSpoolFull) {
		t.Errorf("Add = %v", err)
	}
	testenv.Check(t, work.Commit(numbered("c")...))
	repository.SetOutage(0)
	if testenv.Check(t, s.Flush(t.Context())); s.Full() || stored(repository) != "a c" {
		t.Errorf("full %v, stored %q", s.Full(), stored(repository))
	}
}

func TestNothingIsSetAsideUntilTheBaseHasToldItsVersion(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodGet {
			panic(http.ErrAbortHandler)
		}
		fmt.Fprint(w, `{"resourceType":"Bundle","type":"batch-response","entry":[{"response":{"status":"400"}}]}`)
	}))
	defer server.Close()
	dir := t.TempDir()
	s, err := newClient(t, server.URL).OpenSpool(dir, SpoolOptions{FHIRVersion: "r5", Logger: slog.New(slog.DiscardHandler)})
	testenv.Check(t, err)
	testenv.Check(t, s.Add(numbered("a")...))
	if err := s.Flush(t.Context()); err == nil {
		t.Error("Flush succeeded")
	}
	testenv.Check(t, s.Close())
	if files := refused(dir); len(files) > 0 {
		t.Errorf("set aside: %v", files)
	}
}
