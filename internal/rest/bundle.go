package rest

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/intake"
	"github.com/auditkeep/auditkeep/internal/ledger"
)

// These bound an answer. Past the first, an entry has only its first issues;
// past the second, a preference for the representation is not followed.
const (
	maxBundleIssues = 10_000
	maxEchoedBytes  = 8 << 20
)

// bundleEntry is what becomes of one entry: it is accepted or has a problem.
type bundleEntry struct {
	accepted *intake.Entry
	receipt  ledger.Receipt
	problem  *problem
}

// bundle is https://hl7.org/fhir/R4/http.html#transaction. A collection is taken as a batch.
func bundle(x *Exchange) error {
	s, err := x.submission(x.requestLimit())
	if err != nil {
		return err
	}
	sent, err := x.splitBundle(&s)
	if err != nil {
		return err
	}
	x.Throttle.Charge(x.Principal.Name, len(sent.Entries)-1, time.Now())
	wanted := x.preferredReturn(returnMinimal)
	s.Explain = wanted == returnOutcome
	entries, drafts := x.acceptEntries(sent, s)
	answerType := "batch-response"
	if sent.Type == "transaction" {
		if answerType = "transaction-response"; len(drafts) < len(entries) {
			return transactionProblem(entries)
		}
	}
	receipts, err := x.store(drafts...)
	if err != nil {
		return err
	}
	echoed := 0
	if wanted == returnRepresentation {
		if echoed = len(s.Data); echoed > maxEchoedBytes {
			wanted, echoed = returnMinimal, 0
		}
	}
	answer, err := x.render(echoed, func(arena *intake.Arena) (*fhir.Node, error) {
		answer := fhir.NewResource(x.Version, "Bundle").Set("type", answerType)
		for _, entry := range entries {
			if entry.accepted != nil {
				entry.receipt, receipts = receipts[0], receipts[1:]
			}
			if err := x.answerEntry(answer.Add("entry"), entry, wanted, arena); err != nil {
				return nil, err
			}
		}
		return answer, nil
	})
	if err == nil {
		x.sendEncoded(http.StatusOK, answer)
	}
	return err
}

// splitBundle finds the entries, and leaves in s what they have in common.
func (x *Exchange) splitBundle(s *intake.Submission) (*fhir.Bundle, error) {
	// Text that comes with an error has bad bytes, which cost only the entries that hold them.
	text, _, err := fhir.ToUTF8(s.Data, s.Charset)
	if text == nil {
		return nil, Problem(http.StatusBadRequest, "structure", "%v", err)
	}
	if s.Charset = ""; s.Format == 0 {
		s.Format = fhir.DetectFormat(text)
	}
	if s.Format != fhir.JSON && s.Format != fhir.XML {
		return nil, Problem(http.StatusUnsupportedMediaType, "not-supported", "send a Bundle as application/fhir+json or application/fhir+xml")
	}
	sent, err := fhir.SplitBundle(text, s.Format, x.MaxEntries)
	switch {
	case errors.Is(err, fhir.ErrTooManyEntries):
		return nil, Problem(http.StatusRequestEntityTooLarge, "too-costly", "the Bundle has more than the limit of %d entries (--max-entries)", x.MaxEntries)
	case err != nil:
		return nil, Problem(http.StatusBadRequest, "structure", "%v; this address takes a Bundle, and %s/AuditEvent one event", err, x.basePath)
	case sent.Type != "batch" && sent.Type != "transaction" && sent.Type != "collection":
		p := newProblem(http.StatusBadRequest, "not-supported", fmt.Sprintf("expected batch, transaction or collection, found %.40q", sent.Type))
		p.issues[0].Path = "Bundle.type"
		return nil, p
	}
	return sent, nil
}

func (x *Exchange) acceptEntries(sent *fhir.Bundle, common intake.Submission) ([]bundleEntry, []*ledger.Draft) {
	entries, drafts := make([]bundleEntry, len(sent.Entries)), make([]*ledger.Draft, 0, len(sent.Entries))
	issues := 0
	trim := func(list []fhir.Issue) []fhir.Issue {
		if issues += len(list); issues > maxBundleIssues && len(list) > 2 {
			return []fhir.Issue{list[0], list[1]}
		}
		return list
	}
	for i := range sent.Entries {
		accepted, draft, err := x.acceptEntry(&sent.Entries[i], i, common)
		if err != nil {
			p := x.describe(err)
			entries[i].problem = &problem{p.status, trim(p.issues)}
			continue
		}
		accepted.Issues = trim(accepted.Issues)
		entries[i].accepted, drafts = accepted, append(drafts, draft)
	}
	return entries, drafts
}

func (x *Exchange) acceptEntry(e *fhir.Entry, index int, s intake.Submission) (*intake.Entry, *ledger.Draft, error) {
	path, _, _ := strings.Cut(e.URL, "?")
	switch path = strings.TrimSuffix(path, "/"); {
	case changeAction(e.Method) != "":
		return nil, nil, x.refuseChange(e.Method, e.Method+" "+path)
	case e.Method != "" && e.Method != http.MethodPost:
		return nil, nil, Problem(http.StatusBadRequest, "not-supported", "expected request.method POST, found %.20q: a Bundle can only create events", e.Method)
	case len(e.Resource) == 0:
		return nil, nil, Problem(http.StatusBadRequest, "required", "the entry has no resource")
	case path != "" && path != "AuditEvent" && !strings.HasSuffix(path, "/AuditEvent"):
		return nil, nil, Problem(http.StatusBadRequest, "not-supported", "expected request.url AuditEvent, found %.80q", path)
	}
	s.Data, s.Namespaces = e.Resource, e.Namespaces
	if strings.HasPrefix(e.FullURL, "urn:uuid:") {
		s.RetryKey = e.FullURL
	} else if s.RetryKey != "" {
		s.RetryKey += "#" + strconv.Itoa(index)
	}
	return x.accept(s)
}

// transactionProblem lists the faults of all entries, under the status of the first.
func transactionProblem(entries []bundleEntry) *problem {
	all := &problem{}
	for i, entry := range entries {
		if entry.problem == nil {
			continue
		}
		if all.status == 0 {
			all.status = entry.problem.status
		}
		for _, issue := range entry.problem.issues {
			path := fmt.Sprintf("Bundle.entry[%d]", i)
			if issue.Path != "" {
				path += ".resource" + strings.TrimPrefix(issue.Path, "AuditEvent")
			}
			issue.Path = path
			all.issues = append(all.issues, issue)
		}
	}
	all.issues = append(all.issues, fhir.Issue{Severity: fhir.Information, Code: "informational", Message: "nothing of this transaction was stored"})
	return all
}

func (x *Exchange) answerEntry(answer *fhir.Node, entry bundleEntry, wanted string, arena *intake.Arena) error {
	response := answer.Add("response")
	if p := entry.problem; p != nil {
		response.Set("status", strconv.Itoa(p.status)+" "+http.StatusText(p.status))
		response.Attach("outcome", fhir.Outcome(x.Version, p.issues))
		return nil
	}
	response.Set("status", "201 Created").Set("location", "AuditEvent/"+entry.receipt.ID+versionPath).
		Set("etag", etag).Set("lastModified", intake.Instant(entry.receipt.Received))
	switch wanted {
	case returnOutcome:
		response.Attach("outcome", x.storedOutcome(entry.accepted))
	case returnRepresentation:
		resource, err := x.stored(entry.accepted, entry.receipt, arena)
		if err != nil {
			return err
		}
		answer.Set("fullUrl", x.BaseURL()+"/AuditEvent/"+entry.receipt.ID).Attach("resource", resource)
	}
	return nil
}
