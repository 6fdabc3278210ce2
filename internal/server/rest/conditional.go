package rest

import (
	"bytes"
	"cmp"
	"errors"
	"net/http"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/proof"
)

// This file is conditional create: https://hl7.org/fhir/R4/http.html#ccreate.
//
// A condition is sought only among the events of the same sender, so that it neither shows nor is met by another's.
// The search runs before the commit, which repeats it only for the entries that came since; see condition.go.

const (
	warnDiffers = "an earlier event of this sender meets the condition, and this one differs from it: " +
		"it was not stored as an event, and is kept as a rejected entry"
	warnUnusable = "the condition cannot be searched for, so only an identical request counts as a match"
)

// conditionOutcome is what a condition made of an event.
type conditionOutcome struct {
	// conditional says that a repeat is answered with 200.
	conditional bool
	// differs says that the event was passed over for one that is not the same.
	differs bool
	// warning is fixed text, fit for a header.
	warning string
}

// acceptIfNoneExist is accept for an event that is to be stored only if its sender has none that matches a search, which may be "".
func (x *Exchange) acceptIfNoneExist(s intake.Submission, text string) (arrival, error) {
	if text == "" || s.OwnID != "" {
		return x.accept(s)
	}
	c, err := x.parseCondition(text)
	// With the condition as its key, a repeated request is stored once even if the event does not meet it.
	key := "If-None-Exist: " + text
	if err == nil || s.RetryKey == "" {
		s.RetryKey = key
	}
	a, refusal := x.accept(s)
	if refusal != nil {
		return a, refusal
	}
	a.conditional = s.RetryKey == key
	if err == nil {
		err = x.applyCondition(&a, c, s)
	}
	if isUnusable(err) {
		return x.withoutCondition(a, s, err)
	}
	return a, err
}

func isUnusable(err error) bool {
	_, malformed := errors.AsType[*search.Error](err)
	return malformed || errors.Is(err, ledger.ErrTooMuchToRead)
}

// withoutCondition stores an event whose condition cannot be searched for, since a second copy does less harm than a lost event.
func (x *Exchange) withoutCondition(a arrival, s intake.Submission, why error) (arrival, error) {
	if handling, _ := x.preference("handling"); handling == "strict" {
		return arrival{}, x.refuseConditional(s, problemf(http.StatusBadRequest, "invalid", "the condition cannot be searched for: %v", why))
	}
	a.warning = warnUnusable
	a.accepted.Issues = append(a.accepted.Issues, fhir.Issue{Severity: fhir.Warning, Code: "not-supported", Message: warnUnusable + ": " + why.Error()})
	return a, nil
}

func (x *Exchange) refuseConditional(s intake.Submission, why error) error {
	x.countIntake("refused", 1)
	return x.rejectText(s, why)
}

func (x *Exchange) applyCondition(a *arrival, c *condition, s intake.Submission) error {
	if earlier := x.conditions.met[c.text]; earlier != nil {
		// Adding the earlier entry's draft again gives its receipt, by the retry key.
		a.draft = earlier.draft
		x.keepIfDifferent(a, s, earlier.accepted)
		return nil
	}
	count, match, err := x.findMatches(c)
	switch {
	case err != nil:
		return err
	case count > 1:
		return x.refuseConditional(s, problemf(http.StatusPreconditionFailed, "multiple-matches",
			"several earlier events of this sender meet the condition: this one was not stored as an event, and is kept as a rejected entry"))
	case match == nil:
		return x.awaitCommit(c, *a)
	}
	x.countIntake("repeated", 1)
	a.draft = nil
	id := cmp.Or(intake.OwnID(&match.Envelope), match.ID())
	a.receipt = ledger.Receipt{ID: id, Position: match.Position, Received: match.Received, Repeated: true}
	x.keepIfDifferent(a, s, &intake.Entry{Envelope: match.Envelope, Original: match.Original})
	return nil
}

// keepIfDifferent keeps an event that was passed over for another as a rejected entry, and has the answer say so.
func (x *Exchange) keepIfDifferent(a *arrival, s intake.Submission, match *intake.Entry) {
	if x.sameEvent(a.accepted, match) {
		return
	}
	a.differs = true
	a.warning = warnDiffers
	a.accepted.Issues = []fhir.Issue{{Severity: fhir.Warning, Code: "duplicate", Message: warnDiffers}}
	_ = x.rejectText(s, problemf(http.StatusConflict, "duplicate", "If-None-Exist found an earlier event, which is not the same")) // it can be read, so no allowance applies
}

// sameEvent compares two events apart from their format, and from what the server sets.
func (x *Exchange) sameEvent(a, b *intake.Entry) (same bool) {
	if bytes.Equal(a.Original, b.Original) {
		return true
	}
	x.Repository.Intake.WithArena(len(a.Original)+len(b.Original), func(arena *intake.Arena) {
		var views []*fhir.Node
		for _, e := range []*intake.Entry{a, b} {
			view, err := intake.Event(&proof.Leaf{Envelope: e.Envelope}, e.Original, arena)
			if err == nil {
				view, err = intake.Present(view, x.Version, "same", &proof.Leaf{})
			}
			if err != nil {
				return
			}
			views = append(views, view)
		}
		same = views[0].Equal(views[1])
	})
	return same
}
