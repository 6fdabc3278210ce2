package roster

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/auditkeep/auditkeep/internal/event"
)

const clean = "user,patient,household,department\nmüller,00123,h1,Ward 1\n,200,h1,\nnear,300,,ward 1\nfar,400,,Ward 2\n,500,h2,\n"

func relations(t *testing.T, file, user string, patients ...string) (got []Relation) {
	t.Helper()
	r, _, err := Parse([]byte(file))
	if err != nil {
		t.Fatal(err)
	}
	staff := r.Staff(&event.Agent{Who: event.Reference{Identifiers: []event.Identifier{{Value: user}}}})
	if staff == nil {
		t.Fatalf("%s is not found", user)
	}
	for _, patient := range patients {
		reference := event.ParseReference(patient, "")
		if reference.ID == "" {
			reference = event.Reference{Identifiers: []event.Identifier{event.ParseToken(patient)}}
		}
		relation, _ := r.Relation(staff, &reference)
		got = append(got, relation)
	}
	return got
}

func want(t *testing.T, got []Relation, want ...Relation) {
	t.Helper()
	if string(got) != string(want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestAsSpreadsheetsSaveIt(t *testing.T) {
	replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	legacy, _ := charmap.Windows1252.NewEncoder().String(clean)
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(replace(",", "\t", "\n", "\r\n"))
	for name, file := range map[string]string{
		"clean": clean, "mark": "\ufeff" + clean, "Windows-1252": legacy, "Unicode text": wide,
		"semicolons": replace(",", ";"), "sep": "sep=:\r\n" + replace(",", ":"), "old Mac": replace("\n", "\r"),
		"title":    "Staff list, March\n,,,\n\n" + replace("\nnear", "\n,,,\n\nnear"),
		"synonyms": replace("user,patient,household,department", " Employee No. ,MRN,Family ID,UNIT"),
		"zeros":    replace("00123", "123"), "as text": replace("00123", `="00123"`, "200", "'200"), "as number": replace("200", "200.0"),
		"spaces": replace(",", " , "), "two pages": clean + clean,
	} {
		t.Run(name, func(t *testing.T) {
			want(t, relations(t, file, "MÜLLER", "urn:oid:2.999|00123", "Patient/200", "300", "400", "500", "600"),
				Self, Family, SameDepartment, Coworker, Unrelated, Unrelated)
		})
	}
}

func TestLayouts(t *testing.T) {
	want(t, relations(t, "user,patient\nNurse\u00a0One,1\x00\n", "Nurse One", "1"), Self)
	want(t, relations(t, "user,patient,relationship\nu,1,self\nu,2,Daughter\nu,3,colleague\n", "u", "1", "2", "3"), Self, Family, SameDepartment)
	want(t, relations(t, "id,type,name,dob,address\nu,Staff,Nurse One,1990-01-02,1 High St.\n1,patient,NURSE ONE,1990-01-02,\n"+
		"2,patient,Two,,1 high st\n3,patient,Nurse One,1991-01-02,2 High St\n", "u", "1", "2", "3"), Self, Family, Unrelated)
	want(t, relations(t, "user,patient,relatives\nPractitioner/u,\"https://a.example/Patient/1, s|7\",2;3\n", "u",
		"https://a.example/Patient/1", "Patient/1", "https://b.example/Patient/1", "s|7", "t|7", "Patient/7", "3"),
		Self, Self, Unrelated, Self, Unrelated, Unrelated, Family)
}

func TestErrorsNameLineAndCause(t *testing.T) {
	for file, want := range map[string]string{
		"user,mrn\nu,1\nv,9.43477E+11\n": `line 3, column "mrn": a spreadsheet has turned`,
		"user;mrn\nv;9,43477E+11\n":      `line 2, column "mrn": a spreadsheet has turned`,
		"user,mrn\nv,\"1,234,567\"\n":    `line 2, column "mrn": a spreadsheet has turned`,
		"user,mrn\nu,1\nv,2\nu,2\n":      "line 4: its ids belong to two different people",
		"user,mrn\nu,1\nv,1\n":           "line 3: this patient id is already another member of staff's",
		"user,mrn\nu,1,2\n":              "line 2 has more cells",
		"user,mrn\nu,\"1\nv,2\n":         "line 2: a quote is not closed",
		"id,type\n1,visitor\n":           "line 2: the type must be",
		"a,b\n1,2\n":                     "no header row",
		"user,mrn\n":                     "it lists no member of staff",
		"PK\x03\x04":                     "this is a workbook",
	} {
		if _, _, err := Parse([]byte(file)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q:\n got %v\nwant %s", file, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(clean))
	f.Add([]byte("sep=;\nid;type;relatives;relationship\nu;staff;\"1;2\";x\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if r, _, err := Parse(data); err == nil && r.StaffCount == 0 {
			t.Error("a roster with no staff was accepted")
		}
	})
}
