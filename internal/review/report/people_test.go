package report

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people"
	"github.com/auditkeep/auditkeep/internal/testkit/cardtest"
	"github.com/auditkeep/auditkeep/internal/testkit/eventtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// about returns the entity of a patient with a reference or system|value, and perhaps a name.
func about(id string, name ...string) string {
	var display string
	if len(name) > 0 {
		display = `,"display":` + eventtest.Quoted(name[0])
	}
	if system, value, ok := strings.Cut(id, "|"); ok {
		return fmt.Sprintf(`{"what":{"type":"Patient","identifier":{"system":%q,"value":%q}%s}}`, system, value, display)
	}
	return fmt.Sprintf(`{"what":{"reference":%q%s}}`, id, display)
}

func login(id string) string { return `{"altId":` + eventtest.Quoted(id) + `,"requestor":true}` }

func (l *testLog) load(cards ...people.Card) { cardtest.Load(l.t, l.directory, cards...) }

// outcome gives a report's number of events and its notices about who is meant.
func outcome(r Report, total int64) string {
	codes := slices.DeleteFunc(r.Head().NoticeCodes(), func(code string) bool { return code == NoticeUnsigned })
	return strings.TrimSpace(fmt.Sprint(total, " ", strings.Join(codes, " ")))
}

func (l *testLog) wantAccess(t *testing.T, want map[string]string) {
	t.Helper()
	for asked, result := range want {
		a := l.access(asked)
		testenv.Equal(t, asked, outcome(a, a.Total), result)
	}
}

func TestAReportSaysWhatItMatchedAndWhatItCouldNot(t *testing.T) {
	l := newLog(t)
	l.add(
		sent{Entities: about("urn:nhs|9434765919", "Ann Lee")}, sent{Entities: about("urn:nhs|943-476-5919")},
		sent{Entities: about("urn:oid:2.999.1|0042")}, sent{Entities: about("urn:a|07")}, sent{Entities: about("urn:a|007")},
		sent{Entities: about("urn:a|8")}, sent{Entities: about("urn:a|08")},
		sent{Entities: about("Patient/n1", "Jo Roy")}, sent{Entities: about("Patient/n2", "ROY^JO")},
		sent{Entities: about("Patient/two", "Cy Fox")}, sent{Entities: about("Patient/two", "Di Fox")},
		sent{Entities: `{"what":{"reference":"Patient/55","identifier":{"system":"urn:mrn","value":"55"}}}`}, sent{Entities: about("urn:mrn|55")},
	)
	l.wantAccess(t, map[string]string{
		"943 476 5919": "2 matched", "9434765919": "2 matched", "lee, ann": "2 matched", "2.999.1|0042": "1", "42": "1 matched",
		"7": "0 ambiguous", "8": "1 ambiguous", "urn:a|8": "1 incomplete", "Jo Roy": "0 ambiguous", "Patient/two": "2 ambiguous",
		"Patient/55": "1 incomplete", "55": "2", north + "/Patient/n1": "0 incomplete", "Nobody Here": "0 unknown", "Patient/none": "0 unknown",
	})
	known := l.make(KindAccess, Request{Patients: []string{"Patient/n1"}, Period: Period{To: noon.AddDate(-1, 0, 0)}}).(*Access)
	testenv.Equal(t, "someone known, in a quiet period", outcome(known, known.Total), "0")

	unknown := l.access("Nobody Here")
	page := written(t, unknown, HTML)
	if strings.Contains(page, "No use of") || strings.Index(page, "No event and no person") > strings.Index(page, "<dl>") {
		t.Errorf("the page does not start by saying that nobody is known: %s", page[strings.Index(page, "<body>"):])
	}
	if lines := strings.Split(written(t, unknown, CSV), "\n"); !strings.HasPrefix(lines[1], `notice,"No event and no person`) {
		t.Errorf("the CSV starts with %s", lines[1])
	}
}

func TestAReportCoversTheWholePerson(t *testing.T) {
	l := newLog(t)
	l.add(sent{Entities: about("Patient/1"), Base: north}, sent{Entities: about("urn:mrn|0042")}, sent{Entities: about("urn:lab|L9")},
		sent{Entities: about("Patient/1"), Base: south}, sent{Entities: about("Patient/2")}, sent{Entities: about("urn:family|5")},
		sent{Entities: about("Patient/4"), Base: north}, sent{Entities: about("Patient/4"), Base: south})
	l.load(cardtest.Patient("Ann Lee, 1980-02-03", north+"/Patient/1", "urn:mrn|0042", "urn:lab|L9"), cardtest.Patient("Ann Lee, 1990-01-01", "urn:mrn|42"),
		cardtest.Patient("Bob Roy", north+"/Patient/2"), cardtest.Patient("Cy Fox", "Patient/3", "urn:family|5"), cardtest.Patient("Di Fox", "Patient/4", "urn:family|5"))
	l.wantAccess(t, map[string]string{
		"urn:lab|L9": "3", "l9": "3 matched", north + "/Patient/1": "3", "Ann Lee 3 Feb 1980": "3 matched", "Ann Lee": "0 ambiguous", "42": "0",
		south + "/Patient/1": "1", "Patient/1": "2 ambiguous", "Bob Roy": "0 incomplete matched", "Patient/3": "0 ambiguous", "Di Fox": "0 ambiguous matched",
		north + "/Patient/4": "1",
	})
	a := l.access("urn:lab|L9")
	testenv.Equal(t, "about", fmt.Sprint(a.Person.Name, a.IDs), "Ann Lee["+north+"/Patient/1 urn:mrn|0042 urn:lab|L9]")
	testenv.Equal(t, "exactly", l.make(KindAccess, Request{Patients: []string{"urn:lab|L9"}, Exact: true}).(*Access).Total, 1)

	own := l.make(KindAccess, Request{Patients: []string{north + "/Patient/1"}, SignedIn: true}).(*Access)
	testenv.Equal(t, "signed in", outcome(own, own.Total), "3")
	own = l.make(KindAccess, Request{Patients: []string{south + "/Patient/3"}, SignedIn: true}).(*Access)
	if text := written(t, own, JSON); own.Total > 0 || strings.Contains(text, "Fox") {
		t.Errorf("a patient who signs in is taken for a card with no base: %s", text)
	}
}

func TestUsersAreShownByNameRoleAndUnitAsOfTheDay(t *testing.T) {
	l := newLog(t)
	nurse := cardtest.Staff("Jörg Müller", "Practitioner/7", "jmüller")
	nurse.Jobs = []people.Job{
		{Title: "student", Unit: "School", Period: people.Period{To: noon}},
		{Title: "nurse", Units: []identity.ID{cardtest.ID(identity.Unit, "Location/w3")}, Period: people.Period{From: noon}},
	}
	l.load(nurse, cardtest.Unit("Ward 3", "Location/w3"), cardtest.Patient("Ann Lee", "Patient/p1", "urn:mrn|1"))
	l.add(sent{Agents: login(`CORP\JMu` + "\u0308ller")}, sent{Agents: `{"who":{"reference":"Practitioner/7"},"requestor":true}`, At: noon.Add(-time.Hour), Entities: about("urn:mrn|1")})
	rows := l.access("p1").Rows
	testenv.Equal(t, "today", rows[0].Sentence, "Jörg Müller (nurse, Ward 3) viewed the patient's record (reported by EHR).")
	testenv.Equal(t, "before", rows[1].Role+", "+rows[1].Unit, "student, School")
	for _, asked := range []string{"JMÜLLER", "jmüller@corp.example", "practitioner/7", "jorg muller"} {
		u := l.make(KindUser, Request{Users: []string{asked}}).(*UserActivity)
		testenv.Equal(t, asked+": events, patients and ambiguity", fmt.Sprint(u.Total, u.Patients, noticed(u, NoticeAmbiguous)), "2 1 false")
		if len(u.Rows) == 2 && !strings.Contains(u.Rows[1].Sentence, "the record of patient Ann Lee") {
			t.Errorf("%s: %s", asked, u.Rows[1].Sentence)
		}
	}
}

func TestOneLoginInTwoDomainsIsAmbiguous(t *testing.T) {
	l := newLog(t)
	l.add(sent{Agents: login(`CORP\js`)}, sent{Agents: login("JS@corp.example")}, sent{Agents: login(`LAB\js`)}, sent{Agents: login("n1")}, sent{Agents: login(`CORP\N1`)})
	for asked, want := range map[string]string{"js": "0 ambiguous", `corp\JS`: "2 matched", `LAB\js`: "1", "N1": "2 matched", "n2": "0 unknown"} {
		u := l.make(KindUser, Request{Users: []string{asked}}).(*UserActivity)
		testenv.Equal(t, asked, outcome(u, u.Total), want)
	}
}

func TestAnAccessToADocumentBelongsToItsOnlyPatient(t *testing.T) {
	l := newLog(t)
	study := func(value string) string {
		return `{"what":{"identifier":{"value":"` + value + `"}},"role":{"code":"3"}}`
	}
	const shared = `{"what":{"reference":"DocumentReference/shared"}}`
	p2 := about("Patient/p2")
	l.add(sent{Entities: p1 + "," + study("1.2.3.4")}, sent{Entities: study("urn:oid:1.2.3.4"), Agents: bob, At: noon.Add(time.Hour)}, sent{Entities: study("1.2.3.5")},
		sent{Entities: p1 + "," + shared}, sent{Entities: p2 + "," + shared}, sent{Entities: shared})
	l.wantAccess(t, map[string]string{"Patient/p1": "3 incomplete", "Patient/p2": "1 incomplete"})
	rows := l.access("Patient/p1").Rows
	testenv.Equal(t, "how the rows were found", rows[0].Who+" "+rows[0].FoundBy+", "+rows[1].FoundBy, "Bob document, ")
	testenv.Equal(t, "exactly", l.make(KindAccess, Request{Patients: []string{"Patient/p1"}, Exact: true}).(*Access).Total, 2)
}

func TestAReportNamesTheSystemsThatReportedAndThoseThatFellSilent(t *testing.T) {
	l := newLog(t)
	var events []sent
	for n := range 21 {
		at := noon.AddDate(0, 0, -n)
		events = append(events, sent{At: at, Source: "EHR"})
		if at.Weekday() != time.Saturday && at.Weekday() != time.Sunday {
			events = append(events, sent{At: at, Source: "Clinic", Entities: about("Patient/other")})
		}
		if n >= 9 {
			events = append(events, sent{At: at, Source: "Imaging", Entities: about("Patient/other")})
		}
		if n < 12 || n > 14 {
			events = append(events, sent{At: at, Source: "Lab", Entities: about("Patient/other")})
		}
	}
	l.add(events...)
	testenv.Equal(t, "all time", fmt.Sprint(l.access("p1").Sources), "[{Clinic 2026-02-18 2026-03-10 []} {EHR 2026-02-18 2026-03-10 []} "+
		"{Imaging 2026-02-18 2026-03-01 [{2026-03-02 }]} {Lab 2026-02-18 2026-03-10 [{2026-02-24 2026-02-26}]}]")
	lately := l.make(KindAccess, Request{Patients: []string{"p1"}, Period: Period{From: noon.AddDate(0, 0, -1)}})
	if page := written(t, lately, HTML); !strings.Contains(page, "Imaging, since 2026-03-02") || strings.Contains(page, "Lab, from") {
		t.Errorf("the last two days: %s", page[strings.Index(page, "<dl>"):strings.Index(page, "</dl>")])
	}
}

func TestAnUnlinkedRecordWithTheSameNameAndBirthMakesAReportIncomplete(t *testing.T) {
	l := newLog(t)
	l.add(sent{Base: north}, sent{Entities: about("urn:other|55")})
	l.load(cardtest.Patient("Ann Lee, 1980-02-03", north+"/Patient/p1"), cardtest.Patient("ANN LEE, 1980-02-03", "urn:other|55"))
	a := l.access("Patient/p1")
	testenv.Equal(t, "the report", outcome(a, a.Total), "1 incomplete")
	testenv.Equal(t, "the other record's id is shown", strings.Contains(written(t, a, JSON), "urn:other"), false)
}

func TestAPatientWhoSignsInSeesNobodyElsesNameOrID(t *testing.T) {
	l := newLog(t)
	l.add(sent{Base: north, Entities: `{"what":{"reference":"Patient/p1","display":"Bob Roy","identifier":{"system":"urn:mrn","value":"bobs"}}}`},
		sent{Base: north, Entities: about("Patient/p2")}, sent{Entities: about("urn:mrn|bobs")})
	l.load(cardtest.Patient("Ann Lee", north+"/Patient/p1"), cardtest.Patient("Cy Fox", "urn:x|1", north+"/Patient/p2"), cardtest.Patient("Di Fox", "urn:x|2", north+"/Patient/p2"))
	for _, own := range []string{"/Patient/p1", "/Patient/p2"} {
		a := l.make(KindAccess, Request{Patients: []string{north + own}, SignedIn: true}).(*Access)
		text := written(t, a, JSON)
		testenv.Equal(t, own+" is ambiguous", noticed(a, NoticeAmbiguous), true)
		for _, secret := range []string{"Bob Roy", "bobs", "Cy Fox", "Di Fox", "urn:x"} {
			testenv.Equal(t, own+" reveals "+secret, strings.Contains(text, secret), false)
		}
	}
}

func TestASystemCanBeAskedForAsAUser(t *testing.T) {
	l := newLog(t)
	l.add(sent{Agents: ada + `,{"who":{"reference":"Device/ehr"},"requestor":false}`})
	testenv.Equal(t, "rows", len(l.make(KindUser, Request{Users: []string{"Device/ehr"}}).(*UserActivity).Rows), 1)
}

func TestAnAgentWhomTheDirectoryKnowsOnlyAsAnotherPatientIsWithheld(t *testing.T) {
	agent := func(system, value, more string) string {
		return fmt.Sprintf(`{"who":{"identifier":{"system":%q,"value":%q}},"requestor":true%s}`, system, value, more)
	}
	cases := []struct {
		agent, id string
		withheld  bool
	}{
		{agent("urn:mrn", "X701", ""), "X701", true},
		{agent("urn:mrn", "X701", `,"name":"Bob Two"`), "Bob", true},
		{login("9434765919"), "9434765919", true},
		{agent("urn:mrn", "X701", `,"role":[{"text":"nurse"}]`), "X701", false},
		{agent("urn:mrn", "X1", ""), "X1", false},
		{agent("urn:mrn", "X702", ""), "X702", false},
		{login("X701"), "X701", false},
	}
	l := newLog(t)
	l.load(cardtest.Patient("Ann Lee", "Patient/p1", "urn:mrn|X1"), cardtest.Patient("Bob Two", "urn:mrn|X701", "urn:nhs|9434765919"),
		cardtest.Patient("Cy Fox", "urn:mrn|X702"), cardtest.Staff("Cy Fox", "urn:mrn|X702"))
	for i, c := range cases {
		l.add(sent{Agents: c.agent, At: noon.Add(-time.Duration(i) * time.Hour)})
	}
	for _, exact := range []bool{false, true} {
		rows := l.make(KindAccess, Request{Patients: []string{"Patient/p1"}, Exact: exact}).(*Access).Rows
		testenv.Equal(t, "rows", len(rows), len(cases))
		for i, row := range rows {
			shown, err := json.Marshal(row.Description)
			testenv.Check(t, err)
			if c := cases[i]; strings.Contains(string(shown), c.id) == c.withheld || (row.Who == describe.OtherPatient) != c.withheld {
				t.Errorf("exact %v: %s is shown as %s", exact, c.agent, shown)
			}
		}
	}
}

func TestAUsersReportCountsThePatientOfAStudy(t *testing.T) {
	const study = `{"what":{"reference":"ImagingStudy/s1"}}`
	l := newLog(t)
	l.add(sent{Agents: login("snoop"), Entities: study}, sent{Entities: p1 + "," + study})
	testenv.Equal(t, "patients", l.make(KindUser, Request{Users: []string{"snoop"}}).(*UserActivity).Patients, 1)
}
