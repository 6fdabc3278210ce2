package lists

import (
	"fmt"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/event/identity"
)

func TestAWatchListIsReadAsPeopleSaveIt(t *testing.T) {
	for file, want := range map[string]string{
		"\ufeff# famous\r\n\"Patient/1/_history/2\"\nurn:oid:2.999|7\n#off\n7^^^&2.999&ISO\n": "2 [Patient/1] ;3 [urn:oid:2.999|7] ;5 [urn:oid:2.999|7] ;",
		"4711  # the judge, retired\n4712# too\n":                                             "1 [4711] the judge, retired;2 [4712] too;",
		"4711,,\n,,\n400 123 4567,\n4712;Ann Lee\n4713\t2024-01-02\n":                         "1 [4711] ;3 [400 123 4567] ;4 [4712] ;5 [4713] ;",
		"# patient\nabc\n=\"007\"\n8.0\n":                                                     "2 [abc] ;3 [007] ;4 [8] ;",
		"NHS Number\n4711\nNHS Number\n4712 # x\n":                                            "2 [4711] ;4 [4712] x;",
		"VIPs for 2024\n\nName;MRN;NHS No;Reason\nAnn Lee;1;2;mayor\nBo Ek;n/a;3;\n":          "4 [1 2] mayor;5 [3] ;",
		"ID,Patient,MRN,System\n1,Ann Lee,7,2.999\n":                                          "2 [urn:oid:2.999|7] ;",
		"4711,patient\n4712\n":                                                                "1 [4711] ;2 [4712] ;",
		"4711\nMRN\n4712\n":                                                                   "1 [4711] ;3 [4712] ;",
	} {
		entries, _, err := ReadWatchList([]byte(file))
		var got string
		for _, w := range entries {
			got += fmt.Sprintf("%d %v %s;", w.Line, identity.Strings(w.IDs), w.Note)
		}
		if err != nil || got != want {
			t.Errorf("%q:\n got %s, %v\nwant %s", file, got, err, want)
		}
	}
}

func TestALineThatCannotBeAnIDIsAnError(t *testing.T) {
	for file, want := range map[string]string{
		"1\n4.00123E+09\n":        "line 2: a spreadsheet has turned",
		"4,00123E+09\n":           "line 1: a spreadsheet has turned",
		"MRN,Name\n####,Ann\n":    `line 2, column "MRN": a spreadsheet has turned`,
		"1,234,567\n":             "line 1: a spreadsheet has turned",
		"4711,4712\n":             "line 1: it may hold several ids",
		"1\nAnn Lee\n":            "line 2: this is not a patient's id",
		"4711 the judge\n":        "line 1: this is not a patient's id",
		"TBC\n":                   "line 1: this is not a patient's id",
		"Practitioner/1\n":        "line 1: it is a reference to something other",
		"MRN,Name\n,Ann Lee\n":    "line 2: there is no id",
		"Name,Ward\nAnn Lee,B2\n": "line 2: ",
	} {
		if _, _, err := ReadWatchList([]byte(file)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q:\n got %v\nwant %s", file, err, want)
		}
	}
}

func FuzzReadWatchList(f *testing.F) {
	f.Add([]byte("# famous\r\n\"Patient/1/_history/2\"\nurn:oid:2.999|7 # note\n7^^^&2.999&ISO\n"))
	f.Add([]byte("Name;MRN;System\nAnn;1;s\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		entries, _, _ := ReadWatchList(data)
		for _, w := range entries {
			if len(w.IDs) == 0 || w.Text == "" || w.Line < 1 {
				t.Errorf("%+v names nobody", w)
			}
		}
	})
}
