package fhirsource

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

const maxWarnings = 20

// Report says what became of the resources. It quotes no person.
type Report struct {
	Cards    int `json:"cards"`
	Contacts int `json:"contacts"`
	// Removed counts those that were deleted or entered in error.
	Removed int `json:"removed"`
	// Failed counts those that could not be read.
	Failed int `json:"failed"`
	// Skipped counts those of other types, by type.
	Skipped map[string]int `json:"skipped,omitempty"`
	// Warnings are the first few, and then how many more there were.
	Warnings []string `json:"warnings,omitempty"`

	moreWarnings, withoutPatient, emptyBundles int
}

func (r *Report) warn(line int, text string) {
	switch {
	case len(r.Warnings) >= maxWarnings:
		r.moreWarnings++
	case line > 0:
		r.Warnings = append(r.Warnings, fmt.Sprintf("line %d: %s", line, text))
	default:
		r.Warnings = append(r.Warnings, text)
	}
}

func (r *Report) fail(line int, why error) {
	r.Failed++
	r.warn(line, why.Error())
}

func (r *Report) skip(resourceType string) {
	if r.Skipped == nil {
		r.Skipped = map[string]int{}
	}
	if r.Skipped[resourceType] == 0 && !fhir.IsResourceType(resourceType) {
		resourceType = "unknown"
	}
	r.Skipped[resourceType]++
}

// finished returns the report with the warnings that are given once, at the end.
func (r *Report) finished() Report {
	if r.moreWarnings > 0 {
		r.Warnings = append(r.Warnings, fmt.Sprintf("and %d more warnings", r.moreWarnings))
	}
	if r.withoutPatient > 0 {
		r.Warnings = append(r.Warnings, fmt.Sprintf("visits, appointments, orders or care teams that name no patient, and are left out: %d", r.withoutPatient))
	}
	return *r
}

// checkUsable lets a Bundle with no entries pass, since a feed sends one when nothing has changed.
func (r *Report) checkUsable() error {
	switch {
	case r.Cards+r.Contacts+r.Removed > 0:
		return nil
	case r.Failed > 0:
		return fmt.Errorf("%w: %s", ErrNothingUsable, r.Warnings[0])
	case r.withoutPatient > 0:
		return fmt.Errorf("%w: its visits, appointments, orders or care teams name no patient", ErrNothingUsable)
	case len(r.Skipped) > 0:
		return fmt.Errorf("%w: it has only %s", ErrNothingUsable, strings.Join(slices.Sorted(maps.Keys(r.Skipped)), ", "))
	case r.emptyBundles > 0:
		return nil
	}
	return fmt.Errorf("%w: it is empty", ErrNothingUsable)
}
