package verify

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/proof"
)

// Kind is a kind of damage.
type Kind string

// The kinds of damage. docs/guides/auditor.md explains each.
const (
	Missing         Kind = "missing entry"
	ContentAltered  Kind = "altered content"
	EnvelopeAltered Kind = "altered envelope"
	Unreadable      Kind = "unreadable entry"
	Hole            Kind = "unrecorded purge"
	Stray           Kind = "stray row"
	TreeAltered     Kind = "altered tree"
	HeadAltered     Kind = "altered head"
	IndexAltered    Kind = "altered index"
	KeysAltered     Kind = "altered keys"
	SettingsAltered Kind = "altered settings"
	BadCheckpoint   Kind = "bad checkpoint"
	Truncated       Kind = "truncated log"
	Rewritten       Kind = "rewritten history"
	StoreUnreadable Kind = "unreadable store"
)

// NoPosition is the position of damage that has none.
const NoPosition = -1

// Finding is one piece of damage.
type Finding struct {
	Kind Kind `json:"kind"`
	// Position is the first that is or may be affected, or NoPosition.
	Position int64 `json:"position"`
	// Following counts the positions right after it that have the same damage.
	Following int64  `json:"following,omitzero"`
	Detail    string `json:"detail"`
}

func (f Finding) String() string {
	switch {
	case f.Position == NoPosition:
		return fmt.Sprintf("%s: %s", f.Kind, f.Detail)
	case f.Following > 0:
		return fmt.Sprintf("position %d and the next %d: %s: %s", f.Position, f.Following, f.Kind, f.Detail)
	}
	return fmt.Sprintf("position %d: %s: %s", f.Position, f.Kind, f.Detail)
}

// Purge is one purge entry of the log.
type Purge struct {
	ID   string    `json:"id"`
	Time time.Time `json:"time"`
	// Before is the cut-off that it states.
	Before time.Time `json:"before"`
	// HappenedBefore is set if it took only imported entries, which happened before that.
	HappenedBefore time.Time `json:"happenedBefore,omitzero"`
	// Listed is how many positions it lists, from First to Last.
	Listed uint64 `json:"listed"`
	First  int64  `json:"first"`
	Last   int64  `json:"last"`
	// Early is set if it lists an entry that, by its place in the log, came after the cut-off.
	Early bool `json:"early,omitzero"`
}

// Report is the result of checking a store.
type Report struct {
	// Origin is empty for a log that was never signed.
	Origin string `json:"origin,omitzero"`
	// PublicKey is the key that the store says is the log's.
	PublicKey string `json:"publicKey,omitzero"`
	// Size and Root are those of the tree that was checked.
	Size int64      `json:"size"`
	Root proof.Hash `json:"root"`
	// Signed is how many entries the last checkpoint covers, and Indexed how many the stored index does.
	Signed  int64 `json:"signed"`
	Indexed int64 `json:"indexed"`
	// Erased is how many entries have only their hash left.
	Erased uint64  `json:"erased"`
	Purges []Purge `json:"purges"`
	// Findings is the damage, the first position first. A sound log has none.
	Findings []Finding `json:"findings"`
	// Omitted counts the findings beyond those listed.
	Omitted int `json:"omitted,omitzero"`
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

const maxFindings = 100

func (r *Report) found(kind Kind, position int64, format string, args ...any) {
	r.add(Finding{Kind: kind, Position: position, Detail: fmt.Sprintf(format, args...)})
}

func (r *Report) add(f Finding) {
	if n := len(r.Findings); n > 0 {
		last := &r.Findings[n-1]
		if last.Kind == f.Kind && last.Detail == f.Detail && last.Position >= 0 && last.Position+last.Following+1 == f.Position {
			last.Following += 1 + f.Following
			return
		}
	}
	if len(r.Findings) >= 2*maxFindings {
		r.trim()
	}
	r.Findings = append(r.Findings, f)
}

// trim keeps the first findings. Those with no position come last.
func (r *Report) trim() {
	slices.SortStableFunc(r.Findings, func(a, b Finding) int { return cmp.Compare(uint64(a.Position), uint64(b.Position)) })
	if extra := len(r.Findings) - maxFindings; extra > 0 {
		r.Findings = r.Findings[:maxFindings]
		r.Omitted += extra
	}
}

func (r *Report) note(format string, args ...any) {
	r.Notes = append(r.Notes, fmt.Sprintf(format, args...))
}
