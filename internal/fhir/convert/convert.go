// Package convert writes an AuditEvent in another FHIR version without loss.
//
// Conversion has two layers. A mapping (r5.go, stu3.go, copy.go) writes the
// event's meaning in the target's own elements and drops what has no place
// there. The residue (diff.go, patch.go) is then the difference between the
// event and what the reverse mapping makes of that result, and is attached as
// cross-version extensions. A mapping therefore never has to be reversible.
// docs/reference/conversion.md describes both.
package convert

import (
	"errors"
	"fmt"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// AuditEvent returns event as an AuditEvent of version to. Converting the
// result back gives a tree equal to event. The event is not modified; if it
// already has that version it is itself returned, and otherwise the result
// shares nothing with it.
func AuditEvent(event *fhir.Node, to fhir.Version) (*fhir.Node, error) {
	switch {
	case event == nil:
		return nil, errors.New("there is no event to convert")
	case event.Type.Name != "AuditEvent":
		return nil, fmt.Errorf("only an AuditEvent can be converted, and this is a %s", event.Type.Name)
	case !to.Known():
		return nil, fmt.Errorf("cannot convert to the unknown FHIR version %d", to)
	case event.Type.Version == to:
		return event, nil
	}
	// Each step is undone exactly by its reverse, and all pass through R4, so the
	// result does not depend on the versions that an event has been through.
	if event.Type.Version != fhir.R4 && to != fhir.R4 {
		event = step(event, fhir.R4)
	}
	return step(event, to), nil
}

// step converts between R4 and another version, in either direction.
func step(event *fhir.Node, to fhir.Version) *fhir.Node {
	if original := restore(event, to, maxRestoreDepth); original != nil {
		return original
	}
	return express(event, to)
}

// express maps event to a version and attaches the residue.
func express(event *fhir.Node, to fhir.Version) *fhir.Node {
	from := event.Type.Version
	// If the event already has extensions that look like this step's residue, they must not be copied as
	// they are. They are left out of the mapping, and so are encoded in the new residue.
	bare := strip(event, from)
	result, forth := mapEvent(bare.event, to)
	echo, back := mapEvent(result, from)
	attachResidue(event, echo, result, trace{bare: bare, forth: forth, back: back})
	return result
}

// maxRestoreDepth bounds the work on an event that was built to look like a
// conversion of a conversion of a conversion.
const maxRestoreDepth = 4

// restore returns the event of version to from which express would make exactly this event, or nil if there is none.
// The comparison keeps a forged or stale extension from contradicting the event's own elements.
func restore(event *fhir.Node, to fhir.Version, depth int) *fhir.Node {
	from := event.Type.Version
	if depth == 0 || !hasResidue(event, from, to) {
		return nil
	}
	bare := strip(event, to)
	original, made := mapEvent(bare.event, to)
	if !applyResidue(bare, made) || len(bare.hosts) > 0 && !conforms(original) || !express(original, from).Equal(event) {
		return nil
	}
	// An original that is itself a conversion would come back as something else.
	if restore(original, from, depth-1) != nil {
		return nil
	}
	return original
}
