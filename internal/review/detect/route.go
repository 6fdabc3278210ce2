package detect

import "slices"

const (
	// longestGap is the most that one run of unpaired reports adds to a route's span.
	longestGap = 4
	// A route halves its counts at routeMemory pairs, and starts to learn again after as many unpaired reports in a row.
	routeMemory = 1024
	// maxRouteDays is how many days with a pair a route keeps.
	maxRouteDays = 64
)

// route is one source's reports of requests between the same systems.
type route struct {
	position int64 // of the latest event
	partner  int64 // the position of the other party's latest report
	// reports counts the route's reports, and so gives each its ordinal. firstPaired and lastPaired are ordinals.
	reports, firstPaired, lastPaired uint32
	// Of span recent reports, pairs were made by another party too. The span ends at the last pair, and leaves out
	// unpaired reports that are in an alert, so that an outage does not teach the rule to expect nothing.
	// unpairedRun counts the alerted reports since the last pair.
	pairs, span, unpairedRun uint32
	// pairedAt is the event time of the latest pair, and skew how far this source's clock was ahead in it.
	pairedAt, skew int64
	// lag is about the longest that the two reports of a pair have lately arrived apart.
	lag int64
	// days is the latest days of event time that had a pair.
	days []int64
}

func (r *route) code(c *coder) {
	code(c, &r.position, &r.partner, &r.pairedAt, &r.skew, &r.lag)
	code(c, &r.reports, &r.firstPaired, &r.lastPaired, &r.pairs, &r.span, &r.unpairedRun)
	codeLength(c, &r.days)
	codeArray(c, r.days)
}

func (r *route) size() int { return 88 + 8*len(r.days) }

func (r *route) forget(gone func(int64) bool) (bool, bool) { return false, gone(r.position) }

// routeOf returns a digest of the reporter and the systems that the event names. So a server has
// one route for each client, and a client that never reports is not expected to.
func routeOf(f *fact) uint64 {
	var systems uint64
	for i := range f.Summary.Agents {
		if a := &f.Summary.Agents[i]; a.IsSystem() {
			systems += hashAgent(a)
		}
	}
	return mix(f.reporter, systems)
}

func (r *route) learn(a, other *partyReport) {
	if r.pairs == 0 {
		r.firstPaired = a.ordinal
		r.lastPaired = a.ordinal - 1
		r.span = 0
	}
	if a.ordinal > r.lastPaired {
		r.span += min(a.ordinal-r.lastPaired, longestGap)
		r.lastPaired = a.ordinal
	}
	r.pairs++
	if r.pairs == routeMemory {
		r.pairs /= 2
		r.span /= 2
	}
	r.partner = other.position
	r.pairedAt = a.at
	r.skew = a.at - other.at
	r.unpairedRun = 0
	r.lag = max(r.lag-r.lag/64, min(distance(a.heard, other.heard), hour))
	if today := floorDiv(a.at, day); !slices.Contains(r.days, today) {
		r.days = append(r.days[max(len(r.days)-maxRouteDays+1, 0):], today)
	}
}
