package search

import (
	"fmt"
	"slices"
	"strings"
)

// The keys of _sort. An id starts with its entry's position, so no two are equal.
const (
	byRecorded = "date"
	byReceived = "_lastUpdated"
	byPosition = "_id"
)

type sortKey struct {
	name        string
	newestFirst bool
}

// sort adds the keys of one _sort. Clients give several keys as a list, or repeat the parameter.
func (p *parser) sort(list string) error {
	for given := range strings.SplitSeq(list, ",") {
		var key sortKey
		key.name, key.newestFirst = strings.CutPrefix(strings.TrimSpace(given), "-")
		switch {
		case key.name != byRecorded && key.name != byReceived && key.name != byPosition:
			return fmt.Errorf("cannot sort by %s: use date, _lastUpdated or _id, after a minus for the newest first", quote(given))
		case slices.Contains(p.sortKeys, sortKey{key.name, !key.newestFirst}):
			return fmt.Errorf("cannot sort by %s in both directions", key.name)
		case !slices.Contains(p.sortKeys, key):
			p.sortKeys = append(p.sortKeys, key)
		}
	}
	p.request.Query.Order = orderOf(p.sortKeys[0])
	p.request.Query.Ties = tiesOf(p.sortKeys)
	return nil
}

func orderOf(key sortKey) Order {
	order := OldestReceived
	if key.name == byRecorded {
		order = OldestRecorded
	}
	if key.newestFirst {
		return order.Reversed()
	}
	return order
}

func tiesOf(keys []sortKey) (ties Ties) {
	first := keys[0]
	if first.name == byPosition || len(keys) == 1 {
		return ties
	}
	second := keys[1]
	last := second
	if second.name != byPosition {
		last = keys[len(keys)-1]
	}
	ties.PositionReversed = last.newestFirst != first.newestFirst
	// Positions follow the time of receipt, so they can stand in for it if both run the same way.
	if second.name == byRecorded || second.name == byReceived && second.newestFirst != last.newestFirst {
		ties.ByOtherTime = true
		ties.OtherTimeReversed = second.newestFirst != first.newestFirst
	}
	return ties
}
