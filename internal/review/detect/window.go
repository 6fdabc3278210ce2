package detect

import (
	"cmp"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event/describe"
)

// mark is one act that a rule counts.
type mark struct {
	at, position int64
	// pair is the position of the other party's report of the same request, or 0.
	pair              int64
	request, reporter uint64
	who               uint64
	// alert is set once the act is in an alert.
	alert alertNumber
}

// window holds one subject's marks in one slot of event time, as wide as the
// rule's window, in order of time. Slots are separate keys, so a burst is found
// whenever its events arrive, and no clock, however wrong, expires another's.
type window struct{ marks []mark }

func (w *window) code(c *coder) {
	codeLength(c, &w.marks)
	for i := range w.marks {
		m := &w.marks[i]
		code(c, &m.at, &m.position, &m.pair)
		code(c, &m.request, &m.reporter, &m.who)
		code(c, &m.alert)
	}
}

func (w *window) size() int { return 24 + 56*len(w.marks) }

func (w *window) forget(gone func(int64) bool) (changed, empty bool) {
	had := len(w.marks)
	w.marks = slices.DeleteFunc(w.marks, func(m mark) bool { return gone(m.position) })
	return len(w.marks) != had, len(w.marks) == 0
}

// add inserts a mark. Once a slot has more than a threshold of marks they are all in an alert,
// so it keeps only the first and last ones, which a burst in a neighbouring slot may need.
func (w *window) add(m mark, threshold int) {
	const fewest = 32 // so that a second report can still find its pair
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

// around returns the marks within a window of a time. The slice is valid until the next call.
func (e *engine) around(s series, at int64) []*mark {
	e.scratch = s.between(e.scratch[:0], at-s.rule.width(), at+s.rule.width())
	return e.scratch
}

// count counts an event in a series, and returns the alert that it is part of, or 0.
func (e *engine) count(s series, f *fact, c *template) alertNumber { return e.countAt(s, f.at, f, c) }

func (e *engine) countAt(s series, at int64, f *fact, c *template) alertNumber {
	if counted := e.findOtherVersion(s, at, f); counted != nil {
		if counted.alert != 0 {
			e.addToAlert(counted.alert, c, 0, f)
		}
		return counted.alert
	}
	if first := e.findPair(s, at, f); first != nil {
		first.pair = f.Position
		s.changed(first)
		if first.alert != 0 {
			e.addToAlert(first.alert, c, 0, f)
		}
		return first.alert
	}
	s.add(mark{at: at, position: f.Position, request: f.act(), reporter: f.reporter, who: f.who})
	burst := inBurst(e.around(s, at), s.rule.Threshold, s.rule.width())
	if len(burst) == 0 || at < burst[0].at || at > burst[len(burst)-1].at {
		return 0
	}
	n := cmp.Or(firstAlert(burst), firstAlert(e.scratch))
	if n == 0 {
		n = e.open(s.rule, at)
	}
	acts := 0
	var others []int64
	for _, m := range burst {
		if m.alert != 0 {
			continue
		}
		m.alert = n
		acts++
		s.changed(m)
		if m.position != f.Position {
			others = append(others, m.position)
		}
		if m.pair != 0 {
			others = append(others, m.pair)
		}
	}
	e.addToAlert(n, c, acts, append([]*fact{f}, e.facts(others...)...)...)
	return n
}

// findPair returns the mark of another party's report of the event's request.
// A mark is paired only once, so a sender cannot hide acts by reusing a request id.
func (e *engine) findPair(s series, at int64, f *fact) *mark {
	if f.act() == 0 {
		return nil
	}
	for _, m := range e.around(s, at) {
		inTime := f.request != 0 || distance(m.at, at) <= describe.FingerprintWindow.Milliseconds()
		if m.request == f.act() && inTime && m.reporter != f.reporter && m.pair == 0 {
			return m
		}
	}
	return nil
}

// inBurst finds every run of threshold marks that spans at most width, and returns
// the marks from the start of the first such run to the end of the last.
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

func firstAlert(marks []*mark) alertNumber {
	for _, m := range marks {
		if m.alert != 0 {
			return m.alert
		}
	}
	return 0
}
