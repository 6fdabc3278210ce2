package people

import (
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/identity"
)

// RelationOf returns the closest relation of a patient to a member of staff at a time. Either may be nil.
// staffLookalikes are the people with the member of staff's name and date of birth, such as
// their own patient record or a RelatedPerson. Their relatives and homes count as the member of staff's.
func RelationOf(staff, patient *Person, staffLookalikes []*Person, at time.Time) Relation {
	if staff == nil || patient == nil {
		return Unrelated
	}
	if haveOneNameAndBirth(staff, patient) {
		return Self
	}
	closest := relationAtWork(staff, patient, at)
	for _, own := range append([]*Person{staff}, staffLookalikes...) {
		if own.Key() == patient.Key() {
			return Self
		}
		closest = max(closest, own.tieTo(patient), patient.tieTo(own))
		if closest < Family && liveTogether(own, patient) {
			closest = Family
		}
	}
	return closest
}

func haveOneNameAndBirth(a, b *Person) bool {
	if len(a.Born()) < len(time.DateOnly) || a.Born() != b.Born() {
		return false
	}
	return anyCardPair(a, b, func(a, b *Card) bool { return anyPair(a.Names, b.Names, Name.is) })
}

// is allows for order and a middle name, but not for an initial or a short form, which a twin may share.
func (n Name) is(other Name) bool {
	shorter := identity.NameWords(n.String())
	longer := identity.NameWords(other.String())
	if len(shorter) > len(longer) {
		return other.is(n)
	}
	if !identity.IsName(n.String()) {
		return false
	}
	return strings.Join(shorter, "") == strings.Join(longer, "") || len(shorter) > 1 && identity.WholeWord.All(shorter, longer)
}

// tieTo returns the closest relation that the person's cards state to a patient.
func (p *Person) tieTo(patient *Person) (closest Relation) {
	for _, card := range p.Cards {
		for _, tie := range card.Ties {
			if tie.Relation > closest && patient.isPatient(tie.Patient, card) {
				closest = tie.Relation
			}
		}
	}
	return closest
}

// isPatient reports whether an id that stands on some card names this person.
func (p *Person) isPatient(id identity.ID, on *Card) bool {
	for _, card := range p.Cards {
		least := identity.Open
		if on.Typed || card.Typed {
			least = identity.Loose
		}
		for _, claim := range card.Claims() {
			if claim.Role == identity.Patient && matches(identity.Patient, claim.ID, id, least) {
				return true
			}
		}
	}
	return false
}

// matches compares two ids of which either may be the vaguer one.
func matches(role identity.Role, a, b identity.ID, least identity.Match) bool {
	return max(identity.Compare(role, a, b), identity.Compare(role, b, a)) >= least || identity.Same(role, a, b)
}

func liveTogether(a, b *Person) bool {
	return anyCardPair(a, b, func(a, b *Card) bool {
		return anyPair(a.Households, b.Households, sameHousehold) || anyPair(a.Addresses, b.Addresses, Address.SameHome)
	})
}

func sameHousehold(a, b string) bool {
	return identity.Fold(identity.Patient, a) == identity.Fold(identity.Patient, b) && !identity.IsPlaceholder(a) && !saysNoHome(a)
}

func relationAtWork(staff, patient *Person, at time.Time) Relation {
	together := func(a, b Job) bool { return a.Contains(at) && b.Contains(at) && sameUnit(a, b) }
	switch {
	case anyPair(staff.Jobs, patient.Jobs, together):
		return SameDepartment
	case patient.IsStaff(), len(patient.Jobs) > 0:
		return Coworker
	}
	return Unrelated
}

// sameUnit compares only the most telling ids, since the later ones may be of the whole hospital.
func sameUnit(a, b Job) bool {
	if len(a.Units) > 0 && len(b.Units) > 0 && matches(identity.Unit, a.Units[0], b.Units[0], identity.Open) {
		return true
	}
	return !identity.IsPlaceholder(a.Unit) && strings.Join(identity.Words(a.Unit), "") == strings.Join(identity.Words(b.Unit), "")
}

func anyCardPair(a, b *Person, agree func(a, b *Card) bool) bool {
	return anyPair(a.Cards, b.Cards, agree)
}

func anyPair[T any](first, second []T, agree func(a, b T) bool) bool {
	return slices.ContainsFunc(first, func(a T) bool {
		return slices.ContainsFunc(second, func(b T) bool { return agree(a, b) })
	})
}
