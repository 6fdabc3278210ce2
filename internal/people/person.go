package people

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/identity"
)

// Person is the cards that belong together: a patient, a member of staff or both. It does not change once made.
type Person struct {
	// Cards has the one to go by first.
	Cards []*Card
	// Jobs are those of all cards, with their units' names.
	Jobs []Job
	// Refuted are the Weak claims of the cards whose ids are plainly someone else's.
	Refuted []Claim
}

// NewPerson returns the person of some cards. The same cards give the same person in any order.
func NewPerson(cards []*Card) *Person {
	kinds := []Kind{KindPatient, KindStaff, KindRelative, KindUnit, KindJob, KindLink}
	rank := func(c *Card) int {
		rank := slices.Index(kinds, c.Kind)
		if c.Retired || len(c.Names) == 0 {
			rank += len(kinds)
		}
		return rank
	}
	p := &Person{Cards: slices.Clone(cards)}
	slices.SortFunc(p.Cards, func(a, b *Card) int {
		return cmp.Or(cmp.Compare(rank(a), rank(b)), strings.Compare(a.Key.Source, b.Key.Source), strings.Compare(a.Key.ID, b.Key.ID))
	})
	for _, c := range p.Cards {
		p.Jobs = append(p.Jobs, c.Jobs...)
	}
	return p
}

// Key tells the person from all others, for as long as their cards stay the same. It is not for showing.
func (p *Person) Key() Key { return p.Cards[0].Key }

// Name returns the name to show, or "".
func (p *Person) Name() string {
	for _, c := range p.Cards {
		if len(c.Names) > 0 {
			return c.Names[0].String()
		}
	}
	return ""
}

// MayBeCalled reports whether a name in an event agrees with any of the person's. It does if either is unknown.
func (p *Person) MayBeCalled(name string) bool {
	agrees := func(own Name) bool { return !identity.NamesDiffer(own.String(), name) }
	return p.Name() == "" || slices.ContainsFunc(p.Cards, func(c *Card) bool { return slices.ContainsFunc(c.Names, agrees) })
}

// Born returns the date of birth, or "".
func (p *Person) Born() (born string) {
	for _, c := range p.Cards {
		if len(c.Born) > len(born) {
			born = c.Born
		}
	}
	return born
}

// IDs returns the person's ids in a role, each once, the one to go by first.
func (p *Person) IDs(role identity.Role) (ids identity.Set) {
	for _, c := range p.Cards {
		for _, claim := range c.Claims() {
			if claim.Role == role && !claim.Local && !slices.Contains(p.Refuted, claim) {
				ids = ids.With(claim.ID)
			}
		}
	}
	return ids
}

// Has reports whether the person has an id in a role.
func (p *Person) Has(role identity.Role) bool { return len(p.IDs(role)) > 0 }

// IsStaff reports whether some source has the person as a member of staff. A relative has user ids too, and is not.
func (p *Person) IsStaff() bool {
	return slices.ContainsFunc(p.Cards, func(c *Card) bool { return c.Kind == KindStaff || c.Kind == KindJob })
}

// JobOn returns the roles and units that the person had at a time, each as one text. They are "" if none is known for then.
func (p *Person) JobOn(t time.Time) (title, unit string) {
	var titles, units []string
	for _, job := range p.Jobs {
		if !job.Contains(t) {
			continue
		}
		if job.Title != "" && !slices.Contains(titles, job.Title) {
			titles = append(titles, job.Title)
		}
		if job.Unit != "" && !slices.Contains(units, job.Unit) {
			units = append(units, job.Unit)
		}
	}
	return strings.Join(titles, " and "), strings.Join(units, " and ")
}
