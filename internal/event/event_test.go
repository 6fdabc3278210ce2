package event_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

const (
	hl7 = "http://hl7.org/fhir/"
	tho = "http://terminology.hl7.org/CodeSystem/"
)

func summarise(t *testing.T, v fhir.Version, members string) *event.Summary {
	t.Helper()
	members = strings.NewReplacer("HL7/", hl7, "THO/", tho, `"DCM"`, `"`+codesystem.DICOM+`"`).Replace(members)
	tree, issues, err := fhir.Decoder{Version: v, Format: fhir.JSON}.Decode([]byte(`{"resourceType":"AuditEvent",` + members + `}`))
	if err != nil || len(issues) > 0 {
		t.Fatal(err, issues)
	}
	return event.Summarise(tree, event.Origin{Base: "https://ehr.example/"})
}

func TestOneEventInEachVersion(t *testing.T) {
	const common = `"action":"R","recorded":"2025-03-01T10:00:00.5+01:00",`
	const stu3 = common + `"type":{"system":"HL7/audit-event-type","code":"rest"},"subtype":[{"code":"read"}],"outcome":"8","outcomeDesc":"denied",
		"purposeOfEvent":[{"coding":[{"system":"HL7/v3/ActReason","code":"TREAT"}]}],
		"agent":[{"role":[{"text":"Nurse"}],"reference":{"reference":"Practitioner/u","display":"Ada"},"userId":{"value":"ada"},"altId":"77","name":"Ada","requestor":true,"policy":["urn:p"],"network":{"address":"10.0.0.1"}}],
		"source":{"site":"North","identifier":{"value":"ehr"}},
		"entity":[{"reference":{"reference":"Observation/o/_history/2"},"type":{"system":"HL7/object-type","code":"2"},"query":"YT0x","detail":[{"type":"k","value":"dg=="}]},
			{"identifier":{"value":"1^^^&1.2&ISO"},"type":{"system":"HL7/audit-entity-type","code":"1","display":"Person"},"role":{"system":"HL7/object-role","code":"1","display":"Patient"}}]`
	const r4 = common + `"type":{"system":"THO/audit-event-type","code":"rest"},"subtype":[{"code":"read"}],"outcome":"8","outcomeDesc":"denied",
		"purposeOfEvent":[{"coding":[{"system":"THO/v3-ActReason","code":"TREAT"}]}],
		"agent":[{"role":[{"text":"Nurse"}],"who":{"reference":"Practitioner/u","identifier":{"value":"ada"},"display":"Ada"},"altId":"77","name":"Ada","requestor":true,"policy":["urn:p"],"network":{"address":"10.0.0.1"}}],
		"source":{"site":"North","observer":{"identifier":{"value":"ehr"}}},
		"entity":[{"what":{"reference":"Observation/o/_history/2"},"type":{"system":"THO/audit-entity-type","code":"2"},"query":"YT0x","detail":[{"type":"k","valueBase64Binary":"dg=="}]},
			{"what":{"identifier":{"value":"1^^^&1.2&ISO"}},"type":{"system":"THO/audit-entity-type","code":"1","display":"Person"},"role":{"system":"THO/object-role","code":"1","display":"Patient"}}]`
	const r5 = common + `"category":[{"coding":[{"system":"THO/audit-event-type","code":"rest"}]}],"code":{"coding":[{"code":"read"}]},
		"outcome":{"code":{"system":"HL7/issue-severity","code":"error"},"detail":[{"text":"denied"}]},
		"authorization":[{"coding":[{"system":"THO/v3-ActReason","code":"TREAT"}]}],"patient":{"identifier":{"value":"1^^^&1.2&ISO"}},
		"agent":[{"extension":[{"url":"HL7/4.0/StructureDefinition/extension-AuditEvent.agent.altId","valueString":"77"}],
			"role":[{"text":"Nurse"}],"who":{"reference":"Practitioner/u","identifier":{"value":"ada"},"display":"Ada"},"requestor":true,"policy":["urn:p"],"networkString":"10.0.0.1"}],
		"source":{"site":{"display":"North"},"observer":{"identifier":{"value":"ehr"}}},
		"entity":[{"extension":[{"url":"HL7/4.0/StructureDefinition/extension-AuditEvent.entity.type","valueCoding":{"system":"THO/audit-entity-type","code":"2"}}],
			"what":{"reference":"Observation/o/_history/2"},"query":"YT0x","detail":[{"type":{"text":"k"},"valueBase64Binary":"dg=="}]}]`

	const base = "https://ehr.example"
	rest, read := event.Coding{System: tho + "audit-event-type", Code: "rest"}, event.Codings{{Code: "read"}}
	patient := event.Reference{Identifiers: []event.Identifier{{System: "urn:oid:1.2", Value: "1"}}, Verbatim: []event.Identifier{{Value: "1^^^&1.2&ISO"}}}
	want := event.Summary{
		Recorded: time.Date(2025, 3, 1, 9, 0, 0, 5e8, time.UTC), Action: "R", Base: base,
		Type: rest, Categories: event.Codings{rest}, Subtypes: read, Codes: read,
		Outcome:  event.Outcome{Code: event.SeriousFailure, Description: "denied"},
		Purposes: event.Codings{{System: codesystem.ActReason, Code: "TREAT"}},
		Agents: []event.Agent{{
			Who:   event.Reference{Literal: "Practitioner/u", Base: base, Type: "Practitioner", ID: "u", Display: "Ada", Identifiers: []event.Identifier{{Value: "ada"}}},
			Roles: event.Codings{{Display: "Nurse"}}, AltID: "77", Name: "Ada", Requestor: true, Policies: []string{"urn:p"}, Address: "10.0.0.1",
		}},
		Source: event.Source{Site: "North", Observer: event.Reference{Identifiers: []event.Identifier{{Value: "ehr"}}}},
		Entities: []event.Entity{{
			What: event.Reference{Literal: "Observation/o/_history/2", Base: base, Type: "Observation", ID: "o", Version: "2"},
			Type: event.Coding{System: codesystem.EntityType, Code: "2"}, Query: "YT0x", Details: []event.Detail{{Type: "k", Value: "dg==", Base64: true}},
		}, {
			What: patient, IsPatient: true, Type: event.Coding{System: codesystem.EntityType, Code: "1", Display: "Person"},
			Roles: event.Codings{{System: codesystem.ObjectRole, Code: "1", Display: "Patient"}},
		}},
		Patients: []event.Patient{{Reference: patient}},
	}
	for v, members := range map[fhir.Version]string{fhir.STU3: stu3, fhir.R4Ballot1: strings.Replace(stu3, `"value":"dg`, `"valueBase64Binary":"dg`, 1), fhir.R4: r4, fhir.R4B: r4, fhir.R5: r5} {
		want := want
		if v == fhir.R5 {
			want.Outcome.Codings = event.Codings{{System: codesystem.IssueSeverity, Code: "error"}}
		}
		got := summarise(t, v, members)
		if diff := cmp.Diff(&want, got); diff != "" {
			t.Errorf("%s: %s", v, diff)
		}
		if e := got.Entities[0]; e.QueryText() != "a=1" || e.Details[0].Text() != "v" || !got.Failed() {
			t.Errorf("%s: query %q, detail %q, failed %v", v, e.QueryText(), e.Details[0].Text(), got.Failed())
		}
	}
}

func TestWhoAndWhat(t *testing.T) {
	system := func(role, id string, requestor bool) string {
		return fmt.Sprintf(`{"type":{"coding":[{"system":"DCM","code":%q}]},"who":{"identifier":{"value":%q}},"requestor":%v,"network":{"address":"%[2]s.example"}}`, role, id, requestor)
	}
	ends := system("110153", "src", false) + "," + system("110152", "dst", false)
	for members, want := range map[string]string{
		`"subtype":[{"system":"HL7/restful-interaction","code":"read"}],"agent":[` + ends + `,{"who":{"display":"Ada"},"requestor":true}]`:                     "user=name:Ada actor=name:Ada client=|dst address=dst.example",
		`"subtype":[{"system":"HL7/restful-interaction","code":"create"}],"agent":[` + ends + `]`:                                                              "actor=|src client=|src address=src.example",
		`"agent":[` + system("110153", "ws", true) + `,{"who":{"identifier":{"value":"a|b"}},"requestor":true}]`:                                               `user=|a\|b actor=|a\|b client=|ws address=ws.example`,
		`"agent":[{"who":{"reference":"Patient/1"}},{"who":{"reference":"Practitioner/2/_history/1"},"requestor":true}]`:                                       "user=https://ehr.example/Practitioner/2 actor=https://ehr.example/Practitioner/2",
		`"agent":[{"type":{"coding":[{"system":"DCM","code":"110152"}]},"who":{"reference":"Practitioner/recipient"}}]`:                                        "",
		`"agent":[{"who":{"reference":"Organization/1"},"requestor":true}]`:                                                                                    "actor=https://ehr.example/Organization/1",
		`"entity":[{"type":{"code":"XcorrelationId"},"what":{"identifier":{"value":"c"}}},{"type":{"code":"XrequestId"},"what":{"identifier":{"value":"r"}}}]`: "request=r correlation=c",
		`"type":{"system":"DCM","code":"110114"},"outcome":"4"`:                                                                                                "failed login",
		`"type":{"system":"DCM","code":"110114"},"subtype":[{"system":"DCM","code":"110123"}],"outcome":"0"`:                                                   "",
		`"type":{"system":"urn:other","code":"110114"}`:                                                                                                        "",
		`"subtype":[{"system":"DCM","code":"110127"}]`:                                                                                                         "break-glass",
		`"subtype":[{"system":"DCM","code":"110138"}]`:                                                                                                         "",
		`"agent":[{"purposeOfUse":[{"coding":[{"system":"HL7/v3/ActReason","code":"ETREAT"}]}]}]`:                                                              "break-glass purpose=ETREAT",
		`"purposeOfEvent":[{"coding":[{"code":"TREAT"}]}],"agent":[{"purposeOfUse":[{"coding":[{"code":"TREAT"}]}]}]`:                                          "purpose=TREAT",
		`"type":{"system":"DCM","code":"110106"}`:                                                                                                              "disclosure",
		`"entity":[{"lifecycle":{"system":"THO/dicom-audit-lifecycle","code":"11"}}]`:                                                                          "disclosure",
	} {
		if got := describe(summarise(t, fhir.R4, members)); got != want {
			t.Errorf("%s\n got %q\nwant %q", members, got, want)
		}
	}
}

func describe(s *event.Summary) string {
	var facts []string
	add := func(holds bool, fact string) {
		if holds && !strings.HasSuffix(fact, "=") {
			facts = append(facts, fact)
		}
	}
	for i, a := range []*event.Agent{s.User(), s.Actor(), s.Client()} {
		if a != nil {
			add(true, []string{"user=", "actor=", "client="}[i]+a.Key())
		}
	}
	add(true, "address="+s.Address())
	add(true, "request="+s.RequestID())
	add(true, "correlation="+s.CorrelationID())
	add(s.Failed(), "failed")
	add(s.IsLogin(), "login")
	add(s.IsBreakGlass(), "break-glass")
	add(s.IsDisclosure(), "disclosure")
	for _, p := range s.AllPurposes() {
		add(true, "purpose="+p.Label())
	}
	return strings.Join(facts, " ")
}

func TestParseReference(t *testing.T) {
	for literal, want := range map[string]string{
		"Patient/1":                          "http://own Patient 1 ",
		"/Patient/1":                         "http://own Patient 1 ",
		"HTTPS://A.b:443/Fhir/Patient/1":     "https://a.b/Fhir Patient 1 ",
		"http://a:8080/Patient/1/_history/2": "http://a:8080 Patient 1 2",
		"http://Patient/1":                   "   ",
		"http://a/patients/1":                "   ",
		"Patient/1/_history":                 "   ",
		"Patient/":                           "   ",
		"Patient/1?a=b":                      "   ",
		"urn:oid:1.2":                        "   ",
		"#p":                                 "   ",
	} {
		r := event.ParseReference(literal, "http://OWN/")
		if got := strings.Join([]string{r.Base, r.Type, r.ID, r.Version}, " "); got != want || r.Literal != literal {
			t.Errorf("%s: got %q, want %q", literal, got, want)
		}
	}
}

func TestContainedIdentifiersStayLinear(t *testing.T) {
	const n = 500
	list := func(item string) string { return "[" + strings.Repeat(item+",", n-1) + item + "]" }
	s := summarise(t, fhir.R4, `"contained":[{"resourceType":"Patient","id":"p","identifier":`+list(`{"value":"1"}`)+`}],"entity":`+list(`{"what":{"reference":"#p"}}`))
	total := 0
	for _, p := range s.Patients {
		total += len(p.Identifiers)
	}
	if len(s.Patients[0].Identifiers) != n || total > 20*n {
		t.Errorf("the first reference has %d identifiers, and all have %d", len(s.Patients[0].Identifiers), total)
	}
}

func TestAContainedListOfIdentifiersIsNotMultiplied(t *testing.T) {
	const n = 60_000
	s := summarise(t, fhir.R4, `"contained":[{"resourceType":"Patient","id":"p","identifier":[{"value":"`+strings.Repeat("1^^^A~", n-1)+`1^^^A"}]}],
		"entity":[`+strings.Repeat(`{"what":{"reference":"#p"}},`, 15)+`{"name":"a"}]`)
	for i, p := range s.Patients {
		if want := map[int]int{0: n, 1: n}[i]; len(p.Identifiers) != want {
			t.Errorf("reference %d has %d identifiers, want %d", i, len(p.Identifiers), want)
		}
	}
}

// FuzzParseTime holds instants against the standard library.
func FuzzParseTime(f *testing.F) {
	for _, seed := range []string{"2024-02-29T23:59:59.1234567891-14:00", "2023-02-29T00:00:00Z", "2024-01-01T24:00:00Z", "0001-01-01T00:00:00+05:30", "2016-12-31T23:59:60Z", "2024-13", "2024"} {
		f.Add(seed)
	}
	instant := regexp.MustCompile(`^\d{4}-\d\d-\d\dT\d\d:\d\d:[0-5]\d(\.\d+)?(Z|[+-](0\d|1[0-4]):[0-5]\d)$`)
	f.Fuzz(func(t *testing.T, text string) {
		start, end, ok := event.ParseTime(text, time.UTC)
		if ok && !start.Before(end) {
			t.Fatalf("%q covers %v to %v", text, start, end)
		}
		if instant.MatchString(text) && !strings.HasPrefix(text, "0000") {
			if want, err := time.Parse(time.RFC3339Nano, text); ok != (err == nil) || ok && !start.Equal(want) {
				t.Fatalf("%q: got %v (%v), want %v (%v)", text, start, ok, want, err)
			}
		}
	})
}

// FuzzNames checks that what Token and URL write is read back as the same thing.
func FuzzNames(f *testing.F) {
	f.Add(`urn:a|b\`, `\,$|`)
	f.Add("HTTP://A:80/", "Patient/1/_history/2")
	f.Fuzz(func(t *testing.T, a, b string) {
		if id := event.ParseToken(event.Identifier{System: a, Value: b}.Token()); id.System != a || id.Value != b {
			t.Fatalf("%q|%q comes back as %+v", a, b, id)
		}
		r := event.ParseReference(b, "")
		if again := event.ParseReference(r.URL(), ""); again.URL() != r.URL() {
			t.Fatalf("%q gives %q and then %q", b, r.URL(), again.URL())
		}
	})
}
