package directory

import (
	"context"
	"errors"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/people"
)

// Unlink parts an id from others, by the smallest step that there is:
//
//  1. It undoes an officer's link of the id. The other ids of that link stay together.
//  2. Failing that, if the id is a record's own, it parts that record from the person's other records, as if never merged.
//  3. Failing that, it takes the id off the records that have it.
//
// Later imports do not undo it.
func (d *Directory) Unlink(ctx context.Context, id Typed, reason string, by selfaudit.Caller) (result Linked, err error) {
	var claim people.Claim
	_, err = d.update(ctx, by, "unlink", func(c *change) (err error) {
		claim, err = c.before.spell(id)
		if errors.Is(err, errUnknown) {
			return refuse("no event and no person has %s", identity.Clean(id.Text))
		}
		if err != nil {
			return err
		}
		c.explain([]people.Claim{claim}, reason)
		return c.unlink(claim)
	})
	if err != nil {
		return result, err
	}
	result.Person, err = d.personWith(ctx, claim)
	return result, err
}

func (c *change) unlink(claim people.Claim) error {
	v := c.before
	// A list's vaguer spelling, such as 4711 for urn:oid:2.999|0004711, is this id too.
	var claims []held
	best := v.owners(claim.Role, claim.ID)
	for _, h := range v.claimsLike(claim.Role, claim.ID) {
		if h.fits(claim.ID) >= identity.Loose && (h.Is(claim) || slices.Contains(best.people, v.personOf(h.card))) {
			claims = append(claims, h)
		}
	}
	if len(claims) == 0 {
		return refuse("%s is not linked to anything", claim)
	}
	links := slices.DeleteFunc(slices.Clone(claims), func(h held) bool { return h.card.Kind != people.KindLink })
	if len(links) > 0 {
		return c.takeOff(links)
	}
	for _, h := range claims {
		if bridges := v.bridgesOf(h); len(bridges) > 0 {
			return c.takeOff(bridges)
		}
	}
	return c.takeOff(claims)
}

// bridgesOf returns the claims that join a named record to the person's other named records, if h is that record's own id.
func (v *View) bridgesOf(h held) (bridges []held) {
	if h.card.IDs[0] != h.Claim || len(h.card.Names) == 0 {
		return nil
	}
	for _, own := range h.card.Claims() {
		for _, other := range v.joinedBy(held{own, h.card}) {
			switch {
			case other.card == h.card, other.card.Kind == people.KindLink, other.card.Kind == people.KindJob:
			case own == h.Claim:
				bridges = append(bridges, other)
			default:
				bridges = append(bridges, held{own, h.card})
			}
		}
	}
	return bridges
}

// takeOff takes claims off their cards.
func (c *change) takeOff(claims []held) error {
	edited := map[*people.Card]*people.Card{}
	for _, h := range claims {
		if edited[h.card] == nil {
			edited[h.card] = new(*h.card)
		}
		card := edited[h.card]
		if card.Kind == people.KindLink {
			card.IDs = slices.DeleteFunc(slices.Clone(card.IDs), h.Is)
		} else if !slices.ContainsFunc(card.Unlinked, h.Is) {
			card.Unlinked = append(slices.Clip(card.Unlinked), h.Claim)
		}
	}
	for old, card := range edited {
		if card.Kind == people.KindLink && len(card.IDs) < 2 {
			card = nil
		}
		if err := c.replaceCard(old, card); err != nil {
			return err
		}
	}
	return nil
}
