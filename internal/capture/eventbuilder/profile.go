package eventbuilder

import (
	"fmt"
	"slices"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// Profile is the guide that events follow.
type Profile string

// The profiles.
const (
	BALP         Profile = "balp"
	NHSNorthWest Profile = "nhs-nw"
	UZCore       Profile = "uz-core"
	EHRSRLE      Profile = "ehrs-rle"
)

// ParseProfile reads a profile's name. None means BALP.
func ParseProfile(name string) (Profile, error) {
	switch p := Profile(name); p {
	case "":
		return BALP, nil
	case BALP, NHSNorthWest, UZCore, EHRSRLE:
		return p, nil
	}
	return "", fmt.Errorf("unknown profile %q: use balp, nhs-nw, uz-core or ehrs-rle", name)
}

// Version returns the FHIR version of the profile's events.
func (p Profile) Version() fhir.Version {
	if p == UZCore {
		return fhir.R5
	}
	return fhir.R4
}

// Encode returns the event as JSON. It modifies e, which must not be used again.
func (p Profile) Encode(e *Event, observer Observer) []byte {
	for i := range e.agents {
		if e.agents[i].requestor {
			e.agents[i].purposes = e.Purposes
		}
	}
	switch {
	case p == UZCore:
		e.adaptToUZ()
	case e.family == familyMessage || p == NHSNorthWest && e.family == familyREST:
		e.adaptToNHS()
	case p == EHRSRLE:
		e.adaptToEHRS()
	default:
		e.keepLabels(isConfidentiality)
	}
	return fhir.Append(make([]byte, 0, 3<<10), e.tree(p.Version(), observer), fhir.JSON)
}

// isConfidentiality tells a label that says how secret data is from one that
// says why, such as "HIV". The second kind is kept only where a guide asks for it.
func isConfidentiality(label Code) bool { return label.System == codesystem.Confidentiality }

func (e *Event) keepLabels(allowed func(Code) bool) {
	for i := range e.entities {
		e.entities[i].labels = only(e.entities[i].labels, allowed)
	}
}

func only(codes []Code, allowed func(Code) bool) []Code {
	return slices.DeleteFunc(slices.Clone(codes), func(c Code) bool { return !allowed(c) })
}

const ehrsProfile = "http://hl7.org/fhir/StructureDefinition/ehrsrle-auditevent"

// adaptToEHRS adds the record lifecycle step of ISO 21089.
func (e *Event) adaptToEHRS() {
	if e.family != familyREST {
		if !slices.Contains(e.profiles, ehrsProfile) {
			e.profiles = append(e.profiles, ehrsProfile)
		}
		return
	}
	stage := Code{System: codesystem.ISOLifecycle, Code: "access"}
	switch {
	case e.action == "C":
		stage.Code = "originate"
	case e.action == "D":
		stage.Code = "destroy"
	case e.action == "U":
		stage.Code = "amend"
	case e.changes:
		stage = Code{} // what an operation did to the record is not known
	}
	e.profiles = []string{ehrsProfile}
	e.entities[0].lifecycle = stage
	if stage.Code != "" {
		e.codes = append(e.codes, stage)
	}
}
