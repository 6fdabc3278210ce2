// Package selfaudit describes the repository's own use as AuditEvents: who read
// the log, what was refused, and what its operators did.
package selfaudit

import (
	"cmp"
	"encoding/base64"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// System is the code system of the subtypes that no standard has.
const System = "urn:auditkeep:activity"

// callerSystem is the identifier system of the names of credentials.
const callerSystem = "urn:auditkeep:principal"

// observer is the identifier by which the repository names itself as a source.
const observer = "auditkeep"

const systemRole = "urn:auditkeep:role"

// Caller is whoever asked for an activity. The zero Caller is the repository itself.
type Caller struct {
	// Name is the principal's; it is empty for a caller with no valid credential.
	Name, Display, Role string
	Address             string
}

// Detail is a named value that an activity states.
type Detail struct{ Name, Value string }

// Activity is one thing that the repository did or refused to do.
type Activity struct {
	// Kind is the kind of its entry. Empty means proof.KindActivity.
	Kind          string
	Type, Subtype event.Coding
	// Action is C, R, U, D or E. An empty Outcome is success.
	Action, Outcome string
	Description     string
	Caller          Caller
	// Endpoint is the URL of the log, as the caller reached it.
	Endpoint string
	// Query is the request, with its parameters.
	Query string
	// Patients are those whose trail was read. They are found by log-of-patient, not by patient.
	Patients []event.Reference
	Details  []Detail
}

func dicom(code, display string) event.Coding {
	return event.Coding{System: codesystem.DICOM, Code: code, Display: display}
}

// Own returns a subtype in System.
func Own(code, display string) event.Coding {
	return event.Coding{System: System, Code: code, Display: display}
}

// The types and subtypes in use.
var (
	ApplicationActivity = dicom("110100", "Application Activity")
	auditLogUsed        = dicom("110101", "Audit Log Used")
	SecurityAlert       = dicom("110113", "Security Alert")
	UserAuthentication  = dicom("110114", "User Authentication")

	ApplicationStart      = dicom("110120", "Application Start")
	ApplicationStop       = dicom("110121", "Application Stop")
	NodeAuthentication    = dicom("110126", "Node Authentication")
	SecurityConfiguration = dicom("110129", "Security Configuration")
	RestrictedFunction    = dicom("110132", "Use of Restricted Function")
	UserAttributesChanged = dicom("110137", "User Security Attributes Changed")

	RetrieveAuditEvent  = event.Coding{System: codesystem.IHETransaction, Code: "ITI-81", Display: "Retrieve ATNA AuditEvent"}
	RetrieveSyslogEvent = event.Coding{System: codesystem.IHETransaction, Code: "ITI-82", Display: "Retrieve Syslog Event"}
)

// LogUsed is the record that ITI-81 and ITI-82 ask for of each reading of the log.
func LogUsed(subtype event.Coding, caller Caller, endpoint, query string, patients []event.Reference) Activity {
	return Activity{Type: auditLogUsed, Subtype: subtype, Action: "R", Caller: caller, Endpoint: endpoint, Query: query, Patients: patients}
}

// Alert is a Security Alert. Its outcome is success until the caller sets another.
func Alert(subtype event.Coding, caller Caller, description string) Activity {
	return Activity{Type: SecurityAlert, Subtype: subtype, Action: "E", Caller: caller, Description: description}
}

// Event returns the activity as a valid R4 AuditEvent, whatever text it holds.
func (a *Activity) Event(now time.Time, host string) *fhir.Node {
	e := fhir.NewResource(fhir.R4, "AuditEvent")
	setCoding(e.Add("type"), a.Type)
	setCoding(e.Add("subtype"), a.Subtype)
	e.Set("action", a.Action).Set("recorded", now.UTC().Format("2006-01-02T15:04:05.000000Z"))
	e.Set("outcome", cmp.Or(a.Outcome, event.Success)).Set("outcomeDesc", plain(a.Description))
	if a.Caller != (Caller{}) {
		a.Caller.addTo(e)
	}
	self := addAgent(e, dicom("110152", "Destination Role ID"), host)
	self.Set("requestor", "false").Set("altId", strconv.Itoa(os.Getpid()))
	self.Add("who").Add("identifier").Set("value", cmp.Or(plain(a.Endpoint), observer))
	source := e.Add("source").Set("site", plain(host))
	source.Add("observer").Set("display", "Auditkeep").Add("identifier").Set("value", observer)
	source.Add("type").SetCoding(codesystem.SourceType, "6", "Security Server")
	a.addLog(e)
	return e.Prune()
}

func (c Caller) addTo(e *fhir.Node) {
	agent := addAgent(e, dicom("110153", "Source Role ID"), c.Address).Set("requestor", "true").Set("name", plain(c.Display))
	if c.Name != "" {
		agent.Add("who").Add("identifier").Set("system", callerSystem).Set("value", plain(c.Name))
	}
	if c.Role != "" {
		agent.Add("role").Add("coding").SetCoding(systemRole, c.Role, "")
	}
}

func addAgent(e *fhir.Node, kind event.Coding, address string) *fhir.Node {
	agent := e.Add("agent")
	setCoding(agent.Add("type").Add("coding"), kind)
	if address != "" {
		networkType := "1"
		if _, err := netip.ParseAddr(address); err == nil {
			networkType = "2"
		}
		agent.Add("network").Set("address", plain(address)).Set("type", networkType)
	}
	return agent
}

// addLog adds the log as the activity's object. It has a description, since sev-1 allows no name beside a query.
func (a *Activity) addLog(e *fhir.Node) {
	log := e.Add("entity").Set("description", "Security Audit Log").Set("query", base64.StdEncoding.EncodeToString([]byte(a.Query)))
	id := log.Add("what").Add("identifier").Set("value", cmp.Or(plain(a.Endpoint), observer))
	id.Add("type").Add("coding").SetCoding(codesystem.RFC3881, "12", "URI")
	log.Add("type").SetCoding(codesystem.EntityType, "2", "System Object")
	log.Add("role").SetCoding(codesystem.ObjectRole, "13", "Security Resource")
	for _, detail := range a.Details {
		addDetail(log, detail)
	}
	seen := map[Detail]bool{}
	addOnce := func(detail Detail) {
		if !seen[detail] {
			seen[detail] = true
			addDetail(log, detail)
		}
	}
	for i := range a.Patients {
		patient := &a.Patients[i]
		addOnce(Detail{event.DetailLogOfPatient, patient.URL()})
		for _, id := range patient.Identifiers {
			addOnce(Detail{event.DetailLogOfPatientIdentifier, id.Token()})
		}
	}
}

func addDetail(entity *fhir.Node, d Detail) {
	if d.Value == "" {
		return
	}
	detail := entity.Add("detail").Set("type", d.Name)
	if plain(d.Value) == d.Value {
		detail.AddAs("value", "string").Value = d.Value
	} else {
		detail.AddAs("value", "base64Binary").Value = base64.StdEncoding.EncodeToString([]byte(d.Value))
	}
}

func setCoding(n *fhir.Node, c event.Coding) { n.SetCoding(c.System, c.Code, c.Display) }

// plain makes a caller's text a valid FHIR string.
func plain(text string) string {
	const longestString = 1 << 20
	return strings.TrimSpace(strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r // Map itself replaces what is not UTF-8
	}, text[:min(len(text), longestString/4)]))
}
