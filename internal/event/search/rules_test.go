package search_test

import (
	"encoding/json"
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/event/search/searchtest"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

const (
	hl7 = "http://hl7.org/fhir/"
	tho = "http://terminology.hl7.org/CodeSystem/"
)

func newEvent(t *testing.T, v fhir.Version, members string) searchtest.Event {
	t.Helper()
	return searchtest.Event{Tree: decode(t, v, `{"resourceType":"AuditEvent",`+members+`}`), ID: "7-ab", Sender: "lab", Transport: "rest"}
}

func split(t *testing.T, raw string) []search.Param {
	t.Helper()
	params, err := search.SplitQuery(raw)
	if err != nil {
		t.Fatal(err)
	}
	return params
}

func check(t *testing.T, e searchtest.Event, base fhir.Version, finds, misses []string) {
	t.Helper()
	c := candidate(e)
	for i, raw := range append(finds, misses...) {
		if got := parse(t, base, split(t, raw)...).Query.Matches(c); got != (i < len(finds)) {
			t.Errorf("%.200s on %s: found is %v", raw, base, got)
		}
	}
}

func TestRules(t *testing.T) {
	patientRole := `"role":{"system":"` + tho + `object-role","code":"1"}`
	for _, c := range []struct {
		name          string
		version, base fhir.Version
		members       string
		finds, misses []string
	}{
		{"tokens", fhir.R4, fhir.R4,
			`"type":{"system":"urn:s","code":"a","display":"Évènement lu"},"subtype":[{"code":"x|y,z"},{"code":"b"}],"action":"R"`,
			[]string{"type=a", "type=urn:s|a", "type=urn:s|", "subtype=|b", `subtype=x\|y\,z`, "type=b,a", "type=a&subtype=b", "type=", "type=a,",
				"type:not=b", "outcome:not=0", "type:text=EVENE", "outcome:missing=true", "action=" + hl7 + "audit-event-action|R",
				"_id=7-ab", "_id:not=8", "_id:missing=false", "sender=lab", "transport=rest", "sender:missing=false"},
			[]string{"type=A", "type=|a", "type=urn:|a", "type=urn:|", "subtype=x", "type=a&type=b", "type:not=b,a", "subtype:not=b",
				"type:text=lu", "type:missing=true", "_id=7", "sender=la", "date:missing=true"}},
		{"strings", fhir.R4, fhir.R4,
			`"agent":[{"name":"Jürgen Groß-Ørsted","altId":"DOM\\user","network":{"address":"WS1.ward.example"}},{"who":{"display":"Ada"}}],"entity":[{"name":"Οδός"}]`,
			[]string{"agent-name=jurgen+GROSS", "agent-name=Ju%CC%88r", "agent-name:contains=orsted", "agent-name:exact=Jürgen+Groß-Ørsted",
				"address=ward", "address:exact=WS1.ward.example", `altid=DOM\user`, `altid=DOM\\user`, "entity-name=ΟΔΟΣ"},
			[]string{"agent-name=gross", "agent-name:exact=jürgen+groß-ørsted", "agent-name:exact=Jürgen", "address:exact=ws1.ward.example", "agent-name=Ada"}},
		{"references", fhir.R4, fhir.R4,
			`"agent":[{"who":{"reference":"HTTP://A.example:80/fhir/Practitioner/p/_history/2"}}],"entity":[{"what":{"reference":"urn:uuid:1","type":"Patient"}},{"what":{"reference":"Device/12"}}]`,
			[]string{"agent=p", "agent=Practitioner/p", "agent:Practitioner=p", "agent=http://a.example/fhir/Practitioner/p", "agent=Practitioner/p/_history/2",
				"agent=http://a.example/fhir/Practitioner/p/_history/2", "patient=urn:uuid:1", "entity:Patient=urn:uuid:1"},
			[]string{"agent=Device/p", "agent:Device=p", "agent=http://a.example/Practitioner/p", "agent=Practitioner/p/_history/3", "entity=Device/1",
				"entity=http://a.example/fhir/Device/12", "entity=Device/12/_history/1", "patient=12", "entity:Device=urn:uuid:1"}},
		{"patient as actor", fhir.R4, fhir.R4,
			`"agent":[{"who":{"type":"Patient","identifier":{"system":"urn:s","value":"1","type":{"text":"Record number"}}}}]`,
			[]string{"patient.identifier=urn:s|1", "patient:identifier=1", "agent.identifier=1", "patient:missing=false", "patient.identifier:text=record"},
			[]string{"entity.identifier=1", "patient=1", "patient.identifier=|1"}},
		{"patient by codes", fhir.R4, fhir.R4,
			`"entity":[{"what":{"identifier":{"value":"role"}},` + patientRole + `},{"what":{"identifier":{"value":"nhs"}},"type":{"system":"` + tho + `audit-entity-type","code":"1"}},
			{"what":{"identifier":{"value":"user"}},"type":{"code":"1"},"role":{"code":"6"}},{"what":{"reference":"Device/1","identifier":{"value":"device"}},` + patientRole + `}]`,
			[]string{"patient.identifier=role", "patient.identifier=nhs", "entity-id=user", "entity-role=" + hl7 + "object-role|1"},
			[]string{"patient.identifier=user", "patient.identifier=device", "patient=1", "agent.identifier=role"}},
		{"patient at a URL that is not FHIR's", fhir.R4, fhir.R4,
			`"entity":[{"what":{"reference":"https://ehr.example/api/Patients/7"},` + patientRole + `}]`,
			[]string{"patient=https://ehr.example/api/Patients/7"}, []string{"patient=Patient/7"}},
		{"what only other versions show", fhir.R4, fhir.R4,
			`"agent":[{"type":{"coding":[{"code":"IRCP"}]}}],"source":{"observer":{"display":"ehr"}},"entity":[{"what":{"identifier":{"value":"1"},"display":"Ada"},"type":{"code":"1"}}]`,
			[]string{"agent-role:missing=true", "entity-role:missing=true"}, []string{"agent-role=IRCP", "source=ehr", "entity-role=1", "entity-name=Ada"}},
		{"extensions do not overrule elements", fhir.R4, fhir.R4,
			`"extension":[{"url":"` + hl7 + `5.0/StructureDefinition/extension-AuditEvent.action","valueCode":"D"},{"url":"` + hl7 + `5.0/StructureDefinition/extension-AuditEvent.outcome.code","valueCoding":{"code":"0"}},
			{"url":"urn:other/StructureDefinition/extension-AuditEvent.patient","valueReference":{"reference":"Patient/1"}}],"outcome":"8"`,
			[]string{"outcome=8"}, []string{"action=D", "outcome=0", "patient=1"}},
		{"R5's extensions do not hide R4's elements", fhir.R4, fhir.R5,
			`"extension":[` + carried("5.0", "AuditEvent.category", `"valueCodeableConcept":{"coding":[{"code":"x"}]}`) + `,` +
				carried("5.0", "AuditEvent.code", `"valueCodeableConcept":{"coding":[{"code":"x"}]}`) + `,` +
				carried("5.0", "AuditEvent.outcome.code", `"valueCoding":{"system":"`+hl7+`issue-severity","code":"success"}`) +
				`],"type":{"code":"t"},"subtype":[{"code":"s"}],"outcome":"8"`,
			[]string{"category=t", "code=s", "outcome=error"}, []string{"code=x", "outcome=success"}},
		{"R4's extensions do not hide R5's elements", fhir.R5, fhir.R4,
			`"extension":[` + carried("4.0", "AuditEvent.type", `"valueCoding":{"code":"x"}`) + `,` + carried("4.0", "AuditEvent.subtype", `"valueCoding":{"code":"x"}`) +
				`],"category":[{"coding":[{"code":"t"}]}],"code":{"coding":[{"code":"s"}]}`,
			[]string{"type=t", "subtype=s"}, []string{"type=x", "subtype=x"}},
		{"extensions do not hide a patient", fhir.R4, fhir.R4,
			`"agent":[{"who":{"extension":[` + carried("5.0", "Reference.reference", `"valueString":"Device/1"`) + `],"type":"Patient","identifier":{"value":"a"}}}],
			"entity":[{"what":{"extension":[` + carried("5.0", "Reference.type", `"valueUri":"Device"`) + `],"identifier":{"value":"e"}},` + patientRole + `},
			{"what":{"extension":[` + carried("5.0", "Reference.reference", `"valueString":"Device/1"`) + `],"reference":"urn:x:1"}}]`,
			[]string{"patient.identifier=a", "patient.identifier=e", "entity=urn:x:1"}, []string{"agent=Device/1", "entity=Device/1"}},
		{"chains through Patient", fhir.R4, fhir.R4,
			`"agent":[{"who":{"identifier":{"value":"u"}}},{"who":{"type":"Patient","identifier":{"value":"a"}}}],"entity":[{"what":{"identifier":{"value":"e"}},` + patientRole + `}]`,
			[]string{"agent:Patient.identifier=a", "entity:Patient.identifier=e"},
			[]string{"agent:Patient.identifier=u", "agent:Patient.identifier=e", "entity:Patient.identifier=a"}},
		{"encoded patient ids", fhir.R4, fhir.R4,
			`"entity":[{"what":{"identifier":{"value":"a^^^&1.2&ISO~b^^^NS&amp;1.3&amp;ISO^PI"}},` + patientRole + `},{"what":{"identifier":{"value":"urn:oid:1.4|c"}},` + patientRole + `},
			{"what":{"identifier":{"value":"Patient/d"}},` + patientRole + `},{"what":{"identifier":{"value":"<none>"}},` + patientRole + `},
			{"what":{"extension":[{"url":"urn:auditkeep:extension:other-identifier","valueIdentifier":{"system":"urn:oid:1.6","value":"f"}}],"identifier":{"system":"urn:oid:1.5","value":"e"}},` + patientRole + `}]`,
			[]string{"patient.identifier=urn:oid:1.2|a", "patient.identifier=urn:oid:1.3|b", "patient.identifier=urn:oid:1.4|c", "patient=Patient/d",
				"patient.identifier=urn:oid:1.6|f", "patient.identifier=e^^^%261.5%26ISO", "entity.identifier=<none>", `entity.identifier=urn:oid:1.4\|c`},
			[]string{"patient.identifier=urn:oid:1.3|a", "patient.identifier=<none>", "patient.identifier=e^^^%261.6%26ISO"}},
		{"contained and conditional", fhir.R4, fhir.R4,
			`"contained":[{"resourceType":"Patient","id":"p","identifier":[{"value":"1"},{"value":"2"}]}],"entity":[{"what":{"reference":"#p"}},{"what":{"reference":"Patient?identifier=urn:s%7C3"}}]`,
			[]string{"patient.identifier=1&patient.identifier=2", "patient.identifier=urn:s|3"},
			[]string{"patient=p"}},
		{"ITI-81", fhir.R4, fhir.R4,
			`"outcome":"8","source":{"site":"North","observer":{"identifier":{"system":"urn:s","value":"1234"}}}`,
			[]string{"source=1234", "source=urn:s|1234", "source.identifier=1234", "source:identifier=1234", "site=North", "outcome=" + hl7 + "audit-event-outcome|4,8,12"},
			[]string{"source=123", "source:Device=1234", "outcome=" + hl7 + "audit-event-outcome|4,12", "outcome=error"}},
		{"meta", fhir.R4, fhir.R4,
			`"meta":{"profile":["http://p/a/b|1.1"],"security":[{"code":"R"}],"tag":[{"system":"urn:auditkeep:tag","code":"repaired"},{"code":"own"}]}`,
			[]string{"_profile=http://p/a/b", "_profile=http://p/a/b|1.1", "_profile:below=http://p/a", "_profile:above=http://p/a/b/c", "_security=R", "_tag=own"},
			[]string{"_profile=http://p/a", "_profile=http://p/a/b|1", "_profile:above=http://p/a/bc", "_tag=repaired"}},
		{"STU3 on its base", fhir.STU3, fhir.STU3,
			`"agent":[{"reference":{"reference":"Patient/1"},"userId":{"value":"u"}}],"source":{"identifier":{"value":"s"}},"entity":[{"identifier":{"value":"e"},"type":{"system":"` + hl7 + `object-type","code":"2"}}]`,
			[]string{"user=u", "patient=1", "patient.identifier=u", "source=s", "source:not=t", "entity-id=e", "entity-type=" + tho + "audit-entity-type|2"},
			[]string{"user=e", "patient.identifier=e"}},
		{"R4 on R5's base", fhir.R4, fhir.R5,
			`"type":{"code":"t"},"outcome":"8","agent":[{"purposeOfUse":[{"coding":[{"code":"BTG"}]}]}]`,
			[]string{"category=t", "code=t", "outcome=" + tho + "audit-event-outcome|8", "outcome=" + hl7 + "issue-severity|error", "purpose=BTG", "encounter:missing=true"},
			[]string{"outcome=fatal", "outcome=success"}},
		{"R5 on R4's base", fhir.R5, fhir.R4,
			`"category":[{"coding":[{"code":"first"}]},{"coding":[{"code":"second"}]}],"code":{"coding":[{"code":"c"}]},"outcome":{"code":{"system":"` + hl7 + `issue-severity","code":"warning"}},
			"patient":{"identifier":{"value":"p"}},"agent":[{"who":{"display":"Ada"},"networkString":"10.1"}]`,
			[]string{"type=first", "subtype=c", "outcome=4", "patient.identifier=p", "entity.identifier=p", "entity-role=1", "entity-type=1", "agent-name=ada", "address=10.1"},
			[]string{"type=second", "type=c", "outcome=warning"}},
		{"R5 with no category", fhir.R5, 0,
			`"code":{"coding":[{"code":"c"}]},"encounter":{"reference":"Encounter/1","identifier":{"value":"v"}},"basedOn":[{"reference":"Task/2"}]`,
			[]string{"type=c", "code=c", "category:missing=true", "encounter=1", "encounter.identifier=v", "based-on=Task/2"},
			[]string{"category=c", "based-on=1"}},
		{"dates", fhir.R4, fhir.R4, `"recorded":"2024-03-01T00:30:00.123456789+01:00"`,
			[]string{"date=2024", "date=2024-02", "date=ge2024-02-29&date=le2024-02-29", "date=2024-03-01T00:30+01:00", "date=2024-03-01T00:30:00%2B01:00",
				"date=2024-02-29T23:30:00.123456789Z", "date=gt2024-02-28", "date=sa2024-02-28", "date=eb2024-03", "date=ne2024-03", "date=2023,2024", "date=2024-02-29T23:30:00"},
			[]string{"date=2024-03-01", "date=gt2024-02-29", "date=lt2024-02-29", "date=ne2024", "date=2024-02-29T23:30:00.124Z", "date=gt2024-02-29T23:30:00Z", "date=2023&date=2024"}},
		{"leap second", fhir.R4, fhir.R4, `"recorded":"2016-12-31T23:59:60.5Z"`,
			[]string{"date=2016-12-31", "date=2016-12-31T23:59:60Z", "date=ge2016-12-31T23:59:59.999999Z"}, []string{"date=2017"}},
	} {
		t.Run(c.name, func(t *testing.T) { check(t, newEvent(t, c.version, c.members), c.base, c.finds, c.misses) })
	}
}

func TestSenderBaseQualifiesRelativeReferences(t *testing.T) {
	e := newEvent(t, fhir.R4, `"entity":[{"what":{"reference":"Patient/1"}},{"what":{"reference":"https://b.example/Patient/2"}}]`)
	e.Base = "https://a.example/fhir/"
	check(t, e, fhir.R4,
		[]string{"patient=Patient/1", "patient=https://a.example/fhir/Patient/1", "patient=Patient/2", "patient=https://b.example/Patient/2"},
		[]string{"patient=https://b.example/Patient/1", "patient=https://a.example/fhir/Patient/2", "patient=http://a.example/fhir/Patient/1"})
}

func TestLogOfPatientCountsOnlyInOwnEvents(t *testing.T) {
	e := newEvent(t, fhir.R4, `"meta":{"tag":[{"system":"urn:auditkeep:tag","code":"self-audit"}]},"agent":[{"who":{"reference":"Patient/9"}}],
		"entity":[{"detail":[{"type":"log-of-patient","valueString":"Patient/1"},{"type":"log-of-patient-identifier","valueString":"urn:s|a\\|b"}]}]`)
	trail := []string{"log-of-patient=Patient/1", "log-of-patient=1", `log-of-patient.identifier=urn:s|a\|b`, "_tag=urn:auditkeep:tag|self-audit", "patient:missing=true"}
	check(t, e, fhir.R4, []string{"patient=9"}, trail)
	e.Tags = []string{event.TagSelfAudit}
	check(t, e, fhir.R4, append(trail, "agent=Patient/9"), []string{"patient=1", "patient=9"})
}

func TestValuesCannotPassForOthers(t *testing.T) {
	long := strings.Repeat("x", 179)
	values := []string{"", "a", "a\x00", "a\x00b", "\x00", "\x01", "\x01\x01", "\x01\x03", "\x01\x06a", "urn:oid:a", codesystem.DICOM, "b", long, long + "\x00", long + "a", long + "ab", long + "ac"}
	ref := func(system, value string) event.Reference {
		return event.Reference{Identifiers: []event.Identifier{{System: system, Value: value}}}
	}
	var refs []event.Reference
	for _, a := range values {
		for _, b := range values[1:] {
			refs = append(refs, ref(a, b))
		}
	}
	for i, stored := range refs {
		terms := search.AppendTerms(nil, &event.Summary{Entities: []event.Entity{{What: stored, IsPatient: true}}})
		for j, sought := range refs {
			if got := (search.Query{Where: search.Patient(sought)}).Matches(search.Candidate{Terms: terms}); got != (i == j) {
				t.Fatalf("%+v sought as %+v: %v", stored.Identifiers, sought.Identifiers, got)
			}
		}
	}
}

func TestLongValues(t *testing.T) {
	var text string
	for i := range 300 {
		text += fmt.Sprintf("É%d.", i)
	}
	quoted, _ := json.Marshal(text)
	e := newEvent(t, fhir.R4, strings.ReplaceAll(`"type":{"system":T,"code":T,"display":T},"agent":[{"name":T,"policy":[T],"who":{"reference":T,"type":T}}]`, "T", string(quoted)))
	whole, folded := url.QueryEscape(text), strings.ReplaceAll(text, "É", "e")
	finds := []string{"type=" + whole + "|" + whole, "agent-name:exact=" + whole, "policy=" + whole, "agent-name=" + folded[:200], "type:text=" + folded[:200]}
	for i := 0; i+200 <= len(folded); i++ {
		finds = append(finds, "agent-name:contains="+folded[i:i+200])
	}
	check(t, e, fhir.R4, finds, []string{"type=" + whole + "x", "agent-name:exact=" + whole + "x", "agent-name:exact=" + folded, "policy=" + whole[:len(whole)-1], "agent-name=" + folded[200:220]})
	for term := range candidate(e).Terms.All() {
		if len(term) > 600 || term[0] < search.FirstField {
			t.Errorf("a term has %d bytes and field %#x", len(term), term[0])
		}
	}
}

func TestTypedConditions(t *testing.T) {
	e := newEvent(t, fhir.R4, `"outcome":"4","agent":[{"who":{"reference":"Practitioner/u"}},{"who":{"identifier":{"system":"urn:s","value":"a|b"}}},{"altId":"alt"},{"name":"A|B"},{"who":{"display":"Ada"}},{"who":{"reference":"Device/d"}}],
		"entity":[{"what":{"reference":"Patient/1/_history/2","identifier":{"system":"urn:s","value":"m"}}},{"type":{"code":"XrequestId"},"what":{"identifier":{"value":"r1"}}}]`)
	e.Base, e.Tags = "http://a", []string{event.TagRepaired}
	compartment := func(typ, id string) search.Expr {
		expr, err := search.Compartment(typ, id)
		if err != nil {
			t.Fatal(err)
		}
		return expr
	}
	s := event.Summarise(e.Tree, event.Origin{Base: e.Base})
	finds := search.And{
		search.Events, search.Failures(), search.RequestID("r1"), search.Tagged(event.TagRepaired), search.Transport("rest"),
		search.Patient(s.Patients[0].Reference), search.Patient(event.ParseReference("Patient/1/_history/3", "")),
		compartment("Patient", "1"), compartment("Practitioner", "u"), compartment("Device", "d"),
	}
	for _, a := range s.Agents {
		finds = append(finds, search.User(a.Key()))
	}
	misses := search.Or{
		search.RequestID("r2"), search.Tagged(event.TagSelfAudit), search.User(""), search.User("Practitioner/v"), search.Patient(event.Reference{}),
		search.Patient(event.ParseReference("Patient/1", "http://b")), search.Patient(event.Reference{Identifiers: []event.Identifier{{Value: "m"}}}),
		search.LogOfPatient(s.Patients[0].Reference), compartment("Patient", "u"), compartment("Device", "1"), search.SyslogDuring(search.Spans{{search.Earliest, search.Latest}}),
	}
	for i, expr := range append(finds, misses...) {
		if got := (search.Query{Where: expr}).Matches(candidate(e)); got != (i < len(finds)) {
			t.Errorf("condition %d: found is %v", i, got)
		}
	}
	for _, bad := range [][2]string{{"Observation", "1"}, {"Patient", "a/b"}, {"Patient", ""}} {
		if _, err := search.Compartment(bad[0], bad[1]); err == nil {
			t.Errorf("Compartment%q is accepted", bad)
		}
	}
}

func TestSyslogMessageThatIsNoEvent(t *testing.T) {
	at := time.Date(2025, 3, 1, 10, 30, 0, 0, time.UTC)
	c := search.Candidate{Terms: search.AppendDelivery(nil, search.Delivery{Transport: "udp", SyslogTime: at})}
	if parse(t, fhir.R4).Query.Matches(c) || parse(t, fhir.R4, split(t, "type:not=x&transport=udp")...).Query.Matches(c) {
		t.Error("a search for events finds it")
	}
	for date, want := range map[string]bool{"2025-03-01T10:30:00Z": true, "ge1900": true, "le9999": true, "lt2025-03-01T10:00Z": false, "ge2025-03-01T11:00Z": false} {
		spans, err := search.ParseDate(date, search.Options{})
		if got := (search.Query{Where: search.SyslogDuring(spans)}).Matches(c); err != nil || got != want {
			t.Errorf("%s: found is %v (%v)", date, got, err)
		}
	}
}

// carried returns a cross-version extension.
func carried(version, path, value string) string {
	return `{"url":"` + hl7 + version + `/StructureDefinition/extension-` + path + `",` + value + `}`
}
