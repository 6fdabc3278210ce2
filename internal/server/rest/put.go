package rest

import (
	"bytes"
	"errors"
	"net/http"
	"slices"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/server/gate"
)

// put is https://hl7.org/fhir/R4/http.html#upsert, for a lenient sender and a new id. Any other PUT is an attempt to change the log.
func put(x *Exchange) error {
	id := x.R.PathValue("id")
	x.Principal, _ = x.Authenticator.Authenticate(x.R) // unsupported answers whoever may not write
	if !x.Principal.Can(access.Create) || !repository.MayBeOwnID(id) {
		return unsupported(x)
	}
	if err := x.Admit(gate.CreateEvents, x.Authenticator.Authenticate); err != nil {
		return err
	}
	if s := x.newSubmission(); !x.Repository.Intake.IsLenient(s) {
		return x.refuseUnread(s, x.eventLimit(), unsupported(x))
	}
	s, err := x.submissionToStore(x.eventLimit())
	if err != nil {
		return err
	}
	s.OwnID = id
	return x.createEvent(s)
}

// claimID returns the receipt of the same event, if the sender has put it under its own id before. It refuses any other event with that id.
func (x *Exchange) claimID(s intake.Submission) (ledger.Receipt, error) {
	first, err := x.Repository.Get(x.R.Context(), s.OwnID)
	switch {
	case errors.Is(err, ledger.ErrNotFound):
		if !slices.Contains(x.ownIDs, s.OwnID) {
			return ledger.Receipt{}, nil
		}
	case err != nil:
		return ledger.Receipt{}, err
	case first.Sender == s.Sender && bytes.Equal(first.Original, s.Data):
		return ledger.Receipt{ID: s.OwnID, Position: first.Position, Received: first.Received, Repeated: true}, nil
	}
	x.RecordRefusal(x.changeRefusal(http.MethodPut))
	return ledger.Receipt{}, x.rejectText(s, problemf(http.StatusMethodNotAllowed, "duplicate",
		"another event has this id: events cannot be changed, and this attempt was recorded"))
}
