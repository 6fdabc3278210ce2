package lists

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/people"
)

// recording is a sink that writes one line for each card and contact.
type recording struct {
	discard
	lines []string
	keys  []people.Key
}

func periodText(p people.Period) string {
	return strings.ReplaceAll(p.From.UTC().Format("2006-01-02T15")+".."+p.To.UTC().Format("2006-01-02T15"), "0001-01-01T00", "")
}

func (r *recording) AddCard(c people.Card) error {
	line := string(c.Kind)
	for _, claim := range c.IDs {
		line += " " + claim.String()
		if claim.Shared {
			line += "(shared)"
		}
	}
	line += fmt.Sprintf(" %v %s", c.Names, c.Born)
	for _, a := range c.Addresses {
		line += fmt.Sprint(" ", a)
	}
	for _, job := range c.Jobs {
		line += fmt.Sprintf(" {%s in %s %s}", job.Title, job.Unit, periodText(job.Period))
	}
	r.lines = append(r.lines, strings.Join(strings.Fields(line), " "))
	r.keys = append(r.keys, c.Key)
	return nil
}

func (r *recording) AddContact(c people.Contact) error {
	r.lines = append(r.lines, strings.TrimSpace(fmt.Sprintf("%s %s %s %v %v %s", c.Kind, c.Patient, periodText(c.Period), c.UnitNames, c.Staff, c.Status)))
	r.keys = append(r.keys, c.Key)
	return nil
}

func record(t *testing.T, file string, options Options) (*recording, Report) {
	t.Helper()
	var got recording
	report, err := Read(t.Context(), strings.NewReader(file), options, &got)
	if err != nil {
		t.Fatalf("%q: %v", file, err)
	}
	return &got, report
}

func TestAListIsKnownByItsHeadings(t *testing.T) {
	for _, c := range []struct {
		file    string
		options Options
		kind    Kind
		want    string
	}{
		{
			"Login,Employee #,Name,Job title,Ward,Start date,End date\nalee,7,\"Lee, Ann\",Nurse,A,13/01/2020,31/12/2022\nbek,8,Bo Ek,Clerk,,,9999-12-31\nALEE,7,Ann Lee,Sister,B,01/02/2023,\n",
			Options{}, Staff,
			"staff bek 8 [Bo Ek] {Clerk in ..}; staff alee 7 ALEE [Ann Lee Ann Lee] {Nurse in A 2020-01-13T00..2023-01-01T00} {Sister in B 2023-02-01T00..}",
		},
		{
			"NHS No,Hospital number,Surname,Forename,DOB,House no,Street,Town,Post code\n400 123 4567,007,Null,Bo,3 Feb 55,4,Elm St,Leeds,LS1 4AB\nTotal: 1\n",
			Options{System: "2.999"}, Patients, "patient urn:oid:2.999|007 400 123 4567 [Bo Null] 1955-02-03 {4 Elm St Leeds LS1 4AB}",
		},
		{"NHS number,Name\n4001234567,Bo Ek\n", Options{System: "urn:nhs"}, Patients, "patient urn:nhs|4001234567 [Bo Ek]"},
		{"MRN,System,CHI (urn:chi),Patient\n1,a,5,Bo Ek\n1,b,6,Bo Ek\n", Options{}, Patients, "patient a|1 urn:chi|5 [Bo Ek]; patient b|1 urn:chi|6 [Bo Ek]"},
		{"MRN,NHS,Name,Doctor\n1,5,Bo Ek,d\n2,5,,d\n", Options{}, Patients, "patient 1 5 2 [Bo Ek]"},
		{"PID;Name;Vorname;Geburtsdatum\n1;Ek;Bo;01.02.1980\n", Options{}, Patients, "patient 1 [Bo Ek] 1980-02-01"},
		{
			"MRN,Admitted,Discharged,Ward,Consultant,Status\n1,2024-03-01 10:00,2024-03-02,A,u,Finished\n1,2024-03-01 10:00,2024-03-02,A,v;w,Finished\n2,2024-03-01 09:00,,B,,\n",
			Options{Zone: time.FixedZone("", 3600)}, Visits, "visit 1 2024-03-01T09..2024-03-02T23 [A] [u v w] finished; visit 2 2024-03-01T08.. [B] []",
		},
		{"Patient ID,Appointment date,Time,Clinic\n1,01/03/2024,0930,Eye\n", Options{DateOrder: "dmy"}, Visits, "appointment 1 2024-03-01T09..2024-03-02T00 [Eye] []"},
		{"Patient,Date,Start time,End time\n1,2024-03-01,00:00:00,11:00\n", Options{}, Visits, "visit 1 2024-03-01T00..2024-03-01T11 [] []"},
		{"user,patient,relatives\nu,1,2\n,Patient/3;4,\n", Options{}, Roster, "staff u 1 []; patient 2 []; patient Patient/3 4 []"},
		{"user,patient,start\nu,1,2024-03-01\n", Options{Kind: Roster}, Roster, "staff u 1 [] { in 2024-03-01T00..}"},

		// Two people in one list stay two.
		{"MRN,Name\n1,Ann Lee\n1,Bo Ek\n01,Ann Lee\n", Options{}, Patients, "patient 1(shared) [Ann Lee]; patient 1(shared) [Bo Ek]; patient 01 [Ann Lee]"},
		{"Staff no,Badge\n1,2\n2,3\n4,4\n", Options{}, Staff, "staff 1 2(shared) []; staff 2(shared) 3 []; staff 4 []"},
		{"Staff no,Login\n1,ward\n2,ward\n", Options{}, Staff, "staff 1 ward(shared) []; staff 2 ward(shared) []"},
		{"Staff no,Login\n1,a\n2,b\n2,c\n", Options{}, Staff, "staff 1 a []; staff 2 b c []"},
	} {
		got, report := record(t, c.file, c.options)
		if lines := strings.Join(got.lines, "; "); lines != c.want || report.Tables[0].Kind != c.kind {
			t.Errorf("%q:\n got %s: %s\nwant %s: %s", c.file, report.Tables[0].Kind, lines, c.kind, c.want)
		}
		seen := map[people.Key]bool{}
		for _, key := range got.keys {
			if seen[key] {
				t.Errorf("%q: %q is used twice", c.file, key)
			}
			seen[key] = true
		}
	}
}

func TestAnUpdatedRowKeepsItsKey(t *testing.T) {
	for before, after := range map[string]string{
		"MRN,Start,End,Ward\n1,2024-03-14 10:00,,A 1\n": "Ward;Patient;Start;End\na1;1;14/03/2024 10:00:00;15/03/2024\n",
		"Visit no,MRN,Start\nv1,1,2024-03-14\n":         "Visit no,MRN,Start\nv1,2,2024-03-15\n",
		"MRN,Name\nab1,Ann Lee\n":                       "NHS number,MRN,Name\n5,AB1,Ann Ek\n",
	} {
		first, _ := record(t, before, Options{})
		second, _ := record(t, after, Options{})
		if first.keys[0] != second.keys[0] {
			t.Errorf("%q became %q", first.keys[0], second.keys[0])
		}
	}
}

func TestAFaultOnTheLastLineGivesTheSinkNothing(t *testing.T) {
	for file, want := range map[string]string{
		"MRN,Name\n1,Ann\n4.00123E+09,Bo\n":      `line 3, column "MRN": a spreadsheet has turned`,
		"MRN,Name\n1,Ann\n#REF!,Bo\n":            `line 3, column "MRN": a formula has failed`,
		"MRN,DOB\n1,1980-01-01\n2,01/02/1980\n":  `line 3, column "DOB": the day or the month may be first: give --date-order`,
		"MRN,Start\n1,2024-01-01\n2,yesterday\n": `line 3, column "Start": this is not a date`,
		"user,MRN\nw,9\nu,1\nv,1\n":              "line 4: this patient id is already",
	} {
		var got recording
		_, err := Read(t.Context(), strings.NewReader(file), Options{}, &got)
		if err == nil || !strings.HasPrefix(err.Error(), want) || len(got.lines) > 0 {
			t.Errorf("%q: got %v and %q, want %s", file, err, got.lines, want)
		}
	}
}

func TestWhatIsLeftOutIsSaid(t *testing.T) {
	_, report := record(t, "MRN,Name,Diet\n1,Ann,\nTBC,Bo,\n,Cy,\n", Options{})
	want := `the column "Diet" is not used; line 3 and 1 more: the row has no id, and was left out`
	if got := strings.Join(report.Warnings, "; "); got != want || report.Patients != 1 {
		t.Errorf("got %+v", report)
	}
}

func FuzzRead(f *testing.F) {
	f.Add("MRN,NHS,Name,DOB,Address\n1,2,\"Lee, Ann\",1980-01-02,1 Elm St\n2,1,Bo,,\n")
	f.Add("Visit id,Patient,Date,Time,End,Staff\nv,1,2024-03-01,930,,u\n")
	f.Add("Login,Email,Role,From\nu,u@h,Nurse,14/3/24\n")
	f.Fuzz(func(t *testing.T, file string) {
		var got recording
		if _, err := Read(t.Context(), strings.NewReader(file), Options{}, &got); err != nil && len(got.lines) > 0 {
			t.Errorf("the sink was given %q before %v", got.lines, err)
		}
	})
}

func BenchmarkReadPatients(b *testing.B) {
	const rows = 100_000
	file := []byte("MRN,NHS number,Surname,Forename,DOB,Address,Postcode\n")
	for i := range rows {
		file = fmt.Appendf(file, "%07d,400%07d,Lee,Ann,%d/3/1980,%d Elm Street,LS1 4AB\n", i, i, i%28+1, i)
	}
	for b.Loop() {
		if _, err := Read(b.Context(), bytes.NewReader(file), Options{}, discard{}); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(float64(rows*b.N)/b.Elapsed().Seconds(), "rows/s")
}
