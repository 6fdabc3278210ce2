package detect

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/atna/cx"
	"github.com/auditkeep/auditkeep/internal/base/versioned"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/proof"
)

// Severity says how soon an alert should be looked at.
type Severity string

// The severities.
const (
	Low    Severity = "low"
	Medium Severity = "medium"
	High   Severity = "high"
)

// ParseSeverity checks the name of a severity.
func ParseSeverity(name string) (Severity, error) {
	if s := Severity(name); s.rank() > 0 {
		return s, nil
	}
	return "", InputError("the severity must be low, medium or high")
}

// rank is 0 for text that is no severity.
func (s Severity) rank() int { return slices.Index([]Severity{Low, Medium, High}, s) + 1 }

// State is where an alert stands in its review.
type State string

// The states.
const (
	Open      State = "open"
	Explained State = "explained"
	Confirmed State = "confirmed"
)

// ParseState checks the name of a state.
func ParseState(name string) (State, error) {
	if s := State(name); s == Open || s == Explained || s == Confirmed {
		return s, nil
	}
	return "", InputError("the state must be open, explained or confirmed")
}

// InputError says what is wrong with a caller's request, in words that may be shown to them.
type InputError string

func (e InputError) Error() string { return string(e) }

// The most that one alert lists. Its Count goes on rising.
const (
	MaxEvents  = 1000
	MaxParties = 100
)

// Alert is a run of related acts that a rule has found. It grows while they go on.
type Alert struct {
	ID       string   `json:"id"`
	Rule     string   `json:"rule"`
	Severity Severity `json:"severity"`
	State    State    `json:"state"`
	// Sentence says why, with the numbers. It names the subject, and never a patient.
	Sentence string `json:"sentence"`
	// Aggravation is the end of the Sentence, if something has made the alert worse.
	Aggravation string `json:"aggravation,omitzero"`
	// Malformed means that some of its events are what could be read of rejected entries.
	Malformed bool    `json:"malformed,omitzero"`
	Subject   Subject `json:"subject"`
	Users     []Party `json:"users"`
	Patients  []Party `json:"patients"`
	// First and Last are by the events' own times, and Raised by the repository's clock.
	First  time.Time `json:"first"`
	Last   time.Time `json:"last"`
	Raised time.Time `json:"raised"`
	// Count is the number of acts. Two reports of one request are one act and two Events.
	Count int `json:"count"`
	// Events are ids, in the order of the log.
	Events []string `json:"events"`
	// Reviews are oldest first. An open alert that has some was reopened.
	Reviews []Review `json:"reviews"`
}

// The kinds of subject.
const (
	KindUser    = "user"
	KindAddress = "address"
	KindSource  = "source"
	// KindMany is the subject of an alert that stands for a flood of them.
	KindMany = "many"
	// KindGroup is what a user's own rule groups its events by.
	KindGroup = "group"
)

// Subject is who or what an alert is about.
type Subject struct {
	Kind string `json:"kind"`
	// Key is, for a user, as event.Agent.Key gives it.
	Key   string `json:"key"`
	Label string `json:"label"`
	// Introduce sets Role and Unit, as of the alert's first day.
	Role string `json:"role,omitempty"`
	Unit string `json:"unit,omitempty"`
}

// Party is a user or patient that an alert's events name.
type Party struct {
	// Key is as event.Agent.Key or event.Reference.Key gives it: a reference, or system|value.
	Key   string `json:"key"`
	Label string `json:"label"`
	// Identifiers, as system|value, stood in the same element as the Key.
	Identifiers []string `json:"identifiers,omitempty"`
	// Event is the id of the latest event that names the party.
	Event string `json:"event"`
	// Introduce sets the rest. OtherKeys name the same person in other events of the alert.
	OtherKeys []string `json:"otherKeys,omitempty"`
	Role      string   `json:"role,omitempty"`
	Unit      string   `json:"unit,omitempty"`
}

// Review is one decision on an alert.
type Review struct {
	State State     `json:"state"`
	Note  string    `json:"note"`
	By    string    `json:"by"`
	At    time.Time `json:"at"`
	// Count is the alert's at that time.
	Count int `json:"count"`
	// Event is the id of the log's record of the decision.
	Event string `json:"event"`
}

// PatientReferences returns the alert's patients, for the record of a reading.
func (a *Alert) PatientReferences() []event.Reference {
	references := make([]event.Reference, len(a.Patients))
	for i, p := range a.Patients {
		references[i] = ParsePatient(p.Key)
		for _, token := range p.Identifiers {
			references[i].Identifiers = append(references[i].Identifiers, event.ParseToken(token))
		}
		for _, key := range p.OtherKeys {
			references = append(references, ParsePatient(key))
		}
	}
	return references
}

// ParsePatient reads a reference, system|value, a CX string or a bare value.
func ParsePatient(text string) event.Reference {
	if ids := cx.Parse(text); len(ids) > 0 {
		var r event.Reference
		for _, id := range ids {
			r.Identifiers = append(r.Identifiers, event.Identifier{System: id.System, Value: id.Value})
		}
		return r
	}
	if r := event.ParseReference(text, ""); !strings.Contains(text, "|") && (r.ID != "" || strings.HasPrefix(text, "urn:uuid:")) {
		return r
	}
	return event.Reference{Identifiers: []event.Identifier{event.ParseToken(text)}}
}

// spellings returns every text by which a filter finds the party: in full,
// without its server or system, and as a bare id.
func (p *Party) spellings() []string {
	var all []string
	for _, key := range append([]string{p.Key}, p.Identifiers...) {
		all = append(all, key)
		if r := ParsePatient(key); r.ID != "" {
			all = append(all, r.Type+"/"+r.ID, r.ID)
		} else if len(r.Identifiers) > 0 {
			all = append(all, r.Identifiers[0].Value)
		}
	}
	return all
}

var alertFormat = versioned.JSON[Alert]{Name: "an alert", Version: 1}

func (a *Alert) marshal() ([]byte, error) {
	a.fillLists()
	return alertFormat.Encode(a)
}

// fillLists makes an empty list [] in JSON.
func (a *Alert) fillLists() {
	a.Users = nonNil(a.Users)
	a.Patients = nonNil(a.Patients)
	a.Events = nonNil(a.Events)
	a.Reviews = nonNil(a.Reviews)
}

func nonNil[T any](list []T) []T {
	if list == nil {
		return []T{}
	}
	return list
}

func positionOf(id string) int64 {
	position, _ := proof.Position(id) // the ids are our own
	return position
}

func byPosition(a, b string) int { return cmp.Compare(positionOf(a), positionOf(b)) }
