package rest

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

const (
	// maxBundleIssues bounds an answer: after so many issues, each entry lists only its first two.
	maxBundleIssues = 10_000
	// maxEchoedBytes is the largest Bundle whose events are sent back for Prefer: return=representation.
	maxEchoedBytes = 8 << 20
)

// bundleBytesAtOnce is the memory budget of the Bundles being parsed and stored, which takes
// several times their size. Further Bundles wait, and hold only their text meanwhile.
const bundleBytesAtOnce = 16 << 20

// entryAnswerBytes is about what an entry adds to the answer, however short it is itself.
const entryAnswerBytes = 256

// bundleEntry is what becomes of one entry: it is accepted or has a problem.
type bundleEntry struct {
	arrival
	problem *problem
}

// bundle is https://hl7.org/fhir/R4/http.html#transaction. A collection is taken as a batch.
func bundle(x *Exchange) error {
	s, err := x.submissionToStore(x.requestLimit())
	if err != nil {
		return err
	}
	return x.againIfOvertaken(x.createBundle, s)
}

func (x *Exchange) createBundle(s intake.Submission) error {
	wanted := x.preferredReturn(returnMinimal)
	s.Explain = wanted == returnOutcome
	answerType, entries, err := x.storeBundle(s)
	if err != nil {
		return err
	}
	if wanted == returnRepresentation && len(s.Data) <= maxEchoedBytes {
		answer, err := x.render(len(s.Data), func(arena *intake.Arena) (*fhir.Node, error) {
			return x.bundleAnswer(answerType, entries, wanted, arena)
		})
		if err == nil {
			x.sendEncoded(http.StatusOK, answer)
		}
		// The events are stored, so without the memory to send them back the answer is the minimal one.
		if !errors.Is(err, errTooBusy) {
			return err
		}
	}
	if wanted == returnRepresentation {
		wanted = returnMinimal
	}
	answer, err := x.renderUncounted(len(entries)*entryAnswerBytes, func(*intake.Arena) (*fhir.Node, error) {
		return x.bundleAnswer(answerType, entries, wanted, nil)
	})
	if err == nil {
		x.sendEncoded(http.StatusOK, answer)
	}
	return err
}

// storeBundle returns the type of the answer, and what became of each entry.
func (x *Exchange) storeBundle(s intake.Submission) (answerType string, entries []bundleEntry, err error) {
	memory, err := x.bundles.Wait(x.R.Context(), int64(len(s.Data)))
	if err != nil {
		return "", nil, err
	}
	defer memory.Release()
	whole := s
	sent, err := x.splitBundle(&s)
	if err != nil {
		return "", nil, x.refuse(x.rejectText(whole, err))
	}
	x.Throttle.Charge(x.Principal.Name, len(sent.Entries)-1, time.Now())
	entries, drafts, err := x.acceptEntries(sent, s)
	if err != nil {
		return "", nil, err
	}
	answerType = "batch-response"
	if sent.Type == "transaction" {
		answerType = "transaction-response"
		if slices.ContainsFunc(entries, func(e bundleEntry) bool { return e.problem != nil }) {
			x.ownIDs = nil
			x.conditions = conditions{}
			x.rejectAccepted(entries, s)
			return "", nil, x.refuse(transactionProblem(entries))
		}
	}
	receipts, err := x.store(drafts...)
	if err != nil {
		return "", nil, err
	}
	for i := range entries {
		if entries[i].draft != nil {
			entries[i].receipt = receipts[0]
			receipts = receipts[1:]
		}
	}
	return answerType, entries, nil
}

// splitBundle finds the entries, and sets in s the format and charset that apply to all of them.
func (x *Exchange) splitBundle(s *intake.Submission) (*fhir.Bundle, error) {
	// If ToUTF8 returns both text and an error, some bytes are invalid. Only the entries that hold them are refused.
	text, _, err := fhir.ToUTF8(s.Data, s.Charset)
	if text == nil {
		return nil, problemf(http.StatusBadRequest, "structure", "%v", err)
	}
	s.Charset = ""
	if s.Format == 0 {
		s.Format = fhir.DetectFormat(text)
	}
	if s.Format != fhir.JSON && s.Format != fhir.XML {
		return nil, problemf(http.StatusUnsupportedMediaType, "not-supported", "send a Bundle as application/fhir+json or application/fhir+xml")
	}
	sent, err := fhir.SplitBundle(text, s.Format, x.MaxEntries)
	switch {
	case errors.Is(err, fhir.ErrTooManyEntries):
		return nil, problemf(http.StatusRequestEntityTooLarge, "too-costly", "the Bundle has more than the limit of %d entries (--max-entries)", x.MaxEntries)
	case err != nil:
		return nil, problemf(http.StatusBadRequest, "structure", "%v; this address takes a Bundle, and %s/AuditEvent one event", err, x.basePath)
	case sent.Type != "batch" && sent.Type != "transaction" && sent.Type != "collection":
		p := newProblem(http.StatusBadRequest, "not-supported", fmt.Sprintf("expected batch, transaction or collection, found %.40q", sent.Type))
		p.issues[0].Path = "Bundle.type"
		return nil, p
	}
	return sent, nil
}

func (x *Exchange) acceptEntries(sent *fhir.Bundle, common intake.Submission) ([]bundleEntry, []*ledger.Draft, error) {
	// The answer is counted now, since it cannot be refused once the events are stored.
	held := len(common.Data) + len(sent.Entries)*entryAnswerBytes
	if err := x.hold(held); err != nil {
		return nil, nil, err
	}
	entries := make([]bundleEntry, len(sent.Entries))
	drafts := make([]*ledger.Draft, 0, len(sent.Entries))
	issues := 0
	trim := func(list []fhir.Issue) []fhir.Issue {
		issues += len(list)
		if issues > maxBundleIssues && len(list) > 2 {
			return []fhir.Issue{list[0], list[1]}
		}
		return list
	}
	for i := range sent.Entries {
		arrived, err := x.acceptEntry(&sent.Entries[i], i, common)
		if err != nil {
			p := x.describe(err)
			entries[i].problem = &problem{p.status, trim(p.issues)}
			if err := x.hold(held + x.rejectedTerms); err != nil {
				return nil, nil, err
			}
			continue
		}
		accepted := arrived.accepted
		accepted.Issues = trim(accepted.Issues)
		entries[i].arrival = arrived
		if arrived.draft == nil {
			continue
		}
		if len(common.Data) > bundleBytesAtOnce {
			arrived.draft.Abridge() // the summaries would take about twice the size of the Bundle
		}
		drafts = append(drafts, arrived.draft)
		// Index terms are mostly shorter than their event, but normalising text for search can make it twenty times as long.
		held += max(0, len(accepted.Terms)-len(accepted.Original))
		if int64(held) > 2*x.memory.general.Size() {
			return nil, nil, problemf(http.StatusRequestEntityTooLarge, "too-costly",
				"the index terms of this Bundle's events need more memory than a request may have (--max-request-bytes): split it")
		}
		if err := x.hold(held); err != nil {
			return nil, nil, err
		}
	}
	return entries, drafts, nil
}

func (x *Exchange) acceptEntry(e *fhir.Entry, index int, s intake.Submission) (arrival, error) {
	path, _, _ := strings.Cut(e.URL, "?")
	path = strings.TrimSuffix(path, "/")
	s.Data = e.Resource
	s.Namespaces = e.Namespaces
	refuse := func(why error) (arrival, error) { return arrival{}, x.rejectText(s, why) }
	target := fhir.SplitReference(path)
	putsNewEvent := e.Method == http.MethodPut && target.Type == "AuditEvent" && repository.MayBeOwnID(target.ID)
	switch {
	case putsNewEvent && x.Repository.Intake.IsLenient(s):
		s.OwnID = target.ID
	case putsNewEvent:
		return refuse(x.refuseChangeInBundle(e.Method, path))
	case changeAction(e.Method) != "":
		return arrival{}, x.refuseChangeInBundle(e.Method, path)
	case e.Method != "" && e.Method != http.MethodPost:
		return refuse(problemf(http.StatusBadRequest, "not-supported", "expected request.method POST, found %.20q: a Bundle can only create events", e.Method))
	case len(e.Resource) == 0:
		return refuse(problemf(http.StatusBadRequest, "required", "the entry has no resource"))
	case path != "" && path != "AuditEvent" && !strings.HasSuffix(path, "/AuditEvent"):
		return refuse(problemf(http.StatusBadRequest, "not-supported", "expected request.url AuditEvent, found %.80q", path))
	}
	if strings.HasPrefix(e.FullURL, "urn:uuid:") {
		s.RetryKey = e.FullURL
	} else if s.RetryKey != "" {
		s.RetryKey += "#" + strconv.Itoa(index)
	}
	return x.acceptIfNoneExist(s, e.IfNoneExist)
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
	all.issues = append(all.issues, fhir.Issue{Severity: fhir.Information, Code: "informational", Message: "nothing of this transaction was stored as an event"})
	return all
}

func (x *Exchange) bundleAnswer(answerType string, entries []bundleEntry, wanted string, arena *intake.Arena) (*fhir.Node, error) {
	answer := fhir.NewResource(x.Version, "Bundle").Set("type", answerType)
	for _, entry := range entries {
		if err := x.answerEntry(answer.Add("entry"), entry, wanted, arena); err != nil {
			return nil, err
		}
	}
	return answer, nil
}

func (x *Exchange) answerEntry(answer *fhir.Node, entry bundleEntry, wanted string, arena *intake.Arena) error {
	response := answer.Add("response")
	if p := entry.problem; p != nil {
		response.Set("status", strconv.Itoa(p.status)+" "+http.StatusText(p.status))
		response.Attach("outcome", fhir.Outcome(x.Version, p.issues))
		return nil
	}
	status := "201 Created"
	if entry.status() == http.StatusOK {
		status = "200 OK"
	}
	response.Set("status", status).Set("location", "AuditEvent/"+entry.id()+versionPath).
		Set("etag", etag).Set("lastModified", intake.Instant(entry.receipt.Received))
	if entry.warning != "" {
		wanted = returnOutcome
	}
	switch wanted {
	case returnOutcome:
		response.Attach("outcome", x.storedOutcome(entry.accepted))
	case returnRepresentation:
		resource, err := x.stored(entry.accepted, entry.receipt, arena)
		if err != nil {
			return err
		}
		answer.Set("fullUrl", x.baseURL()+"/AuditEvent/"+entry.id()).Attach("resource", resource)
	}
	return nil
}
