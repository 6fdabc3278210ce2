package middleware

import (
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/capture/eventbuilder"
	"github.com/auditkeep/auditkeep/internal/capture/fhirscan"
)

// A lookup is a GET that the recorder makes of the handler, with the caller's
// own credentials, to learn a patient. The caller never sees its answer.
const (
	lookupTimeout     = 5 * time.Second // for all of one round
	parallelLookups   = 8
	maxLookupPages    = 50
	maxNumberLookups  = 200
	cachedNumbers     = 10_000
	cachedNumberValid = 10 * time.Minute
)

// lookup is what a lookup found. A failed one is nil.
type lookup struct {
	matches []*fhirscan.Resource
	partial bool
}

func (l *lookup) patients() []fhirscan.Patient {
	if l == nil {
		return nil
	}
	var patients []fhirscan.Patient
	for _, match := range l.matches {
		patients = append(patients, match.Patients()...)
	}
	return patients
}

type question struct {
	path, query string
	// matchType, if set, asks for a search's matches of that type, on up to maxPages pages.
	matchType string
	maxPages  int
	// use gets the result of a lookup that succeeded in time, on the asking goroutine.
	use func(*lookup)
}

// lookUpTargets reads what is about to be replaced or removed, since the answer will not say whose it was.
func (x *exchange) lookUpTargets() {
	var questions []question
	for _, s := range x.steps {
		if s.lookedUp || s.code != "delete" && s.code != "patch" && !s.mayMove() {
			continue
		}
		s.lookedUp = true
		q := question{path: x.instancePath(s.resourceType, s.id), maxPages: maxLookupPages, use: func(l *lookup) { s.before = l }}
		if s.code == "update" {
			q.maxPages = 1 // it has one target at most
		}
		if s.id == "" {
			q.path = s.lookupPath
			q.matchType = s.resourceType
			q.query = without(s.query, isNotCriterion)
		}
		if s.id != "" || q.query != "" {
			questions = append(questions, q)
		}
	}
	x.ask(questions)
}

// lookUpHiddenPatients asks again, for whole JSON, where an answer did not show its patients.
func (x *exchange) lookUpHiddenPatients(results []*result) {
	var questions []question
	for _, r := range results {
		use := func(l *lookup) {
			r.reread = l
			r.findPatients(nil, x.bases())
		}
		switch {
		case r.hidesPatients():
			query := without(r.query, func(name string) bool { return name == "_format" || isSubsetting(name) })
			questions = append(questions, question{path: strings.TrimSuffix(r.lookupPath, "/_search"), query: query, use: use})
		case r.hidesNewPatients() && r.id != "":
			questions = append(questions, question{path: x.instancePath(r.resourceType, r.id), use: use})
		}
	}
	x.ask(questions)
}

type nhsNumber struct {
	identifier fhirscan.Identifier
	read       time.Time
}

// lookUpNHSNumbers reads the Patients that the results name only by reference.
func (x *exchange) lookUpNHSNumbers(results []*result) {
	if x.Profile != eventbuilder.NHSNorthWest {
		return
	}
	var questions []question
	waiting := map[string][]*fhirscan.Patient{}
	for _, r := range results {
		for i := range r.patients {
			p := &r.patients[i]
			id, isLocal := strings.CutPrefix(p.Reference, "Patient/")
			if !isLocal || p.Identifier.IsNHSNumber() {
				continue
			}
			path := x.instancePath("Patient", id)
			if known, ok := x.numbers.Get(x.numberKey(path)); ok && time.Since(known.read) < cachedNumberValid {
				p.Identifier = known.identifier
				continue
			}
			waiting[path] = append(waiting[path], p)
			if len(waiting[path]) == 1 && r.outcomeCode == eventbuilder.Success {
				questions = append(questions, question{path: path, use: func(l *lookup) { x.useNumber(path, l, waiting[path]) }})
			}
		}
	}
	x.ask(questions[:min(len(questions), maxNumberLookups)])
}

func (x *exchange) useNumber(path string, found *lookup, patients []*fhirscan.Patient) {
	identifier := found.matches[0].Identifier
	x.numbers.Add(x.numberKey(path), nhsNumber{identifier, time.Now()})
	for _, p := range patients {
		p.Identifier = identifier
	}
}

// numberKey includes the host, since a server may tell its tenants apart by the host alone.
func (x *exchange) numberKey(path string) string { return x.original.Host + path }

func (x *exchange) instancePath(resourceType, id string) string {
	return x.outer.base + "/" + resourceType + "/" + id
}

// isNotCriterion reports whether a parameter of a conditional request
// controls how it is carried out, and does not select resources.
func isNotCriterion(name string) bool {
	switch name {
	case "_format", "_pretty", "_cascade", "_expunge", "_purge", "_hardDelete", "hardDelete":
		return true
	}
	return isSubsetting(name)
}

func without(query string, unwanted func(name string) bool) string {
	var kept []string
	for pair := range strings.SplitSeq(query, "&") {
		if name, _, _ := strings.Cut(pair, "="); pair != "" && !unwanted(unescape(name)) {
			kept = append(kept, pair)
		}
	}
	return strings.Join(kept, "&")
}
