package describe

import (
	"slices"
	"strings"
	"unicode"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/identity"
)

// Gist is what an event and a corrected copy of it have in common, apart from their time. It holds none of the event's memory.
type Gist struct {
	request, action, subtype string
	outcome                  string
	// These are sorted, and spelt with letters and digits alone, since a correction may respell them.
	users, patients, objects []string
	// precise means that the time has a fraction of a second, so that two acts hardly share it.
	precise bool
}

// GistOf returns an event's gist.
func GistOf(s *event.Summary) Gist {
	g := Gist{
		request: bare(s.RequestID()), action: bare(s.Action), subtype: bare(s.Subtypes.First().Code),
		precise: s.Recorded.Nanosecond() != 0,
	}
	if s.Outcome.Code != "" {
		g.outcome = outcomeOf(s)
	}
	if actor := s.Actor(); actor != nil {
		g.users = appendValues(nil, identity.OfAgent(actor))
	}
	for i := range s.Entities {
		if e := &s.Entities[i]; e.IsPatient {
			g.patients = appendValues(g.patients, identity.Of(&e.What))
		} else if e.Query != "" {
			g.objects = append(g.objects, bare(e.QueryText()))
		} else {
			g.objects = appendValues(g.objects, identity.Of(&e.What))
		}
	}
	g.objects = slices.DeleteFunc(g.objects, func(object string) bool { return object == g.request })
	slices.Sort(g.users)
	slices.Sort(g.patients)
	slices.Sort(g.objects)
	return g
}

func appendValues(values []string, ids []identity.ID) []string {
	for _, id := range ids {
		values = append(values, bare(id.Value))
	}
	return values
}

func bare(text string) string {
	return strings.Clone(strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, text))
}

// SameRequest reports whether both name the same request.
func (g *Gist) SameRequest(other *Gist) bool { return g.request != "" && g.request == other.request }

// Fits reports whether two events may be one act: they name the same user or patient, and contradict each other in nothing.
func (g *Gist) Fits(other *Gist) bool {
	differ := func(a, b string) bool { return a != "" && b != "" && a != b }
	clash := func(a, b []string) bool { return len(a) > 0 && len(b) > 0 && !overlap(a, b) }
	switch {
	case differ(g.request, other.request), differ(g.action, other.action), differ(g.subtype, other.subtype), differ(g.outcome, other.outcome):
		return false
	case clash(g.users, other.users), clash(g.patients, other.patients), clash(g.objects, other.objects):
		return false
	case (len(g.objects) == 0) != (len(other.objects) == 0) && !g.precise && !g.SameRequest(other):
		return false // opening a record and one of its results, within a second
	}
	return overlap(g.users, other.users) || overlap(g.patients, other.patients)
}

func overlap(a, sorted []string) bool {
	return slices.ContainsFunc(a, func(value string) bool {
		_, found := slices.BinarySearch(sorted, value)
		return found
	})
}
