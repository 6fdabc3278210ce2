package client

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/testkit/mockfhir"
)

const refusalBody = `{"resourceType":"OperationOutcome","issue":[{"severity":"error","code":"required","expression":["AuditEvent.source"],"details":{"text":"is missing"}}]}`

func newClient(t *testing.T, base string) *Client {
	t.Helper()
	c, err := New(base, Options{Token: "secret\n"})
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func serve(t *testing.T, handler http.HandlerFunc) *Client {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return newClient(t, server.URL+"/fhir/")
}

func numbered(ids ...string) []Event {
	events := make([]Event, len(ids))
	for i, id := range ids {
		events[i].Resource = fmt.Appendf(nil, `{"resourceType":"AuditEvent","id":%q}`, id)
	}
	return events
}

func statuses(results []Result) []int {
	codes := make([]int, len(results))
	for i, result := range results {
		if result.Err != nil {
			codes[i] = result.Err.Status
		}
	}
	return codes
}

func acceptAll(w http.ResponseWriter, entries int) {
	fmt.Fprintf(w, `{"type":"batch-response","entry":[%s]}`, strings.Repeat(`,{"response":{"status":"201 Created"}}`, entries)[1:])
}

func TestSend(t *testing.T) {
	c := serve(t, func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.URL.Path != "/fhir/AuditEvent" || r.Header.Get("Authorization") != "Bearer secret":
			w.WriteHeader(http.StatusNotFound)
		case r.Header.Get("Idempotency-Key") == keyUUID("k").String():
			w.Header().Set("Location", "http://elsewhere/fhir/AuditEvent/7-ab/_history/1")
			w.WriteHeader(http.StatusCreated)
		default:
			w.Header().Set("Retry-After", "3")
			http.Error(w, refusalBody, http.StatusUnprocessableEntity)
		}
	})
	if id, err := c.Send(t.Context(), Event{Resource: []byte("{}"), Key: "k"}); id != "7-ab" || err != nil {
		t.Errorf("Send = %q, %v", id, err)
	}
	_, err := c.Send(t.Context(), Event{Resource: []byte("{}")})
	if answer, ok := errors.AsType[*Error](err); !ok || !answer.Refused() || answer.RetryAfter != 3*time.Second || !strings.Contains(err.Error(), "AuditEvent.source: is missing") {
		t.Errorf("Send = %v", err)
	}
}

func TestAMalformedEventSpoilsNoOther(t *testing.T) {
	repository := mockfhir.NewRepository(t)
	events := numbered("a", "b", "c", "d")
	events[0].Resource = append([]byte("\uFEFF"), events[0].Resource...)
	events[1].Resource = []byte(`{}},{"resource":{}`)
	events[2].Resource = []byte(`<a/></resource></entry><entry><resource><a/>`)
	results, err := newClient(t, repository.URL).SendBatch(t.Context(), events)
	if err != nil || !slices.Equal(statuses(results), []int{0, 400, 400, 0}) || results[3].ID != "2" || len(repository.Events()) != 2 {
		t.Errorf("SendBatch = %+v, %v", results, err)
	}
}

func TestFormatsGoInSeparateBundlesByteForByte(t *testing.T) {
	const element = "<AuditEvent xmlns='http://hl7.org/fhir' >\r\n<!-- c --></AuditEvent>"
	var kinds []string
	c := serve(t, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		kinds = append(kinds, r.Header.Get("Content-Type"))
		if body[0] == '<' && (xml.Unmarshal(body, new(struct{})) != nil || !strings.Contains(string(body), "<resource>"+element+"</resource>")) {
			t.Errorf("sent %s", body)
		}
		acceptAll(w, strings.Count(string(body), "POST"))
	})
	events := append(numbered("a", "b"), Event{Resource: []byte(`<?xml version="1.0"?>` + element + "\n"), Key: "k"})
	if results, err := c.SendBatch(t.Context(), events); err != nil || len(results) != 3 || !slices.Equal(kinds, []string{"application/fhir+json", "application/fhir+xml"}) {
		t.Errorf("SendBatch = %v, %v in %v", results, err, kinds)
	}
}

func TestABundleRefusedWholeIsHalvedDownToTheCulprit(t *testing.T) {
	c := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if body, _ := io.ReadAll(r.Body); strings.Contains(string(body), "huge") {
			w.WriteHeader(http.StatusRequestEntityTooLarge)
		} else {
			acceptAll(w, strings.Count(string(body), "POST"))
		}
	})
	results, err := c.SendBatch(t.Context(), numbered("a", "b", "c", "huge", "e"))
	if err != nil || !slices.Equal(statuses(results), []int{0, 0, 0, 413, 0}) {
		t.Errorf("SendBatch = %v, %v", statuses(results), err)
	}
}

func TestAnEntryIsRefusedByItsStatusAlone(t *testing.T) {
	for status, want := range map[int]bool{400: true, 409: true, 413: true, 422: true, 403: false, 429: false, 500: false} {
		c := serve(t, func(w http.ResponseWriter, _ *http.Request) {
			fmt.Fprintf(w, `{"type":"batch-response","entry":[{"response":{"status":"%d"}}]}`, status)
		})
		if results, err := c.SendBatch(t.Context(), numbered("a")); err != nil || results[0].Err.Refused() != want {
			t.Errorf("%d: %v, %v", status, results, err)
		}
	}
}

func TestAWrongAddressRefusesNoEvent(t *testing.T) {
	for name, handler := range map[string]http.HandlerFunc{
		"a web page": func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<html>") },
		"a redirect": func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/", http.StatusFound) },
		"a TLS port": func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "use HTTPS", http.StatusBadRequest) },
		"too few":    func(w http.ResponseWriter, _ *http.Request) { acceptAll(w, 1) },
		"the type's own route": func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/fhir" {
				http.Error(w, refusalBody, http.StatusBadRequest)
			} else {
				http.NotFound(w, r)
			}
		},
	} {
		if results, err := serve(t, handler).SendBatch(t.Context(), numbered("a", "b")); err == nil || len(results) != 0 {
			t.Errorf("%s: %v, %v", name, results, err)
		}
	}
}

func TestSearchFollowsPagesOnItsOwnOrigin(t *testing.T) {
	c := serve(t, func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.RawQuery {
		case "patient=Patient%2F1":
			fmt.Fprint(w, `{"type":"searchset","link":[{"relation":"next","url":"https://internal.invalid/fhir/AuditEvent?page=2"}],
				"entry":[{"resource":{"id": "a"}},{"resource":{},"search":{"mode":"outcome"}}]}`)
		case "page=2":
			fmt.Fprint(w, `{"type":"searchset","link":[{"relation":"next","url":"?page=3"}],"entry":[{"resource":{"id":"b"},"search":{"mode":"match"}}]}`)
		default:
			w.WriteHeader(http.StatusGone)
		}
	})
	var got []string
	for event, err := range c.Search(t.Context(), url.Values{"patient": {"Patient/1"}}) {
		if got = append(got, string(event)); err != nil {
			got[len(got)-1] = err.Error()
		}
	}
	if !slices.Equal(got, []string{`{"id": "a"}`, `{"id":"b"}`, "the repository answered 410 Gone"}) {
		t.Errorf("got %q", got)
	}
}

func TestAnErrorHoldsNoQuery(t *testing.T) {
	c := serve(t, func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	var last error
	for _, last = range c.Search(t.Context(), url.Values{"patient": {"p-77"}}) {
	}
	if last == nil || strings.Contains(last.Error(), "p-77") {
		t.Errorf("got %v", last)
	}
}
