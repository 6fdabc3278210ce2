package tablerow

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/sheet"
	"github.com/auditkeep/auditkeep/internal/base/shorten"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// The systems of the codes that are a table's own words.
const (
	ActionSystem = "urn:auditkeep:table:action"
	typeSystem   = "urn:auditkeep:table"
)

// longestText bounds a value in the event. The original has all of it.
const longestText = 1000

// Reading is what can be made of a row.
type Reading struct {
	// Event is valid R4. It is nil if nothing of the row can be trusted.
	Event *fhir.Node
	// Fault says why the row is no whole event. Event then lacks the patient, or has the fallback time.
	Fault error
	// Timeless means that Event has the fallback time, and DateOnly that it has the start of the row's day.
	Timeless, DateOnly bool
	// AssumedZone names the zone for a time that has none. It is "" if the column's heading gives the zone.
	AssumedZone string
}

// Read makes the row's event. zone is the one that the row names, or its source's.
func (r *Row) Read(zone *time.Location, fallback time.Time) Reading {
	if r.Fault != "" {
		return Reading{Fault: errors.New(r.Fault)}
	}
	moment, timeErr := r.ParseTime(zone)
	if timeErr != nil {
		moment = sheet.Moment{Time: fallback.UTC(), Precision: sheet.TimeOfDay}
	}
	patients, patientErr := r.patients()
	user, userErr := r.person(identity.User, User, r.text(User), r.text(UserName))
	fault := cmp.Or(timeErr, patientErr, userErr)
	if len(patients) == 0 && user.isNobody() && r.Value(Action) == "" {
		return Reading{Fault: cmp.Or(fault, errors.New("it names no user, patient or action"))}
	}
	e := fhir.NewResource(fhir.R4, "AuditEvent")
	done := verbs[r.Verb()]
	r.classify(e, done, len(patients) > 0)
	e.Set("recorded", moment.Time.Format(time.RFC3339Nano))
	r.addOutcome(e)
	r.addPurposes(e)
	r.addAgents(e, user)
	source := e.Add("source").Set("site", r.text(Organisation))
	source.Add("observer").Set("display", cmp.Or(r.text(Application), "Imported table"))
	r.addEntities(e, done, patients)
	read := Reading{Event: e.Prune(), Fault: fault, Timeless: timeErr != nil, DateOnly: moment.Precision == sheet.Day}
	if !r.headingNamesUTC() {
		read.AssumedZone = zone.String()
	}
	return read
}

func (r *Row) headingNamesUTC() bool {
	return slices.ContainsFunc(r.Columns[Time], func(column int) bool {
		return column >= 0 && column < len(r.Headings) && namesUTC(r.Headings[column])
	})
}

func short(text string) string {
	return strings.TrimSpace(strings.ToValidUTF8(shorten.Marked(text, longestText), ""))
}

func (r *Row) text(field Field) string { return short(r.meant(field)) }

// classify gives standard codes only to what is understood. The table's own word is always a subtype.
func (r *Row) classify(e *fhir.Node, done verb, hasPatient bool) {
	own := short(cmp.Or(r.Value(Action), r.Value(Description)))
	switch {
	case done.eventID != "":
		e.Add("type").SetCoding(codesystem.DICOM, done.eventID, "")
	case hasPatient && (own == "" || done.action != "" && done.action != "E"):
		e.Add("type").SetCoding(codesystem.DICOM, "110110", "Patient Record")
	default:
		e.Add("type").SetCoding(typeSystem, "activity", "Activity")
	}
	if done.eventType != "" {
		e.Add("subtype").SetCoding(codesystem.DICOM, done.eventType, "")
	}
	if own != "" {
		e.Add("subtype").SetCoding(ActionSystem, own, own)
	}
	e.Set("action", done.action)
}

func (r *Row) addOutcome(e *fhir.Node) {
	own := short(r.Value(Outcome))
	switch r.Result() {
	case success:
		e.Set("outcome", "0")
	case failure:
		e.Set("outcome", "4").Set("outcomeDesc", own)
	case refused:
		e.Set("outcome", "4").Set("outcomeDesc", strings.TrimSuffix("Access denied: "+own, ": "))
	default:
		e.Set("outcomeDesc", own)
	}
}

func (r *Row) addPurposes(e *fhir.Node) {
	if r.isEmergency() {
		e.Add("purposeOfEvent").Add("coding").SetCoding(codesystem.ActReason, "BTG", "break the glass")
	}
	reason := r.text(Reason)
	purpose := e.Add("purposeOfEvent").Set("text", reason)
	switch fold(reason) {
	case "treatment", "treat":
		purpose.Add("coding").SetCoding(codesystem.ActReason, "TREAT", "treatment")
	case "payment", "hpaymt":
		purpose.Add("coding").SetCoding(codesystem.ActReason, "HPAYMT", "healthcare payment")
	case "operations", "healthcareoperations", "hoperat":
		purpose.Add("coding").SetCoding(codesystem.ActReason, "HOPERAT", "healthcare operations")
	case "research", "hresch":
		purpose.Add("coding").SetCoding(codesystem.ActReason, "HRESCH", "healthcare research")
	}
}

func (r *Row) addAgents(e *fhir.Node, user person) {
	agent := e.Add("agent").Set("requestor", "true").Set("name", user.name)
	if !user.isNobody() {
		agent.Add("type").Add("coding").SetCoding(codesystem.ExtraSecurityRole, "humanuser", "human user")
	}
	user.setIn(agent.Add("who"))
	agent.Add("role").Set("text", r.text(Role))
	agent.Add("location").Set("display", r.text(Department))
	if address := cmp.Or(r.text(Address), r.text(Workstation)); address != "" {
		kind := "1"
		if _, err := netip.ParseAddr(address); err == nil {
			kind = "2"
		}
		agent.Add("network").Set("address", address).Set("type", kind)
	}
	if recipient := r.text(Recipient); recipient != "" {
		to := e.Add("agent").Set("requestor", "false").Set("name", recipient)
		to.Add("type").Add("coding").SetCoding(codesystem.DICOM, "110152", "Destination Role ID")
		to.Add("who").Set("display", recipient)
	}
}

func (r *Row) addEntities(e *fhir.Node, done verb, patients []person) {
	addStep := func(entity *fhir.Node) {
		if done.step != "" {
			entity.Add("lifecycle").SetCoding(done.lifecycleSystem, done.step, "")
		}
	}
	for _, patient := range patients {
		entity := e.Add("entity")
		patient.setIn(entity.Add("what").Set("display", patient.name))
		entity.Add("type").SetCoding(codesystem.EntityType, "1", "Person")
		entity.Add("role").SetCoding(codesystem.ObjectRole, "1", "Patient")
		addStep(entity)
	}
	data := e.Add("entity").Set("name", r.text(Object)).Set("description", r.text(Description))
	data.Add("what").Add("identifier").Set("value", r.text(ObjectID))
	// The patient's own entity stands for registration details: a second one of that type would be a second patient.
	if kind := r.recordKind(); kind != "" && kind != "Patient" && done.eventID != "110114" {
		data.Add("type").SetCoding(codesystem.ResourceTypes, kind, "")
		addStep(data)
	}
	if r.text(Address) != "" && r.text(Workstation) != "" {
		data.Add("detail").Set("type", "workstation").AddAs("value", "string").Value = r.text(Workstation)
	}
}
