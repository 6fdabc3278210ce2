package lists

import (
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people"
)

const cleanRoster = "user,patient,household,department\nmüller,00123,h1,Ward 1\n,200,h1,\nnear,300,,ward 1\nfar,400,,Ward 2\n,500,h2,\n"

const (
	self       = people.Self
	family     = people.Family
	department = people.SameDepartment
	coworker   = people.Coworker
	unrelated  = people.Unrelated
)

// owner returns the one person whose card fits an id, or nil.
func owner(t *testing.T, cards []people.Card, role identity.Role, text string) (found *people.Person) {
	t.Helper()
	seen, err := identity.Parse(role, text)
	if err != nil {
		t.Fatal(err)
	}
	for i, card := range cards {
		if slices.ContainsFunc(card.IDs, func(c people.Claim) bool {
			return c.Role == role && identity.Compare(role, c.ID, seen[0]) > identity.NoMatch
		}) {
			if found != nil {
				t.Errorf("two cards have %s", text)
			}
			found = people.NewPerson([]*people.Card{&cards[i]})
		}
	}
	return found
}

func wantRelations(t *testing.T, file, user string, want map[string]people.Relation) {
	t.Helper()
	cards, _, err := ReadRoster([]byte(file))
	if err != nil {
		t.Fatal(err)
	}
	staff := owner(t, cards, identity.User, user)
	for patient, relation := range want {
		if got := people.RelationOf(staff, owner(t, cards, identity.Patient, patient), nil, time.Now()); got != relation {
			t.Errorf("%q: %s has relation %d, want %d", file, patient, got, relation)
		}
	}
}

func TestARosterGivesTheSameRelationsHoweverItIsSaved(t *testing.T) {
	replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(cleanRoster) }
	legacy, _ := charmap.Windows1252.NewEncoder().String(cleanRoster)
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(replace(",", "\t", "\n", "\r\n"))
	for name, file := range map[string]string{
		"clean": cleanRoster, "mark": "\ufeff" + cleanRoster, "Windows-1252": legacy, "Unicode text": wide,
		"semicolons": replace(",", ";"), "sep": "sep=:\r\n" + replace(",", ":"), "old Mac": replace("\n", "\r"),
		"title":    "Staff list, March\n,,,\n\n" + replace("\nnear", "\n,,,\n\nnear"),
		"synonyms": replace("user,patient,household,department", " Employee No. ,MRN,Family ID,UNIT"),
		"zeros":    replace("00123", "123"), "as text": replace("00123", `="00123"`, "200", "'200"), "as number": replace("200", "200.0"),
		"spaces": replace(",", " , "), "two pages": cleanRoster + cleanRoster,
	} {
		t.Run(name, func(t *testing.T) {
			wantRelations(t, file, "MÜLLER", map[string]people.Relation{
				"urn:oid:2.999|00123": self, "Patient/200": family, "300": department, "400": coworker, "500": unrelated, "600": unrelated,
			})
		})
	}
}

func TestEachLayoutOfARosterGivesItsRelations(t *testing.T) {
	type want = map[string]people.Relation
	wantRelations(t, "user,patient\nNurse\u00a0One,1\x00\n", "Nurse One", want{"1": self})
	wantRelations(t, "user,patient,relationship\nu,1,self\nu,2,Daughter\nu,3,colleague\n", "u", want{"1": self, "2": family, "3": department})
	wantRelations(t, "id,type,name,dob,address\nu,Staff,Nurse One,1990-01-02,1 High St.\n1,patient,NURSE ONE,1990-01-02,\n"+
		"2,patient,Two,,1 high st\n3,patient,Nurse One,1991-01-02,2 High St\n", "u", want{"1": self, "2": family, "3": unrelated})
	wantRelations(t, "user,patient,relatives\nPractitioner/u,\"https://a.example/Patient/1, s|7\",2;3\n", "Practitioner/u", want{
		"https://a.example/Patient/1": self, "Patient/1": self, "https://b.example/Patient/1": unrelated,
		"s|7": self, "t|7": unrelated, "Patient/7": unrelated, "3": family,
	})
	wantRelations(t, "user,NHS number,address\nu,943 476 5919,TBC\nv,4711,TBC\n", "u", want{"9434765919": self, "0004711": coworker})
	wantRelations(t, "user,patient,address,postcode\nu,,7 Oak Rd,01999\n,Patient/s,7 Oak Road,1999\n", "u", want{"Patient/s": family})
	wantRelations(t, "user,patient,relatives,ward\nu,,007,A\n,7;Patient/x,,B\n,8,,A\nv,9,1,\nu,1,,\n", "u", want{"Patient/x": family, "7": family, "8": unrelated, "9": family})
	wantRelations(t, "user,patient,email\nu,1,ward@h.example\nv,2,ward@h.example\n,3,p@h.example\n", "u", want{"2": coworker, "3": unrelated})

	// No flag can say which of 01/02 is the day, and it does not matter here.
	namesakes := "user,patient,name,dob,ward\nu,,Ann Lee,01/02/1990,A\nv,,Bo Ek,03/04/1980,A\n,1,Ann Lee,01/02/1990,\n"
	wantRelations(t, namesakes, "u", want{"1": self})
	wantRelations(t, namesakes, "v", want{"1": department})
}

func TestARostersErrorsNameLineAndCause(t *testing.T) {
	for file, want := range map[string]string{
		"user,mrn\nu,1\nv,9.43477E+11\n": `line 3, column "mrn": a spreadsheet has turned`,
		"user;mrn\nv;9,43477E+11\n":      `line 2, column "mrn": a spreadsheet has turned`,
		"user,mrn\nv,\"1,234,567\"\n":    `line 2, column "mrn": a spreadsheet has turned`,
		"user,mrn\nu,1\nv,2\nu,2\n":      "line 4: its ids belong to two different people",
		"user,mrn\nu,1\nv,1\n":           "line 3: this patient id is already another member of staff's",
		"user,mrn\nu,1,2\n":              "line 2 has more cells",
		"user,mrn\nu,\"1\nv,2\n":         "line 2: a quote is not closed",
		"user,mrn\nu,\"1\nv,2\"\n":       "line 2: a quote is not closed",
		"id,type\n1,visitor\n":           `line 2, column "id": the type must be`,
		"a,b\n1,2\n":                     "no header row",
		"user,mrn\n":                     "it lists no member of staff",
		"PK\x03\x04":                     "this workbook is damaged",
	} {
		if _, _, err := ReadRoster([]byte(file)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q:\n got %v\nwant %s", file, err, want)
		}
	}
}

func FuzzReadRoster(f *testing.F) {
	f.Add([]byte(cleanRoster))
	f.Add([]byte("sep=;\nid;type;relatives;relationship\nu;staff;\"1;2\";x\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		cards, _, err := ReadRoster(data)
		if err == nil && !slices.ContainsFunc(cards, func(c people.Card) bool { return c.Kind == people.KindStaff }) {
			t.Error("a roster with no staff was accepted")
		}
	})
}
