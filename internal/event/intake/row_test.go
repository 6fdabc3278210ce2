package intake

import (
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/event/sources"
	"github.com/auditkeep/auditkeep/internal/event/tablerow"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
	"github.com/auditkeep/auditkeep/proof"
)

// keptRow returns a row's entry, accepted or rejected, after checking that its event is valid and reads the same when stored.
func keptRow(t *testing.T, in *Intake, mapping tablerow.Mapping, header, cells string) *Entry {
	data, err := tablerow.Recognise(strings.Split(header, ";"), mapping).Row(strings.Split(cells, ";")).Encode()
	if err != nil {
		t.Skip(err) // the text is not UTF-8, as a table's always is
	}
	d := Document{Kind: TableRow, Submission: Submission{Data: data, Arrived: time.Unix(1e9, 0)}}
	e, err := in.AcceptDocument(d)
	if refusal, ok := errors.AsType[*Refusal](err); ok {
		e = refusal.Entries[0]
	} else if verdict := in.CheckDocument(d); !verdict.Valid() {
		t.Fatalf("%s: %v", cells, verdict.Issues())
	}
	terms, _, err := in.Derive(&proof.Leaf{Envelope: e.Envelope}, data)
	if err != nil || string(terms) != string(e.Terms) {
		t.Fatalf("%s is derived otherwise when stored: %v", cells, err)
	}
	return e
}

const usualHeader = "Timestamp;User ID;User Name;MRN;Action;Status;Reason"

var rowSentences = []struct{ mapping, header, cells, want string }{
	{"", usualHeader, "2025-03-01 10:00;u1;Ann Lee;007;View Labs;Success", "Ann Lee viewed test results or measurements"},
	{"", usualHeader, "2025-03-01 10:00;u1;Ann Lee;007;Change history viewed", "Ann Lee viewed the record of patient 007"},
	{"", usualHeader, "2025-03-01 10:00;u1;Ann Lee;007;NOTE_DELETE;403", "Ann Lee tried to delete documents"},
	{"", usualHeader, "2025-03-01 10:00;u1;Ann Lee;007;PrintChart", "Ann Lee printed"},
	{"", usualHeader, "2025-03-01 10:00;u1;Ann Lee;007;Patient Lookup", "Ann Lee searched"},
	{"", usualHeader, "2025-03-01 10:00;u1;Ann Lee;007;Triage", "Ann Lee carried out “Triage”"},
	{"", usualHeader, "2025-03-01 10:00;u1;Ann Lee;007;Export cancelled", "Ann Lee carried out “Export cancelled”"},
	{"", usualHeader, "2025-03-01 10:00;u1;Ann Lee;007;Remove from print queue", "Ann Lee carried out “Remove from"},
	{"", usualHeader, "2025-03-01 10:00;u1;Ann Lee;007;View cancelled appointments", "Ann Lee viewed"},
	{"", usualHeader, "2025-03-01 10:00;u1;Ann Lee;NULL;Sign in failed", "Ann Lee tried to sign in"},
	{"", "Date;Time;User;Patient;Event;Disclosed To", "1.3.2025 00:00;1015;Lee, Ann [u1];Berg, Ola (7);ROI;Acme", "Lee, Ann disclosed the record of patient Berg, Ola to Acme"},
	{"", "Date;Time;User;MRN;Event", "20250301;101500;u1;7;Error report viewed", "u1 viewed"},
	{"", "Date;Time;User;MRN;Event", "45717;0.4271;u1;7;Access denied", "u1 tried to view"},
	{"{columns: {time: A, user: B, patient: C, action: D}, values: {action: {9: delete}}}", "A;B;C;D", "20250301101500;u1;7;9", "u1 deleted the record of patient 7"},
}

func TestRowsAreValidEventsWithFairSentences(t *testing.T) {
	in := &Intake{Profiles: profile.NewRegistry()}
	for _, c := range rowSentences {
		mapping, err := tablerow.ParseMapping([]byte(c.mapping))
		if err != nil && c.mapping != "" {
			t.Fatal(err)
		}
		e := keptRow(t, in, mapping, c.header, c.cells)
		if got := describe.Event(e.Summary).Sentence; !strings.HasPrefix(got, c.want) || e.Summary.Recorded.Format("2006-01-02T15") != "2025-03-01T10" {
			t.Errorf("%s: got %q at %v", c.cells, got, e.Summary.Recorded)
		}
	}
}

func TestOnlyARowThatSaysSoIsAnEmergency(t *testing.T) {
	in := &Intake{Profiles: profile.NewRegistry()}
	for action, want := range map[string]bool{
		"Emergency access": true, "View;;Break the glass: patient not responsive": true, "Notfallzugriff": true,
		"Non-emergency access": false, "Break glass cancelled": false, "View;;no BTG needed": false,
	} {
		e := keptRow(t, in, tablerow.Mapping{}, usualHeader, "2025-03-01 10:00;u1;;7;"+action)
		if got := describe.Event(e.Summary).Sentence; strings.Contains(got, "(break the glass)") != want {
			t.Errorf("%s: %s", action, got)
		}
	}
}

func TestACellMayNameSeveralPatients(t *testing.T) {
	for cell, want := range map[string]string{"P1;P2": "P1 P2", "10071, 10072": "10071 10072", "P1;": "P1", "Lee, Ann [7]": "7", "7,00": "7,00"} {
		row := tablerow.Recognise([]string{"Time", "User", "MRN"}, tablerow.Mapping{}).Row([]string{"2025-03-01 10:00", "u1", cell})
		var ids []string
		for _, entity := range row.Read(time.UTC, time.Time{}).Event.All("entity") {
			ids = append(ids, entity.All("what")[0].All("identifier")[0].Text("value"))
		}
		if got := strings.Join(ids, " "); got != want {
			t.Errorf("%s: got %s", cell, got)
		}
	}
}

func TestARowThatIsNoWholeEventIsKeptAsRejected(t *testing.T) {
	in := &Intake{Profiles: profile.NewRegistry()}
	for cells, patients := range map[string]int{"2025-02-30 10:00;u1;;7;View": 1, "2025-03-01 10:00;u1;;1.23E+11;View": 0} {
		if e := keptRow(t, in, tablerow.Mapping{}, usualHeader, cells); e.Envelope.Kind != proof.KindRejected || len(e.Summary.Patients) != patients {
			t.Errorf("%s: got %+v", cells, e)
		}
	}
}

func TestARowOfALaterReleaseIsNotRead(t *testing.T) {
	_, _, err := new(Intake).Derive(&proof.Leaf{Envelope: proof.Envelope{Format: FormatRow}}, []byte(`{"version":2}`))
	if !errors.Is(err, proof.ErrNewerFormat) {
		t.Error(err)
	}
}

func FuzzRow(f *testing.F) {
	for _, c := range rowSentences {
		f.Add(c.mapping, c.header, c.cells)
	}
	in := &Intake{Profiles: profile.NewRegistry()}
	f.Fuzz(func(t *testing.T, mappingText, header, cells string) {
		mapping, err := tablerow.ParseMapping([]byte(mappingText))
		if _, zoneErr := ParseZone(mapping.Zone); err != nil || zoneErr != nil {
			mapping = tablerow.Mapping{}
		}
		keptRow(t, in, mapping, header, cells)
	})
}

func TestASourcesZoneAppliesToRowsUnlessTheyNameTheirOwn(t *testing.T) {
	settings, err := sources.Parse([]byte("{version: 1, sources: [{name: A, match: {observer: '*'}, zone: '+02:00'}]}"))
	if err != nil {
		t.Fatal(err)
	}
	in := &Intake{Profiles: profile.NewRegistry(), Sources: new(atomic.Pointer[sources.Settings])}
	in.Sources.Store(settings)
	for _, c := range []struct {
		heading, cell string
		hourInUTC     int
	}{{"Time", "2025-03-01 10:00", 8}, {"Time", "2025-03-01T10:00:00Z", 10}, {"Time (UTC)", "2025-03-01 10:00", 10}} {
		e := keptRow(t, in, tablerow.Mapping{}, c.heading+";User;MRN;Action", c.cell+";u1;7;View")
		if got := e.Summary.Recorded.UTC().Hour(); got != c.hourInUTC {
			t.Errorf("%+v: at %d", c, got)
		}
	}
}
