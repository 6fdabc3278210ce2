package dicom

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

type encoder struct {
	writer
	// contained holds the event's contained resources by local reference.
	contained map[string]target
}

// Encode appends event, an R4 AuditEvent, as a DICOM audit message on one line. The message is valid
// against the DICOM schema, so anything that the schema cannot hold is left out.
func Encode(dst []byte, event *fhir.Node) []byte {
	w := encoder{writer: writer{out: append(dst, `<?xml version="1.0" encoding="UTF-8"?>`...)}}
	if resources := event.All("contained"); len(resources) > 0 {
		w.contained = make(map[string]target, len(resources))
		for _, r := range resources {
			w.contained["#"+r.Text("id")] = targetOf(r)
		}
	}
	w.open(rootName)
	w.event(event)
	for _, agent := range event.All("agent") {
		w.agent(agent)
	}
	if event.Child("agent") == nil {
		w.agent(nil)
	}
	w.source(event.Child("source"))
	for _, entity := range event.All("entity") {
		w.entity(entity)
	}
	w.close()
	return w.out
}

func (w *encoder) event(event *fhir.Node) {
	w.open("EventIdentification")
	w.optional("EventActionCode", only(event.Text("action"), isAction))
	recorded := strings.Replace(event.Text("recorded"), ":60", ":59", 1)
	if !isInstant(recorded) {
		t, _ := time.Parse(time.RFC3339, recorded)
		recorded = instant(t)
	}
	w.required("EventDateTime", recorded)
	outcome := only(event.Text("outcome"), isOutcome)
	description := event.Text("outcomeDesc")
	if outcome == "" { // the schema has no code for this
		outcome = "0"
		description = strings.TrimSpace("The outcome was not recorded. " + description)
	}
	w.required("EventOutcomeIndicator", outcome)
	w.coded("EventID", codingOf(event.Child("type")))
	for _, subtype := range event.All("subtype") {
		w.coded("EventTypeCode", codingOf(subtype))
	}
	w.textElement("EventOutcomeDescription", description)
	w.concepts("PurposeOfUse", event.All("purposeOfEvent"))
	for _, agent := range event.All("agent") {
		w.concepts("PurposeOfUse", agent.All("purposeOfUse"))
	}
	w.close()
}

func (w *encoder) agent(agent *fhir.Node) {
	who := agent.Child("who")
	network := agent.Child("network")
	w.open("ActiveParticipant")
	w.required("UserID", w.idOf(who, w.isPatient(who)))
	w.optional("AlternativeUserID", agent.Text("altId"))
	w.optional("UserName", cmp.Or(agent.Text("name"), who.Text("display")))
	w.required("UserIsRequestor", cmp.Or(xsBoolean(agent.Text("requestor")), "false"))
	w.optional("NetworkAccessPointID", network.Text("address"))
	w.optional("NetworkAccessPointTypeCode", only(network.Text("type"), isNetworkType))
	w.concepts("RoleIDCode", slices.Concat(agent.All("type"), agent.All("role")))
	if media := agent.Child("media"); media != nil {
		w.open("MediaIdentifier")
		w.coded("MediaType", codingOf(media))
		w.close()
	}
	w.close()
}

func (w *encoder) source(source *fhir.Node) {
	w.open("AuditSourceIdentification")
	w.optional("AuditEnterpriseSiteID", source.Text("site"))
	w.required("AuditSourceID", w.idOf(source.Child("observer"), false))
	for _, kind := range source.All("type") {
		c := codingOf(kind)
		if c.system == codesystem.SourceType {
			c.system = codesystem.DICOM
		}
		w.coded("AuditSourceTypeCode", c)
	}
	w.close()
}

func only(code string, allowed func(string) bool) string {
	if allowed(code) {
		return code
	}
	return ""
}

func codingOf(n *fhir.Node) coding {
	return coding{n.Text("system"), n.Text("code"), n.Text("display")}
}

func (w *encoder) coded(name string, c coding) {
	w.open(name)
	w.required("csd-code", c.code)
	w.required("codeSystemName", nameOf(c.system))
	w.required("originalText", cmp.Or(c.display, c.code))
	w.close()
}

func (w *encoder) concepts(name string, concepts []*fhir.Node) {
	for _, concept := range concepts {
		for _, c := range concept.All("coding") {
			w.coded(name, codingOf(c))
		}
		if text := concept.Text("text"); text != "" && concept.Child("coding") == nil {
			w.coded(name, coding{display: text})
		}
	}
}
