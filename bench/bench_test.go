package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func TestMain(m *testing.M) {
	serveIfStandIn()
	os.Exit(m.Run())
}

func runSmall(t *testing.T, args ...string) (int, string) {
	t.Helper()
	var out strings.Builder
	small := []string{"--singles=100", "--batched=250", "--events=300", "--queries=5", "--patients=150", "--staff=10", "--contacts=200", "--dir=" + t.TempDir()}
	status := benchmark(t.Context(), append(small, args...), &out)
	return status, out.String()
}

func TestOnTheRealBinary(t *testing.T) {
	testenv.Slow(t, "it builds and runs the binary")
	t.Setenv("AUDITKEEP_DB", "not a database") // must not reach the server
	status, out := runSmall(t, "--run=single,batch,proxy,directory,search,memory,disk,start", "--events=2000")
	for _, want := range []string{"A log of 300 events", "search for a week's failures during intake, p99", "start to ready at ", "added to a read", "directory on disk"} {
		if status != 0 || !strings.Contains(out, want) {
			t.Fatalf("status %d, and want %q in\n%s", status, want, out)
		}
	}
}

// countingServer is a FHIR server that only counts. It loses, or refuses, one event of each batch if told to.
func countingServer(t *testing.T, fault string) string {
	var stored atomic.Int64
	mux := http.NewServeMux()
	mux.HandleFunc("GET /fhir/AuditEvent", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"total": %d}`, stored.Load())
	})
	mux.HandleFunc("POST /fhir/AuditEvent", func(w http.ResponseWriter, r *http.Request) {
		if body, _ := io.ReadAll(r.Body); json.Valid(body) && r.Header.Get("Authorization") == "Bearer secret" {
			stored.Add(1)
			w.Header().Set("Connection", "close")
			w.WriteHeader(http.StatusCreated)
		}
	})
	mux.HandleFunc("POST /fhir", func(w http.ResponseWriter, r *http.Request) {
		var bundle struct{ Entry []struct{} }
		if err := json.NewDecoder(r.Body).Decode(&bundle); err != nil {
			t.Error(err)
		}
		answer := strings.Repeat(`{"response": {"status": "201 Created"}},`, len(bundle.Entry))
		if stored.Add(int64(len(bundle.Entry))); fault != "" {
			stored.Add(-1)
		}
		if fault == "refuse" {
			answer = strings.Replace(answer, "201", "422", 1)
		}
		fmt.Fprintf(w, `{"entry": [%s]}`, strings.TrimSuffix(answer, ","))
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	return server.URL + "/fhir"
}

func TestTarget(t *testing.T) {
	for _, c := range []struct {
		fault, run string
		status     int
		want       string
	}{
		{"", "ceiling,single,batch", 0, singleRate + " / " + ceilingRate},
		{"lose", "single,batch", 1, "acknowledged, but a search finds"},
		{"refuse", "single,batch", 1, "entries were created"},
		{"", "single,search", 1, "gave 0 events"},
		{"", "single,verify", 1, "needs the auditkeep binary"},
	} {
		status, out := runSmall(t, "--run="+c.run, "--target="+countingServer(t, c.fault), "--token=secret")
		if status != c.status || !strings.Contains(out, c.want) || !strings.Contains(out, singleRate+", p99") {
			t.Errorf("%+v: status %d\n%s", c, status, out)
		}
		if c.fault != "" && strings.Contains(out, batchRate+", p99") {
			t.Errorf("a figure was printed for a load that failed its check:\n%s", out)
		}
	}
}

func TestAnswersAreChecked(t *testing.T) {
	q := query{want: tally{2, time.Date(2025, 1, 2, 0, 0, 0, 0, time.UTC)}, matches: countMembers("reference", "Patient/1")}
	event := func(day, patient int) string {
		return fmt.Sprintf(`{"recorded":"2025-01-0%dT00:00:00.000Z","reference":"Patient/%d"}`, day, patient)
	}
	for answer, want := range map[string][2]bool{ // whether it passes exactly, and in a log that has grown
		event(2, 1) + event(1, 1):               {true, true},
		event(3, 1) + event(2, 1) + event(1, 1): {false, true},
		event(2, 1):                             {},
		event(2, 1) + event(1, 11):              {},
		event(2, 1) + event(3, 1):               {},
		event(1, 1) + event(1, 1):               {},
	} {
		if got := [2]bool{q.check([]byte(answer), true) == nil, q.check([]byte(answer), false) == nil}; got != want {
			t.Errorf("%s: %v, want %v", answer, got, want)
		}
	}
}

func TestASearchMustFindThePersonOrFillItsPage(t *testing.T) {
	person := func(name, born string, id int) string {
		return fmt.Sprintf(`{"name":%q,"birthDate":%q,"ids":["Patient/%d"]},`, name, born, id)
	}
	sought := person("Ana García", "1980-02-03", 1)
	other := person("José García", "1980-02-03", 2)
	for _, c := range []struct {
		people       string
		more, passes bool
	}{
		{other + sought, false, true},
		{strings.Repeat(other, 20), true, true},
		{strings.Repeat(other, 20), false, false},
		{other, true, false},
		{sought + person("Ana Silva", "1980-02-03", 3), false, false},
		{sought + person("Ana García", "1980-03-02", 3), false, false},
	} {
		answer := fmt.Sprintf(`{"people":[%s],"more":%t}`, strings.TrimSuffix(c.people, ","), c.more)
		if err := (peopleQuery{"gar", "1980-02-03"}).check([]byte(answer), "Patient/1"); (err == nil) != c.passes {
			t.Errorf("%s: %v", answer, err)
		}
	}
}

func TestRatiosBetweenSizes(t *testing.T) {
	var out bytes.Buffer
	r := &run{out: &out}
	r.record(baselineDisk, 2000, bytesPerEvent)
	r.recordAt(1000, diskUse, 400, bytesPerEvent)
	r.recordAt(10_000, diskUse, 500, bytesPerEvent)
	r.printRatios()
	text := strings.Join(strings.Fields(out.String()), " ")
	for _, want := range []string{"disk at 1,000 / baseline disk 0.20 x", "disk at 10,000 / baseline disk 0.25 x", "disk at 10,000 / at 1,000 1.25 x"} {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in\n%s", want, &out)
		}
	}
}

func TestPercentile(t *testing.T) {
	var times []time.Duration
	for i := range 200 {
		times = append(times, time.Duration(200-i)*time.Millisecond)
	}
	if got := []float64{percentile(times, 50), percentile(times, 99), percentile(times[:1], 50)}; !slices.Equal(got, []float64{100, 198, 200}) {
		t.Errorf("got %v", got)
	}
}

func FuzzStringMembers(f *testing.F) {
	f.Add(`{"status" : "201", "xstatus":"1", "a":"status", "status":5}`)
	f.Fuzz(func(t *testing.T, body string) {
		for value := range stringMembers([]byte(body), "status") {
			if !strings.Contains(body, `"status"`) || !strings.Contains(body, `"`+string(value)) {
				t.Errorf("found %q", value)
			}
		}
	})
}
