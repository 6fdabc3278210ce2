// Package cardtest writes the cards of synthetic people in a line, and loads them.
package cardtest

import (
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/people"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// Officer is who changes the directory in tests.
var Officer = selfaudit.Caller{Name: "officer", Role: "auditor"}

// ID reads an id in a role.
func ID(role identity.Role, text string) identity.ID {
	return testenv.Must(identity.Parse(role, text))[0]
}

// Patient returns a patient's card. who is "Given Family", perhaps followed by ", " and a date of birth.
// An id that starts with "=" is stated to be the same person's, as in a merge.
func Patient(who string, ids ...string) people.Card {
	return card(people.KindPatient, identity.Patient, who, ids)
}

// Staff is Patient for a member of staff.
func Staff(who string, ids ...string) people.Card {
	return card(people.KindStaff, identity.User, who, ids)
}

// Unit returns a unit's card.
func Unit(name, id string) people.Card {
	c := card(people.KindUnit, identity.Unit, "", []string{id})
	c.Names = []people.Name{{Text: name}}
	return c
}

func card(kind people.Kind, role identity.Role, who string, ids []string) people.Card {
	c := people.Card{Kind: kind}
	name, born, _ := strings.Cut(who, ", ")
	c.Born = born
	if given, family, _ := strings.Cut(name, " "); name != "" {
		c.Names = []people.Name{{Given: given, Family: family}}
	}
	for _, text := range ids {
		text, stated := strings.CutPrefix(text, "=")
		c.IDs = append(c.IDs, people.Claim{ID: ID(role, text), Role: role, Stated: stated})
	}
	own := c.IDs[0]
	c.Key = people.Key{Source: string(kind) + " " + own.Scope + " " + own.Type, ID: own.Value}
	return c
}

// Load imports cards.
func Load(tb testing.TB, d *directory.Directory, cards ...people.Card) directory.Imported {
	tb.Helper()
	im := d.NewImport(tb.Context(), Officer)
	for _, c := range cards {
		testenv.Check(tb, im.AddCard(c))
	}
	result, err := im.Flush()
	testenv.Check(tb, err)
	return result
}

// Typed returns ids as an officer would give them.
func Typed(texts ...string) (ids []directory.Typed) {
	for _, text := range texts {
		ids = append(ids, directory.Typed{Text: text})
	}
	return ids
}
