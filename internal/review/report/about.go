package report

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/ledger/mentions"
	"github.com/auditkeep/auditkeep/internal/people"
	"github.com/auditkeep/auditkeep/internal/people/directory"
)

// About says whom a report is about.
type About struct {
	// Asked is the person as the request named them.
	Asked []string `json:"asked"`
	// Person is set if the directory has a name or a date of birth for them.
	Person *Person `json:"person,omitempty"`
	// IDs are all ids whose events the report covers.
	IDs []string `json:"ids"`
	// Candidates are the people whom an ambiguous request may mean, if the report shows none of them.
	Candidates []Person `json:"candidates,omitempty"`

	// labels are IDs as people read them.
	labels []string
	// nothing is what to say in place of rows, if it is not that nothing happened.
	nothing string
	exact   bool
}

// Person is someone whom the directory or the events name.
type Person struct {
	ID        string `json:"id"`
	Name      string `json:"name,omitempty"`
	BirthDate string `json:"birthDate,omitempty"`
}

func aboutOf(asked []string, s *Selection) About {
	a := About{Asked: plainAll(asked), IDs: plainAll(identity.Strings(s.IDs())), exact: s.exact, labels: labelsOf(s.IDs())}
	if p := s.Person(); p != nil && p.Name()+p.Born() != "" && len(a.IDs) > 0 {
		a.Person = &Person{a.IDs[0], describe.Plain(p.Name()), describe.Plain(p.Born())}
	}
	switch {
	case s.Nobody():
		a.nothing = "Nobody is known by this name or id, so this report says nothing about them."
	case s.Ambiguous() && s.signedIn:
	case s.Ambiguous() && len(s.Covered) == 0:
		a.nothing = "No events are shown until it is clear who is meant."
		for _, c := range s.Candidates {
			a.Candidates = append(a.Candidates, Person{describe.Plain(c.ID()), describe.Plain(c.Name), describe.Plain(c.Born)})
		}
	}
	return a
}

func (a *About) facts(heading string) []Fact {
	who := strings.Join(a.Asked, ", ")
	if p := a.Person; p != nil && p.Name != "" {
		who = p.Name
	}
	if p := a.Person; p != nil && p.BirthDate != "" {
		who += ", born " + p.BirthDate
	}
	facts := []Fact{{heading, who}}
	if len(a.IDs) > 0 {
		facts = append(facts, Fact{"Ids covered", strings.Join(a.labels, ", ")})
	}
	if a.exact {
		facts = append(facts, Fact{"Matched", "Only the ids as given. Events under the person's other ids are not included."})
	}
	return facts
}

// sightings gathers how a report's events name its person, to find what speaks against the selection.
type sightings struct {
	// names has the different names under each covered id.
	names map[identity.ID][]string
	// beside are the ids that stand with a covered one, and are not covered.
	beside identity.Set
}

func (g *sightings) add(s *Selection, summary *event.Summary) {
	const mostNames = 16
	if g.names == nil {
		g.names = map[identity.ID][]string{}
	}
	for _, mention := range mentions.People(s.Role, summary) {
		found, ok := s.Covered.Find(s.Role, mention.IDs)
		if !ok {
			continue
		}
		if names := g.names[found]; mention.Name != "" && len(names) < mostNames && !slices.Contains(names, mention.Name) {
			g.names[found.Clone()] = append(names, strings.Clone(mention.Name))
		}
		for _, id := range mention.IDs {
			// DICOM's other id of a user is often the number of a process.
			isProcess := s.Role == identity.User && id.Scope == "" && strings.Trim(id.Value, "0123456789") == ""
			if len(g.beside) < maxNames && !isProcess && mentions.IsLasting(id) && !slices.Contains(s.Covered, id) && !slices.Contains(g.beside, id) {
				g.beside = append(g.beside, id.Clone())
			}
		}
	}
}

// clash returns two names under one id that cannot be one person's, unless the directory has both.
func (g *sightings) clash(p *people.Person) (id identity.ID, first, second string) {
	for _, id := range slices.SortedFunc(maps.Keys(g.names), func(a, b identity.ID) int { return strings.Compare(a.String(), b.String()) }) {
		names := g.names[id]
		for i, name := range names {
			if p != nil && p.Name() != "" {
				if !p.MayBeCalled(name) {
					return id, p.Name(), name
				}
			} else if at := slices.IndexFunc(names[:i], func(other string) bool { return identity.NamesDiffer(name, other) }); at >= 0 {
				return id, names[at], name
			}
		}
	}
	return identity.ID{}, "", ""
}

// CheckNames adds a notice if some of the person's events give one id two names that cannot be one person's.
func (s *Selection) CheckNames(events []*event.Summary) {
	var g sightings
	for _, summary := range events {
		g.add(s, summary)
	}
	s.explainClash(&g)
}

// explainClash reports whether an id has two names, and says so in a notice.
func (s *Selection) explainClash(g *sightings) bool {
	id, first, second := g.clash(s.Person())
	switch {
	case first == "":
	case s.signedIn:
		s.notice(NoticeAmbiguous, "Some events give another name under your id, so they may be about someone else. The privacy office can look into them.")
	default:
		s.notice(NoticeAmbiguous, "One id has two different names, and may be two people's: %s is both %s and %s.",
			describe.Plain(id.String()), describe.Plain(first), describe.Plain(second))
	}
	return first != ""
}

// explainSightings puts the selection's notices first in the report, with those that only its events give rise to.
// It reports whether an id has two names.
func (j *job) explainSightings(ctx context.Context, s *Selection, g *sightings) (clash bool, err error) {
	clash = s.explainClash(g)
	beside := slices.DeleteFunc(g.beside, func(id identity.ID) bool {
		return slices.ContainsFunc(s.LeftOut, func(left directory.LeftOut) bool { return left.ID == id })
	})
	if len(beside) > 0 && !s.Ambiguous() {
		err = j.directory.Read(ctx, func(v *directory.View) error {
			return s.explainIDs(v.Log(), j.Period, beside, NoticeIncomplete, "that events give for this person, but that is not linked to them")
		})
	}
	j.header.Notices = slices.Insert(j.header.Notices, 0, s.Notices...)
	return clash, err
}

// introduce names the people in some accounts as the directory does.
func (j *job) introduce(ctx context.Context, accounts []account) error {
	if j.Exact {
		return nil
	}
	descriptions := make([]*describe.Description, len(accounts))
	for i := range accounts {
		descriptions[i] = &accounts[i].Description
	}
	return j.directory.Read(ctx, func(v *directory.View) error { return v.Introduce(descriptions) })
}
