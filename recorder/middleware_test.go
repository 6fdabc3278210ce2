package recorder_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/testkit/mockfhir"
	"github.com/auditkeep/auditkeep/recorder"
)

func TestEveryInteractionInEveryEncoding(t *testing.T) {
	r := newRig(t, recorder.Options{BaseURL: "https://ehr.example.org/fhir"}, mockfhir.Server)
	for _, c := range mockfhir.Cases() {
		t.Log(c.Name)
		r.do(c.Method, c.Path, c.Body, c.Header)
		r.want(c.Success)

		body, headers := c.Body, []string{c.Header, "Accept: application/fhir+xml", "Accept-Encoding: gzip"}
		if strings.HasPrefix(body, "{") {
			var zipped bytes.Buffer
			w := gzip.NewWriter(&zipped)
			fmt.Fprint(w, mockfhir.Translate(body, fhir.JSON, fhir.XML))
			w.Close()
			body, headers = zipped.String(), append(headers, "Content-Encoding: gzip")
		}
		r.do(c.Method, c.Path, body, headers...)
		r.want(c.Success)
	}
}

func TestPathsAsALenientServerReadsThem(t *testing.T) {
	r := newRig(t, recorder.Options{}, func(w http.ResponseWriter, req *http.Request) {
		if strings.Contains(req.URL.Path, "page") {
			fmt.Fprintf(w, `{"resourceType":"Bundle","type":"searchset","entry":[{"resource":%s}]}`, mockfhir.Observation("o", "Patient/9"))
			return
		}
		w.WriteHeader(http.StatusForbidden)
	})
	for path, want := range map[string]string{
		"/tenant-a//Patient/1/":       "read failed Patient/1 Patient/1",
		"/Patient/1/../2":             "read failed Patient/2 Patient/2",
		"/P%61tient/3;jsessionid=abc": "read failed Patient/3 Patient/3",
		"/Patient/4/*":                "search-system failed Patient/4",
		"/Flag?patient=5,6":           "search-type failed Patient/5; search-type failed Patient/6",
		"/Flag?patient:missing=true":  "search-type failed",
		"/Flag/%00%ff":                "read failed ? patient-unknown",
		"/_page/x7":                   "search-system ok Patient/9",
		"/Observation/page2":          "search-system ok Patient/9",
		"/Bundle/page":                "read ok Bundle/page Patient/9",
		"/login":                      "- failed",
	} {
		t.Log(path)
		r.do(http.MethodGet, path, "")
		r.want(want)
	}
}

func TestADeleteIsReadFirstWithTheCallersCredentials(t *testing.T) {
	var mu sync.Mutex
	var requests []string
	r := newRig(t, recorder.Options{}, func(w http.ResponseWriter, req *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		requests = append(requests, fmt.Sprint(req.Method, " ", req.RequestURI, " ", req.Header.Get("Cookie"), req.Header.Get("If-Match")))
		mockfhir.Server(w, req)
	})
	r.do(http.MethodDelete, "/Observation/o1?access_token=abcdefghijkl&_cascade=delete", "", "Authorization: ", "Cookie: s=1", "If-Match: W/1")
	r.want("delete ok Observation/o1 Patient/p1")
	mu.Lock()
	defer mu.Unlock()
	const want = "GET /fhir/Observation/o1?access_token=abcdefghijkl s=1, DELETE /fhir/Observation/o1?access_token=abcdefghijkl&_cascade=delete s=1W/1"
	if got := strings.Join(requests, ", "); got != want {
		t.Errorf("the server got %s", got)
	}
}

func TestADeleteGoesOnWhenTheReadFails(t *testing.T) {
	for name, read := range map[string]http.HandlerFunc{
		"refused":  func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusForbidden) },
		"panicked": func(http.ResponseWriter, *http.Request) { panic("injected") },
	} {
		r := newRig(t, recorder.Options{}, func(w http.ResponseWriter, req *http.Request) {
			if req.Method == http.MethodGet {
				read(w, req)
			}
		})
		r.do(http.MethodDelete, "/Observation/o1", "")
		e := r.want("delete ok Observation/o1 patient-unknown")[0]
		if !strings.HasPrefix(e.Claims(), "Delete ") || !strings.Contains(e.Outcome.Description, "patient is unknown") {
			t.Errorf("%s: %s", name, e.Text)
		}
	}
}

func TestAConditionalDeleteReadsEveryPage(t *testing.T) {
	r := newRig(t, recorder.Options{}, mockfhir.Server)
	r.do(http.MethodDelete, "/Observation?_count=1", "")
	r.want("delete ok Observation/o1 Patient/p1; delete ok Observation/o2 Patient/p2")
}

func TestAMatchOnSeveralPagesIsDeletedOnce(t *testing.T) {
	var pages atomic.Int32
	r := newRig(t, recorder.Options{}, func(w http.ResponseWriter, req *http.Request) {
		if req.Method == http.MethodGet {
			pages.Add(1)
			fmt.Fprint(w, `{"resourceType":"Bundle","type":"searchset","link":[{"relation":"next","url":"/fhir/Observation?page=2"}],
				"entry":[{"resource":{"resourceType":"Observation","id":"o1","subject":{"reference":"Patient/p1"}}}]}`)
		}
	})
	r.do(http.MethodDelete, "/Observation?code=1", "")
	if r.want("delete ok Observation/o1 Patient/p1 incomplete"); pages.Load() != 2 {
		t.Errorf("%d pages were read", pages.Load())
	}
}

func TestNoLookupReachesAHandlerThatOnlyDeletes(t *testing.T) {
	var calls atomic.Int32
	remove := http.HandlerFunc(func(http.ResponseWriter, *http.Request) { calls.Add(1) })
	disabled := newRig(t, recorder.Options{DisableLookups: true}, remove)
	disabled.do(http.MethodDelete, "/Flag/1", "")

	mux := http.NewServeMux()
	routed := newRig(t, recorder.Options{}, nil)
	mux.Handle("DELETE /fhir/List/{id}", routed.Middleware(remove))
	mux.ServeHTTP(httptest.NewRecorder(), routed.request(http.MethodDelete, "/List/1", nil))
	if routed.want("delete ok List/1 patient-unknown"); calls.Load() != 2 {
		t.Errorf("%d calls for two deletes", calls.Load())
	}
}

func TestAnUnreadableAnswerIsAskedForAgain(t *testing.T) {
	r := newRig(t, recorder.Options{}, func(w http.ResponseWriter, req *http.Request) {
		if req.Header.Get("Accept-Encoding") != "br" {
			mockfhir.Server(w, req)
			return
		}
		w.Header().Set("Content-Encoding", "br")
		fmt.Fprint(w, "\x0b\x02\x80")
	})
	r.do(http.MethodGet, "/Observation?status=final", "", "Accept-Encoding: br")
	r.want("search-type ok Patient/p1; search-type ok Patient/p2")
}

func TestTheNHSNumberIsLookedUpOnce(t *testing.T) {
	var mu sync.Mutex // held while answering, as a simple server does
	reads := 0
	r := newRig(t, recorder.Options{Profile: recorder.NHSNorthWest}, func(w http.ResponseWriter, req *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		reads += strings.Count(req.URL.Path, "Patient")
		mockfhir.Server(w, req)
	})
	for range 2 {
		r.do(http.MethodGet, "/Observation/o1", "")
		wantText(t, r.only(), []string{mockfhir.NHSNumber}, nil)
	}
	mu.Lock()
	defer mu.Unlock()
	if reads != 1 {
		t.Errorf("the Patient was read %d times", reads)
	}
}

func TestAnNHSNumberIsNotTakenFromAnotherTenant(t *testing.T) {
	numbers := map[string]string{"a.example": "9000000009", "b.example": "9000000017"}
	r := newRig(t, recorder.Options{Profile: recorder.NHSNorthWest}, func(w http.ResponseWriter, req *http.Request) {
		if req.URL.Path == "/fhir/Patient/p1" {
			fmt.Fprintf(w, `{"resourceType":"Patient","identifier":[{"system":"https://fhir.nhs.uk/Id/nhs-number","value":%q}]}`, numbers[req.Host])
			return
		}
		mockfhir.Server(w, req)
	})
	for host, number := range numbers {
		req := r.request(http.MethodGet, "/Observation/o1", nil)
		req.Host = host
		send(req)
		wantText(t, r.only(), []string{number}, nil)
	}
}

func TestRequestIDsPassBothWays(t *testing.T) {
	r := newRig(t, recorder.Options{}, func(w http.ResponseWriter, req *http.Request) { fmt.Fprint(w, req.Header.Get("X-Request-Id")) })
	made := r.do(http.MethodGet, "/metadata", "")
	if id := r.only().RequestID(); id == "" || made.body != id || made.header.Get("X-Request-Id") != id {
		t.Errorf("recorded %q, the server got %q, the caller %q", id, made.body, made.header.Get("X-Request-Id"))
	}
	given := r.do(http.MethodGet, "/metadata", "", "X-Request-Id: r1", "X-Correlation-Id: c1")
	if e := r.only(); e.RequestID() != "r1" || e.CorrelationID() != "c1" || given.body != "r1" || given.header.Get("X-Correlation-Id") != "c1" {
		t.Errorf("%+v\n%s", given, e.Text)
	}
}

func TestManyPatientsInALargeAnswer(t *testing.T) {
	const patients = 700
	r := newRig(t, recorder.Options{}, func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"resourceType":"Bundle","type":"searchset","entry":[{}`)
		for i := range 2 * patients {
			fmt.Fprintf(w, `,{"resource":%s}`, mockfhir.Observation("o", fmt.Sprint("Patient/", i%patients)))
		}
		fmt.Fprint(w, "]}")
	})
	r.do(http.MethodGet, "/Observation", "")
	lines := map[string]bool{}
	events := r.events()
	for _, e := range events {
		lines[e.Line()] = true
	}
	if len(events) != patients || len(lines) != patients || !lines["search-type ok Patient/699"] {
		t.Errorf("%d events of %d kinds, want %d", len(events), len(lines), patients)
	}
}

func TestAnExportFileNamesItsPatients(t *testing.T) {
	r := newRig(t, recorder.Options{}, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/fhir+ndjson")
		fmt.Fprintln(w, mockfhir.Observation("a", "Patient/1"))
		fmt.Fprintln(w, mockfhir.Observation("b", "Patient/2"))
	})
	r.do(http.MethodGet, "/Binary/export-1", "")
	r.want("read ok Binary/export-1 Patient/1; read ok Binary/export-1 Patient/2")
}

func TestSkip(t *testing.T) {
	r := newRig(t, recorder.Options{Skip: func(req *http.Request) bool { return req.URL.Path == "/fhir/health" }}, mockfhir.Server)
	r.do(http.MethodGet, "/health", "")
	r.want("")
}

func TestOpenNamesWhatIsWrong(t *testing.T) {
	for want, options := range map[string]recorder.Options{
		"unknown profile": {Profile: "ihe"},
		"FHIR base":       {Repository: "audit.example.org"},
		"needs a folder":  {Repository: "http://127.0.0.1:1/fhir"},
		"no password":     {BaseURL: "https://user:pw@ehr.example.org"},
		"needs an issuer": {Audience: "ehr"},
	} {
		if _, err := recorder.Open(options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
