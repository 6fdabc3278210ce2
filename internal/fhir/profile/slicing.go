package profile

import (
	"fmt"
	"slices"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/defs"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/terminology"
)

// slicing divides a list, or one of its slices.
type slicing struct {
	slices                     []*slice
	ordered, closed, openAtEnd bool
}

type slice struct {
	member
	// place is the slice's index in its list's slices.
	place int
	// An item belongs to the slice if it passes all tests. A slice with no tests takes the items that belong to no
	// other slice and meet its rule. The default slice takes them whether they meet it or not.
	tests     []test
	isDefault bool
	reslicing *slicing
}

// defaultSlicing returns what FHIR implies where a profile has slices and does not say how they differ.
func defaultSlicing(e *element, f *fhir.Field) []defs.Discriminator {
	switch {
	case e.choice:
		return []defs.Discriminator{{Type: "type", Path: "$this"}}
	case f.Types[0].Name == "Extension":
		return []defs.Discriminator{{Type: "value", Path: "url"}}
	}
	return nil
}

// slicing compiles e's slices into l. A reslicing that names no discriminators uses those of the slicing above it.
func (c *compiler) slicing(l *list, idPrefix string, e *element, by []defs.Discriminator, base *baseField) *slicing {
	// A closed list with no slices admits nothing. Snapshots also leave such a slicing on choices and slices.
	admitsNothing := e.Slicing != nil && e.Slicing.Rules == "closed" && !e.choice && idPrefix == l.id+":"
	if len(e.slices) == 0 && !admitsNothing {
		return nil
	}
	s := &slicing{}
	if d := e.Slicing; d != nil {
		s.ordered = d.Ordered
		s.closed = d.Rules == "closed"
		s.openAtEnd = d.Rules == "openAtEnd"
		if len(d.Discriminators) > 0 {
			by = d.Discriminators
		}
	}
	position := 0
	for _, own := range e.slices {
		if c.exhausted() {
			break
		}
		whole := sliceOf(e, own)
		if own.Max == nil {
			c.limitByDefinition(whole)
		}
		one := &slice{member: c.member(idPrefix+own.name, whole, l.field, base), place: len(l.slices), isDefault: own.name == "@default"}
		if !one.isDefault {
			one.tests = c.tests(one, whole, by, position)
		}
		position += one.min
		l.slices = append(l.slices, one)
		s.slices = append(s.slices, one)
		one.reslicing = c.slicing(l, one.id+"/", whole, by, base)
	}
	return s
}

// limitByDefinition lets a slice of extensions repeat no more often than their definition does.
func (c *compiler) limitByDefinition(slice *element) {
	if len(slice.Types) == 1 && slice.Types[0].Code == "Extension" {
		if root := c.soleRoot(slice.Types[0].Profiles); root != nil {
			slice.constrain(defs.Element{Max: root.Max})
		}
	}
}

// tally counts one list's items in a slice, and tracks the slicing below that slice.
type tally struct {
	count int
	// doubtful counts the items that may belong.
	doubtful int
	// latest is the last slice seen in the slicing below. strayed is set once an item was in none of them.
	latest  *slice
	strayed bool
}

// checkSlices sorts the items into l's slices, and checks each against the narrowest slice that it is in.
func (w *walker) checkSlices(items []*fhir.Node, l *list) {
	var few [12]tally
	tallies := few[:]
	if len(l.slices) > len(few) {
		tallies = make([]tally, len(l.slices))
	}
	var whole tally
	for i, item := range items {
		w.push(item, i)
		r := l.rule
		outer := w.slice
		for level, above := l.slicing, &whole; level != nil; {
			s := w.place(item, i, level, tallies, above)
			if s == nil {
				break
			}
			if w.covering { // what a slice fills, it fills for the list too
				w.checkRule(item, r)
			}
			r = s.rule
			w.slice = s.id
			level = s.reslicing
			above = &tallies[s.place]
		}
		w.checkRule(item, r)
		w.slice = outer
		w.pop()
	}
	for _, s := range l.slices {
		if t := tallies[s.place]; t.count < s.min {
			w.reportMissing(items, l, s, t)
		}
	}
}

// place returns the slice that the current element is in, or nil, and checks that it may stand where it does.
func (w *walker) place(item *fhir.Node, index int, level *slicing, tallies []tally, above *tally) *slice {
	found, doubtful := w.match(item, index, level, tallies)
	switch {
	case found == nil && doubtful:
		w.note("incomplete", "it cannot be told offline which slice this belongs to, so the slices' rules were not checked")
	case found == nil && level.closed:
		w.fail("structure", "the slicing is closed, and this is in no slice: %s", w.whyInNone(item, index, level))
	case found == nil:
		above.strayed = true
	case level.openAtEnd && above.strayed:
		w.fail("structure", "this is in the slice `%s`, so it must come before the items that are in none", found.id)
	case level.ordered && above.latest != nil && above.latest.place > found.place:
		w.fail("structure", "this is in the slice `%s`, which must come before `%s`", found.id, above.latest.id)
	default:
		above.latest = found
	}
	return found
}

// match counts the current element in each slice that it belongs to, and returns the first.
func (w *walker) match(item *fhir.Node, index int, level *slicing, tallies []tally) (found *slice, doubtful bool) {
	for _, s := range level.slices {
		if len(s.tests) == 0 {
			continue
		}
		switch w.belongs(item, index, s) {
		case terminology.No:
		case terminology.Maybe:
			tallies[s.place].doubtful++
			doubtful = true
		case terminology.Yes:
			w.count(s, &tallies[s.place])
			if found == nil {
				found = s
			} else {
				w.fail("multiple-matches", "this is in both the slices `%s` and `%s`, but may be in only one", found.id, s.id)
			}
		}
	}
	if found == nil && !doubtful {
		found = w.matchUntested(item, level)
		if found != nil {
			w.count(found, &tallies[found.place])
		}
	}
	return found, doubtful
}

func (w *walker) matchUntested(item *fhir.Node, level *slicing) (found *slice) {
	for _, s := range level.slices {
		if s.isDefault {
			found = s
		} else if len(s.tests) == 0 && w.faultsIn(item, s) == 0 {
			return s
		}
	}
	return found
}

func (w *walker) faultsIn(item *fhir.Node, s *slice) int {
	return w.probe(func() { w.checkRule(item, s.rule) })
}

func (w *walker) belongs(item *fhir.Node, index int, s *slice) terminology.Answer {
	all := terminology.Yes
	for i := range s.tests {
		all = min(all, w.passes(item, index, &s.tests[i]))
		if all == terminology.No {
			break
		}
	}
	return all
}

func (w *walker) count(s *slice, t *tally) {
	w.markFilled(&s.member)
	t.count++
	switch {
	case t.count <= s.max:
	case s.max == 0:
		w.fail("structure", "this is in the slice `%s`, which is not allowed", s.id)
	default:
		w.fail("structure", "this is item %d of the slice `%s`, but at most %d is allowed", t.count, s.id, s.max)
	}
}

func (w *walker) reportMissing(items []*fhir.Node, l *list, s *slice, t tally) {
	switch {
	case t.count+t.doubtful >= s.min: // place has noted the doubt
	case w.out == nil:
		w.faults++
	case t.count == 0:
		w.failField(l.field, "required", "the slice `%s` is required, but is missing%s", s.id, w.explainMissing(items, l, s))
	default:
		w.failField(l.field, "required", "the slice `%s` must occur at least %d times, but occurs %d%s", s.id, s.min, t.count, w.explainMissing(items, l, s))
	}
}

// explainMissing names the item that comes nearest to being in s, and why it is not.
func (w *walker) explainMissing(items []*fhir.Node, l *list, s *slice) string {
	const takenPenalty = 1000 // any item in no slice is nearer than one that has its place
	nearest := -1
	least := unbounded
	var takenBy *slice
	for i, item := range items {
		distance := w.faultsIn(item, s)
		if len(s.tests) == 0 && distance == 0 || len(s.tests) > 0 && w.belongs(item, i, s) != terminology.No {
			continue
		}
		other := slices.IndexFunc(l.slices, func(o *slice) bool {
			return o.reslicing == nil && len(o.tests) > 0 && w.belongs(item, i, o) == terminology.Yes
		})
		if other >= 0 {
			distance += takenPenalty
		}
		if distance < least {
			nearest = i
			least = distance
			takenBy = nil
			if other >= 0 {
				takenBy = l.slices[other]
			}
		}
	}
	if nearest < 0 {
		return describeSlice(s)
	}
	name := l.field.Name
	if l.field.Repeats {
		name = fmt.Sprintf("%s[%d]", name, max(nearest, int(items[nearest].Place)))
	}
	if takenBy != nil {
		name += " (which is `" + takenBy.id + "`)"
	}
	return "; the nearest is " + name + ", but " + w.whyNot(items[nearest], nearest, s)
}

func (w *walker) whyInNone(item *fhir.Node, index int, level *slicing) string {
	if w.out == nil || len(level.slices) == 0 {
		return "the profile has none"
	}
	nearest := slices.MinFunc(level.slices, func(a, b *slice) int { return w.faultsIn(item, a) - w.faultsIn(item, b) })
	return "the nearest is `" + nearest.id + "`, but " + w.whyNot(item, index, nearest)
}

// whyNot says what keeps an item out of s.
func (w *walker) whyNot(item *fhir.Node, index int, s *slice) string {
	for i := range s.tests {
		if t := &s.tests[i]; w.passes(item, index, t) == terminology.No {
			return fmt.Sprintf("%s must %s, and is %s", t.subject(), t.demand(), w.describeAt(item, index, t))
		}
	}
	// There are no tests: the first fault against the slice's rule is the reason.
	out := w.out
	quiet := w.quiet
	faults := w.faults
	stack := w.stack
	var found findings
	w.out = &found
	w.quiet = true
	w.stack = []frame{{item, index}}
	w.checkRule(item, s.rule)
	w.out = out
	w.quiet = quiet
	w.faults = faults
	w.stack = stack
	if len(found.issues) == 0 {
		return "it does not meet the slice's rules"
	}
	return found.issues[0].Message
}

func describeSlice(s *slice) string {
	text := ""
	joint := ": it is an item where "
	for i := range s.tests {
		text += joint + s.tests[i].subject() + " must " + s.tests[i].demand()
		joint = ", and "
	}
	return text
}
