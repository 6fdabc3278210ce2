package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
)

// caller makes requests to a server with one credential.
type caller struct {
	tb     testing.TB
	client *http.Client
	url    string
	token  string
}

// as returns a caller with another token; "" is none.
func (c caller) as(token string) caller {
	c.token = token
	return c
}

type answer struct {
	tb     testing.TB
	status int
	header http.Header
	body   string
}

// try makes a request to a path or a whole URL. Headers are names and values in turn.
func (c caller) try(method, target, body string, headers ...string) (answer, error) {
	if strings.HasPrefix(target, "/") {
		target = c.url + target
	}
	request, err := http.NewRequest(method, target, strings.NewReader(body))
	if err != nil {
		return answer{}, err
	}
	if body != "" {
		request.Header.Set("Content-Type", "application/fhir+json")
	}
	if c.token != "" {
		request.Header.Set("Authorization", "Bearer "+c.token)
	}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := c.client.Do(request)
	if err != nil {
		return answer{}, err
	}
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	return answer{c.tb, response.StatusCode, response.Header, string(data)}, err
}

func (c caller) do(method, target, body string, headers ...string) answer {
	c.tb.Helper()
	a, err := c.try(method, target, body, headers...)
	if err != nil {
		c.tb.Fatal(err)
	}
	return a
}

func (c caller) get(target string, headers ...string) answer {
	c.tb.Helper()
	return c.do(http.MethodGet, target, "", headers...)
}

func (c caller) post(target, body string, headers ...string) answer {
	c.tb.Helper()
	return c.do(http.MethodPost, target, body, headers...)
}

// is fails the test unless the answer has this status and holds each text.
func (a answer) is(status int, texts ...string) answer {
	a.tb.Helper()
	if a.status != status {
		a.tb.Fatalf("status %d, want %d: %.2000s", a.status, status, a.body)
	}
	wantContains(a.tb, a.body, texts...)
	return a
}

// id returns the id in the answer's Location.
func (a answer) id() string { return idIn(a.header.Get("Location")) }

func idIn(location string) string {
	_, rest, _ := strings.Cut(location, "AuditEvent/")
	id, _, _ := strings.Cut(rest, "/")
	return id
}

func decodeJSON[T any](tb testing.TB, text string) (value T) {
	tb.Helper()
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	if err := decoder.Decode(&value); err != nil {
		tb.Fatalf("%v in: %.2000s", err, text)
	}
	return value
}

type bundle struct {
	Type  string
	Total *int
	Link  []struct{ Relation, URL string }
	Entry []struct {
		FullURL  string
		Resource json.RawMessage
		Search   struct{ Mode string }
		Response struct {
			Status, Location string
			Outcome          json.RawMessage
		}
	}
}

func (a answer) bundle() bundle {
	a.tb.Helper()
	return decodeJSON[bundle](a.tb, a.is(http.StatusOK).body)
}

func (b bundle) link(relation string) string {
	for _, link := range b.Link {
		if link.Relation == relation {
			return link.URL
		}
	}
	return ""
}

// matches returns the ids of a search page's matches.
func (b bundle) matches() (ids []string) {
	for _, entry := range b.Entry {
		if entry.Search.Mode == "match" {
			ids = append(ids, idIn(entry.FullURL))
		}
	}
	return ids
}

// create stores an R4 event and returns its id.
func (c caller) create(event string) string {
	c.tb.Helper()
	return c.post("/fhir/r4/AuditEvent", event).is(http.StatusCreated).id()
}

// find returns the ids on all pages of a search on the R4 base.
func (c caller) find(query string) []string {
	c.tb.Helper()
	return c.findAt("/fhir/r4/AuditEvent?" + query)
}

func (c caller) findAt(target string) (ids []string) {
	c.tb.Helper()
	for target != "" {
		page := c.get(target, "Prefer", "handling=strict").bundle()
		ids, target = append(ids, page.matches()...), page.link("next")
	}
	return ids
}

// count returns the number of matches of a search on the R4 base.
func (c caller) count(query string) int {
	c.tb.Helper()
	return *c.get("/fhir/r4/AuditEvent?_summary=count&"+query, "Prefer", "handling=strict").bundle().Total
}

// readOf returns a synthetic R4 event in which a practitioner reads a patient's record.
func readOf(patient, user, recorded string) string {
	return fmt.Sprintf(`{"resourceType":"AuditEvent",`+
		`"type":{"system":"http://terminology.hl7.org/CodeSystem/audit-event-type","code":"rest"},`+
		`"subtype":[{"system":"http://hl7.org/fhir/restful-interaction","code":"read"}],"action":"R","recorded":%q,"outcome":"0",`+
		`"agent":[{"who":{"reference":"Practitioner/%s"},"requestor":true}],"source":{"observer":{"reference":"Device/ehr"}},`+
		`"entity":[{"what":{"reference":"Patient/%s"}}]}`, recorded, user, patient)
}

// bundleOf returns a Bundle of a type that creates each event.
func bundleOf(bundleType string, events ...string) string {
	entries := make([]string, len(events))
	for i, event := range events {
		entries[i] = `{"resource":` + event + `,"request":{"method":"POST","url":"AuditEvent"}}`
	}
	return `{"resourceType":"Bundle","type":"` + bundleType + `","entry":[` + strings.Join(entries, ",") + `]}`
}
