package directory

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/people"
	"github.com/auditkeep/auditkeep/proof"
)

// Typed is an id as an officer gave it. A zero Role is taken from where the id is known.
type Typed struct {
	Role identity.Role
	Text string
}

// Refusal says why a link, an unlink or a forgetting was not done. It may quote ids and names, so it must not reach a process log.
type Refusal struct{ Reason string }

func (r *Refusal) Error() string { return r.Reason }

func refuse(format string, args ...any) error { return &Refusal{fmt.Sprintf(format, args...)} }

// Linked is the state after a link or an unlink.
type Linked struct {
	// Person is whom the first id stands for now. It is nil if the id stands alone.
	Person *people.Person
	// Warnings are sentences for the officer.
	Warnings []string
}

// Link says that some ids are one person's. They join the ids that an officer has already linked to any of them.
func (d *Directory) Link(ctx context.Context, ids []Typed, reason string, by selfaudit.Caller) (result Linked, err error) {
	if len(ids) < 2 {
		return result, refuse("a link needs at least two ids")
	}
	var claims []people.Claim
	_, err = d.update(ctx, by, "link", func(c *change) (err error) {
		if claims, result.Warnings, err = c.before.spellAll(ids); err != nil {
			return err
		}
		c.explain(claims, reason)
		return c.link(claims)
	})
	if err != nil {
		return result, err
	}
	result.Person, err = d.personWith(ctx, claims[0])
	if result.Person != nil && hasConflict(result.Person) {
		result.Warnings = append(result.Warnings, "These records have different names or dates of birth: check that they are one person's.")
	}
	return result, err
}

func hasConflict(p *people.Person) bool {
	return slices.ContainsFunc(p.Cards, func(card *people.Card) bool { return card.Kind != people.KindJob && card.Conflicts(p.Cards[0]) })
}

// explain makes the change's entry one that is never purged, with the ids and the reason.
func (c *change) explain(claims []people.Claim, reason string) {
	c.entry.Kind = proof.KindLink
	c.detail("reason", strings.TrimSpace(reason))
	for _, claim := range claims {
		c.detail(claim.Role.String(), claim.String())
	}
}

func (c *change) link(claims []people.Claim) error {
	var earlier []*people.Card
	for _, claim := range claims {
		for _, card := range c.before.cardsClaiming(claim) {
			if card.Kind == people.KindLink && !slices.Contains(earlier, card) {
				earlier = append(earlier, card)
			}
		}
	}
	link := &people.Card{Key: people.Key{Source: "link", ID: rand.Text()}, Kind: people.KindLink}
	var replaced *people.Card
	var all []people.Claim
	for i, card := range earlier {
		all = append(all, card.IDs...)
		if i == 0 {
			replaced = card
			link.Key = card.Key
		} else if err := c.replaceCard(card, nil); err != nil {
			return err
		}
	}
	for _, claim := range append(all, claims...) {
		if !slices.ContainsFunc(link.IDs, claim.Is) {
			link.IDs = append(link.IDs, people.Claim{ID: claim.ID, Role: claim.Role, Stated: true})
		}
	}
	if len(link.IDs) < 2 {
		return refuse("these are spellings of one id, which need no link")
	}
	return c.replaceCard(replaced, link)
}

func (v *View) cardsClaiming(claim people.Claim) (cards []*people.Card) {
	for _, h := range v.claimsLike(claim.Role, claim.ID) {
		if h.Is(claim) && !slices.Contains(cards, h.card) {
			cards = append(cards, h.card)
		}
	}
	return cards
}

func (d *Directory) personWith(ctx context.Context, claim people.Claim) (p *people.Person, err error) {
	err = d.Read(ctx, func(v *View) error {
		p, err = v.Who(claim.Role, []identity.ID{claim.ID}, "")
		return err
	})
	return p, err
}

// spellAll returns typed ids as the directory or the log spells them. One that neither knows takes the role of the others.
func (v *View) spellAll(ids []Typed) (claims []people.Claim, warnings []string, err error) {
	var unknown []Typed
	roles := map[identity.Role]bool{}
	for _, typed := range ids {
		claim, err := v.spell(typed)
		if errors.Is(err, errUnknown) {
			unknown = append(unknown, typed)
			continue
		}
		if err != nil {
			return nil, nil, err
		}
		if owners := v.owners(claim.Role, claim.ID); len(owners.people) > 1 {
			return nil, nil, refuse("several people have %s: unlink it first, and then link it to the right one", claim)
		}
		claims = append(claims, claim)
		roles[claim.Role] = true
	}
	for _, typed := range unknown {
		warnings = append(warnings, fmt.Sprintf("No event and no person has %s so far: check its spelling.", identity.Clean(typed.Text)))
		possible := rolesOf(typed)
		if len(possible) > 1 && len(roles) == 1 {
			possible = slices.DeleteFunc(possible, func(role identity.Role) bool { return !roles[role] })
		}
		for _, role := range possible {
			parsed, err := identity.Parse(role, typed.Text)
			if err != nil {
				return nil, nil, refuse("%q is not an id: %v", typed.Text, err)
			}
			claims = append(claims, people.Claim{ID: parsed[0], Role: role})
		}
	}
	return claims, warnings, v.err
}

func rolesOf(typed Typed) []identity.Role {
	parsed, err := identity.Parse(identity.Patient, typed.Text)
	switch {
	case typed.Role != 0:
		return []identity.Role{typed.Role}
	case err != nil, strings.HasPrefix(typed.Text, "name:"):
		return []identity.Role{identity.User}
	case parsed[0].Type == "Patient":
		return []identity.Role{identity.Patient}
	}
	return []identity.Role{identity.Patient, identity.User}
}

var errUnknown = errors.New("nobody has this id")

// spell returns the one id in the directory or the log that a typed one stands for.
func (v *View) spell(typed Typed) (people.Claim, error) {
	var best []people.Claim
	bestMatch := identity.Loose
	for _, role := range rolesOf(typed) {
		parsed, err := identity.Parse(role, typed.Text)
		if err != nil {
			return people.Claim{}, refuse("%q is not an id: %v", typed.Text, err)
		}
		known := v.spellings(role, parsed[0])
		for _, h := range v.claimsLike(role, parsed[0]) {
			known = append(known, h.ID)
		}
		for _, id := range known {
			claim := people.Claim{ID: id, Role: role}
			match := identity.Compare(role, parsed[0], id)
			if match > bestMatch {
				best = nil
				bestMatch = match
			}
			if match == bestMatch && !slices.ContainsFunc(best, claim.Is) {
				best = append(best, claim)
			}
		}
	}
	switch {
	case v.err != nil:
		return people.Claim{}, v.err
	case len(best) == 0:
		return people.Claim{}, errUnknown
	case len(best) > 1 && !v.areOnePerson(best):
		var choices []string
		for _, claim := range best {
			choices = append(choices, "the "+claim.Role.String()+" "+claim.String())
		}
		return people.Claim{}, refuse("%q is ambiguous: it could be %s", typed.Text, strings.Join(choices, " or "))
	}
	return best[0], nil
}

func (v *View) areOnePerson(claims []people.Claim) bool {
	first := v.owners(claims[0].Role, claims[0].ID)
	return first.match == identity.Exact && !slices.ContainsFunc(claims, func(claim people.Claim) bool {
		owners := v.owners(claim.Role, claim.ID)
		return owners.match != identity.Exact || !slices.Equal(owners.people, first.people)
	})
}
