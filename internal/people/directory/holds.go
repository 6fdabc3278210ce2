package directory

import (
	"context"
	"errors"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
	"github.com/auditkeep/auditkeep/internal/ledger/retention"
	"github.com/auditkeep/auditkeep/internal/people"
)

// A hold keeps its own list of the person's ids, which every change of the directory adds to and nothing takes from.
// So a purge needs no directory, and no unlink, import or forgetting can shrink a hold.

// PlaceHold puts a hold in force on all ids of the people whom it may mean.
func (d *Directory) PlaceHold(ctx context.Context, h retention.Hold, by selfaudit.Caller) (retention.Hold, error) {
	return retention.PlaceLinked(ctx, d.repo, h, by, func(r ledger.Reader) ([]identity.ID, error) {
		v := d.At(r)
		ids := v.idsToHold(h)
		if v.err != nil {
			return nil, v.err
		}
		for _, text := range h.Patients {
			answer, err := v.Resolve(Question{Role: identity.Patient, Texts: []string{text}})
			switch {
			case errors.As(err, new(*TextError)), errors.Is(err, index.ErrBehind), errors.Is(err, index.ErrOutdated), errors.Is(err, index.ErrDamaged):
				// A hold is placed whatever state the index is in. Its ids are sought when a purge runs.
				v.err = nil
				continue
			case err != nil:
				return nil, err
			}
			ids = ids.With(answer.IDs()...)
			for _, candidate := range answer.Candidates {
				ids = ids.With(candidate.PatientIDs...)
			}
		}
		return ids, nil
	})
}

// idsToHold returns the ids of all whom the directory has under a hold's texts and ids. In doubt it holds too much.
func (v *View) idsToHold(h retention.Hold) (ids identity.Set) {
	var found []*people.Person
	for _, text := range h.Patients {
		before := len(found)
		parsed, _ := identity.Parse(identity.Patient, text) // a hold may have been placed on any text
		for _, id := range parsed {
			found = append(found, v.peopleCalled(identity.Patient, id)...)
		}
		if len(found) == before && identity.IsName(text) {
			named, _ := v.peopleNamed(parseNameQuery(text), identity.WholeWord, anyCard, 2*maxCandidates)
			found = append(found, named...)
		}
	}
	for _, id := range h.Linked {
		for _, card := range v.cardsClaiming(people.Claim{ID: id, Role: identity.Patient}) {
			found = append(found, v.personOf(card))
		}
		found = append(found, v.owners(identity.Patient, id).people...)
	}
	for _, p := range found {
		ids = ids.With(p.IDs(identity.Patient)...)
	}
	return ids
}

// widenHolds adds to each hold that a change may concern the ids that its person has now.
func (v *View) widenHolds(tx *ledger.Tx, touched map[string]bool, by selfaudit.Caller) error {
	if len(touched) == 0 {
		return nil
	}
	holds, err := retention.Holds(tx)
	if err != nil {
		return err
	}
	for _, h := range holds {
		if !v.concerns(h, touched) {
			continue
		}
		ids := v.idsToHold(h)
		if v.err != nil {
			return v.err
		}
		if err := retention.Widen(tx, v.directory.repo, h, ids, by); err != nil {
			return err
		}
	}
	return v.err
}

// concerns reports whether a change touched a hold's ids or name, or any other id of the cards that have them.
func (v *View) concerns(h retention.Hold, touched map[string]bool) bool {
	for _, id := range h.IDs() {
		if touched[idKey(identity.Patient, id)] {
			return true
		}
	}
	for _, text := range h.Patients {
		if words := parseNameQuery(text).words; len(words) > 0 && !slices.ContainsFunc(words, func(word string) bool { return !touched[word] }) {
			return true
		}
	}
	// A new card may join the person by a login or a Bundle's urn:uuid, which no hold lists.
	v.Prefetch(identity.Patient, h.Linked)
	for _, id := range h.Linked {
		for _, card := range v.cardsClaiming(people.Claim{ID: id, Role: identity.Patient}) {
			for _, own := range v.personOf(card).Cards {
				if slices.ContainsFunc(idKeysOf(own), func(key string) bool { return touched[key] }) {
					return true
				}
			}
		}
	}
	return false
}
