// Package mockfhir has the two neighbours of a recorder, for tests: a small
// FHIR server to put behind it, and a repository that collects what it sends.
// It also has a FHIR server to pull the directory from.
package mockfhir

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
)

// Repository takes batch Bundles in JSON, and stores each retry key once.
type Repository struct {
	URL string

	mu      sync.Mutex
	keys    map[string]bool
	events  []json.RawMessage
	outage  int
	verdict func(event string) int
}

// NewRepository starts an R4 repository that ends with the test.
func NewRepository(tb testing.TB) *Repository {
	r := &Repository{keys: map[string]bool{}}
	mux := http.NewServeMux()
	mux.HandleFunc("POST /fhir", r.batch)
	mux.HandleFunc("GET /fhir/metadata", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, `{"fhirVersion":"4.0.1"}`) })
	server := httptest.NewServer(mux)
	tb.Cleanup(server.Close)
	r.URL = server.URL + "/fhir"
	return r
}

// SetOutage makes every request get a status; zero ends the outage.
func (r *Repository) SetOutage(status int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.outage = status
}

// SetVerdict decides each entry's status. Only those with 201 are stored.
func (r *Repository) SetVerdict(verdict func(event string) int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.verdict = verdict
}

// Events returns what is stored, in order.
func (r *Repository) Events() []json.RawMessage {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.events)
}

func (r *Repository) batch(w http.ResponseWriter, req *http.Request) {
	var bundle struct {
		Entry []struct {
			FullURL  string
			Resource json.RawMessage
		}
	}
	err := json.NewDecoder(req.Body).Decode(&bundle)
	r.mu.Lock()
	defer r.mu.Unlock()
	if err != nil || r.outage != 0 {
		w.WriteHeader(max(r.outage, http.StatusBadRequest))
		return
	}
	var answers []string
	for _, entry := range bundle.Entry {
		status := http.StatusCreated
		if r.verdict != nil {
			status = r.verdict(string(entry.Resource))
		}
		if status == http.StatusCreated && (entry.FullURL == "" || !r.keys[entry.FullURL]) {
			r.keys[entry.FullURL] = true
			r.events = append(r.events, entry.Resource)
		}
		answers = append(answers, fmt.Sprintf(`{"response":{"status":"%d","location":"AuditEvent/%d/_history/1","outcome":%s}}`,
			status, len(r.events), outcome("invalid", "the verdict")))
	}
	fmt.Fprintf(w, `{"resourceType":"Bundle","type":"batch-response","entry":[%s]}`, strings.Join(answers, ","))
}

func outcome(code, diagnostics string) string {
	quoted, _ := json.Marshal(diagnostics)
	return fmt.Sprintf(`{"resourceType":"OperationOutcome","issue":[{"severity":"error","code":%q,"diagnostics":%s}]}`, code, quoted)
}
