package rest

import (
	"errors"
	"net/http"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

// A rejected entry in which an event can be read counts as that event would. Text in which none can says
// nothing that a later copy would not, so each sender has an allowance of it, in units of unreadableUnit bytes.
// Past that the answer is 429, which tells the sender that the text was not kept.
const (
	unreadableUnit     = 16 << 10
	unreadableBurst    = 1000
	unreadableInterval = 10 * time.Second
)

// reject notes the entries that keep what was refused, for store. It returns the error to answer with.
func (x *Exchange) reject(entries []*intake.Entry, refusal error) error {
	for _, e := range entries {
		if e.Summary == nil && x.unreadable.Delay(x.Principal.Name, time.Now()) > 0 {
			const why = "too much unreadable text from this sender: it is not kept for now"
			x.RecordRefusal(x.Refusal(selfaudit.RestrictedFunction, why))
			return problemf(http.StatusTooManyRequests, "throttled", "%s (%v)", why, refusal)
		}
		units := 0
		if e.Summary == nil {
			units = 1 + len(e.Original)/unreadableUnit
			x.unreadable.Charge(x.Principal.Name, units, time.Now())
		}
		draft := repository.Draft(e)
		draft.Abridge()
		x.rejectedTerms += len(e.Terms)
		x.rejected = append(x.rejected, rejectedDraft{draft, units})
	}
	return refusal
}

// rejectedDraft is a rejected entry, and what it took of its sender's allowance of unreadable text.
type rejectedDraft struct {
	*ledger.Draft
	units int
}

// rejectText is reject for a text that intake has not judged.
func (x *Exchange) rejectText(s intake.Submission, refusal error) error {
	p := x.describe(refusal)
	if len(s.Data) == 0 || p.status == http.StatusRequestEntityTooLarge {
		return refusal
	}
	return x.reject(x.Repository.Intake.Reject(s, p.issues), refusal)
}

// refuse stores what was rejected, and returns the error to answer with. If that cannot
// be stored, the answer is one on which senders try again, and not one on which they drop the event.
func (x *Exchange) refuse(refusal error) error {
	if len(x.rejected) == 0 {
		return refusal
	}
	if _, err := x.store(); err != nil {
		return err
	}
	return refusal
}

// refuseUnread keeps the events in the body of a request that is refused for its method or its headers.
func (x *Exchange) refuseUnread(s intake.Submission, limit bodyLimit, refusal error) error {
	// Any page can make a browser post plain text, with the user's certificate.
	if x.R.Header.Get("Origin") != "" {
		return refusal
	}
	var err error
	if s.Data, err = x.readBody(limit); err != nil {
		return refusal
	}
	entries := x.Repository.Intake.Reject(s, x.describe(refusal).issues)
	if len(entries) == 1 && entries[0].Summary == nil {
		return refusal
	}
	return x.refuse(x.reject(entries, refusal))
}

// rejectAccepted keeps the valid entries of a transaction that is refused.
func (x *Exchange) rejectAccepted(entries []bundleEntry, s intake.Submission) {
	why := []fhir.Issue{{Severity: fhir.Error, Message: "it was refused with its transaction, in which another entry is at fault"}}
	for _, entry := range entries {
		if entry.accepted != nil && !entry.receipt.Repeated {
			s.Data = entry.accepted.Original
			_ = x.reject(x.Repository.Intake.Reject(s, why), nil) // it can be read, so no allowance applies
		}
	}
}

// refusalEntries returns the entries that intake made of what it refused.
func refusalEntries(err error) []*intake.Entry {
	if refusal, ok := errors.AsType[*intake.Refusal](err); ok {
		return refusal.Entries
	}
	return nil
}
