package recorder

import (
	"errors"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/capture/eventbuilder"
	"github.com/auditkeep/auditkeep/internal/capture/fhirscan"
)

// Code is a code in a code system.
type Code struct {
	System  string
	Code    string
	Display string
}

// Identifier is a business identifier, such as an NHS number.
type Identifier struct {
	System string
	Value  string
}

// Patient names a patient by reference, by identifier, or both.
type Patient struct {
	// Reference is like "Patient/123".
	Reference  string
	Identifier Identifier
}

// Actor is who acted: a person, an application, or a person through an application.
type Actor struct {
	// User is the person's id, which is unique within Issuer, a URI.
	User   string
	Issuer string
	// Reference is the person as a resource, like "Practitioner/7".
	Reference string
	Name      string
	Roles     []Code
	// Application is the id of the calling application.
	Application string
	// Address is the IP address or host name that the action came from.
	Address string
}

func (a Actor) caller() eventbuilder.Caller {
	c := eventbuilder.Caller{UserID: a.User, Issuer: a.Issuer, UserReference: a.Reference, Name: a.Name, ClientID: a.Application, Address: a.Address}
	for _, role := range a.Roles {
		c.Roles = append(c.Roles, eventbuilder.Code(role))
	}
	return c
}

func (p Patient) internal() fhirscan.Patient {
	return fhirscan.Patient{Reference: p.Reference, Identifier: fhirscan.Identifier(p.Identifier)}
}

// Event is something to record. It comes from a constructor, as a success at
// the time it is recorded; its methods return altered copies.
type Event struct {
	build    func(eventbuilder.Observer) (*eventbuilder.Event, error)
	patient  Patient
	time     time.Time
	failed   bool
	reason   string
	purposes []Code
}

// At sets when the event happened.
func (e Event) At(t time.Time) Event {
	e.time = t
	return e
}

// Failed marks the event as a failure. The reason is recorded as given, so
// keep secrets and clinical content out of it.
func (e Event) Failed(reason string) Event {
	e.failed = true
	e.reason = reason
	return e
}

// For adds purposes of use. One of HL7's, such as "TREAT", needs no System.
func (e Event) For(purposes ...Code) Event {
	e.purposes = slices.Concat(e.purposes, purposes)
	return e
}

func (e Event) complete(system eventbuilder.Observer, now time.Time) (*eventbuilder.Event, error) {
	if e.build == nil {
		return nil, errors.New("an Event must come from a constructor such as recorder.Login")
	}
	if ref := e.patient.Reference; ref != "" && fhirscan.ParsePatient(ref, nil).Reference == "" {
		return nil, errors.New(`a patient's Reference must be like "Patient/123"; put a record number in Identifier`)
	}
	built, err := e.build(system)
	if err != nil {
		return nil, err
	}
	built.Time = now
	built.Description = e.reason
	if !e.time.IsZero() {
		built.Time = e.time
	}
	if e.failed {
		built.Outcome = eventbuilder.MinorFailure
	}
	for _, purpose := range e.purposes {
		built.Purposes = append(built.Purposes, eventbuilder.Purpose(eventbuilder.Code(purpose)))
	}
	return built, nil
}
