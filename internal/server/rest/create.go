package rest

import (
	"cmp"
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

// newSubmission returns what intake needs to know of any event in the request.
func (x *Exchange) newSubmission() intake.Submission {
	return intake.Submission{
		Origin: x.origin(), Version: x.Version, RetryKey: x.R.Header.Get("Idempotency-Key"),
		Lenient: x.Principal.Lenient, Arrived: x.Repository.Now(), Zone: x.Search.Zone,
	}
}

// submission reads the request's body, with what intake needs to know about it.
func (x *Exchange) submission(limit bodyLimit) (s intake.Submission, err error) {
	s = x.newSubmission()
	s.Format, s.Charset, err = x.requestFormat()
	if refusal := cmp.Or(x.unacceptable, err); refusal != nil {
		return s, refusal
	}
	return x.withBody(s, limit)
}

// submissionToStore is submission for events, which are kept even if the request's headers are refused.
func (x *Exchange) submissionToStore(limit bodyLimit) (s intake.Submission, err error) {
	s = x.newSubmission()
	s.Format, s.Charset, err = x.requestFormat()
	if refusal := cmp.Or(x.unacceptable, err); refusal != nil {
		return s, x.refuseUnread(s, limit, refusal)
	}
	return x.withBody(s, limit)
}

func (x *Exchange) withBody(s intake.Submission, limit bodyLimit) (_ intake.Submission, err error) {
	s.Data, err = x.readBody(limit)
	if err == nil && len(s.Data) == 0 {
		err = problemf(http.StatusBadRequest, "required", "the request has no body")
	}
	return s, err
}

// create is https://hl7.org/fhir/R4/http.html#create.
func create(x *Exchange) error {
	s, err := x.submissionToStore(x.eventLimit())
	if err != nil {
		return err
	}
	if x.Repository.Intake.IsLenient(s) && fhir.ResourceType(s.Data, fhir.DetectFormat(s.Data)) == "Bundle" {
		return x.againIfOvertaken(x.createBundle, s)
	}
	return x.againIfOvertaken(x.createEvent, s)
}

func (x *Exchange) createEvent(s intake.Submission) error {
	wanted := x.preferredReturn(returnRepresentation)
	s.Explain = wanted == returnOutcome
	arrived, err := x.acceptIfNoneExist(s, x.R.Header.Get("If-None-Exist"))
	if err != nil {
		return x.refuse(err)
	}
	if arrived.draft != nil {
		receipts, err := x.store(arrived.draft)
		if err != nil {
			return err
		}
		arrived.receipt = receipts[0]
	} else if arrived.differs {
		if _, err := x.store(); err != nil {
			return err
		}
	}
	entry := arrived.accepted
	receipt := arrived.receipt
	status := arrived.status()
	header := x.W.Header()
	header["Location"] = []string{x.baseURL() + "/AuditEvent/" + arrived.id() + versionPath}
	x.setVersionHeaders(receipt.Received)
	if arrived.warning != "" {
		header["Warning"] = []string{`299 - "` + arrived.warning + `"`}
	}
	if arrived.differs {
		wanted = returnOutcome // a writer may not read the earlier event
	} else if receipt.Repeated {
		header["Idempotent-Replayed"] = []string{"true"}
	}
	switch wanted {
	case returnOutcome:
		x.sendResource(status, x.storedOutcome(entry))
		return nil
	case returnRepresentation:
		answer, err := x.render(len(s.Data), func(arena *intake.Arena) (*fhir.Node, error) { return x.stored(entry, receipt, arena) })
		if err == nil {
			x.sendEncoded(status, answer)
		}
		// The event is stored, so without the memory to send it back the answer has no body.
		if !errors.Is(err, errTooBusy) {
			return err
		}
	}
	x.W.WriteHeader(status)
	return nil
}

// stored returns a sender's own event as it is now served, without reading the log.
func (x *Exchange) stored(entry *intake.Entry, receipt ledger.Receipt, arena *intake.Arena) (*fhir.Node, error) {
	leaf := &proof.Leaf{Received: receipt.Received, Envelope: entry.Envelope}
	sent, _, err := x.Repository.Intake.Read(leaf, entry.Original, arena)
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
