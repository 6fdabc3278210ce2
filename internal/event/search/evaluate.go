package search

import (
	"fmt"
	"slices"
)

// Candidate is one log entry, as a query sees it. Times are in microseconds since 1970.
type Candidate struct {
	ID                 string
	Terms              Terms
	Recorded, Received int64
}

// Matches evaluates q on one entry, with no index.
func (q Query) Matches(c Candidate) bool {
	return q.Recorded.Contains(c.Recorded) && q.Received.Contains(c.Received) && c.satisfies(q.Where)
}

func (c *Candidate) satisfies(e Expr) bool {
	switch e := e.(type) {
	case nil:
		return true
	case And:
		return !slices.ContainsFunc(e, func(member Expr) bool { return !c.satisfies(member) })
	case Or:
		return slices.ContainsFunc(e, c.satisfies)
	case Not:
		return !c.satisfies(e.Expr)
	case ID:
		return string(e) == c.ID
	case Match:
		for term := range c.Terms.All() {
			n := len(e.Prefix)
			if len(term) >= n && string(term[:n]) == e.Prefix && (e.Keep == nil || e.Keep(term[n:])) {
				return true
			}
		}
		return false
	}
	panic(fmt.Sprintf("search: %T is not a kind of Expr", e))
}
