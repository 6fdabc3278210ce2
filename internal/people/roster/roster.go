// Package roster reads a list of staff and patients, and says how a user is related to a patient.
package roster

import (
	"slices"

	"github.com/auditkeep/auditkeep/internal/event"
)

// Roster does not change once made. A nil Roster lists nobody.
type Roster struct {
	// StaffCount and PatientCount are the people who have a user id, and a patient id.
	StaffCount, PatientCount int

	users, patients Index[*Person]
}

// Person is a member of staff, a patient, or both.
type Person struct {
	// ID is the first id that the roster gives.
	ID               string
	Role, Department string

	staff, patient bool
	// homes holds household ids and addresses; born is a name with a date of birth.
	homes []string
	born  string
	// alias is a member of staff with the same name and date of birth as this patient.
	alias     *Person
	relations map[*Person]Relation
}

// Relation is what a patient is to a user. A closer one is greater.
type Relation uint8

// The relations.
const (
	Unrelated Relation = iota
	Coworker
	SameDepartment
	Family
	Self
)

// Staff returns the member of staff that an agent is, or nil.
func (r *Roster) Staff(a *event.Agent) *Person {
	if r == nil {
		return nil
	}
	return r.users.user(a)
}

// Relation returns the closest relation of a patient to a member of staff, and who the patient is.
func (r *Roster) Relation(staff *Person, patient *event.Reference) (closest Relation, who *Person) {
	for p := range r.patients.Patient(patient) {
		if relation := staff.relationOf(p); relation > closest {
			closest = relation
			who = p
		}
	}
	return closest, who
}

func (s *Person) relationOf(p *Person) Relation {
	stated := max(s.relations[p], p.relations[s])
	if p.alias != nil {
		p = p.alias
	}
	switch {
	case s == p:
		return Self
	case slices.ContainsFunc(s.homes, func(home string) bool { return slices.Contains(p.homes, home) }):
		return max(stated, Family)
	case p.staff && s.Department != "" && squeeze(s.Department) == squeeze(p.Department):
		return max(stated, SameDepartment)
	case p.staff:
		return max(stated, Coworker)
	}
	return stated
}
