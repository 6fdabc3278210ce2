package identity

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func parsed(role Role, text string) ID { return testenv.Must(Parse(role, text))[0] }

func TestWhatPeopleTypeIsRead(t *testing.T) {
	for want, texts := range map[string][]string{
		"Patient/7": {
			"Patient/7", "patient/7", "PATIENT/7", " /Patient/7/ ", "Patient/7/_history/2", "Patient/7/_history", "Patient/7?_format=json",
			"Patient/7/$everything", `"Patient/7"`, "<Patient/7>", "\ufeffPatient/7\u200b",
		},
		"https://ehr.example/fhir/Patient/7": {"HTTPS://EHR.example:443/fhir/patient/7#top"},
		"urn:oid:2.999.1|0042": {
			"2.999.1|0042", "urn:oid:2.999.1 | 0042", "0042^^^&2.999.1&ISO", "0042^^^MRN&amp;2.999.1&amp;ISO^PI",
			"Patient?identifier=urn:oid:2.999.1%7C0042", "urn:oid:2.999.1%7c0042",
		},
		"943 476 5919": {"943\u00a0476\u202f5919", "９４３ 476 5919"},
		"0042":         {"'0042", `="0042"`, "0042^^^"},
		"12-34":        {"12\u201334"},
		"AB/123":       {"AB/123"},
	} {
		for _, text := range texts {
			testenv.Equal(t, text, parsed(Patient, text).String(), want)
		}
	}
	for text, want := range map[string]error{"": ErrEmpty, " ": ErrEmpty, "urn:x|": ErrEmpty, "Patient/": ErrEmpty, "Observation/1": ErrNotPatient} {
		if _, err := Parse(Patient, text); !errors.Is(err, want) {
			t.Errorf("%q gives %v, want %v", text, err, want)
		}
	}
}

func TestACellThatASpreadsheetRuinedIsAnError(t *testing.T) {
	for _, cell := range []string{"9.43477E+09", "9,43477E+09", "1E+11", "9,434,765,919", "12-Mar", "#####", "urn:x|9.43477E+09"} {
		if _, err := ParseCell(Patient, cell); !errors.Is(err, ErrRuined) {
			t.Errorf("%q gives %v", cell, err)
		}
	}
	for cell, want := range map[string]string{"4711.0": "4711", "4711,00": "4711", "12E45": "12E45", "756.1234.5678.97": "756.1234.5678.97"} {
		testenv.Equal(t, cell, testenv.Must(ParseCell(Patient, cell))[0].Value, want)
	}
}

func TestHowWellSpellingsMatch(t *testing.T) {
	const north = "https://north.example/Patient/7"
	for _, test := range []struct {
		role         Role
		listed, seen string
		match        Match
		same         bool
	}{
		{Patient, north, north, Exact, true},
		{Patient, "Patient/7", north, Open, false},
		{Patient, north, "Patient/7", Unplaced, false},
		{Patient, north, "https://south.example/Patient/7", NoMatch, false},
		{Patient, "Patient/aB", "Patient/Ab", Loose, false},
		{Patient, "Patient/7", "Patient/07", NoMatch, false},
		{Patient, "Patient/7", "urn:x|7", NoMatch, false},
		{Patient, "7", "urn:x|7", Open, false},
		{Patient, "|7", "urn:x|7", NoMatch, false},
		{Patient, "urn:x|7", "|7", Unplaced, false},
		{Patient, "urn:x|7", "urn:y|7", NoMatch, false},
		{Patient, "urn:x|42", "urn:x|0042", Loose, false},
		{Patient, "urn:x|420", "urn:x|42", NoMatch, false},
		{Patient, "urn:x|943 476 5919", "urn:x|9434765919", Loose, true},
		{Patient, "urn:x|1-23", "urn:x|12-3", Loose, false},
		{Patient, "urn:x|ab1", "urn:x|AB1", Loose, true},
		{User, "N0142", "urn:x|n0142", Loose, false},
		{User, "|JM\u00fcller", "|jmu\u0308ller", Loose, true},
		{User, "|jmuller", "|jm\u00fcller", NoMatch, false},
		{User, `|CORP\\ada`, "|ada@corp.example.org", Loose, true},
		{User, `|CORP\\ada`, `|LAB\\ada`, NoMatch, false},
		{User, "ada@one.example", "|ada@two.example", NoMatch, false},
		{User, "j.smith", "|jsmith", NoMatch, false},
		{Patient, "https://fhir.nhs.uk/Id/nhs-number|9434765919", "9434765919^^^&2.16.840.1.113883.2.1.4.1&ISO", Exact, true},
		{User, "7", "Device/7", NoMatch, false},
		{User, "urn:x|ada", `|CORP\\ada`, Loose, false},
		{User, "urn:x|1234", "|1234", Unplaced, false},
	} {
		listed := parsed(test.role, test.listed)
		seen := parsed(test.role, test.seen)
		testenv.Equal(t, test.listed+" and "+test.seen,
			fmt.Sprint(Compare(test.role, listed, seen), Same(test.role, listed, seen), Same(test.role, seen, listed)), fmt.Sprint(test.match, test.same, test.same))
	}
}

func TestNamesDifferOnlyIfTheyCannotBeOne(t *testing.T) {
	for other, want := range map[string]bool{
		"M\u00dcLLER^ANNA^M": false, "Dr A. Muller": false, "Mueller, Anna (1980)": false, "Anna": false, "Patient/7": false, "Patient 7": false, "unknown": false,
		"Anonymous": false, "UNKNOWN^FEMALE": false, "M\u00fcller, A (F, 54y)": false, "Bob Male (M, 54y)": true,
		"Bob M\u00fcller": true, "Anna Jones": true,
	} {
		testenv.Equal(t, other, NamesDiffer("Anna M\u00fcller", other), want)
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"patient/7/_history/1", "7^^^&1.2&ISO~8^^^A", `CORP\ada`, "00-4 2", `a\|b|c`, "name:Ann", "M\u00fc"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, role := range []Role{Patient, User} {
			ids, _ := Parse(role, text)
			for _, id := range ids {
				if id.Value == "" || Compare(role, id, id) != Exact || !Same(role, id, id) {
					t.Fatalf("%q gives %+v", text, id)
				}
			}
		}
		// The index skips whatever MayStart denies. Signs outside ASCII that fold into it, such as the kelvin, are not sought.
		folded := Fold(Patient, text)
		if isWide := func(r rune) bool { return r >= 0x80 }; strings.ContainsFunc(text, isWide) == strings.ContainsFunc(folded, isWide) {
			for end := range len(text) + 1 {
				if !MayStart(folded, []byte(text[:end])) {
					t.Fatalf("%q would be skipped at %q", text, text[:end])
				}
			}
		}
	})
}
