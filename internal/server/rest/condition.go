package rest

import (
	"errors"
	"net/http"
	"strings"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/proof"
)

// condition is the search of a conditional create, among its sender's own events.
type condition struct {
	text    string
	query   search.Query
	filters []search.Filter
	// searched is the size of the log when the condition found nothing.
	searched int64
}

// conditions is what one request knows of its conditions.
type conditions struct {
	// unmet found nothing, and must still find nothing at the commit.
	unmet []*condition
	// met holds, by the text of a condition, the entry of this Bundle that will meet it.
	met       map[string]*arrival
	allowance *ledger.Allowance
}

// errOvertaken means that an event which meets a condition was stored between the search and the commit.
var errOvertaken = errors.New("another request has just stored a match")

// parseCondition's errors are of type *search.Error. No parameter may be ignored, since the condition would then match too much.
func (x *Exchange) parseCondition(text string) (*condition, error) {
	query := strings.TrimSpace(text)
	// Clients also send the search with its type or its whole URL.
	if path, rest, found := strings.Cut(query, "?"); found && !strings.Contains(path, "=") {
		query = rest
	}
	options := x.searchOptions()
	options.Strict = true
	if err := options.CheckSize(query); err != nil {
		return nil, err
	}
	params, err := search.SplitQuery(query)
	if err != nil {
		return nil, err
	}
	for _, p := range params {
		if strings.Trim(p.Value, ",") == "" {
			return nil, &search.Error{Param: p.Name, Err: errors.New("it has no value")}
		}
	}
	request, err := search.Parse(params, options)
	if err != nil {
		return nil, err
	}
	if !request.Selects() {
		return nil, &search.Error{Param: query, Err: errors.New("it selects nothing")}
	}
	overHTTP := search.Or{search.Transport(intake.TransportHTTP), search.Transport(intake.TransportHTTPS)}
	request.Query.Where = search.And{request.Query.Where, search.SentBy(x.Principal.Name), overHTTP}
	return &condition{text: text, query: request.Query, filters: request.Filters}, nil
}

// findMatches returns the number of matches, and the match if there is just one and it can be read.
func (x *Exchange) findMatches(c *condition) (count uint64, match *ledger.Entry, err error) {
	if x.conditions.allowance == nil {
		x.conditions.allowance = newAllowance()
	}
	err = x.Repository.View(x.R.Context(), func(r ledger.Reader) error {
		head, err := r.Head()
		if err != nil {
			return err
		}
		positions, err := x.matchesSince(r, c, x.conditions.allowance)
		if err != nil {
			return err
		}
		c.searched = head.Size
		count = positions.GetCardinality()
		if count != 1 {
			return nil
		}
		return ledger.EntriesAt(r, []int64{int64(positions.Minimum())}, func(e *ledger.Entry) error {
			match = e
			return nil
		})
	})
	return count, match, err
}

// matchesSince searches the entries that a condition has not seen yet.
func (x *Exchange) matchesSince(r ledger.Reader, c *condition, allowance *ledger.Allowance) (*roaring64.Bitmap, error) {
	if len(c.filters) == 0 {
		return x.Repository.Select(r, c.query, c.searched, 0)
	}
	// What is damaged counts as no match, so that the event is stored.
	positions, _, err := x.Repository.Sift(r, c.query, x.sieve(c.filters, allowance), c.searched, 0)
	return positions, err
}

// awaitCommit notes a condition that found nothing, and whether its own event will meet it.
func (x *Exchange) awaitCommit(c *condition, a arrival) (err error) {
	now := x.Repository.Now()
	meets := c.query.Matches(search.Candidate{Terms: a.accepted.Terms, Recorded: a.recorded.UnixMicro(), Received: now.UnixMicro()})
	if meets && len(c.filters) > 0 {
		entry := &ledger.Entry{Leaf: proof.Leaf{Envelope: a.accepted.Envelope, Received: now}, Original: a.accepted.Original}
		if meets, err = x.sieve(c.filters, nil).Keep(entry); err != nil {
			return err
		}
	}
	if x.conditions.met == nil {
		x.conditions.met = map[string]*arrival{}
	}
	if meets {
		x.conditions.met[c.text] = &a
	}
	x.conditions.unmet = append(x.conditions.unmet, c)
	return nil
}

// appendIfUnmet stores drafts, or returns errOvertaken. The store's lock makes that one step, also between servers.
func (x *Exchange) appendIfUnmet(drafts []*ledger.Draft) (receipts []ledger.Receipt, err error) {
	unmet := x.conditions.unmet
	for _, id := range x.ownIDs {
		unmet = append(unmet, &condition{query: search.Query{Where: search.OwnID(id)}})
	}
	allowance := newAllowance()
	err = x.Repository.Update(x.R.Context(), func(tx *ledger.Tx) error {
		head, err := tx.Head()
		if err != nil {
			return err
		}
		for _, c := range unmet {
			if c.searched == head.Size {
				continue
			}
			positions, err := x.matchesSince(tx, c, allowance)
			if isUnusable(err) || err == nil && !positions.IsEmpty() {
				return errOvertaken
			}
			if err != nil {
				return err
			}
		}
		receipts, err = tx.Add(drafts...)
		return err
	})
	return receipts, err
}

// againIfOvertaken handles a submission, and does so afresh if one of its conditions was met meanwhile. Nothing was stored or answered then.
func (x *Exchange) againIfOvertaken(handle func(intake.Submission) error, s intake.Submission) error {
	const attempts = 5
	for range attempts {
		if err := handle(s); !errors.Is(err, errOvertaken) {
			return err
		}
		x.conditions = conditions{}
		x.rejected = nil
		x.ownIDs = nil
	}
	return problemf(http.StatusServiceUnavailable, "conflict", "%v, and nothing of this one was stored: send it again", errOvertaken)
}
