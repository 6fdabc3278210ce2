package rest

import (
	"cmp"
	"errors"
	"net/http"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

// store appends accepted events together with what the request had rejected, and counts what became of the events.
func (x *Exchange) store(drafts ...*ledger.Draft) ([]ledger.Receipt, error) {
	events := len(drafts)
	for _, rejected := range x.rejected {
		drafts = append(drafts, rejected.Draft)
	}
	receipts, err := x.append(drafts)
	for i, rejected := range x.rejected {
		if err != nil || receipts[events+i].Repeated {
			x.unreadable.Refund(x.Principal.Name, rejected.units, time.Now())
		}
	}
	if err != nil {
		if !errors.Is(err, errOvertaken) {
			x.countIntake("failed", events)
		}
		return nil, err
	}
	receipts = receipts[:events]
	repeated := 0
	for _, receipt := range receipts {
		if receipt.Repeated {
			repeated++
		}
	}
	x.countIntake("stored", len(receipts)-repeated)
	x.countIntake("repeated", repeated)
	return receipts, nil
}

func (x *Exchange) append(drafts []*ledger.Draft) ([]ledger.Receipt, error) {
	if len(x.conditions.unmet) > 0 {
		return x.appendIfUnmet(drafts)
	}
	if len(x.ownIDs) == 0 {
		return x.Repository.TryAppend(drafts...)
	}
	receipts, err := x.Repository.AppendUnderOwnIDs(x.R.Context(), x.ownIDs, drafts...)
	if errors.Is(err, repository.ErrIDTaken) {
		err = problemf(http.StatusServiceUnavailable, "conflict", "another request has just used this id, and nothing was stored: send this one again")
	}
	return receipts, err
}

// arrival is an event that a request has had accepted.
type arrival struct {
	ownID    string
	accepted *intake.Entry
	// draft is nil if the event is known to be in the log already, where receipt says.
	draft    *ledger.Draft
	receipt  ledger.Receipt
	recorded time.Time
	conditionOutcome
}

// id returns the id under which the event is served.
func (a *arrival) id() string { return cmp.Or(a.ownID, a.receipt.ID) }

// status is 200 for a repeated PUT or a condition that is met, which create nothing.
func (a *arrival) status() int {
	if (a.ownID != "" || a.conditional) && a.receipt.Repeated {
		return http.StatusOK
	}
	return http.StatusCreated
}

// accept validates one event. One that is refused is counted, and waits in x.rejected to be stored.
func (x *Exchange) accept(s intake.Submission) (a arrival, err error) {
	a.ownID = s.OwnID
	if s.OwnID != "" {
		a.receipt, err = x.claimID(s)
	}
	if err == nil {
		a.accepted, err = x.Repository.Intake.Accept(s)
	}
	if err != nil {
		x.countIntake("refused", 1)
		return arrival{}, x.reject(refusalEntries(err), err)
	}
	if a.receipt.Repeated {
		x.countIntake("repeated", 1)
	} else {
		a.draft = repository.Draft(a.accepted)
		if s.OwnID != "" {
			x.ownIDs = append(x.ownIDs, s.OwnID)
		}
	}
	a.recorded = a.accepted.Summary.Recorded
	a.accepted.Summary = nil // no answer needs it, and it can be fifty times as large as the event
	return a, nil
}

func (x *Exchange) countIntake(result string, n int) {
	if n > 0 {
		x.Metrics.Intake(x.transport(), result, n)
	}
}
