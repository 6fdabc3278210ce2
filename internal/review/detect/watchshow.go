package detect

import (
	"cmp"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/review/report"
)

// ShownWatch is a watch with what the directory and the log say of it now.
type ShownWatch struct {
	Watch
	// Name is the directory's, if the watch is on one person.
	Name string `json:"name,omitempty"`
	// Covers are the ids in the log that the watch matches.
	Covers []string `json:"covers"`
	// Notice is set if the watch matches nobody or several people, or if that cannot be checked. It must be shown.
	Notice *report.Notice `json:"notice,omitempty"`
}

// ShowWatches says whom each watch is on.
func ShowWatches(v *directory.View, watches []Watch) ([]ShownWatch, error) {
	var ids []identity.ID
	for i := range watches {
		ids = append(ids, watches[i].ids()...)
	}
	v.Prefetch(identity.Patient, ids)
	shown := make([]ShownWatch, len(watches))
	for i, w := range watches {
		shown[i].Watch = w
		if err := shown[i].fill(v); err != nil {
			return nil, err
		}
	}
	return shown, v.Err()
}

func (s *ShownWatch) fill(v *directory.View) error {
	persons := s.persons(v)
	if len(persons) == 1 {
		s.Name = describe.Plain(persons[0].Name())
	}
	inLog, err := s.inLog(v, persons)
	s.Covers = identity.Strings(inLog)
	switch {
	case isIndexFault(err):
		s.Notice = &report.Notice{Code: report.NoticeIncomplete, Text: "The watch is in force. Whom it matches cannot be checked until the index is ready."}
	case err != nil:
		return err
	case len(persons) > 1:
		s.Notice = &report.Notice{Code: report.NoticeAmbiguous, Text: "Several people in the directory have this id. The watch is on all of them."}
	case len(persons)+len(inLog) == 0:
		s.Notice = &report.Notice{Code: report.NoticeUnknown, Text: "This watch matches nobody: no event and nobody in the directory has this id. Check it."}
	}
	return nil
}

// persons returns the people in the directory whom the watch is on. The view keeps any error.
func (w *Watch) persons(v *directory.View) (persons []*people.Person) {
	for _, id := range w.ids() {
		called, _ := v.Called(identity.Patient, id)
		for _, p := range called {
			if !slices.Contains(persons, p) {
				persons = append(persons, p)
			}
		}
	}
	return persons
}

// inLog returns the ids in the log that the watch's own match, and those that are its people's.
func (w *Watch) inLog(v *directory.View, persons []*people.Person) ([]identity.ID, error) {
	own := w.ids()
	sought := own
	for _, p := range persons {
		sought = sought.With(p.IDs(identity.Patient)...)
	}
	seen, err := v.Log().Spellings(identity.Patient, sought...)
	seen = slices.DeleteFunc(seen, func(id identity.ID) bool {
		isTheirs := func(p *people.Person) bool { return slices.Contains(persons, p) }
		return bestMatch(own, []identity.ID{id}) == identity.NoMatch &&
			!slices.ContainsFunc(whoMayBe(v, identity.Patient, identity.Mention{IDs: []identity.ID{id}}), isTheirs)
	})
	return seen, cmp.Or(err, v.Err())
}
