package detect

import (
	"math"

	"github.com/auditkeep/auditkeep/internal/event/intake"
)

const (
	week = 7 * day
	// rhythmHours is how much of a source's past is kept.
	rhythmHours = 4 * week / hour
	// If a source's events arrive equally late, within steadyMargin, for steadyTime of uptime, it is
	// taken to be live with a wrong clock, and its events are timed by their arrival.
	steadyMargin = 5 * minute
	steadyTime   = 30 * minute
	// longestLull is the longest gap in other sources' events that does not count as the end of an import.
	longestLull = 3 * hour
)

// source is when, and how often, one observer has reported.
type source struct {
	// last is the time of its latest event, position that event's, and heard the uptime when it came.
	last, position, heard int64
	// arrival is the position of the event that arrived last, and arrived the uptime then.
	arrival, arrived int64
	// lateness is how long after their time most of its events have arrived, since the uptime steadySince.
	lateness, steadySince, votes int64
	// wasLive is set once it has reported as things happened, and current if its latest event was no older than a day.
	wasLive, current bool
	// judged is set once its silence has raised an alert or no longer can. Its next event clears it.
	judged bool
	// counts has the events in each hour up to last's, at the hour's number modulo its length.
	counts [rhythmHours]uint8
}

func (s *source) code(c *coder) {
	code(c, &s.last, &s.position, &s.heard, &s.arrival, &s.arrived, &s.lateness, &s.steadySince, &s.votes)
	c.flag(&s.wasLive, &s.current, &s.judged)
	codeArray(c, s.counts[:])
}

func (s *source) size() int { return 72 + len(s.counts) }

func (s *source) forget(gone func(int64) bool) (bool, bool) { return false, gone(s.position) }

func (s *source) count(hourNumber int64) *uint8 { return &s.counts[floorMod(hourNumber, rhythmHours)] }

// loggedHour is the latest arrival, and the latest time, of any source's events in an hour of event time.
type loggedHour struct{ position, last int64 }

func (h *loggedHour) code(c *coder) { code(c, &h.position, &h.last) }

func (h *loggedHour) size() int { return 16 }

func (h *loggedHour) forget(gone func(int64) bool) (bool, bool) { return false, gone(h.position) }

// trackSource adds an event to the history of its source.
func trackSource(e *engine, _ *rule, f *fact) {
	s := e.sources.use(f.source)
	imported := f.Transport == intake.TransportImport
	at := min(f.recorded, f.received)
	first := s.votes == 0
	steady := s.voteOnLateness(f.received-f.recorded, e.uptime)
	if steady && !imported {
		at = f.received
	}
	s.arrival = f.Position
	s.arrived = e.uptime
	if first || at >= s.last {
		s.clearHoursUpTo(floorDiv(at, hour))
		s.last = at
		s.position = f.Position
		s.heard = e.uptime
		s.judged = false
		s.current = !imported && f.received-at <= day
		s.wasLive = s.wasLive || !imported && f.received-at <= steadyMargin
	}
	if n := s.count(floorDiv(at, hour)); floorDiv(s.last, hour)-floorDiv(at, hour) < rhythmHours && *n < math.MaxUint8 {
		*n++
	}
	logged := e.hours.use(uint64(floorDiv(at, hour)))
	logged.position = f.Position
	logged.last = max(logged.last, floorMod(at, hour))
}

// clearHoursUpTo zeroes the counts of the hours after the latest event's, which still hold those of four weeks before.
func (s *source) clearHoursUpTo(newest int64) {
	for h := newest; h > max(floorDiv(s.last, hour), newest-rhythmHours); h-- {
		*s.count(h) = 0
	}
}

// voteOnLateness keeps, by majority vote, how late the source's events usually arrive. It reports
// whether this event is that late, and that lateness has stood for steadyTime.
func (s *source) voteOnLateness(lateness, uptime int64) bool {
	const mostVotes = 16
	if s.votes > 0 && distance(lateness, s.lateness) <= steadyMargin {
		s.votes = min(s.votes+1, mostVotes)
		return uptime-s.steadySince >= steadyTime
	}
	s.votes--
	if s.votes <= 0 {
		s.lateness = lateness
		s.steadySince = uptime
		s.votes = 1
	}
	return false
}
