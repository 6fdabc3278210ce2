package directory

import (
	"slices"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/people"
)

// Doubt says why an id in the log was left out of an answer.
type Doubt uint8

// The doubts.
const (
	// NoBase means that the events give no base or system, so the id may be another server's.
	NoBase Doubt = iota + 1
	// Resembles means that it is spelt almost like an id that is covered.
	Resembles
	// Shared means that it fits somebody else just as well.
	Shared
)

// LeftOut is an id in the log that may be the person's.
type LeftOut struct {
	ID  identity.ID
	Why Doubt
}

// Guess is an id in the log that was taken for one that is spelt otherwise.
type Guess struct{ Listed, Found identity.ID }

// coverage is how a person's ids stand in the log.
type coverage struct {
	ids     identity.Set
	guesses []Guess
	leftOut []LeftOut
}

func (v *View) spellings(role identity.Role, ids ...identity.ID) []identity.ID {
	found, err := v.log.Spellings(role, ids...)
	v.fail(err)
	return found
}

// coverageOf finds a person's ids in the log. It takes supposed as if the log had them too.
func (v *View) coverageOf(p *people.Person, role identity.Role, supposed ...identity.ID) (c coverage) {
	var claims []held
	for _, card := range p.Cards {
		for _, claim := range card.Claims() {
			if claim.Role == role && !claim.Local {
				claims = append(claims, held{claim, card})
			}
		}
	}
	seen := identity.Set(v.spellings(role, p.IDs(role)...)).With(supposed...)
	sure := make([][]identity.ID, len(claims))
	unsure := make([][]identity.ID, len(claims))
	for i, h := range claims {
		for _, id := range seen {
			match := v.fit(h, id)
			if match == identity.NoMatch {
				c.leftOut = append(c.leftOut, v.inOtherSystem(role, h.ID, id)...)
				continue
			}
			switch owners := v.owners(role, id).people; {
			case len(owners) == 0:
				c.leftOut = append(c.leftOut, LeftOut{id, doubtAbout(id)})
			case !slices.Contains(owners, p), match == identity.Unplaced:
			case len(owners) > 1:
				c.leftOut = append(c.leftOut, LeftOut{id, Shared})
			case match == identity.Exact:
				sure[i] = append(sure[i], id)
			default:
				unsure[i] = append(unsure[i], id)
			}
		}
		c.ids = c.ids.With(sure[i]...)
	}
	for i, h := range claims {
		v.guess(&c, h, sure[i], unsure[i])
	}
	return c
}

// inOtherSystem leaves out an id that does not match a listed one, if it may be the same and is nobody's.
func (v *View) inOtherSystem(role identity.Role, listed, seen identity.ID) []LeftOut {
	if !identity.MayBe(role, listed, seen) || len(v.owners(role, seen).people) > 0 {
		return nil
	}
	return []LeftOut{{seen, Resembles}}
}

func doubtAbout(id identity.ID) Doubt {
	if id.Scope == "" {
		return NoBase
	}
	return Resembles
}

// guess covers the ids that a claim fits only vaguely, if all that it fits are one person's.
func (v *View) guess(c *coverage, h held, sure, unsure []identity.ID) {
	alike := func(a, b identity.ID) bool {
		// A list's login is that login in every system.
		return c.has(a) && c.has(b) || h.Role == identity.User && identity.SameLogin(a, b)
	}
	one := len(v.group(h.Role, slices.Concat(sure, unsure), alike)) == 1
	isKnown := slices.ContainsFunc(slices.Concat(sure, unsure), c.has)
	for _, id := range unsure {
		switch {
		case c.has(id):
		case one:
			c.ids = c.ids.With(id)
			c.guesses = append(c.guesses, Guess{h.ID, id})
		case isKnown:
			c.leftOut = append(c.leftOut, LeftOut{id, Resembles})
		default:
			c.leftOut = append(c.leftOut, LeftOut{id, Shared})
		}
	}
}

func (c *coverage) has(id identity.ID) bool { return slices.Contains(c.ids, id) }

// group divides ids in the log into those that cannot be told apart: each two of a group are the same,
// are alike, or one stands only in events that have the other too, so that it adds none.
func (v *View) group(role identity.Role, ids []identity.ID, alike func(a, b identity.ID) bool) (groups [][]identity.ID) {
	// Asking the index about each pair of very many would take long, and they are not one person anyway.
	const mostCompared = 8
	together := func(a, b identity.ID) bool {
		return identity.Same(role, a, b) || alike != nil && alike(a, b) ||
			len(ids) <= mostCompared && (v.onlyBeside(role, a, b) || v.onlyBeside(role, b, a))
	}
	for _, id := range ids {
		at := slices.IndexFunc(groups, func(group []identity.ID) bool {
			return !slices.ContainsFunc(group, func(member identity.ID) bool { return !together(id, member) })
		})
		if at < 0 {
			groups = append(groups, []identity.ID{id})
		} else {
			groups[at] = append(groups[at], id)
		}
	}
	return groups
}

// onlyBeside reports whether every event that has a also has b, and the newest has both in one entity or agent.
func (v *View) onlyBeside(role identity.Role, a, b identity.ID) bool {
	place := search.PlaceOf(role)
	alone, err := v.log.Count(search.And{search.Having(place, a), search.Not{Expr: search.Having(place, b)}})
	v.fail(err)
	if alone > 0 {
		return false
	}
	beside, err := v.log.Beside(role, identity.Set{a}, 1)
	v.fail(err)
	return slices.Contains(beside.IDs, b)
}
