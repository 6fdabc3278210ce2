package people

import (
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/identity"
)

// address reads street|town|postcode.
func address(text string) Address {
	parts := strings.Split(text+"||", "|")
	return Address{Street: parts[0], Town: parts[1], Postcode: parts[2]}
}

func TestEachHomeIsOneInAllItsSpellingsAndNoOther(t *testing.T) {
	homes := [][]string{
		{"12 Elm St||01999", "12 ELM STREET|Springfield|1999", "12, Elm Street.|Springfield", "12 Elm St, Springfield, MA 01999-1234", "12 Elm St Springfield|Springfield|01999"},
		{"14 Elm St"}, {"1 Elm St"}, {"12 Elm Rd"}, {"12 N Elm St", "12 North Elm Street"}, {"12 S Elm St"},
		{"12a Elm St", "12 A Elm Street"}, {"12b Elm St"}, {"12-14 Elm St"}, {"1214 Elm St"}, {"12345 Elm St", "12345 Elm Street, Dayton 45402"},
		{"Flat 2, 14 High St||LS1 4AB", "14 High Street, Apt. 2|Leeds|ls14ab", "14 High St #2", "2/14 High St", "Flat 2 14 High St\nLeeds LS1 4AB"},
		{"Flat 3, 14 High St"}, {"Flat 14, 2 High St"}, {"14 High St"}, {"Flat 2A, 14 High St", "14 High St flat 2 a"}, {"Flat B, 14 High St"},
		{"Flat 1, Rose Court, 9 Low Rd"}, {"Flat 1, Oak Court, 9 Low Rd"}, {"9 Low Rd, Floor 1"}, {"9 Low Rd, Floor 2"},
		{"5 Mill Ln|Leeds"}, {"5 Mill Ln|York", "5 Mill Lane, York"}, {"6 Mill Ln||AB1 2CD"}, {"6 Mill Ln||AB1 2CE"},
		{"3 St John's Rd", "3 Saint Johns Road"}, {"350 5th Ave", "350 Fifth Avenue"}, {"350 6th Ave"},
		{"Müllerstraße 7|Berlin|13353", "Muellerstr. 7", "Müller Str.7, 13353 Berlin", "Müller-Strasse 7||13353"}, {"Müllerstraße 7a"}, {"Müllerweg 7"},
		{"Ringgasse 4/2", "Ringgasse 4 Top 2"}, {"Ringgasse 4/3"},
		{"8 bis, avenue de la République||75011", "8bis av. République, 75011 Paris"}, {"8 av de la République"}, {"2 bd Saint-Michel", "2, boulevard St Michel"},
		{"Rose Cottage, Mill Lane", "ROSE COTTAGE, Mill Ln||AB1 2CD"}, {"Ivy Cottage, Mill Lane"},
	}
	for i, spellings := range homes {
		for j, others := range homes {
			for _, a := range spellings {
				for _, b := range others {
					if got := address(a).SameHome(address(b)); got != (i == j) {
						t.Errorf("%q and %q: got %v\n%+v\n%+v", a, b, got, address(a).home(), address(b).home())
					}
				}
			}
		}
	}
}

func TestAPlaceholderIsNobodysHome(t *testing.T) {
	for _, text := range []string{
		"", "TBC", "-", "?", "0", "Unknown||LS1 4AB", "No Fixed Abode", "NFA", "homeless", "1 Unknown Street", "ohne festen Wohnsitz", "SDF",
		"Leeds", "|Leeds|LS1 4AB", "LS1 4AB", "Leeds LS1 4AB", "London SW1", "01999", "75001 Paris", "Springfield, MA 01999", "Springfield 01999||01999",
		"High Street|Leeds", "1 Any St||ZZ99 3VZ", "1 Any St, ZZ99 3WZ",
	} {
		if address(text).SameHome(address(text)) {
			t.Errorf("%q is a home: %+v", text, address(text).home())
		}
	}
}

func FuzzSameHome(f *testing.F) {
	f.Add("Flat 2, 14 High St||LS1 4AB", "14/2 Hauptstraße, 13353 Berlin")
	f.Fuzz(func(t *testing.T, a, b string) {
		if address(a).SameHome(address(b)) != address(b).SameHome(address(a)) {
			t.Error("the order matters")
		}
	})
}

func TestTheClosestRelationIsFound(t *testing.T) {
	day := time.Date(2024, 3, 1, 12, 0, 0, 0, time.UTC)
	id := func(value string) identity.ID {
		return identity.ID{Form: identity.Reference, Type: "Patient", Value: value}
	}
	person := func(value string, c Card) *Person {
		c.Key = Key{ID: value}
		c.IDs = []Claim{{ID: id(value), Role: identity.Patient}}
		return NewPerson([]*Card{&c})
	}
	named := func(name string) []Name { return []Name{{Text: name}} }
	staff := person("own", Card{
		Kind: KindStaff, Names: named("Ann Lee"), Born: "1990-01-02", Households: []string{"H1", "TBC"}, Addresses: []Address{address("1 Elm St")},
		Ties: []Tie{{id("son"), Family}}, Jobs: []Job{{Unit: "Ward 1"}, {Unit: "Ward 2", Period: Period{To: day}}},
	})
	lookalikes := []*Person{person("related", Card{Kind: KindRelative, Ties: []Tie{{id("mother"), Family}}})}
	for name, c := range map[string]struct {
		patient *Person
		want    Relation
	}{
		"own record":          {staff, Self},
		"same name and birth": {person("x", Card{Names: named("LEE, Ann Marie"), Born: "1990-01-02"}), Self},
		"twin":                {person("x", Card{Names: named("Anna Lee"), Born: "1990-01-02"}), Unrelated},
		"namesake":            {person("x", Card{Names: named("Ann Lee"), Born: "1990"}), Unrelated},
		"tie":                 {person("son", Card{}), Family},
		"id in another case":  {person("SON", Card{}), Unrelated},
		"tie the other way":   {person("x", Card{Ties: []Tie{{id("own"), Family}}}), Family},
		"lookalike's tie":     {person("mother", Card{}), Family},
		"household":           {person("x", Card{Households: []string{"h1"}}), Family},
		"no household":        {person("x", Card{Households: []string{"TBC"}}), Unrelated},
		"address":             {person("x", Card{Addresses: []Address{address("1 Elm Street")}}), Family},
		"same ward":           {person("x", Card{Kind: KindStaff, Jobs: []Job{{Unit: "ward1"}}}), SameDepartment},
		"earlier ward":        {person("x", Card{Kind: KindStaff, Jobs: []Job{{Unit: "Ward 2"}}}), Coworker},
		"unknown":             {nil, Unrelated},
	} {
		if got := RelationOf(staff, c.patient, lookalikes, day); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}
