package rest

import (
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

// store appends accepted events, and counts what became of them.
func (x *Exchange) store(drafts ...*ledger.Draft) ([]ledger.Receipt, error) {
	receipts, err := x.Repository.TryAppend(drafts...)
	if err != nil {
		x.countIntake("failed", len(drafts))
		return nil, err
	}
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

// accept validates one event, and counts it if it is refused.
func (x *Exchange) accept(s intake.Submission) (*intake.Entry, *ledger.Draft, error) {
	entry, err := x.Repository.Intake.Accept(s)
	if err != nil {
		x.countIntake("refused", 1)
		return nil, nil, err
	}
	draft := repository.Draft(entry)
	entry.Summary = nil // no answer needs it, and it can be fifty times as large as the event
	return entry, draft, nil
}

func (x *Exchange) countIntake(result string, n int) {
	if n > 0 {
		x.Metrics.Intake(x.transport(), result, n)
	}
}
