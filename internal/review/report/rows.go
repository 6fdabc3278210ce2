package report

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
	"github.com/auditkeep/auditkeep/internal/ledger/mentions"
)

// Row is one request, as all who reported it tell it.
type Row struct {
	Time time.Time `json:"time"`
	// Patient is the Subject.Key of the row, in a patient's report.
	Patient string `json:"patient,omitempty"`
	describe.Description
	// FoundBy is set if no event of the row lists the patient. It is "document" if other events
	// tie its study or document to them, and else says where they stand, as event.Entity.FoundIn does.
	FoundBy string `json:"foundBy,omitempty"`
	// ReportedBy names the system behind each of Events.
	ReportedBy []string `json:"reportedBy"`
	// Disagreements say in sentences where those differ.
	Disagreements []string `json:"disagreements,omitempty"`
	// Events are the ids of the row's events.
	Events []string `json:"events"`
	// Corrects are the ids of rejected entries that told the same act before it was sent again.
	Corrects []string `json:"corrects,omitempty"`
}

// account is what one event says. It holds none of the event's own memory.
type account struct {
	describe.Description
	hit index.Hit
	// rank is its place among the hits.
	rank       int
	id, source string
	// request is the request's id or, if implied is set, the fingerprint that stands in for one.
	request string
	implied bool
	// corrects are the ids of the rejected entries of which the event is a corrected copy.
	corrects []string
	// party tells the reporters of one request apart.
	party string
	// subject is the patient under whom it is listed. unplaced means that the patient's system is not known.
	subject    string
	unplaced   bool
	disclosure bool
	// foundBy is as in a Row.
	foundBy string
	// newPatients are, in a user's report, the patients whom no newer event of this part names.
	newPatients []identity.Mention
}

func newAccount(e *ledger.Entry, s *event.Summary, d describe.Description) account {
	observer := &s.Source.Observer
	a := account{
		Description: d, id: e.ID(), request: strings.Clone(s.RequestID()), disclosure: s.IsDisclosure(),
		source: cmp.Or(d.Source, describe.Plain(e.Sender), "an unnamed system"),
		party:  strings.Join([]string{e.Sender, observer.Key(), observer.Display, s.Source.Site, s.Source.Types.First().Code}, "\x00"),
	}
	if a.request == "" {
		a.request = d.Fingerprint(s)
		a.implied = true
	}
	return a
}

// listing is the accounts of one part of a report, newest first.
type listing struct {
	accounts []account
	hits     []index.Hit
	total    int64
	limit    int
}

// lookAhead is how many events beyond the limit are read, so that a request's reports stay in one part.
const lookAhead = 32

const cursorLayout = "%d_%d"

// list reads the newest matches after the cursor. tell gives each event's accounts.
func (j *job) list(ctx context.Context, where search.Expr, limit int, cursor string, tell func(*ledger.Entry, *event.Summary) []account) (*listing, error) {
	var after *index.Hit
	if cursor != "" {
		after = &index.Hit{}
		if _, err := fmt.Sscanf(cursor, cursorLayout, &after.Time, &after.Position); err != nil || cursor != formatCursor(*after) {
			return nil, badRequest("the cursor is malformed: use the one that the part before gave")
		}
	}
	l := &listing{limit: min(cmp.Or(max(limit, 0), DefaultLimit), MaxLimit)}
	var corrections *mentions.Corrections
	err := j.repo.View(ctx, func(r ledger.Reader) (err error) {
		log := mentions.Log{Repo: j.repo, Reader: r}
		if corrections, err = log.Corrections(where, j.Spans(), j.size()); err != nil {
			return err
		}
		l.hits, l.total, err = log.During(corrections.Without(where), j.Spans(), j.size(), after, l.limit+lookAhead+1)
		return err
	})
	if err != nil {
		return nil, err
	}
	if corrections.Incomplete {
		j.header.notice(NoticeCut, "There are too many malformed records to compare them all with corrected copies, so an act may be listed twice. Ask for a shorter period.")
	}
	ranks := map[int64]int{}
	var positions []int64
	for rank, hit := range l.hits[:min(len(l.hits), l.limit+lookAhead)] {
		ranks[hit.Position], positions = rank, append(positions, hit.Position)
	}
	err = j.read(ctx, positions, func(e *ledger.Entry) error {
		derived, err := j.repo.Derive(e)
		if err != nil || derived.Summary == nil {
			return err
		}
		for _, a := range tell(e, derived.Summary) {
			a.corrects = corrections.Of[e.Position]
			a.rank = ranks[e.Position]
			a.hit = l.hits[a.rank]
			l.accounts = append(l.accounts, a)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return l, j.introduce(ctx, l.accounts)
}

func formatCursor(hit index.Hit) string { return fmt.Sprintf(cursorLayout, hit.Time, hit.Position) }

// read visits the entries at some positions in that order, and counts the damaged ones.
func (j *job) read(ctx context.Context, positions []int64, visit func(*ledger.Entry) error) error {
	return j.repo.ScanAt(ctx, positions, func(batch ledger.Batch) error {
		j.damaged += int64(len(batch.Damaged))
		for _, e := range batch.Entries {
			if err := visit(e); err != nil {
				return fmt.Errorf("the entry at position %d: %w", e.Position, err)
			}
		}
		return nil
	})
}

// cut returns the requests of this part and how many hits they stand for: the
// limit, or a few more where that would part the reports of one request.
func (l *listing) cut() (requests []request, taken int) {
	taken = min(l.limit, len(l.hits))
	for _, r := range join(l.accounts) {
		if r[0].rank >= taken {
			break
		}
		requests = append(requests, r)
		taken = max(taken, r[len(r)-1].rank+1)
	}
	return requests, taken
}

// part is cut for a report's main list, whose notices and cursor it sets.
func (j *job) part(l *listing) []request {
	requests, taken := l.cut()
	if j.Cursor != "" {
		j.header.notice(NoticeContinued, "This part continues a report: newer events are in the parts before it.")
	}
	if taken < len(l.hits) {
		last := l.hits[taken-1]
		j.header.Next = formatCursor(last)
		j.header.notice(NoticeCut, "This report is cut: it draws on %s of %s, back to %s. Ask for the next part, a higher limit or a shorter period.",
			number(int64(taken)), terminal.Count(l.total, "event"), clock(j.local(time.UnixMicro(last.Time))))
	}
	return requests
}

// howFound has what a row's sentence adds for a value of FoundBy.
var howFound = map[string]string{
	mentions.FoundByDocument: " The event names only a study or document, which other events tie to this patient.",
	event.FoundInQuery:       " The patient is named only in the query.",
	event.FoundInDetail:      " The patient is named only in a detail of the event.",
}

func (j *job) rows(requests []request) []Row {
	rows := make([]Row, len(requests))
	for i, r := range requests {
		rows[i] = r.row()
		if !slices.ContainsFunc(r, func(a *account) bool { return a.foundBy == "" }) {
			rows[i].FoundBy = r[0].foundBy
			rows[i].Sentence += howFound[r[0].foundBy]
		}
		rows[i].Time = j.local(time.UnixMicro(r[0].hit.Time))
	}
	return rows
}
