package directory

import (
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people"
)

// Introduce puts the directory's names, roles and units into descriptions of events.
func (v *View) Introduce(descriptions []*describe.Description) error {
	if v.IsEmpty() {
		return v.err
	}
	var users [][]identity.ID
	var patients []identity.ID
	for _, d := range descriptions {
		users = append(users, d.Actor.IDs, d.Responsible.IDs)
		for _, subject := range d.Subjects {
			patients = append(patients, subject.IDs...)
		}
	}
	owners := v.ownersOfUsers(users)
	v.Prefetch(identity.Patient, patients)
	lookUp := func(role identity.Role, who identity.Mention, at time.Time) describe.Known {
		if best, ok := owners[cacheKey(who.IDs)]; ok && role == identity.User {
			return knownAs(best.only(who.Name), role, at)
		}
		return v.Lookup(role, who, at)
	}
	for _, d := range descriptions {
		d.Introduce(lookUp)
	}
	return v.err
}

// IsEmpty reports whether the directory has no card, stored or not.
func (v *View) IsEmpty() bool { return len(v.directory.unstored) == 0 && !v.hasStoredCards() }

// Lookup is a describe.Lookup. If it cannot read, it knows nobody, and Err says why.
func (v *View) Lookup(role identity.Role, who identity.Mention, at time.Time) describe.Known {
	p, _ := v.Who(role, who.IDs, who.Name)
	return knownAs(p, role, at)
}

func knownAs(p *people.Person, role identity.Role, at time.Time) describe.Known {
	if p == nil {
		return describe.Known{}
	}
	known := describe.Known{Key: p.Key().Source + " " + p.Key().ID, Name: p.Name()}
	if ids := p.IDs(role); len(ids) > 0 {
		known.ID = ids[0].Value
	}
	if role == identity.User {
		known.Role, known.Unit = p.JobOn(at)
	}
	return known
}

// Err returns the view's first failure to read.
func (v *View) Err() error { return v.err }

// SamePatient reports whether two of the events' patients are known to be one person. If it cannot read, Err says why.
func (v *View) SamePatient(a, b *event.Reference) bool {
	first, _ := v.Who(identity.Patient, identity.Of(a), a.Display)
	second, _ := v.Who(identity.Patient, identity.Of(b), b.Display)
	return first != nil && first == second
}
