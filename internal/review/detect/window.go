package detect

import (
	"cmp"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event/describe"
)

// mark is one act that a rule counts.
type mark struct {
	at, position int64
	// twin is the position of the other party's report of the same request, or 0.
	twin              int64
	request, reporter uint64
	who               uint64
	// episode is set once the act is in an alert.
	episode episode
}

// window holds one subject's marks in one slot of event time, as wide as the
// rule's window, in order of time. Slots are separate keys, so a burst is found
// whenever its events arrive, and no clock, however wrong, expires another's.
type window struct{ marks []mark }

func (w *window) code(c *coder) {
	codeLength(c, &w.marks)
	for i := range w.marks {
		m := &w.marks[i]
		code(c, &m.at, &m.position, &m.twin)
		code(c, &m.request, &m.reporter, &m.who)
		code(c, &m.episode)
	}
}

func (w *window) size() int { return 24 + 56*len(w.marks) }

func (w *window) forget(gone func(int64) bool) (changed, empty bool) {
	had := len(w.marks)
	w.marks = slices.DeleteFunc(w.marks, func(m mark) bool { return gone(m.position) })
	return len(w.marks) != had, len(w.marks) == 0
}

// add inserts a mark. A slot with more than a threshold of them is all in an
// alert, so only those at either end are kept, for the slots beside it.
func (w *window) add(m mark, threshold int) {
	const fewest = 32 // for finding twins
	if keep := max(threshold, fewest); len(w.marks) > 2*keep {
		w.marks = slices.Delete(w.marks, keep, len(w.marks)-keep)
	}
	i, _ := slices.BinarySearchFunc(w.marks, m.at+1, func(m mark, at int64) int { return cmp.Compare(m.at, at) })
	w.marks = slices.Insert(w.marks, i, m)
}

// series names the marks of one rule for one subject.
type series struct {
	table *table[window, *window]
	rule  *rule
	key   uint64
}

func (e *engine) series(r *rule, subject ...uint64) series {
	return series{e.windows, r, mix(r.key, mix(subject...))}
}

func (s series) slot(at int64) uint64 { return mix(s.key, uint64(floorDiv(at, s.rule.width()))) }

func (s series) add(m mark) { s.table.use(s.slot(m.at)).add(m, s.rule.Threshold) }

func (s series) changed(m *mark) { s.table.changed(s.slot(m.at)) }

// between appends the marks from one time to another, both included, in order.
func (s series) between(marks []*mark, from, to int64) []*mark {
	width := s.rule.width()
	for at := floorDiv(from, width) * width; at <= to; at += width {
		if w := s.table.peek(s.slot(at)); w != nil {
			for i := range w.marks {
				if m := &w.marks[i]; m.at >= from && m.at <= to {
					marks = append(marks, m)
				}
			}
		}
	}
	return marks
}

// around returns the marks within a window of a time, until its next call.
func (e *engine) around(s series, at int64) []*mark {
	e.scratch = s.between(e.scratch[:0], at-s.rule.width(), at+s.rule.width())
	return e.scratch
}

// count counts an event in a series, and returns the episode that it is part of, if any.
func (e *engine) count(s series, f *fact, c *charge) episode { return e.countAt(s, f.at, f, c) }

func (e *engine) countAt(s series, at int64, f *fact, c *charge) episode {
	if twin := e.twinOf(s, at, f); twin != nil {
		twin.twin = f.Position
		s.changed(twin)
		if twin.episode != 0 {
			e.report(twin.episode, c, 0, f)
		}
		return twin.episode
	}
	s.add(mark{at: at, position: f.Position, request: f.act(), reporter: f.reporter, who: f.who})
	burst := inBurst(e.around(s, at), s.rule.Threshold, s.rule.width())
	if len(burst) == 0 || at < burst[0].at || at > burst[len(burst)-1].at {
		return 0
	}
	n := cmp.Or(firstEpisode(burst), firstEpisode(e.scratch))
	if n == 0 {
		n = e.open(s.rule, at)
	}
	acts := 0
	others := []int64(nil)
	for _, m := range burst {
		if m.episode != 0 {
			continue
		}
		m.episode = n
		acts++
		s.changed(m)
		if m.position != f.Position {
			others = append(others, m.position)
		}
		if m.twin != 0 {
			others = append(others, m.twin)
		}
	}
	e.report(n, c, acts, append([]*fact{f}, e.facts(others...)...)...)
	return n
}

// twinOf returns the mark of another party's report of the event's request.
// Each mark has one twin, so a request id that is used again hides nothing.
func (e *engine) twinOf(s series, at int64, f *fact) *mark {
	if f.act() == 0 {
		return nil
	}
	for _, m := range e.around(s, at) {
		inTime := f.request != 0 || distance(m.at, at) <= describe.FingerprintWindow.Milliseconds()
		if m.request == f.act() && inTime && m.reporter != f.reporter && m.twin == 0 {
			return m
		}
	}
	return nil
}

// inBurst returns the marks from the first to the last that is one of a threshold within a width.
func inBurst(marks []*mark, threshold int, width int64) []*mark {
	start := len(marks)
	end := 0
	for i := 0; i+threshold <= len(marks); i++ {
		if marks[i+threshold-1].at-marks[i].at <= width {
			start = min(start, i)
			end = i + threshold
		}
	}
	return marks[min(start, end):end]
}

func firstEpisode(marks []*mark) episode {
	for _, m := range marks {
		if m.episode != 0 {
			return m.episode
		}
	}
	return 0
}
