package detect

import (
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people"
	"github.com/auditkeep/auditkeep/internal/people/directory"
)

// known is what the directory says of an event's user or patient. Nil is a stranger.
type known struct {
	// persons has the likeliest first, and for a user no other.
	persons []*people.Person
	// ids are those of persons, in the role.
	ids []identity.ID
	// keys are the digests under which saved state may have them, one or two for each id. State stays under
	// the one that it began with, so a new id changes nothing. New state goes under the first.
	keys []uint64
	// lookalikes are set for a member of staff.
	lookalikes []*people.Person
}

// learn asks the directory about a user or patient. The view keeps any error.
func learn(v *directory.View, role identity.Role, m identity.Mention) *known {
	k := &known{persons: whoMayBe(v, role, m)}
	if len(k.persons) == 0 {
		return nil
	}
	if role == identity.User {
		k.persons = k.persons[:1]
	}
	for _, p := range k.persons {
		for _, id := range p.IDs(role) {
			k.ids = append(k.ids, id)
			// An id that others have too must not bring their state together.
			if owner, _ := v.Who(role, []identity.ID{id}, ""); owner == p {
				k.keys = append(k.keys, keysOf(role, id)...)
			}
		}
	}
	first := k.persons[0]
	if len(k.keys) == 0 {
		k.keys = []uint64{mix(hash(first.Key().Source), hash(first.Key().ID))}
	}
	k.keys = slices.Compact(k.keys)
	if role == identity.User && first.IsStaff() {
		k.lookalikes, _ = v.Lookalikes(first)
	}
	return k
}

// keysOf is part of the saved state's format. It gives the key that events
// with the id have with no directory, and the one that the id had on a roster's row.
func keysOf(role identity.Role, id identity.ID) []uint64 {
	switch {
	case role == identity.Patient: // hashPatient ignores an identifier's system, so it is not for new state
		return []uint64{hash(id.String()), hashPatient(&event.Patient{Reference: id.PatientReference()})}
	case id.Form == identity.Reference && id.Type != "Practitioner": // PractitionerRole/7 is not Practitioner/7
		return []uint64{hashFolded(id.String())}
	}
	return []uint64{hash(id.Scope)*3 + hashFolded(plainLogin(id.Value)), hashFolded(id.String())}
}

// staff returns the member of staff that a user is, or nil.
func (k *known) staff() *people.Person {
	if k == nil || !k.persons[0].IsStaff() {
		return nil
	}
	return k.persons[0]
}

// is reports whether both are surely one person.
func (k *known) is(other *known) bool {
	return k != nil && other != nil && len(k.persons)+len(other.persons) == 2 && k.persons[0].Key() == other.persons[0].Key()
}

// relationTo returns what an event's patient is to a member of staff. patient is nil for a stranger.
func (k *known) relationTo(patient *known, r *event.Reference, at time.Time) (closest people.Relation) {
	if patient == nil {
		if !slices.ContainsFunc(k.persons, hasTies) && !slices.ContainsFunc(k.lookalikes, hasTies) {
			return people.Unrelated
		}
		// A card may name a relative who has no card of their own.
		card := &people.Card{Kind: people.KindPatient}
		for _, id := range identity.Of(r) {
			card.IDs = append(card.IDs, people.Claim{ID: id, Role: identity.Patient})
		}
		return people.RelationOf(k.staff(), people.NewPerson([]*people.Card{card}), k.lookalikes, at)
	}
	for _, p := range patient.persons {
		closest = max(closest, people.RelationOf(k.staff(), p, k.lookalikes, at))
	}
	return closest
}

func hasTies(p *people.Person) bool {
	return slices.ContainsFunc(p.Cards, func(c *people.Card) bool { return len(c.Ties) > 0 })
}

// userKey returns the digest under which a user is counted: the first of some that has habits near a time, or else the first.
func (e *engine) userKey(at int64, keys ...uint64) uint64 {
	if len(keys) == 1 {
		return keys[0]
	}
	period := floorDiv(floorDiv(e.local(at), day), periodDays)
	for _, key := range keys {
		for _, near := range [...]int64{period, period - 1, period + 1} {
			if e.users.peek(mix(key, uint64(near))) != nil {
				return key
			}
		}
	}
	return keys[0]
}

// patientKeys returns the digests under which a patient may have been counted. The slice is valid until the next call.
func (e *engine) patientKeys(k *known, asStranger uint64) []uint64 {
	e.keys = e.keys[:0]
	if k != nil {
		e.keys = append(e.keys, k.keys...)
	}
	e.keys = append(e.keys, asStranger)
	return e.keys
}
