package verify

import (
	"errors"
	"fmt"

	"github.com/auditkeep/auditkeep/proof"
)

// Kind is a kind of damage.
type Kind string

// Finding is one piece of damage.
type Finding struct {
	Kind Kind `json:"kind"`
	// Position is the first one that is affected, or -1 if the damage has none.
	Position int64  `json:"position"`
	Detail   string `json:"detail"`
}

func (f Finding) String() string {
	if f.Position < 0 {
		return fmt.Sprintf("%s: %s", f.Kind, f.Detail)
	}
	return fmt.Sprintf("position %d: %s: %s", f.Position, f.Kind, f.Detail)
}

// Report is the result of a check that ran to its end.
type Report struct {
	// Size and Root are those of the tree that was checked.
	Size int64      `json:"size"`
	Root proof.Hash `json:"root"`
	// Findings is the damage, the first position first. A sound log has none.
	Findings []Finding `json:"findings"`
	// Notes are what a reader should know, and is not damage.
	Notes []string `json:"notes"`
}

// ErrDamaged is wrapped by Report.Err.
var ErrDamaged = errors.New("the log failed verification")

// Err returns nil for a sound log, and otherwise names the first damage.
func (r *Report) Err() error {
	if len(r.Findings) == 0 {
		return nil
	}
	return fmt.Errorf("%w: %s", ErrDamaged, r.Findings[0])
}
