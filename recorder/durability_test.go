package recorder_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/client"
	"github.com/auditkeep/auditkeep/internal/testkit/mockfhir"
	"github.com/auditkeep/auditkeep/recorder"
)

// wire stands for a connection, and calls whole at the moment that a caller would have all of an answer.
type wire struct {
	*httptest.ResponseRecorder
	length int
	whole  func()
}

func (w *wire) Write(p []byte) (int, error) {
	n, err := w.ResponseRecorder.Write(p)
	w.Flush()
	return n, err
}

func (w *wire) Flush() {
	if w.Body.Len() >= w.length && w.whole != nil {
		w.whole()
		w.whole = nil
	}
}

func TestTheEventIsDurableBeforeTheAnswerIsWhole(t *testing.T) {
	resource := mockfhir.Observation("o1", "Patient/p1")
	for name, c := range map[string]struct {
		path, body, want string
		status           int
		declared         bool
	}{
		"with a length":     {"/Observation/o1", resource, "read ok Observation/o1 Patient/p1", http.StatusOK, true},
		"chunked":           {"/Observation/o1", resource, "read ok Observation/o1 Patient/p1", http.StatusOK, false},
		"not FHIR":          {"/Binary/1", strings.Repeat("%PDF", 50), "read ok Binary/1", http.StatusOK, true},
		"not FHIR, chunked": {"/Binary/1", strings.Repeat("%PDF", 50), "read ok Binary/1 incomplete", http.StatusOK, false},
		"not modified":      {"/Patient/1", "", "read ok Patient/1 Patient/1", http.StatusNotModified, false},
		"empty":             {"/Patient/1", "", "read failed Patient/1 Patient/1", http.StatusForbidden, true},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, recorder.Options{}, nil)
			r.repository.SetOutage(http.StatusServiceUnavailable)
			var crashed *rig
			w := &wire{httptest.NewRecorder(), len(c.body), func() { crashed = r.crash() }}
			r.Middleware(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
				if c.declared {
					w.Header().Set("Content-Length", strconv.Itoa(len(c.body)))
				}
				w.WriteHeader(c.status)
				for _, half := range []string{c.body[:len(c.body)/2], c.body[len(c.body)/2:]} {
					fmt.Fprint(w, half)
					w.(http.Flusher).Flush()
				}
			})).ServeHTTP(w, r.request(http.MethodGet, c.path, nil))
			if crashed == nil || w.Body.String() != c.body {
				t.Fatalf("the caller got %q", w.Body)
			}
			crashed.want(c.want)
		})
	}
}

func TestAChangeIsDurableBeforeTheHandlerHasIt(t *testing.T) {
	padding := `{"resourceType":"Flag","status":"` + strings.Repeat("x", 3<<20) + `","subject":{"reference":"Patient/p2"}}`
	large := mockfhir.Bundle("transaction", mockfhir.Entry("", "POST", "Flag", padding), mockfhir.Entry("", "DELETE", "Observation/o1", ""))
	for _, c := range []struct{ method, path, body, want string }{
		{http.MethodPut, "/Observation/o1", mockfhir.Observation("o1", "Patient/p1"), "update unknown Observation/o1 Patient/p1"},
		{http.MethodDelete, "/Observation/o2", "", "delete unknown Observation/o2 Patient/p2"},
		{http.MethodPost, "/Flag", padding, "create unknown ? Patient/p2"},
		{http.MethodPost, "", large, "create unknown ? Patient/p2; delete unknown Observation/o1 Patient/p1"},
	} {
		r := newRig(t, recorder.Options{}, nil)
		var crashed *rig
		r.Middleware(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
			if req.Method == http.MethodGet {
				mockfhir.Server(w, req)
				return
			}
			// It does not wait for the end of the stream, only for the last byte.
			body := make([]byte, len(c.body))
			if _, err := io.ReadFull(req.Body, body); err != nil || string(body) != c.body {
				t.Errorf("the handler got another body: %v", err)
			}
			r.repository.SetOutage(http.StatusServiceUnavailable)
			crashed = r.crash()
			r.repository.SetOutage(0)
		})).ServeHTTP(httptest.NewRecorder(), r.request(c.method, c.path, strings.NewReader(c.body)))
		if e := crashed.want(c.want)[0]; e.Claims() != "" || !e.Noted("outcome-unknown") {
			t.Errorf("an unknown outcome is recorded as\n%s", e.Text)
		}
		r.want(strings.ReplaceAll(c.want, "unknown", "ok"))
	}
}

func TestLostAnswers(t *testing.T) {
	const want = "update unknown Patient/1 Patient/1"
	panics := newRig(t, recorder.Options{}, func(http.ResponseWriter, *http.Request) { panic("injected") })
	if answer := send(panics.request(http.MethodPut, "/Patient/1", nil)); answer.err == nil {
		t.Errorf("a panic was answered with %d", answer.status)
	}
	panics.want(want)

	ctx, hangUp := context.WithCancel(t.Context())
	r := newRig(t, recorder.Options{}, nil)
	r.Middleware(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { hangUp() })).
		ServeHTTP(httptest.NewRecorder(), r.request(http.MethodPut, "/Patient/1", nil).WithContext(ctx))
	r.want(want)
}

func TestALargeAnswerStreamsAndSurvivesACrash(t *testing.T) {
	received := make(chan struct{})
	r := newRig(t, recorder.Options{}, func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"resourceType":"Bundle","entry":[{"resource":%s},{"id":"%s`+"\n", mockfhir.Observation("o1", "Patient/p1"), strings.Repeat("x", 200<<10))
		w.(http.Flusher).Flush()
		<-received
		panic(http.ErrAbortHandler)
	})
	resp, err := http.DefaultClient.Do(r.request(http.MethodGet, "/Observation", nil))
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	_, err = bufio.NewReader(resp.Body).ReadString('\n')
	crashed := r.crash()
	close(received)
	if _, end := io.ReadAll(resp.Body); err != nil || end == nil {
		t.Fatalf("the first part gave %v and the rest %v", err, end)
	}
	crashed.want("search-type ok Patient/p1 incomplete")
	r.want("search-type ok Patient/p1 incomplete")
}

func TestAHijackedConnectionIsRecorded(t *testing.T) {
	r := newRig(t, recorder.Options{}, func(w http.ResponseWriter, _ *http.Request) {
		if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
			fmt.Fprint(conn, "HTTP/1.1 204 No Content\r\nConnection: close\r\n\r\n")
			conn.Close()
		}
	})
	r.do(http.MethodGet, "/socket", "")
	r.want("- ok")
}

func TestAFullSpoolRefusesRequests(t *testing.T) {
	var served atomic.Int32
	r := newRig(t, recorder.Options{SpoolLimit: 10 << 10}, func(http.ResponseWriter, *http.Request) { served.Add(1) })
	r.repository.SetOutage(http.StatusServiceUnavailable)
	var last reply
	for range 20 {
		last = r.do(http.MethodGet, "/Patient/1", "")
	}
	if last.status != http.StatusServiceUnavailable || last.header.Get("Retry-After") == "" || !strings.Contains(last.body, "spool is full") {
		t.Errorf("got %+v", last)
	}
	if err := r.Record(recorder.Stop()); !errors.Is(err, client.ErrSpoolFull) {
		t.Errorf("Record = %v", err)
	}
	r.repository.SetOutage(0)
	if n := len(r.events()); n != int(served.Load()) || r.do(http.MethodGet, "/Patient/1", "").status != http.StatusOK {
		t.Errorf("%d events for %d requests, or still refusing", n, served.Load())
	}
}

func TestAGapIsRecorded(t *testing.T) {
	const requests = 20
	r := newRig(t, recorder.Options{SpoolLimit: 10 << 10, ContinueWhenFull: true, Profile: recorder.UZCore}, mockfhir.Server)
	r.repository.SetOutage(http.StatusServiceUnavailable)
	for range requests {
		if answer := r.do(http.MethodGet, "/Patient/p1", ""); answer.status != http.StatusOK {
			t.Fatalf("got %+v", answer)
		}
	}
	if lines := mockfhir.Lines(r.crash().events()); !strings.Contains(lines, "gap") {
		t.Errorf("a crash hides the gap: %s", lines)
	}
	r.repository.SetOutage(0)
	var events []mockfhir.Event
	for len(events) == 0 || !events[len(events)-1].Noted("gap") {
		time.Sleep(20 * time.Millisecond)
		events = append(events, r.events()...)
	}
	recorded := len(events) - 1
	wantText(t, events[recorded], []string{fmt.Sprintf(`"%d requests were served`, requests-recorded), "110133"}, nil)
}

func TestNothingIsServedIfTheSpoolCannotBeWritten(t *testing.T) {
	var changes atomic.Int32
	r := newRig(t, recorder.Options{}, func(w http.ResponseWriter, req *http.Request) {
		if req.Method != http.MethodGet {
			changes.Add(1)
		}
		mockfhir.Server(w, req)
	})
	if err := r.Close(); err != nil {
		t.Fatal(err)
	}
	if answer := r.do(http.MethodDelete, "/Patient/p1", ""); answer.status != http.StatusServiceUnavailable || changes.Load() != 0 {
		t.Errorf("a delete got %d, and %d were carried out", answer.status, changes.Load())
	}
	if answer := send(r.request(http.MethodGet, "/Patient/p1", nil)); answer.err == nil {
		t.Errorf("a read got %+v", answer)
	}
}

func TestGatewayFailuresInEveryProfile(t *testing.T) {
	for _, profile := range allProfiles {
		r := newRig(t, recorder.Options{Profile: profile}, func(w http.ResponseWriter, req *http.Request) {
			w.Header()["Proxy-Status"] = req.Header["Proxy-Status"]
			w.WriteHeader(http.StatusBadGateway)
		})
		r.do(http.MethodPut, "/Patient/1", "")
		r.want("update unknown Patient/1 Patient/1")
		r.do(http.MethodPut, "/Patient/1", "", "Proxy-Status: edge; error=connection_refused")
		r.want("update failed Patient/1 Patient/1")
		r.do(http.MethodGet, "/Patient/1", "")
		r.want("read failed Patient/1 Patient/1")
	}
}
