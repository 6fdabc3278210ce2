package intake

import (
	"github.com/auditkeep/auditkeep/internal/atna/dicom"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// Arena is reusable storage for trees. A nil Arena leaves them to the garbage collector.
type Arena struct {
	decoded fhir.Arena
	// A dicom.Arena holds one event at a time; the first inUse of these hold one now.
	mapped []*dicom.Arena
	inUse  int
}

func (a *Arena) forFHIR() *fhir.Arena {
	if a == nil {
		return nil
	}
	return &a.decoded
}

func (a *Arena) forDICOM() *dicom.Arena {
	const mostKept = 64
	if a == nil || a.inUse == mostKept {
		return nil
	}
	a.inUse++
	if a.inUse > len(a.mapped) {
		a.mapped = append(a.mapped, new(dicom.Arena))
	}
	return a.mapped[a.inUse-1]
}

func (a *Arena) reset() {
	a.decoded.Reset()
	a.inUse = 0
}
