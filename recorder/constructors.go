package recorder

import (
	"errors"

	"github.com/auditkeep/auditkeep/internal/capture/eventbuilder"
)

func newEvent(patient Patient, build func(eventbuilder.Observer) *eventbuilder.Event) Event {
	return Event{patient: patient, build: func(system eventbuilder.Observer) (*eventbuilder.Event, error) { return build(system), nil }}
}

// Login is a sign-in. Use [Event.Failed] for one that was refused.
func Login(who Actor) Event {
	return newEvent(Patient{}, func(system eventbuilder.Observer) *eventbuilder.Event {
		return eventbuilder.Login(system, who.caller())
	})
}

// Logout is a sign-out.
func Logout(who Actor) Event {
	return newEvent(Patient{}, func(system eventbuilder.Observer) *eventbuilder.Event {
		return eventbuilder.Logout(system, who.caller())
	})
}

// Start is this application starting.
func Start() Event { return newEvent(Patient{}, eventbuilder.Start) }

// Stop is this application stopping.
func Stop() Event { return newEvent(Patient{}, eventbuilder.Stop) }

// BreakGlass is an emergency override of the rules that guard a patient's record.
// The reason is recorded as given.
func BreakGlass(who Actor, patient Patient, reason string) Event {
	e := newEvent(patient, func(system eventbuilder.Observer) *eventbuilder.Event {
		return eventbuilder.BreakGlass(system, who.caller(), patient.internal())
	})
	e.reason = reason
	return e
}

// Decision is the outcome of asking whether someone may have access.
type Decision struct {
	Who Actor
	// Organization is the one that Who acts for, as a reference or an id.
	Organization string
	Patient      Patient
	// Consents are the Consent resources that were applied, as references.
	Consents  []string
	Permitted bool
	Reason    string
}

// AccessDecision records a decision; a denial is a failure. The event claims
// BALP's AuthZconsent when it has a user, an address, an organisation, a patient and a consent.
func AccessDecision(d Decision) Event {
	e := newEvent(d.Patient, eventbuilder.Decision{
		Caller: d.Who.caller(), Organization: d.Organization, Patient: d.Patient.internal(), Consents: d.Consents,
	}.Event)
	e.failed = !d.Permitted
	e.reason = d.Reason
	return e
}

// Release is a patient's data given to another party.
type Release struct {
	// By is who released it, if a person did.
	By Actor
	// Recipient is who got it, as a name or a reference, and RecipientAddress where it was sent.
	Recipient        string
	RecipientAddress string
	Patient          Patient
	// Resources are what was released, as references or ids.
	Resources []string
}

// Disclosure records a release. The event claims BALP's PrivacyDisclosure.Source
// when it has a patient, a resource and the recipient's address.
func Disclosure(r Release) Event {
	return newEvent(r.Patient, eventbuilder.Disclosure{
		Caller: r.By.caller(), Recipient: r.Recipient, RecipientAddress: r.RecipientAddress,
		Patient: r.Patient.internal(), Resources: r.Resources,
	}.Event)
}

// Message is an HL7 v2 message.
type Message struct {
	// Sender's Application is usually MSH-3.
	Sender Actor
	// Type is MSH-9, such as "OML^O21".
	Type string
	// ControlID is MSH-10. It is required.
	ControlID string
	// CorrelationID joins the messages of one workflow.
	CorrelationID string
	// Transaction is the IHE transaction, such as "LAB-1".
	Transaction string
	Patient     Patient
}

// MessageReceived records the receipt of a message, in the pattern of NHS North West Genomics.
func MessageReceived(m Message) Event {
	return Event{patient: m.Patient, build: func(system eventbuilder.Observer) (*eventbuilder.Event, error) {
		if m.ControlID == "" {
			return nil, errors.New("a Message needs its ControlID")
		}
		return eventbuilder.Message{
			Sender: m.Sender.caller(), Type: m.Type, ControlID: m.ControlID, CorrelationID: m.CorrelationID,
			Transaction: m.Transaction, Patient: m.Patient.internal(),
		}.Event(system), nil
	}}
}

// Lifecycle records a step in the life of a record, given as a reference or an
// id. The event claims the EHR-S Record Lifecycle profile.
func Lifecycle(stage Stage, who Actor, record string, patient Patient) Event {
	return Event{patient: patient, build: func(system eventbuilder.Observer) (*eventbuilder.Event, error) {
		return eventbuilder.Lifecycle(system, who.caller(), string(stage), record, patient.internal())
	}}
}
