package console

import (
	"cmp"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/review/detect"
)

// matches are what a search for people found.
type matches struct {
	Query                string
	Found                []candidate
	More, NamesUnindexed bool
	NoDirectory          bool
}

func (v *visit) searchPeople(view *directory.View, text string) (matches, error) {
	m := matches{Query: text, NoDirectory: view.IsEmpty()}
	if text == "" {
		return m, view.Err()
	}
	results, err := view.Search(text, maxFound)
	if err != nil {
		return m, err
	}
	m.Found = v.candidates(view, results.People)
	m.More = results.More
	m.NamesUnindexed = results.NamesUnindexed
	return m, view.Err()
}

type peoplePage struct {
	matches
	// InAlerts are those in open alerts, before anything is searched for.
	InAlerts []candidate
}

func findPeople(v *visit) error   { return v.find(0) }
func findPatients(v *visit) error { return v.find(identity.Patient) }
func findUsers(v *visit) error    { return v.find(identity.User) }

// find shows the search. If a role is given, and it finds just one person in that, it goes to their timeline.
func (v *visit) find(role identity.Role) error {
	v.startReading(directory.ReadSubtype)
	var p peoplePage
	err := v.Directory.Read(v.ctx, func(view *directory.View) (err error) {
		p.matches, err = v.searchPeople(view, v.param("q"))
		return err
	})
	if err == nil && p.Query == "" {
		p.InAlerts, err = v.peopleInAlerts()
	}
	if err != nil {
		return err
	}
	if err := v.noteDamage(p.Found); err != nil {
		return err
	}
	var inRole []handle
	for _, c := range p.Found {
		if h, ok := c.handleAs(role); ok {
			inRole = append(inRole, h)
		}
	}
	if len(inRole) == 1 && !p.More && !p.NamesUnindexed && v.damaged == nil {
		return v.redirect(inRole[0].timeline())
	}
	return v.show(page{Template: "people", Title: "People", Section: "/people", Content: p})
}

// noteDamage reads the newest events of those whom only events know, since the search passes over damaged ones in silence.
func (v *visit) noteDamage(found []candidate) error {
	var where search.Or
	for _, c := range found {
		if c.found.Person == nil {
			where = append(where, search.Having(search.AsPatient, c.found.PatientIDs...), search.Having(search.AsAgent, c.found.UserIDs...))
		}
	}
	if where == nil {
		return nil
	}
	_, err := v.newest(where, maxFound)
	return err
}

// peopleInAlerts returns those whom the newest open alerts are about, each person once.
func (v *visit) peopleInAlerts() (all []candidate, err error) {
	const most = 8
	open, err := v.listAlerts(detect.Filter{State: detect.Open}, 3*most, "")
	if err != nil {
		return nil, err
	}
	var keys []string
	err = v.Directory.Read(v.ctx, func(view *directory.View) error {
		add := func(a *detect.Alert, role identity.Role, key, label string) {
			ids, _ := identity.Parse(role, key) // what is no id is nobody's in the directory
			known := view.Lookup(role, identity.Mention{IDs: ids}, a.Last)
			person := role.String() + " " + cmp.Or(known.Key, key)
			if len(all) == most || slices.Contains(keys, person) {
				return
			}
			if role == identity.Patient {
				v.reading.Names(a.PatientReferences()...)
			}
			keys = append(keys, person)
			timeline := link{Label: cmp.Or(known.Name, label), Href: handle{role, []string{key}}.timeline()}
			all = append(all, candidate{link: timeline, Job: jobLabel(known.Role, known.Unit), IDs: idLabels(ids), Note: capital(role.String()) + " · " + words(a.Rule)})
		}
		for _, a := range open.Alerts {
			if a.Subject.Kind == detect.KindUser {
				add(a, identity.User, a.Subject.Key, a.Subject.Label)
			}
			if patient := solePatient(a); patient != nil {
				add(a, identity.Patient, patient.Key, patient.Label)
			}
		}
		return view.Err()
	})
	return all, err
}
