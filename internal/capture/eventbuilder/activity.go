package eventbuilder

import (
	"fmt"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/capture/fhirscan"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

func activity(f family, category, code Code, action string, agents ...agent) *Event {
	return &Event{family: f, category: category, codes: []Code{code}, action: action, agents: agents, Outcome: Success}
}

// Login is DICOM's User Authentication, on signing in.
func Login(system Observer, c Caller) *Event { return session(system, c, dcmLogin) }

// Logout is DICOM's User Authentication, on signing out.
func Logout(system Observer, c Caller) *Event { return session(system, c, dcmLogout) }

func session(system Observer, c Caller, code Code) *Event {
	return activity(familySession, dcmAuthentication, code, "E", append(c.agents(agentHuman), system.agent(partServer, dcmDestination))...)
}

// Start is DICOM's Application Activity, on starting.
func Start(system Observer) *Event {
	return activity(familySystem, dcmActivity, dcmStart, "E", system.agent(partServer, dcmApplication))
}

// Stop is DICOM's Application Activity, on stopping.
func Stop(system Observer) *Event {
	return activity(familySystem, dcmActivity, dcmStop, "E", system.agent(partServer, dcmApplication))
}

// Gap says that requests were served without being recorded. A count of zero means that it is unknown.
func Gap(system Observer, since time.Time, count int64) *Event {
	e := activity(familySystem, dcmSecurityAlert, dcmAuditStopped, "E", system.agent(partServer, dcmApplication))
	e.since = since
	e.Outcome = SeriousFailure
	e.Notes = []Note{noteGap}
	e.Description = fmt.Sprintf("%d requests were served without being recorded.", count)
	if count == 0 {
		e.since = time.Time{}
		e.Description = "From this time an unknown number of requests were served without being recorded."
	}
	return e
}

// BreakGlass is DICOM's Emergency Override Started.
func BreakGlass(system Observer, c Caller, patient fhirscan.Patient) *Event {
	e := activity(familyRecord, dcmSecurityAlert, dcmOverride, "E", append(c.agents(agentHuman), system.agent(partServer, dcmDestination))...)
	e.Purposes = []Code{BreakTheGlass}
	e.addPatient(patient)
	return e
}

// lifecycleAction gives the action of each record lifecycle event of ISO 21089.
func lifecycleAction(stage string) string {
	switch stage {
	case "originate", "receive", "restore":
		return "C"
	case "access", "disclose", "extract", "report", "transmit":
		return "R"
	case "amend", "archive", "attest", "decrypt", "deidentify", "deprecate", "encrypt", "hold", "link", "merge",
		"pseudonymize", "reactivate", "reidentify", "transform", "unhold", "unlink", "unmerge", "verify":
		return "U"
	case "destroy":
		return "D"
	}
	return ""
}

// Lifecycle is a record lifecycle event of ISO 21089.
func Lifecycle(system Observer, c Caller, stage, resource string, patient fhirscan.Patient) (*Event, error) {
	action := lifecycleAction(stage)
	code := Code{System: codesystem.ISOLifecycle, Code: stage}
	role := agentAuthor
	switch action {
	case "":
		return nil, fmt.Errorf("%q is not a record lifecycle event of ISO 21089", stage)
	case "R":
		role = agentRecipient
	}
	e := activity(familyRecord, dcmPatientRecord, code, action, append(c.agents(role), system.agent(partServer, agentCustodian))...)
	e.profiles = []string{ehrsProfile}
	e.addData(resource, code)
	e.addPatient(patient)
	return e, nil
}

// Decision is an access decision. With Consents it is BALP's AuthZconsent.
type Decision struct {
	Caller       Caller
	Organization string
	Patient      fhirscan.Patient
	Consents     []string
}

// Event returns the decision's event; a denial is a failure.
func (d Decision) Event(system Observer) *Event {
	code := Code{System: codesystem.BALPPrefix + "AuthZsubType", Code: "AuthZ-Role"}
	if len(d.Consents) > 0 {
		code.Code = "AuthZ-Consent"
	}
	authorizer := agent{part: partServer, types: []Code{{System: codesystem.ExtraSecurityRole, Code: "authserver"}}, who: system.reference()}
	e := activity(familySystem, dcmSecurityAlert, code, "E", append(d.Caller.agents(agentRecipient), authorizer)...)
	organization := referenceTo(d.Organization)
	if !organization.empty() {
		e.agents = append(e.agents, agent{types: []Code{{System: codesystem.RoleClass, Code: "PROV"}}, who: organization})
	}
	hasPatient := e.addPatient(d.Patient)
	for _, consent := range d.Consents {
		e.entities = append(e.entities, entity{what: referenceTo(orUnknown(consent)), kind: Code{System: codesystem.ResourceTypes, Code: "Consent"}})
	}
	if hasPatient && len(d.Consents) > 0 && d.Caller.hasUser() && text(d.Caller.Address) != "" && !organization.empty() {
		e.profiles = []string{balpProfile + "AuthZconsent"}
	}
	return e
}

// Disclosure is a release of a patient's data, as BALP's PrivacyDisclosure.Source.
type Disclosure struct {
	Caller                      Caller
	Recipient, RecipientAddress string
	Patient                     fhirscan.Patient
	Resources                   []string
}

// Event returns the disclosure's event.
func (d Disclosure) Event(system Observer) *Event {
	disclose := Code{System: codesystem.ISOLifecycle, Code: "disclose"}
	recipient := agent{types: []Code{dcmDestination}, who: referenceTo(orUnknown(d.Recipient)), address: d.RecipientAddress}
	recipient.who.display = d.Recipient
	e := activity(familyRecord, dcmExport, disclose, "R", system.agent(partServer, dcmSource), recipient)
	e.agents[0].requestor = !d.Caller.hasUser()
	if d.Caller.hasUser() {
		e.agents = append(e.agents, d.Caller.agents(Code{System: "http://snomed.info/sct", Code: "159541003"})...)
	}
	hasPatient := e.addPatient(d.Patient)
	for _, resource := range d.Resources {
		e.addData(resource, disclose)
	}
	if hasPatient && e.has(partData) && text(d.RecipientAddress) != "" {
		e.profiles = []string{balpProfile + "PrivacyDisclosure.Source"}
	}
	return e
}

// Message is the receipt of an HL7 v2 message.
type Message struct {
	Sender Caller
	// Type is MSH-9, such as "OML^O21".
	Type, ControlID, CorrelationID, Transaction string
	Patient                                     fhirscan.Patient
}

// Event returns the receipt's event, which a Profile writes in the NHS pattern.
func (m Message) Event(system Observer) *Event {
	e := &Event{family: familyMessage, category: dcmImport, action: "C", Outcome: Success}
	kind, rest, _ := strings.Cut(m.Type, "^")
	trigger, _, _ := strings.Cut(rest, "^")
	switch {
	case kind == "ADT":
		e.category = dcmPatientRecord
	case strings.HasPrefix(kind, "OM") || kind == "ORM":
		e.category = dcmOrderRecord
	}
	if m.Transaction != "" {
		e.codes = []Code{{System: codesystem.IHETransaction, Code: m.Transaction}}
	}
	e.agents = []agent{m.Sender.machine(partClient, dcmSource), system.agent(partServer, dcmDestination)}
	if m.Sender.hasUser() {
		e.agents = append(e.agents, m.Sender.user(agentAuthor))
	}
	e.addTrace(entityRequestID, m.ControlID)
	e.addTrace(entityCorrelation, m.CorrelationID)
	if text(trigger) != "" {
		e.entities = append(e.entities, entity{
			kind: Code{System: entityCorrelation.System, Code: "event"}, lifecycle: Code{System: codesystem.TerminologyPrefix + "v2-0003", Code: trigger},
		})
	}
	e.addPatient(m.Patient)
	return e
}
