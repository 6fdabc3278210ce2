package middleware

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"github.com/auditkeep/auditkeep/internal/capture/eventbuilder"
	"github.com/auditkeep/auditkeep/internal/capture/fhirscan"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// answer is what was seen of a response, or of one entry in a Bundle's
// response. The zero value means that none was seen.
type answer struct {
	status         int
	location, etag string
	resource       *fhirscan.Resource
	// outcome is an entry's response.outcome.
	outcome             *fhirscan.Resource
	cutShort, neverSent bool
}

// result is a step with its answer.
type result struct {
	step
	answer
	outcomeCode eventbuilder.Outcome
	// reread is the result of asking again for whole JSON, when the answer did not show its patients.
	reread   *lookup
	patients []fhirscan.Patient
	notes    []eventbuilder.Note
}

// pair gives each step its part of the answer, and works out its patients.
func (x *exchange) pair(whole answer) []*result {
	results := make([]*result, 0, len(x.steps))
	for i, s := range x.steps {
		a := whole
		if s != x.outer {
			a = x.entryAnswer(whole, i)
		}
		results = append(results, x.resultsOf(s, a)...)
	}
	created := placeholders(results)
	bases := x.bases()
	for _, r := range results {
		r.findPatients(created, bases)
	}
	return results
}

func (x *exchange) entryAnswer(whole answer, i int) answer {
	switch bundle := whole.resource; {
	case whole.status/100 != 2:
		return whole
	case bundle != nil && i < len(bundle.Entries):
		entry := bundle.Entries[i]
		code, _, _ := strings.Cut(strings.TrimSpace(entry.Status), " ")
		status, _ := strconv.Atoi(code)
		return answer{status: status, location: entry.Location, resource: entry.Resource, outcome: entry.Outcome}
	case x.outer.code == "transaction":
		return answer{status: whole.status} // all of it succeeded, or none
	}
	return answer{}
}

// resultsOf returns one result, or one for each resource that a conditional change matched.
func (x *exchange) resultsOf(s *step, a answer) []*result {
	r := &result{step: *s, answer: a}
	r.route = r.asAnswered(a.resource)
	r.outcomeCode = r.judge(x.callerHungUp())
	r.findTarget()
	if r.code == "update" {
		r.before = r.replaced()
	}
	if r.id != "" || r.before == nil || len(r.before.matches) == 0 {
		return []*result{r}
	}
	var each []*result
	for _, match := range r.before.matches {
		one := *r
		one.id = match.ID
		one.before = &lookup{matches: []*fhirscan.Resource{match}, partial: r.before.partial}
		each = append(each, &one)
	}
	return each
}

func (r *result) judge(callerHungUp bool) eventbuilder.Outcome {
	lostByGateway := (r.status == http.StatusBadGateway || r.status == http.StatusGatewayTimeout) && !r.neverSent
	switch {
	case r.status == http.StatusAccepted && r.changes, lostByGateway && (r.changes || callerHungUp):
		return eventbuilder.Unknown
	case r.status/100 == 2, r.status == http.StatusNotModified, r.status == http.StatusSwitchingProtocols:
		return eventbuilder.Success
	case r.status/100 == 4:
		return eventbuilder.MinorFailure
	case r.status/100 == 5:
		return eventbuilder.SeriousFailure
	}
	return eventbuilder.Unknown // no answer, or a redirect, which may lead to the data or to a login page
}

func (r *result) description() string {
	switch {
	case r.status == 0:
		return "No answer was seen."
	case r.outcomeCode == eventbuilder.Success:
		return ""
	}
	return strings.TrimSpace(fmt.Sprintf("HTTP %d %s", r.status, http.StatusText(r.status))) + "."
}

// answered returns the resource in the answer, if it is of the type that was asked about.
func (r *result) answered() *fhirscan.Resource {
	if r.resource != nil && r.resource.Type == r.resourceType && r.outcomeCode == eventbuilder.Success {
		return r.resource
	}
	return nil
}

// findTarget takes from the answer the id and version that the request did not give.
func (r *result) findTarget() {
	if r.outcomeCode != eventbuilder.Success || !r.isEdit() && !r.isRead() {
		return
	}
	var id, version string
	if _, rest, ok := strings.Cut("/"+r.location, "/"+r.resourceType+"/"); ok {
		rest, _, _ = strings.Cut(rest, "?")
		id, version = fhir.CutVersion(strings.TrimSuffix(rest, "/"))
	}
	if answered := r.answered(); answered != nil {
		id = firstID(id, answered.ID)
		version = firstID(version, answered.Version)
	}
	if r.code == "update" && r.sent != nil {
		id = firstID(id, r.sent.ID)
	}
	r.id = firstID(r.id, id)
	r.version = firstID(r.version, version, strings.Trim(strings.TrimPrefix(r.etag, "W/"), `"`))
}

func firstID(candidates ...string) string {
	for _, id := range candidates {
		if fhirscan.IsID(id) {
			return id
		}
	}
	return ""
}
