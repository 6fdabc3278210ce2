package report

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

const (
	north = "https://north.example/fhir"
	south = "https://south.example/fhir"
	uuid  = "6f1c1f0e-5d0a-4c57-9a53-0d6a3f0e8b11"
)

func TestReportsOfOneRequestAreOneRow(t *testing.T) {
	app := func(s sent) sent { s.Source = "App"; return s }
	record := func(id string) string { return p1 + `,{"what":{"reference":"Condition/` + id + `"}}` }
	anonymous := `{"type":{"coding":[{"code":"110152"}]},"who":{"display":"Gateway"},"requestor":false}`
	for name, test := range map[string]struct {
		events       []sent
		shape, holds string
	}{
		"client and server":      {[]sent{{Request: "7"}, app(sent{Request: "7"})}, "2", "Dr Ada viewed"},
		"no request id":          {[]sent{{}, app(sent{})}, "1 1", ""},
		"no id, the same record": {[]sent{{Entities: record("1")}, app(sent{Entities: record("1"), At: noon.Add(time.Second)})}, "2", ""},
		"no id, another record":  {[]sent{{Entities: record("1")}, app(sent{Entities: record("2")})}, "1 1", ""},
		"no id, another user":    {[]sent{{Entities: record("1")}, app(sent{Entities: record("1"), Agents: bob})}, "1 1", ""},
		"no id, a while later":   {[]sent{{Entities: record("1")}, app(sent{Entities: record("1"), At: noon.Add(5 * time.Second)})}, "1 1", ""},
		"no id, read twice":      {[]sent{{Entities: record("1")}, {Entities: record("1")}}, "1 1", ""},
		"one has only the name":  {[]sent{{Request: "7"}, app(sent{Request: "7", Agents: `{"name":"Dr Ada","requestor":true}`})}, "2", ""},
		"two requests":           {[]sent{{Request: "7"}, app(sent{Request: "8"})}, "1 1", ""},
		"only one knows who":     {[]sent{{Request: "7"}, app(sent{Request: "7", Agents: anonymous})}, "2", "Dr Ada viewed"},
		"only one knows the end": {[]sent{{Request: "7", Outcome: "4"}, app(sent{Request: "7", Outcome: "none"})}, "2", "but it failed"},
		"a counter came round":   {[]sent{{Request: "7"}, app(sent{Request: "7", At: noon.Add(time.Hour)})}, "1 1", ""},
		"clocks an hour apart":   {[]sent{{Request: uuid}, app(sent{Request: uuid, At: noon.Add(time.Hour)})}, "2", ""},
		"one id for everything":  {[]sent{{Request: uuid}, {Request: uuid, Agents: bob}, {Request: uuid, At: noon.Add(time.Minute)}}, "1 1 1", ""},
		"one knows the system":   {[]sent{{Request: "7", Base: north}, app(sent{Request: "7"})}, "2", ""},
		"two systems' patients":  {[]sent{{Request: "7", Base: north}, app(sent{Request: "7", Base: south})}, "1 1", ""},
		"users differ":           {[]sent{{Request: "7"}, app(sent{Request: "7", Agents: bob})}, "2", "differ on who acted: App says Bob (Practitioner/bob); EHR says Dr Ada (Practitioner/ada)."},
		"outcomes differ":        {[]sent{{Request: "7"}, app(sent{Request: "7", Outcome: "8"})}, "2", "differ on the outcome: App says it failed; EHR says it succeeded."},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLog(t)
			l.add(test.events...)
			a := l.access("Patient/p1")
			testenv.Equal(t, "events in each row", shape(a.Rows), test.shape)
			testenv.Equal(t, "disagreement", len(a.Rows[0].Disagreements) > 0, strings.HasPrefix(test.holds, "differ"))
			testenv.Equal(t, "disputed", a.Rows[0].Outcome == describe.OutcomeDisputed, name == "outcomes differ")
			for _, format := range []Format{JSON, CSV, HTML} {
				if text := written(t, a, format); !strings.Contains(text, test.holds) {
					t.Errorf("%q is missing from %s", test.holds, text)
				}
			}
		})
	}
}

func TestWaysToNameAPatient(t *testing.T) {
	l := newLog(t)
	mrn := `"identifier":{"system":"urn:oid:1.2.3","value":"77"}`
	l.add(
		sent{Base: north, Entities: `{"what":{"reference":"Patient/p1/_history/2","display":"Pat One",` + mrn + `}}`},
		sent{Base: south}, sent{Base: south, At: noon.Add(-time.Hour)}, sent{Base: north, At: noon.Add(-time.Minute)},
		sent{Entities: `{"what":{"identifier":{"value":"77^^^&1.2.3&ISO"}},"role":{"code":"1"}}`},
		sent{Entities: `{"what":{"type":"Patient","identifier":{"system":"urn:oid:9.9","value":"77"}}}`},
		sent{Entities: `{"what":{"reference":"Observation/p1"}},{"what":{"reference":"Patient/p10"}}`},
	)
	for asked, want := range map[string]string{
		north + "/Patient/p1":                    "2 false",
		"HTTPS://North.example/fhir/Patient/p1":  "2 false",
		"Patient/p1":                             "4 true",
		"p1":                                     "4 true",
		"urn:oid:1.2.3|77":                       "2 false",
		"1.2.3|77":                               "2 false",
		"77^^^&1.2.3&ISO":                        "2 false",
		"77":                                     "3 true",
		"|77":                                    "0 false",
		north + "/Patient/p1 urn:oid:1.2.3|77":   "3 false",
		"https://elsewhere.example/Patient/p1 p": "0 false",
	} {
		a := l.access(strings.Fields(asked)...)
		testenv.Equal(t, asked, fmt.Sprint(len(a.Rows), a.Ambiguous), want)
		testenv.Equal(t, asked+": notice", noticed(a, NoticeAmbiguous), a.Ambiguous)
	}
	testenv.Equal(t, "subjects", fmt.Sprint(l.access(north+"/Patient/p1").Subjects), "[{"+north+"/Patient/p1 [Pat One] [urn:oid:1.2.3|77]}]")

	apart := Tables(l.access("Patient/p1"))
	if len(apart) != 2 || len(apart[0].Rows) != 2 || !strings.HasSuffix(apart[1].Heading, south+"/Patient/p1") {
		t.Errorf("two systems' patients are not kept apart: %+v", apart)
	}
	for range lookAhead + 2 {
		l.add(sent{Base: north, At: noon.Add(time.Hour)})
	}
	first := l.make(KindAccess, Request{Patients: []string{"Patient/p1"}, Limit: 1}).(*Access)
	testenv.Equal(t, "ambiguous, though the other system is in a later part", first.Ambiguous, true)
}

func TestNoOtherPatientIsRevealed(t *testing.T) {
	const other = `{"reference":"Patient/zz9","display":"Zoe Quux","identifier":{"system":"urn:mrn","value":"ZZ-4711"}}`
	const all = "Zoe Quux zz9 ZZ-4711"
	both := p1 + `,{"what":` + other + `,"name":"Quux^Zoe"}`
	l := newLog(t)
	events := []sent{
		{Entities: both, More: `,"purposeOfEvent":[{"text":"about Zoe"},{"coding":[{"code":"x","display":"for Quux, Zoe"}]}]`},
		{Entities: p1 + `,{"what":{"reference":"Observation/zz9","display":"Zoe"},"description":"` + all + `","detail":[{"type":"Zoe","valueString":"zz9"}]}`},
		{Entities: p1 + `,{"query":"UGF0aWVudC96ejk/bmFtZT1ab2U="},{"what":{"reference":"Zoe/1"}}`, Outcome: "4", More: `,"outcomeDesc":"` + all + `"`},
		{Agents: `{"who":` + other + `,"name":"Zoe Quux","altId":"zz9","requestor":true,"network":{"address":"zoe.example"}}`, Request: uuid},
		{Source: "App", Request: uuid},
		{Observer: other},
		{Entities: p1 + `,{"what":{"reference":"Patient/4711"}}`, Source: "Chart at Patient/4711"},
		{Source: "Proxy", Request: uuid, Entities: `{"what":` + other + `}`},
		{Agents: `{"who":{"identifier":{"value":"zoe@example.org"}},"role":[{"coding":[{"code":"PAT"}]}],"requestor":true}`},
		{Agents: `{"who":{"reference":"RelatedPerson/zoe"},"name":"Zoe Quux","requestor":true}`, Entities: both},
		{Agents: `{"who":{"identifier":{"value":"https://ehr.example/Patient/zz9"}},"requestor":true,"network":{"address":"https://ehr.example/?p=zz9"}}`},
		{Agents: `{"who":{"reference":"Patient/p1"},"requestor":true}`, Entities: `{"what":` + other + `}`, Kind: export},
		{Agents: ada + `,{"type":{"coding":[{"code":"110152"}]},"who":` + other + `,"requestor":false}`, Kind: export},
		{Entities: both, Source: "Chart of ZZ-4711", Request: "zz9", Kind: `"type":{"code":"x","display":"Merged with Zoe Quux"}`, Action: "E"},
		{Entities: both, Agents: `{"name":"Ada","requestor":true,"role":[{"text":"carer of Zoe Quux"}]}`},
	}
	l.add(events...)
	l.access("Patient/p1", "Patient/zz9")
	a := l.make(KindAccess, Request{Patients: []string{"Patient/p1"}, Readers: true}).(*Access)
	d := l.make(KindDisclosures, Request{Patients: []string{"Patient/p1"}}).(*Disclosures)
	testenv.Equal(t, "rows", fmt.Sprint(len(a.Rows), len(a.Readers), len(d.Rows)), fmt.Sprint(len(events)-2, 1, 1))
	testenv.Equal(t, "recipient", d.Rows[0].Recipient, describe.OtherPatient)
	for _, report := range []Report{a, d} {
		// Ids and hashes are random, and could spell a short word.
		report.Head().Checkpoint.Root = ""
		for _, table := range Tables(report) {
			for i := range table.Rows {
				table.Rows[i].Events = nil
			}
		}
		for _, format := range []Format{JSON, CSV, HTML} {
			text := strings.ToLower(written(t, report, format))
			for _, secret := range []string{"zoe", "quux", "zz9", "4711", uuid} {
				if at := strings.Index(text, secret); at >= 0 {
					t.Errorf("%s as %s reveals: %s", report.Head().Kind, format, text[max(0, at-80):min(len(text), at+40)])
				}
			}
		}
	}
}

func TestAChanceLikenessHidesNoUser(t *testing.T) {
	l := newLog(t)
	l.add(sent{Entities: p1 + `,{"what":{"reference":"Patient/ada"}}`})
	l.add(sent{Entities: p1 + `,{"what":{"reference":"Patient/2"}}`, Agents: `{"who":{"identifier":{"system":"urn:oid:1.2.3","value":"cy"}},"requestor":true}`})
	rows := l.access("p1").Rows
	testenv.Equal(t, "users", rows[0].User+" "+rows[1].User, "urn:oid:1.2.3|cy Practitioner/ada")
}

func TestPartsHoldEachEventOnceAndKeepRequestsWhole(t *testing.T) {
	l := newLog(t)
	var events []sent
	for i := range 60 {
		at := noon.Add(time.Duration(i/3) * time.Second)
		events = append(events, sent{At: at, Request: fmt.Sprint(i)}, sent{At: at, Request: fmt.Sprint(i), Source: "App"})
	}
	l.add(events...)
	var ids []string
	parts := 0
	for request := (Request{Patients: []string{"p1"}, Limit: 25}); parts == 0 || request.Cursor != ""; parts++ {
		a := l.make(KindAccess, request).(*Access)
		testenv.Equal(t, "cut", noticed(a, NoticeCut), a.Next != "")
		testenv.Equal(t, "continued", noticed(a, NoticeContinued), parts > 0)
		for _, row := range a.Rows {
			testenv.Equal(t, "events in a row", len(row.Events), 2)
			ids = append(ids, row.Events...)
		}
		request.Cursor = a.Next
		l.add(sent{At: noon.Add(time.Hour)})
	}
	slices.Sort(ids)
	testenv.Equal(t, "parts, events and different events", fmt.Sprint(parts, len(ids), len(slices.Compact(ids))), "5 120 120")
}

func TestUserActivity(t *testing.T) {
	l := newLog(t)
	login := func(system string) string {
		return `{"who":{"identifier":{"system":"` + system + `","value":"ada"}},"requestor":true}`
	}
	l.add(sent{Request: "1"}, sent{Request: "1", Source: "App", Entities: `{"what":{"reference":"Patient/p2"}}`}, sent{Outcome: "4"}, sent{Agents: bob},
		sent{Agents: login("urn:a")}, sent{Agents: login("urn:b")}, sent{Agents: `{"altId":"CORP\\ada","requestor":true}`}, sent{Agents: `{"name":"Cy, Jr","requestor":true}`})
	for asked, want := range map[string]string{
		"Practitioner/ada": "1 2", "Dr Ada": "1 2", "urn:a|ada": "1", "ada": "1 1 1 2", `CORP\ada`: "1", `|CORP\\ada`: "1", `name:Cy\, Jr`: "1", "Cy, Jr": "1", "nobody": "",
	} {
		u := l.make(KindUser, Request{Users: []string{asked}}).(*UserActivity)
		testenv.Equal(t, asked, shape(u.Rows), want)
		testenv.Equal(t, asked+": ambiguous", noticed(u, NoticeAmbiguous), asked == "ada")
	}
	u := l.make(KindUser, Request{Users: []string{"Practitioner/ada"}}).(*UserActivity)
	testenv.Equal(t, "failures and patients", fmt.Sprint(u.Failures, u.Patients), "1 2")
	testenv.Equal(t, "disagreement", fmt.Sprint(u.Rows[1].Disagreements), "[The reports differ on the patient: App says Patient/p2; EHR says Patient/p1.]")
	readers := l.make(KindAccess, Request{Patients: []string{"p2"}, Readers: true}).(*Access).Readers
	testenv.Equal(t, "readings that showed p2", len(readers), 4)
	testenv.Equal(t, "a reading", readers[0].Who+" "+readers[0].Action+" "+readers[0].What, "officer viewed a report of a user's activity")
}

func TestAUsersPatientsAreAllCounted(t *testing.T) {
	l := newLog(t)
	var many []string
	for i := range 3 * describe.MaxPatients {
		many = append(many, fmt.Sprintf(`{"what":{"reference":"Patient/p%d"}}`, i))
	}
	l.add(sent{Entities: strings.Join(many, ",")}, sent{}, sent{At: noon.Add(-time.Hour), Entities: `{"what":{"reference":"Patient/older"}}`})
	u := l.make(KindUser, Request{Users: []string{"ada"}, Limit: 2}).(*UserActivity)
	testenv.Equal(t, "patients in this part", u.Patients, 3*describe.MaxPatients)
}

func TestADisclosureJoinedToAReadIsStillToldAsOne(t *testing.T) {
	l := newLog(t)
	gateway := `{"who":{"reference":"Device/gateway"},"requestor":true},{"type":{"coding":[{"code":"110152"}]},"who":{"display":"Insurer"},"requestor":false}`
	l.add(sent{Request: uuid}, sent{Request: uuid, Source: "Gateway", Kind: export, Agents: gateway})
	rows := l.make(KindDisclosures, Request{Patients: []string{"p1"}}).(*Disclosures).Rows
	testenv.Equal(t, "rows", shape(rows), "2")
	testenv.Equal(t, "the row", rows[0].Who+" "+rows[0].Action+" to "+rows[0].Recipient, "Dr Ada disclosed to Insurer")
}

func TestAJoinedRowNamesEachReporter(t *testing.T) {
	var r request
	for _, source := range []string{"Server", "App"} {
		d := describe.Event(sent{}.Summary(t))
		d.Source, d.System = source, source
		r = append(r, &account{Description: d, source: source})
	}
	testenv.Equal(t, "sentence", r.row().Sentence, "Dr Ada viewed the record of patient p1 (reported by App and Server).")
}
