// Package search implements the AuditEvent search parameters: it turns an
// event's summary into index terms, and a query into an expression over them.
package search

import (
	"math"
	"sort"
)

// Query selects and orders log entries.
type Query struct {
	Where Expr
	// Recorded and Received restrict the two times of an entry. Nil allows any time.
	Recorded, Received *Spans
	Order              Order
	Ties               Ties
}

// Order is the order of results by one of their two times.
type Order uint8

// The orders; the zero value is the default.
const (
	NewestRecorded Order = iota
	OldestRecorded
	NewestReceived
	OldestReceived
)

// Reversed returns the order by the same time in the other direction.
func (o Order) Reversed() Order {
	return [...]Order{NewestRecorded: OldestRecorded, OldestRecorded: NewestRecorded, NewestReceived: OldestReceived, OldestReceived: NewestReceived}[o]
}

// Ties orders the results that an Order leaves equal. The zero value orders them by position, in the Order's direction.
type Ties struct {
	// ByOtherTime compares the time that the Order does not use, before the position.
	ByOtherTime bool
	// These are set for a key that runs against the Order's direction.
	OtherTimeReversed, PositionReversed bool
}

// Expr is a condition on an entry's terms: And, Or, Not, Match or ID.
type Expr interface{ isExpr() }

// And holds when all of its members do. With no members it always holds.
type And []Expr

// Or holds when any of its members does. With no members it never holds.
type Or []Expr

// Not holds when Expr does not.
type Not struct{ Expr Expr }

// Match holds for an entry that has a term which starts with Prefix and which
// Keep, if it is set, accepts. Cost grows with the number of terms under Prefix.
type Match struct {
	Prefix string
	// Keep is given the term's bytes after Prefix and must not retain them.
	Keep func(rest []byte) bool
	// MayStart, if set, says whether Keep could accept bytes that start in some way. The index
	// then skips over the terms for which it is false, and cost no longer grows with their number.
	MayStart func(start []byte) bool
}

// ID holds for the entry with this id.
type ID string

func (And) isExpr()   {}
func (Or) isExpr()    {}
func (Not) isExpr()   {}
func (Match) isExpr() {}
func (ID) isExpr()    {}

// Span is the times from From up to but not including To, in microseconds since 1970.
type Span struct{ From, To int64 }

// The bounds of a Span that is open at one end.
const (
	Earliest = math.MinInt64
	Latest   = math.MaxInt64
)

// Spans is a set of times: ascending Spans that neither touch nor overlap.
type Spans []Span

// Contains reports whether t is in the set. A nil set contains every time.
func (s *Spans) Contains(t int64) bool {
	if s == nil {
		return true
	}
	spans := *s
	next := sort.Search(len(spans), func(i int) bool { return t < spans[i].To })
	return next < len(spans) && t >= spans[next].From
}
