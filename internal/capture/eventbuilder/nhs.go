package eventbuilder

import (
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/capture/fhirscan"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// adaptToNHS follows NHS North West Genomics, where each party has one code whatever the interaction.
func (e *Event) adaptToNHS() {
	e.profiles = nil
	if slices.ContainsFunc(e.entities, func(x entity) bool { return x.kind == entityRequestID }) {
		e.profiles = []string{nhsGuide + "StructureDefinition/AuditEvent"}
	}
	client := e.agents[0]
	if !slices.ContainsFunc(e.agents, func(a agent) bool { return a.part == partApplication }) {
		client.part = partApplication
		client.types = []Code{dcmApplication}
		e.agents[0].requestor = false
		e.agents = append(e.agents, client)
	}
	for i := range e.agents {
		switch a := &e.agents[i]; a.part {
		case partClient:
			a.types = []Code{dcmSource}
		case partServer:
			a.types = []Code{dcmDestination}
		case partUser:
			a.fitNHSUser()
		}
	}
	for i := range e.entities {
		if e.entities[i].part == partPatient {
			e.entities[i].fitNHSPatient()
		}
	}
	e.keepLabels(isConfidentiality)
}

// fitNHSUser meets the guide's user, a Practitioner whose only identifier is a professional registration.
func (a *agent) fitNHSUser() {
	if a.who.literal != "" && !strings.Contains("/"+a.who.literal, "/Practitioner/") {
		a.types = []Code{agentHuman} // outside the guide's slice, which is open
		return
	}
	a.types = []Code{agentRecipient}
	register, _ := strings.CutPrefix(a.who.identifier.System, "https://fhir.hl7.org.uk/Id/")
	switch register {
	case "gmp-number", "gmc-number", "nmc-number", "gphc-number", "hcpc-number", "professional-code":
		if register != a.who.identifier.System {
			return
		}
	}
	a.altID = a.who.identifier.Value
	a.who.identifier = fhirscan.Identifier{}
	if a.who.empty() {
		a.who.display = a.altID
	}
}

// fitNHSPatient meets the guide's patient, whose only identifier is a national number.
func (x *entity) fitNHSPatient() {
	switch {
	case x.what.identifier.IsNHSNumber():
	case x.what.literal != "":
		x.what.identifier = fhirscan.Identifier{}
	default:
		x.kind = Code{System: codesystem.ResourceTypes, Code: "Patient"} // outside the slice, and still found as a patient
	}
}
