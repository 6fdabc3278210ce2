package lists

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people"
)

// roleNamed reads the column "type". It returns 0 for an empty cell.
func roleNamed(name string) (identity.Role, error) {
	switch m, _ := meaningOf(name); {
	case m == userID:
		return identity.User, nil
	case m == patientID, m == nationalID:
		return identity.Patient, nil
	case name != "":
		return 0, errors.New("the type must be staff or patient: rename the column if it says something else")
	}
	return 0, nil
}

func relationNamed(name string) people.Relation {
	switch squeeze(name) {
	case "", "self", "own", "me", "same", "employee":
		return people.Self
	case "coworker", "colleague", "manager", "supervisor":
		return people.SameDepartment
	}
	return people.Family
}

func (e *entry) readRosterParts(r row) {
	name := squeeze(r.text(fullName))
	if name == "" {
		name = squeeze(r.text(givenName) + r.text(familyName))
	}
	if born := squeeze(r.text(birth)); name != "" && born != "" {
		e.nameAndBirth = name + " " + born
	}
	stated := relationNamed(r.text(relation))
	if stated == people.Self || !e.hasRole(identity.User) {
		return
	}
	e.ofRelative = true
	isPatient := func(id listedID) bool { return id.Role == identity.Patient }
	for _, id := range e.ids {
		if isPatient(id) {
			e.ties = append(e.ties, people.Tie{Patient: id.ID, Relation: stated})
		}
	}
	e.ids = slices.DeleteFunc(e.ids, isPatient)
}

var relativesColumn = &column{meaning: relatives}

// withRelatives returns the entry, and one for each patient that it is tied to. Those may have no row of their own.
func (e *entry) withRelatives() []*entry {
	entries := []*entry{e}
	for _, tie := range e.ties {
		id := listedID{people.Claim{ID: tie.Patient, Role: identity.Patient}, relativesColumn}
		entries = append(entries, &entry{list: e.list, line: e.line, ids: []listedID{id}, onlyRelative: true})
	}
	return entries
}

// ownerInRoster returns the one person who has any of an entry's ids, or nil.
func ownerInRoster(e *entry, known []*person) (owner *person, err error) {
	sameUser := false
	for _, p := range known {
		for _, id := range e.ids {
			if id.column.meaning == email || !slices.ContainsFunc(p.ids, func(own listedID) bool { return p.isRosterID(own, id, e) }) {
				continue
			}
			if owner != nil && owner != p {
				return nil, fmt.Errorf("line %d: its ids belong to two different people on earlier lines", e.line)
			}
			owner = p
			sameUser = sameUser || id.Role == identity.User
		}
	}
	if owner != nil && owner.card.Kind == people.KindStaff && e.hasRole(identity.User) && !sameUser {
		return nil, fmt.Errorf("line %d: this patient id is already another member of staff's: put one person's user ids in one cell, with ; between them", e.line)
	}
	return owner, nil
}

// isRosterID allows for lost leading zeros, unless the rows are plainly of two people.
func (p *person) isRosterID(own, id listedID, e *entry) bool {
	if own.column.meaning == email {
		return false
	}
	if own.Is(id.Claim) || own.Role == id.Role && strings.EqualFold(own.String(), id.String()) {
		return true
	}
	own.Value = strings.TrimLeft(own.Value, "0")
	id.Value = strings.TrimLeft(id.Value, "0")
	return own.Form == identity.Bare && isDigits(own.Value) && own.Is(id.Claim) && !p.differsFrom(e)
}

// isListed reports whether a relative's id is one of a person's.
func isListed(id identity.ID, known []*person) bool {
	return slices.ContainsFunc(known, func(p *person) bool {
		return slices.ContainsFunc(p.ids, func(own listedID) bool {
			match := max(identity.Compare(identity.Patient, own.ID, id), identity.Compare(identity.Patient, id, own.ID))
			return own.Role == identity.Patient && match >= identity.Loose
		})
	})
}

// tieNamesakes treats a patient with a member of staff's name and date of birth as that person, for relations.
// Their cards stay apart, since only an id or an officer may put two people's events in one report.
func tieNamesakes(known []*person) {
	for _, staff := range known {
		if staff.card.Kind != people.KindStaff || staff.nameAndBirth == "" {
			continue
		}
		for _, patient := range known {
			if patient.card.Kind != people.KindPatient || patient.nameAndBirth != staff.nameAndBirth {
				continue
			}
			staff.card.Ties = with(staff.card.Ties, people.Tie{Patient: patient.ids[0].ID, Relation: people.Self})
			patient.card.Households = with(patient.card.Households, staff.card.Households...)
			patient.card.Addresses = with(patient.card.Addresses, staff.card.Addresses...)
			// Any job, even a blank one, makes them a coworker to the others.
			patient.card.Jobs = slices.Clone(staff.jobs)
			if len(staff.jobs) == 0 {
				patient.card.Jobs = []people.Job{{}}
			}
		}
	}
}
