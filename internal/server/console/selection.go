package console

import (
	"cmp"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/review/report"
)

// selected is whom a box for a patient or user means. Every such box gets it from selectPerson, so that all agree.
type selected struct {
	*report.Selection
	handle handle
	// Label is the person's name or, lacking one, what was typed.
	Label, BirthDate, Job string
	// IDLabels are all ids whose events count as the person's.
	IDLabels []string
	// Choices lead to the same page for each person who may be meant, if it is not clear who is.
	Choices []candidate
}

// IsClear reports whether the texts mean one person.
func (s *selected) IsClear() bool { return !s.Nobody() && !s.Ambiguous() }

// asked returns the page's parameter for a role.
func (v *visit) asked(role identity.Role) handle { return handle{role, v.params(role.String())} }

func (v *visit) exact() bool { return v.param("exact") == "true" }

// selectPerson finds out who is meant, as a report on the period would, and adds any patients to the reading.
func (v *visit) selectPerson(h handle, span period) (*selected, error) {
	question := directory.Question{Role: h.Role, Texts: h.Texts, Exact: v.exact()}
	selection, err := v.reports.Select(v.ctx, v.reading, question, report.Period{From: span.From, To: span.To})
	if err != nil {
		return nil, err
	}
	s := &selected{Selection: selection, handle: h, IDLabels: idLabels(selection.IDs())}
	if p := s.Person(); p != nil {
		s.BirthDate = birthDate(p.Born())
		s.Job = jobLabel(p.JobOn(v.now))
	}
	return s, v.Directory.Read(v.ctx, func(view *directory.View) error {
		name, err := view.Name(s.Answer)
		if err != nil {
			return err
		}
		s.Label = cmp.Or(name, short(h.Texts[0]))
		s.Choices, err = v.choices(view, s.Answer)
		return err
	})
}

// selectIfAsked is selectPerson for a filter, and returns nil if that is empty.
func (v *visit) selectIfAsked(role identity.Role, span period) (*selected, error) {
	h := v.asked(role)
	if h.Texts == nil {
		return nil, nil
	}
	return v.selectPerson(h, span)
}

// choices returns those whom an ambiguous text fits. For an unknown one, such as part of a name, it returns what a search finds.
func (v *visit) choices(view *directory.View, a *directory.Answer) (choices []candidate, err error) {
	found := a.Candidates
	if a.Nobody() {
		results, err := view.Search(strings.Join(a.Unknown, " "), maxFound)
		if err != nil {
			return nil, err
		}
		found = inRole(results.People, a.Role)
	}
	for _, c := range v.candidates(view, found) {
		if h, ok := c.handleAs(a.Role); ok {
			c.Href = v.hereWith(h)
			c.Other = link{}
			choices = append(choices, c)
		}
	}
	return choices, view.Err()
}

func inRole(found []directory.Found, role identity.Role) []directory.Found {
	return slices.DeleteFunc(slices.Clone(found), func(f directory.Found) bool {
		if role == identity.Patient {
			return len(f.PatientIDs) == 0
		}
		return len(f.UserIDs) == 0
	})
}
