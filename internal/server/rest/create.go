package rest

import (
	"errors"
	"net/http"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/proof"
)

// An event never changes, so its version is always 1.
const (
	etag        = `W/"1"`
	versionPath = "/_history/1"
)

// submission reads the request's body, with what intake needs to know about it.
func (x *Exchange) submission(limit bodyLimit) (s intake.Submission, err error) {
	if x.unacceptable != nil {
		return s, x.unacceptable
	}
	s = intake.Submission{Origin: x.origin(), Version: x.Version, RetryKey: x.R.Header.Get("Idempotency-Key")}
	if s.Format, s.Charset, err = x.requestFormat(); err != nil {
		return s, err
	}
	s.Data, err = x.readBody(limit)
	if err == nil && len(s.Data) == 0 {
		err = problemf(http.StatusBadRequest, "required", "the request has no body")
	}
	return s, err
}

// create is https://hl7.org/fhir/R4/http.html#create.
func create(x *Exchange) error {
	s, err := x.submission(x.eventLimit())
	if err != nil {
		return err
	}
	wanted := x.preferredReturn(returnRepresentation)
	s.Explain = wanted == returnOutcome
	entry, draft, err := x.accept(s)
	if err != nil {
		return err
	}
	receipts, err := x.store(draft)
	if err != nil {
		return err
	}
	receipt := receipts[0]
	header := x.W.Header()
	header["Location"] = []string{x.baseURL() + "/AuditEvent/" + receipt.ID + versionPath}
	x.setVersionHeaders(receipt.Received)
	if receipt.Repeated {
		header["Idempotent-Replayed"] = []string{"true"}
	}
	switch wanted {
	case returnOutcome:
		x.sendResource(http.StatusCreated, x.storedOutcome(entry))
		return nil
	case returnRepresentation:
		answer, err := x.render(len(s.Data), func(arena *intake.Arena) (*fhir.Node, error) { return x.stored(entry, receipt, arena) })
		if err == nil {
			x.sendEncoded(http.StatusCreated, answer)
		}
		// The event is stored, so without the memory to send it back the answer has no body.
		if !errors.Is(err, errTooBusy) {
			return err
		}
	}
	x.W.WriteHeader(http.StatusCreated)
	return nil
}

// stored returns a sender's own event as it is now served, without reading the log.
func (x *Exchange) stored(entry *intake.Entry, receipt ledger.Receipt, arena *intake.Arena) (*fhir.Node, error) {
	leaf := &proof.Leaf{Received: receipt.Received, Envelope: entry.Envelope}
	sent, err := intake.Event(leaf, entry.Original, arena)
	if err != nil {
		return nil, err
	}
	return intake.Present(sent, x.Version, receipt.ID, leaf)
}

// storedOutcome explains an event that was stored. FHIR allows no error in the
// outcome of a success, so a missed profile is a warning here.
func (x *Exchange) storedOutcome(entry *intake.Entry) *fhir.Node {
	issues := slices.Clone(entry.Issues)
	for i := range issues {
		if issues[i].Severity == fhir.Error {
			issues[i].Severity = fhir.Warning
			issues[i].Message += " (stored, and tagged nonconformant)"
		}
	}
	return fhir.Outcome(x.Version, issues)
}
