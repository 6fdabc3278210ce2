package detect

import (
	"slices"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people"
	"github.com/auditkeep/auditkeep/internal/people/directory"
)

// whoMayBe returns the people whom an event's user or patient may be. The view keeps any error.
//
// It takes more than a report does, since an officer reviews an alert and never learns of a missed one:
// an id without its base or system, a list's id under another name, and both of two people whose ids stand together.
func whoMayBe(v *directory.View, role identity.Role, m identity.Mention) (found []*people.Person) {
	if p, _ := v.Who(role, m.IDs, m.Name); p != nil {
		found = append(found, p)
		if len(m.IDs) == 1 || role == identity.User {
			return found
		}
	}
	for _, id := range m.IDs {
		// A user's number with no system might as well be a process id.
		unplaced := id.Scope == "" && (role == identity.Patient || id.Form == identity.Reference)
		p, _ := v.Follow(role, id)
		if p == nil && id.Form == identity.Identifier && id.Scope == "" {
			p, _ = v.Follow(role, identity.ID{Value: id.Value})
		}
		if p != nil && !slices.Contains(found, p) && (isListed(p) || unplaced && p.MayBeCalled(m.Name)) {
			found = append(found, p)
		}
	}
	return found
}

// isListed reports whether a person is on a list that is kept by hand, such as a roster.
func isListed(p *people.Person) bool {
	return slices.ContainsFunc(p.Cards, func(c *people.Card) bool { return c.Typed })
}
