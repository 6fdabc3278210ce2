package dicom

import (
	"cmp"
	"slices"

	"github.com/auditkeep/auditkeep/internal/atna/cx"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// A contained resource's identifiers are written at each reference to it. These
// limits keep the message linear in the event, however many references there are.
const (
	maxContainedIDs     = 16
	maxContainedIDBytes = 2048
)

// target is what a message says of a contained resource.
type target struct {
	isPatient bool
	ids       []cx.ID
}

func targetOf(resource *fhir.Node) target {
	t := target{isPatient: resource.Type.Name == "Patient"}
	bytesLeft := maxContainedIDBytes
	for _, id := range idsOf(resource.All("identifier")) {
		if size := len(id.System) + len(id.Value) + len(id.Type) + len(id.Namespace); size <= bytesLeft && len(t.ids) < maxContainedIDs {
			t.ids = append(t.ids, id)
			bytesLeft -= size
		}
	}
	return t
}

// idsOf leaves out an Identifier that has no value.
func idsOf(identifiers []*fhir.Node) []cx.ID {
	var ids []cx.ID
	for _, n := range identifiers {
		id := cx.ID{System: n.Text("system"), Value: n.Text("value")}
		if id.Value == "" {
			continue
		}
		if id.System != "" {
			id.Namespace = n.Child("assigner").Text("display")
		}
		for _, c := range n.Child("type").All("coding") {
			if c.Text("system") == codesystem.IdentifierType {
				id.Type = c.Text("code")
			}
		}
		ids = append(ids, id)
	}
	return ids
}

func (w *encoder) isPatient(reference *fhir.Node) bool {
	literal := reference.Text("reference")
	stated := reference.Text("type")
	return stated == "Patient" || stated == coreStructure+"Patient" || isPatientReference(literal) || w.contained[literal].isPatient
}

// idOf returns a reference as the single string that DICOM allows. For a patient it lists every identifier.
func (w *encoder) idOf(reference *fhir.Node, patient bool) string {
	literal := reference.Text("reference")
	ids := idsOf(slices.Concat(reference.All("identifier"), values(reference, otherIdentifierURL)))
	ids = append(ids, w.contained[literal].ids...)
	switch {
	case len(ids) == 0 && patient: // a display is a name, and must not pass for an id
		return literal
	case len(ids) == 0:
		return cmp.Or(literal, reference.Text("display"))
	case !patient || len(ids) == 1 && ids[0].System == "":
		return ids[0].Value
	}
	return cx.Format(ids)
}
