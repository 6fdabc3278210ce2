package report

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

const (
	north = "https://north.example/fhir"
	south = "https://south.example/fhir"
	uuid  = "6f1c1f0e-5d0a-4c57-9a53-0d6a3f0e8b11"
)

func TestReportsOfOneRequestAreOneRow(t *testing.T) {
	app := func(s sent) sent { s.source = "App"; return s }
	record := func(id string) string { return p1 + `,{"what":{"reference":"Condition/` + id + `"}}` }
	anonymous := `{"type":{"coding":[{"code":"110152"}]},"who":{"display":"Gateway"},"requestor":false}`
	for name, test := range map[string]struct {
		events       []sent
		shape, holds string
	}{
		"client and server":      {[]sent{{request: "7"}, app(sent{request: "7"})}, "2", "Dr Ada viewed"},
		"no request id":          {[]sent{{}, app(sent{})}, "1 1", ""},
		"no id, the same record": {[]sent{{entities: record("1")}, app(sent{entities: record("1"), at: noon.Add(time.Second)})}, "2", ""},
		"no id, another record":  {[]sent{{entities: record("1")}, app(sent{entities: record("2")})}, "1 1", ""},
		"no id, another user":    {[]sent{{entities: record("1")}, app(sent{entities: record("1"), agents: bob})}, "1 1", ""},
		"no id, a while later":   {[]sent{{entities: record("1")}, app(sent{entities: record("1"), at: noon.Add(5 * time.Second)})}, "1 1", ""},
		"no id, read twice":      {[]sent{{entities: record("1")}, {entities: record("1")}}, "1 1", ""},
		"one has only the name":  {[]sent{{request: "7"}, app(sent{request: "7", agents: `{"name":"Dr Ada","requestor":true}`})}, "2", ""},
		"two requests":           {[]sent{{request: "7"}, app(sent{request: "8"})}, "1 1", ""},
		"only one knows who":     {[]sent{{request: "7"}, app(sent{request: "7", agents: anonymous})}, "2", "Dr Ada viewed"},
		"only one knows the end": {[]sent{{request: "7", outcome: "4"}, app(sent{request: "7", outcome: "none"})}, "2", "but it failed"},
		"a counter came round":   {[]sent{{request: "7"}, app(sent{request: "7", at: noon.Add(time.Hour)})}, "1 1", ""},
		"clocks an hour apart":   {[]sent{{request: uuid}, app(sent{request: uuid, at: noon.Add(time.Hour)})}, "2", ""},
		"one id for everything":  {[]sent{{request: uuid}, {request: uuid, agents: bob}, {request: uuid, at: noon.Add(time.Minute)}}, "1 1 1", ""},
		"one knows the system":   {[]sent{{request: "7", base: north}, app(sent{request: "7"})}, "2", ""},
		"two systems' patients":  {[]sent{{request: "7", base: north}, app(sent{request: "7", base: south})}, "1 1", ""},
		"users differ":           {[]sent{{request: "7"}, app(sent{request: "7", agents: bob})}, "2", "differ on who acted: App says Bob (Practitioner/bob); EHR says Dr Ada (Practitioner/ada)."},
		"outcomes differ":        {[]sent{{request: "7"}, app(sent{request: "7", outcome: "8"})}, "2", "differ on the outcome: App says it failed; EHR says it succeeded."},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLog(t)
			l.add(test.events...)
			a := l.access("Patient/p1")
			equal(t, "events in each row", shape(a.Rows), test.shape)
			equal(t, "disagreement", len(a.Rows[0].Disagreements) > 0, strings.HasPrefix(test.holds, "differ"))
			equal(t, "disputed", a.Rows[0].Outcome == OutcomeDisputed, name == "outcomes differ")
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
		sent{base: north, entities: `{"what":{"reference":"Patient/p1/_history/2","display":"Pat One",` + mrn + `}}`},
		sent{base: south}, sent{base: south, at: noon.Add(-time.Hour)}, sent{base: north, at: noon.Add(-time.Minute)},
		sent{entities: `{"what":{"identifier":{"value":"77^^^&1.2.3&ISO"}},"role":{"code":"1"}}`},
		sent{entities: `{"what":{"type":"Patient","identifier":{"system":"urn:oid:9.9","value":"77"}}}`},
		sent{entities: `{"what":{"reference":"Observation/p1"}},{"what":{"reference":"Patient/p10"}}`},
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
		equal(t, asked, fmt.Sprint(len(a.Rows), a.Ambiguous), want)
		equal(t, asked+": notice", noticed(a, NoticeAmbiguous), a.Ambiguous)
	}
	equal(t, "subjects", fmt.Sprint(l.access(north+"/Patient/p1").Subjects), "[{"+north+"/Patient/p1 [Pat One] [urn:oid:1.2.3|77]}]")

	apart := tablesOf(l.access("Patient/p1"))
	if len(apart) != 2 || len(apart[0].Rows) != 2 || !strings.HasSuffix(apart[1].Heading, south+"/Patient/p1") {
		t.Errorf("two systems' patients are not kept apart: %+v", apart)
	}
	for range lookAhead + 2 {
		l.add(sent{base: north, at: noon.Add(time.Hour)})
	}
	first := l.make(KindAccess, Request{Patients: []string{"Patient/p1"}, Limit: 1}).(*Access)
	equal(t, "ambiguous, though the other system is in a later part", first.Ambiguous, true)
}

func TestNoOtherPatientIsRevealed(t *testing.T) {
	const other = `{"reference":"Patient/zz9","display":"Zoe Quux","identifier":{"system":"urn:mrn","value":"ZZ-4711"}}`
	const all = "Zoe Quux zz9 ZZ-4711"
	both := p1 + `,{"what":` + other + `,"name":"Quux^Zoe"}`
	l := newLog(t)
	events := []sent{
		{entities: both, more: `,"purposeOfEvent":[{"text":"about Zoe"},{"coding":[{"code":"x","display":"for Quux, Zoe"}]}]`},
		{entities: p1 + `,{"what":{"reference":"Observation/zz9","display":"Zoe"},"description":"` + all + `","detail":[{"type":"Zoe","valueString":"zz9"}]}`},
		{entities: p1 + `,{"query":"UGF0aWVudC96ejk/bmFtZT1ab2U="},{"what":{"reference":"Zoe/1"}}`, outcome: "4", more: `,"outcomeDesc":"` + all + `"`},
		{agents: `{"who":` + other + `,"name":"Zoe Quux","altId":"zz9","requestor":true,"network":{"address":"zoe.example"}}`, request: uuid},
		{source: "App", request: uuid},
		{observer: other},
		{entities: p1 + `,{"what":{"reference":"Patient/4711"}}`, source: "Chart at Patient/4711"},
		{source: "Proxy", request: uuid, entities: `{"what":` + other + `}`},
		{agents: `{"who":{"identifier":{"value":"zoe@example.org"}},"role":[{"coding":[{"code":"PAT"}]}],"requestor":true}`},
		{agents: `{"who":{"reference":"RelatedPerson/zoe"},"name":"Zoe Quux","requestor":true}`, entities: both},
		{agents: `{"who":{"identifier":{"value":"https://ehr.example/Patient/zz9"}},"requestor":true,"network":{"address":"https://ehr.example/?p=zz9"}}`},
		{agents: `{"who":{"reference":"Patient/p1"},"requestor":true}`, entities: `{"what":` + other + `}`, kind: export},
		{agents: ada + `,{"type":{"coding":[{"code":"110152"}]},"who":` + other + `,"requestor":false}`, kind: export},
		{entities: both, source: "Chart of ZZ-4711", request: "zz9", kind: `"type":{"code":"x","display":"Merged with Zoe Quux"}`, action: "E"},
		{entities: both, agents: `{"name":"Ada","requestor":true,"role":[{"text":"carer of Zoe Quux"}]}`},
	}
	l.add(events...)
	l.access("Patient/p1", "Patient/zz9")
	a := l.make(KindAccess, Request{Patients: []string{"Patient/p1"}, Readers: true}).(*Access)
	d := l.make(KindDisclosures, Request{Patients: []string{"Patient/p1"}}).(*Disclosures)
	equal(t, "rows", fmt.Sprint(len(a.Rows), len(a.Readers), len(d.Rows)), fmt.Sprint(len(events)-2, 1, 1))
	equal(t, "recipient", d.Rows[0].Recipient, otherPatient)
	for _, report := range []Report{a, d} {
		// Ids and hashes are random, and could spell a short word.
		report.Head().Checkpoint.Root = ""
		for _, table := range tablesOf(report) {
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
	l.add(sent{entities: p1 + `,{"what":{"reference":"Patient/ada"}}`})
	l.add(sent{entities: p1 + `,{"what":{"reference":"Patient/2"}}`, agents: `{"who":{"identifier":{"system":"urn:oid:1.2.3","value":"cy"}},"requestor":true}`})
	rows := l.access("p1").Rows
	equal(t, "users", rows[0].User+" "+rows[1].User, "urn:oid:1.2.3|cy Practitioner/ada")
}

func TestPartsHoldEachEventOnceAndKeepRequestsWhole(t *testing.T) {
	l := newLog(t)
	var events []sent
	for i := range 60 {
		at := noon.Add(time.Duration(i/3) * time.Second)
		events = append(events, sent{at: at, request: fmt.Sprint(i)}, sent{at: at, request: fmt.Sprint(i), source: "App"})
	}
	l.add(events...)
	var ids []string
	parts := 0
	for request := (Request{Patients: []string{"p1"}, Limit: 25}); parts == 0 || request.Cursor != ""; parts++ {
		a := l.make(KindAccess, request).(*Access)
		equal(t, "cut", noticed(a, NoticeCut), a.Next != "")
		equal(t, "continued", noticed(a, NoticeContinued), parts > 0)
		for _, row := range a.Rows {
			equal(t, "events in a row", len(row.Events), 2)
			ids = append(ids, row.Events...)
		}
		request.Cursor = a.Next
		l.add(sent{at: noon.Add(time.Hour)})
	}
	slices.Sort(ids)
	equal(t, "parts, events and different events", fmt.Sprint(parts, len(ids), len(slices.Compact(ids))), "5 120 120")
}

func TestUserActivity(t *testing.T) {
	l := newLog(t)
	login := func(system string) string {
		return `{"who":{"identifier":{"system":"` + system + `","value":"ada"}},"requestor":true}`
	}
	l.add(sent{request: "1"}, sent{request: "1", source: "App", entities: `{"what":{"reference":"Patient/p2"}}`}, sent{outcome: "4"}, sent{agents: bob},
		sent{agents: login("urn:a")}, sent{agents: login("urn:b")}, sent{agents: `{"altId":"CORP\\ada","requestor":true}`}, sent{agents: `{"name":"Cy, Jr","requestor":true}`})
	for asked, want := range map[string]string{
		"Practitioner/ada": "1 2", "Dr Ada": "1 2", "urn:a|ada": "1", "ada": "1 1 1 2", `CORP\ada`: "1", `|CORP\\ada`: "1", `name:Cy\, Jr`: "1", "Cy, Jr": "1", "nobody": "",
	} {
		u := l.make(KindUser, Request{Users: []string{asked}}).(*UserActivity)
		equal(t, asked, shape(u.Rows), want)
		equal(t, asked+": ambiguous", noticed(u, NoticeAmbiguous), asked == "ada")
	}
	u := l.make(KindUser, Request{Users: []string{"Practitioner/ada"}}).(*UserActivity)
	equal(t, "failures and patients", fmt.Sprint(u.Failures, u.Patients), "1 2")
	equal(t, "disagreement", fmt.Sprint(u.Rows[1].Disagreements), "[The reports differ on the patient: App says Patient/p2; EHR says Patient/p1.]")
	readers := l.make(KindAccess, Request{Patients: []string{"p2"}, Readers: true}).(*Access).Readers
	equal(t, "readings that showed p2", len(readers), 4)
	equal(t, "a reading", readers[0].Who+" "+readers[0].Action+" "+readers[0].What, "officer viewed a report of a user's activity")
}

func TestAUsersPatientsAreAllCounted(t *testing.T) {
	l := newLog(t)
	var many []string
	for i := range 3 * maxPatients {
		many = append(many, fmt.Sprintf(`{"what":{"reference":"Patient/p%d"}}`, i))
	}
	l.add(sent{entities: strings.Join(many, ",")}, sent{}, sent{at: noon.Add(-time.Hour), entities: `{"what":{"reference":"Patient/older"}}`})
	u := l.make(KindUser, Request{Users: []string{"ada"}, Limit: 2}).(*UserActivity)
	equal(t, "patients in this part", u.Patients, 3*maxPatients)
}

func TestADisclosureJoinedToAReadIsStillToldAsOne(t *testing.T) {
	l := newLog(t)
	gateway := `{"who":{"reference":"Device/gateway"},"requestor":true},{"type":{"coding":[{"code":"110152"}]},"who":{"display":"Insurer"},"requestor":false}`
	l.add(sent{request: uuid}, sent{request: uuid, source: "Gateway", kind: export, agents: gateway})
	rows := l.make(KindDisclosures, Request{Patients: []string{"p1"}}).(*Disclosures).Rows
	equal(t, "rows", shape(rows), "2")
	equal(t, "the row", rows[0].Who+" "+rows[0].Action+" to "+rows[0].Recipient, "Dr Ada disclosed to Insurer")
}
