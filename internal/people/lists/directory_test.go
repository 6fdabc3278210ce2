package lists_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/people/lists"
	"github.com/auditkeep/auditkeep/internal/testkit/cardtest"
	"github.com/auditkeep/auditkeep/internal/testkit/logtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func TestListsJoinByTheirIDsAndDoNotDouble(t *testing.T) {
	d := directory.New(logtest.Open(t, t.TempDir()).Repository)
	for range 2 {
		for _, list := range []struct{ system, file string }{
			{"2.999.1", "MRN,NHS number,Name\n0047,400 123 4567,Ann Lee\n0048,,Bo Ek\n"},
			{"2.999.2", "Patient ID,NHS no,Surname,Forename\nR1,4001234567,Lee,Ann\n0048,,Oz,Cy\n"},
			{"", "Login,Staff no,Badge\nalee,1,2\nbek,2,3\n"},
			{"", "user,patient\nCORP\\ALee,47\n"},
			{"", "MRN,Admitted,Ward\n0047,2024-03-01,A\n0047,2024-03-01,B\n"},
		} {
			im := d.NewImport(t.Context(), cardtest.Officer)
			testenv.Must(lists.Read(t.Context(), strings.NewReader(list.file), lists.Options{System: list.system}, im))
			testenv.Must(im.Flush())
		}
	}
	err := d.Read(t.Context(), func(v *directory.View) error {
		patientIDs := func(role identity.Role, text string) string {
			p := testenv.Must(v.Follow(role, cardtest.ID(role, text)))
			if p == nil {
				return "nobody"
			}
			return strings.Join(slices.Sorted(slices.Values(identity.Strings(p.IDs(identity.Patient)))), ",")
		}
		testenv.Equal(t, "a person in four lists", patientIDs(identity.User, "1"), "400 123 4567,4001234567,47,urn:oid:2.999.1|0047,urn:oid:2.999.2|R1")
		testenv.Equal(t, "one number in two systems", patientIDs(identity.Patient, "2.999.1|0048"), "urn:oid:2.999.1|0048")
		testenv.Equal(t, "whose badge is another's number", patientIDs(identity.User, "bek"), "")
		testenv.Equal(t, "that number", patientIDs(identity.User, "2"), "nobody")
		testenv.Equal(t, "counts", testenv.Must(v.Status()).Counts, directory.Counts{Patients: 4, Staff: 3, Contacts: 2})
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}
