package people

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/identity"
)

// Key names a card or contact at its source. Saving another with the same key replaces it.
type Key struct {
	// Source is a server's base and a resource type, or a kind of list. One source never has one person under two like ids.
	Source string `json:"source"`
	ID     string `json:"id"`
}

// Kind says what a card is.
type Kind string

// The kinds of card.
const (
	KindPatient Kind = "patient"
	KindStaff   Kind = "staff"
	// KindJob is a post of a member of staff, such as a PractitionerRole.
	KindJob      Kind = "job"
	KindRelative Kind = "relative"
	KindUnit     Kind = "unit"
	// KindLink is an officer's word that some ids are one person's.
	KindLink Kind = "link"
)

// Card is what one source says of one person or unit.
type Card struct {
	Key  Key  `json:"key"`
	Kind Kind `json:"kind"`
	// IDs has the card's own id first.
	IDs []Claim `json:"ids"`
	// Names has the one to show first.
	Names []Name `json:"names,omitempty"`
	// Born is a date as FHIR writes it: 1980, 1980-02 or 1980-02-03.
	Born       string    `json:"born,omitempty"`
	Addresses  []Address `json:"addresses,omitempty"`
	Households []string  `json:"households,omitempty"`
	Jobs       []Job     `json:"jobs,omitempty"`
	Ties       []Tie     `json:"ties,omitempty"`
	// Parents are the units that a unit is part of, or is run by.
	Parents []identity.ID `json:"parents,omitempty"`
	// Retired means that the source has merged this record into another, or no longer uses it.
	Retired bool `json:"retired,omitempty"`
	// Typed means that people keep the source by hand, so that its ids may have lost their zeros or their case.
	Typed bool `json:"typed,omitempty"`
	// Updated is when the source last changed it, if known. An older version does not replace a newer one.
	Updated time.Time `json:"updated,omitzero"`

	// Unlinked are those of IDs that an officer took off this card. The directory sets it, and keeps it when the card is replaced.
	Unlinked []Claim `json:"unlinked,omitempty"`
}

// Claim says that a card's person has an id.
type Claim struct {
	identity.ID
	Role identity.Role `json:"r"`
	// Stated means that the source says outright that whoever has this id is the same person, as a merge does.
	// Otherwise two cards that share an id are one person only if their names and dates of birth allow it.
	Stated bool `json:"stated,omitempty"`
	// Weak means that it is stated by a kind of link that systems also put between a mother and her child.
	Weak bool `json:"weak,omitempty"`
	// Local means that only other cards use this id, as with a Bundle's urn:uuid. It is not shown.
	Local bool `json:"local,omitempty"`
	// Shared means that the source also gives this id to someone else, so that it joins nobody.
	Shared bool `json:"shared,omitempty"`
}

// Claims returns the card's IDs without the unlinked ones.
func (c *Card) Claims() []Claim {
	if len(c.Unlinked) == 0 {
		return c.IDs
	}
	return slices.DeleteFunc(slices.Clone(c.IDs), func(claim Claim) bool {
		return slices.ContainsFunc(c.Unlinked, claim.Is)
	})
}

// Is reports whether two claims are of surely the same id.
func (c Claim) Is(other Claim) bool {
	return c.Role == other.Role && identity.Same(c.Role, c.ID, other.ID)
}

// Name is a person's name in parts or, where the source has no parts, as Text. A unit has only Text.
type Name struct {
	Given  string `json:"given,omitempty"`
	Family string `json:"family,omitempty"`
	Text   string `json:"text,omitempty"`
}

func (n Name) String() string {
	if n.Family == "" {
		return cmp.Or(n.Text, n.Given)
	}
	return strings.TrimSpace(n.Given + " " + n.Family)
}

// Address is where someone lives.
type Address struct {
	// Street is all lines before the town, such as "Flat 2, 14 High St".
	Street   string `json:"street,omitempty"`
	Town     string `json:"town,omitempty"`
	Postcode string `json:"postcode,omitempty"`
}

// Period is the times from From up to but not including To. A zero end is open.
type Period struct {
	From time.Time `json:"from,omitzero"`
	To   time.Time `json:"to,omitzero"`
}

// Contains reports whether a time is in the period.
func (p Period) Contains(t time.Time) bool {
	return !t.Before(p.From) && (p.To.IsZero() || t.Before(p.To))
}

// Job is a role in a unit, for a period.
type Job struct {
	Title string `json:"title,omitempty"`
	// Units are the ids of the unit, the most telling first.
	Units []identity.ID `json:"units,omitempty"`
	// Unit is its name. In a Person it is that of the unit's card, if there is one.
	Unit string `json:"unit,omitempty"`
	Period
}

// Tie says what a patient is to the card's person.
type Tie struct {
	Patient  identity.ID `json:"patient"`
	Relation Relation    `json:"relation"`
}

// Relation is what a patient is to a user. A closer one is greater. The numbers are stored.
type Relation uint8

// The relations.
const (
	Unrelated Relation = iota
	Coworker
	SameDepartment
	Family
	Self
)

// Conflicts reports whether two cards are plainly of different people, whatever id they share.
// A family name may change, so it does not count.
func (c *Card) Conflicts(other *Card) bool {
	if c.bornApart(other) {
		return true
	}
	if c.Kind == KindJob && other.Kind == KindJob {
		return c.statesAnyone() && other.statesAnyone() && !slices.ContainsFunc(c.IDs, other.states)
	}
	return c.namedApart(other)
}

// Contradicts reports whether two cards differ in both name and date of birth, which no slip of the pen explains.
func (c *Card) Contradicts(other *Card) bool { return c.bornApart(other) && c.namedApart(other) }

func (c *Card) bornApart(other *Card) bool {
	return !strings.HasPrefix(c.Born, other.Born) && !strings.HasPrefix(other.Born, c.Born)
}

func (c *Card) namedApart(other *Card) bool {
	for _, name := range c.Names {
		if slices.ContainsFunc(other.Names, name.mayBe) {
			return false
		}
	}
	return len(c.Names) > 0 && len(other.Names) > 0
}

func (c *Card) statesAnyone() bool {
	return slices.ContainsFunc(c.IDs, func(claim Claim) bool { return claim.Stated })
}

func (c *Card) states(claim Claim) bool {
	return slices.ContainsFunc(c.IDs, func(own Claim) bool { return own.Stated && own.Is(claim) })
}

func (n Name) mayBe(other Name) bool {
	if n.Given != "" && other.Given != "" {
		return !identity.NamesDiffer(n.Given, other.Given)
	}
	return !identity.NamesDiffer(n.String(), other.String())
}
