package e2e

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
	"github.com/auditkeep/auditkeep/internal/testkit/mockfhir"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

var clinicianToken = mockfhir.JWT(`{"iss":"https://login.example.org","sub":"u17","name":"A. Clinician","client_id":"chart","jti":"t-1","purpose_of_use":"TREAT"}`)

// auditingProxy is a running `auditkeep proxy`. Its requests carry a clinician's token.
type auditingProxy struct {
	*process
	caller
}

func startProxy(t *testing.T, flags ...string) *auditingProxy {
	t.Helper()
	p := startProcess(t, command(t, t.TempDir(), append([]string{"proxy", "--listen", "127.0.0.1:0"}, flags...)...))
	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 8}, Timeout: patience}
	t.Cleanup(client.CloseIdleConnections)
	return &auditingProxy{p, caller{t, client, p.await(`listening on (\S+)\n`), clinicianToken}}
}

// proxyFlags puts a proxy between a handler and a repository's base.
func proxyFlags(t *testing.T, upstream http.HandlerFunc, repository *server, base string) []string {
	fhirServer := httptest.NewServer(upstream)
	t.Cleanup(fhirServer.Close)
	return []string{
		"--upstream", fhirServer.URL + "/fhir", "--repository", repository.url + base, "--site", "proxied",
		"--token", repository.store.token("proxy", "writer"), "--spool", filepath.Join(t.TempDir(), "spool"),
	}
}

// proxiedEvents returns the proxy's events, checked, by their request ids.
func proxiedEvents(t *testing.T, repository *server, registry *profile.Registry, version fhir.Version) map[string][]mockfhir.Event {
	t.Helper()
	events := map[string][]mockfhir.Event{}
	for next := "/fhir/" + version.String() + "/AuditEvent?_count=1000"; next != ""; {
		page := repository.get(next).bundle()
		for _, entry := range page.Entry {
			if strings.Contains(string(entry.Resource), `"proxied"`) {
				e := mockfhir.Check(t, registry, version, entry.Resource)
				events[e.RequestID()] = append(events[e.RequestID()], e)
			}
		}
		next = page.link("next")
	}
	return events
}

func TestProxyRecordsEveryInteractionOutcomeAndProfile(t *testing.T) {
	t.Parallel()
	for _, guide := range []struct {
		name, claim string
		version     fhir.Version
		packages    []string
	}{
		{"balp", "", fhir.R4, []string{"hl7.fhir.r4.core", "ihe.iti.balp"}},
		{"nhs-nw", "AuditEvent", fhir.R4, []string{"hl7.fhir.r4.core", "ihe.iti.balp-1.1.4.tgz", "fhir.nwgenomics.nhs.uk"}},
		{"uz-core", "uz-core-auditevent", fhir.R5, []string{"hl7.fhir.r5.core", "hl7.terminology.r5", "uz.dhp.core"}},
		{"ehrs-rle", "ehrsrle-auditevent", fhir.R4, []string{"hl7.fhir.r4.core"}},
	} {
		t.Run(guide.name, func(t *testing.T) {
			t.Parallel()
			registry := officialDefinitions(t, guide.packages)
			repository := newStore(t).serve("--enforce-profiles")
			proxy := startProxy(t, append(proxyFlags(t, mockfhir.Server, repository, "/fhir/"+guide.version.String()), "--profile", guide.name)...)
			statuses := []string{"", "401", "403", "422", "500"}
			for _, c := range mockfhir.Cases() {
				for _, status := range statuses {
					headers := []string{"X-Request-Id", c.Name + status, mockfhir.FailHeader, status}
					if name, value, ok := strings.Cut(c.Header, ": "); ok {
						headers = append(headers, name, value)
					}
					if got := proxy.do(c.Method, proxy.url+c.Path, c.Body, headers...).status; status != "" && strconv.Itoa(got) != status {
						t.Errorf("%s: status %d, want %s", c.Name, got, status)
					}
				}
			}
			proxy.stop()
			events := proxiedEvents(t, repository, registry, guide.version)
			for _, c := range mockfhir.Cases() {
				checkProxied(t, c, events[c.Name], c.Success, guide.claim)
				for _, status := range statuses[1:] {
					checkProxied(t, c, events[c.Name+status], c.Failure, guide.claim)
				}
			}
		})
	}
}

func officialDefinitions(t *testing.T, packages []string) *profile.Registry {
	var paths []string
	for _, name := range packages {
		paths = append(paths, testenv.Corpus(t, "fhir", "definitions", name))
	}
	registry := profile.NewRegistry()
	if _, err := registry.Load(paths...); err != nil {
		t.Fatal(err)
	}
	return registry
}

// checkProxied holds a request's events to their lines and claims. An empty claim stands for BALP's.
func checkProxied(t *testing.T, c mockfhir.Case, events []mockfhir.Event, lines, claim string) {
	t.Helper()
	if got := mockfhir.Lines(events); got != lines {
		t.Errorf("%s:\n got %s\nwant %s", c.Name, got, lines)
	}
	for _, e := range events {
		want := claim
		if claim == "" && !e.Failed() {
			want = strings.TrimSpace(c.BALP + " OAUTHaccessTokenUse.Comprehensive")
			if c.Name == "batch" && e.Action == "D" {
				want = strings.Replace(want, "Read", "Delete", 1)
			}
		}
		if e.Claims() != want || e.User().Label() != "A. Clinician" || strings.Contains(e.Text, clinicianToken[21:50]) {
			t.Errorf("%s: want a claim of %q, the user and no token in\n%s", c.Name, want, e.Text)
		}
		if e.Failed() && c.Method != http.MethodHead && !strings.Contains(e.Text, `"resourceType":"OperationOutcome"`) {
			t.Errorf("%s: no OperationOutcome in\n%s", c.Name, e.Text)
		}
		if claim == "AuditEvent" && !e.Failed() && strings.HasSuffix(e.Line(), "Patient/p1") && !strings.Contains(e.Text, mockfhir.NHSNumber) {
			t.Errorf("%s: no NHS number in\n%s", c.Name, e.Text)
		}
	}
}

func TestProxyStoresOneEventForEachAnswerThroughOutageAndKill(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		repository := st.serve()
		flags := proxyFlags(t, mockfhir.Server, repository, "/fhir")
		proxy := startProxy(t, flags...)

		var mu sync.Mutex
		var answered []string
		awaitMore := func() {
			mu.Lock()
			want := len(answered) + 60
			mu.Unlock()
			eventually(t, "answers", func() bool { mu.Lock(); defer mu.Unlock(); return len(answered) >= want })
		}
		var callers sync.WaitGroup
		for i, method := range []string{http.MethodGet, http.MethodGet, http.MethodDelete, http.MethodPatch} {
			callers.Go(func() {
				for n := 0; ; n++ {
					id := fmt.Sprint(i, "-", n)
					if _, err := proxy.try(method, "/Observation/o1", "", "X-Request-Id", id); err != nil {
						return
					}
					mu.Lock()
					answered = append(answered, id)
					mu.Unlock()
				}
			})
		}
		eventually(t, "delivery", func() bool { return repository.count("site=proxied") > 0 })
		awaitMore()
		repository.kill()
		awaitMore()
		proxy.kill()
		callers.Wait()

		repository = st.serve()
		flags[slices.Index(flags, "--repository")+1] = repository.url + "/fhir"
		startProxy(t, flags...).stop()
		events := proxiedEvents(t, repository, profile.NewRegistry(), fhir.R4)
		for _, id := range answered {
			if len(events[id]) != 1 || !strings.Contains(events[id][0].Line(), " ok ") {
				t.Fatalf("request %s was answered, and left: %s", id, mockfhir.Lines(events[id]))
			}
			delete(events, id)
		}
		for id, left := range events {
			if len(left) != 1 || len(events) > 4 {
				t.Errorf("of %d unanswered requests, %s left: %s", len(events), id, mockfhir.Lines(left))
			}
		}
	})
}

func TestProxyRecordsAChangeWhoseAnswerWasLost(t *testing.T) {
	t.Parallel()
	repository := newStore(t).serve()
	arrived := make(chan struct{}, 3)
	flags := proxyFlags(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodGet {
			mockfhir.Server(w, r)
			return
		}
		arrived <- struct{}{}
		<-r.Context().Done()
	}, repository, "/fhir")

	proxy := startProxy(t, flags...)
	deleteUntil := func(id string, interrupt func(hangUp func())) {
		ctx, hangUp := context.WithCancel(t.Context())
		defer hangUp()
		request, _ := http.NewRequestWithContext(ctx, http.MethodDelete, proxy.url+"/Observation/o1", nil)
		request.Header = http.Header{"Authorization": {"Bearer " + clinicianToken}, "X-Request-Id": {id}}
		go func() { <-arrived; interrupt(hangUp) }()
		if response, err := proxy.client.Do(request); err == nil {
			response.Body.Close()
			t.Errorf("%s: answered with %d", id, response.StatusCode)
		}
	}
	deleteUntil("hang-up", func(hangUp func()) { hangUp() })
	deleteUntil("kill", func(func()) { proxy.kill() })
	proxy.kill()
	proxy = startProxy(t, append(flags, "--upstream-timeout", "50ms", "--no-lookups")...)
	proxy.do(http.MethodDelete, "/Patient/p1", "", "X-Request-Id", "time-out").is(http.StatusGatewayTimeout)
	proxy.stop()

	events := proxiedEvents(t, repository, profile.NewRegistry(), fhir.R4)
	for id, target := range map[string]string{"hang-up": "Observation/o1", "kill": "Observation/o1", "time-out": "Patient/p1"} {
		if got := mockfhir.Lines(events[id]); got != "delete unknown "+target+" Patient/p1" {
			t.Errorf("%s: %s", id, got)
		}
	}
}

func TestProxyPagesAndTellsOfAWrongToken(t *testing.T) {
	t.Parallel()
	repository := newStore(t).serve()
	flags := proxyFlags(t, mockfhir.Server, repository, "/fhir")
	proxy := startProxy(t, append(flags, "--token", "wrong", "--skip-path", "/health")...)
	next := proxy.get("/Observation?_count=1", "X-Request-Id", "first").bundle().link("next")
	if !strings.HasPrefix(next, proxy.url) {
		t.Fatalf("the next page is at %s", next)
	}
	proxy.get(next, "X-Request-Id", "second").is(http.StatusOK, `"o2"`)
	proxy.get("/health")
	proxy.stop()
	wantContains(t, proxy.stderr.String(), "401", "token is a writer's")

	startProxy(t, flags...).stop()
	events := proxiedEvents(t, repository, profile.NewRegistry(), fhir.R4)
	if got := mockfhir.Lines(append(events["first"], events["second"]...)); len(events) != 2 || got != "search-system ok Patient/p2; search-type ok Patient/p1" {
		t.Errorf("%d requests, with %s", len(events), got)
	}
	if n := repository.count("patient=Patient/p2&agent.identifier=https://login.example.org%7Cu17"); n != 1 {
		t.Errorf("a search by patient and user finds %d", n)
	}
}

func TestProxyKeepsEventsThatWentToTheWrongBase(t *testing.T) {
	t.Parallel()
	repository := newStore(t).serve()
	flags := append(proxyFlags(t, mockfhir.Server, repository, "/fhir/r5"), "--profile", "uz-core")
	wrong := map[string]string{"/fhir": "path=/fhir/r5", "/fhir/r5/AuditEvent": "FHIR base", "": "stay in the spool"}
	for base, advice := range wrong {
		proxy := startProxy(t, append(flags, "--repository", repository.url+base)...)
		proxy.get("/Patient/p1").is(http.StatusOK)
		proxy.stop()
		wantContains(t, proxy.stderr.String(), advice)
	}
	startProxy(t, flags...).stop()
	if n := repository.count("patient=Patient/p1"); n != len(wrong) {
		t.Errorf("%d of %d events arrived", n, len(wrong))
	}
}

func TestProxyNamesAWrongSetting(t *testing.T) {
	t.Parallel()
	unused := httptest.NewServer(http.NotFoundHandler())
	t.Cleanup(unused.Close)
	flags := []string{"proxy", "--listen", "127.0.0.1:0", "--upstream", unused.URL, "--repository", unused.URL + "/fhir", "--spool", t.TempDir()}
	startProxy(t, flags[3:]...)
	for want, wrong := range map[string][]string{
		"in use by another process": nil,
		"--upstream":                {"--upstream", ""},
		"upstream must be a URL":    {"--upstream", "ehr:8081"},
		"--trusted-proxy":           {"--trusted-proxy", "gateway"},
		"use one of balp":           {"--profile", "ihe"},
		"--tls-key":                 {"--tls-cert", "missing.pem"},
	} {
		run(t, t.TempDir(), slices.Concat(flags, wrong)...).exits(2, want)
	}
}
