package report

import (
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/event"
)

func TestSentences(t *testing.T) {
	dicom := func(code string) string {
		return `{"system":"http://dicom.nema.org/resources/ontology/DCM","code":"` + code + `"}`
	}
	system := func(role, id string) string {
		return `{"type":{"coding":[` + dicom(role) + `]},"who":{"identifier":{"value":"` + id + `"}},"requestor":false,"network":{"address":"10.0.0.7"}}`
	}
	purpose := func(code string) string {
		return `,"purposeOfEvent":[{"coding":[{"system":"http://terminology.hl7.org/CodeSystem/v3-ActReason","code":"` + code + `"}]}]`
	}
	for want, s := range map[string]sent{
		"Dr Ada viewed the record of patient p1":                                     {},
		"Dr Ada viewed the record of patient p1; whether it succeeded is not stated": {outcome: "none"},
		"Dr Ada tried to view the record of patient p1, but it failed":               {outcome: "8", more: `,"outcomeDesc":"connection refused"`},
		"Dr Ada tried to view the record of patient p1, but was refused":             {outcome: "4", more: `,"outcomeDesc":"403 Forbidden"`},
		"Dr Ada viewed the record of patient p1, at the patient's request":           {more: purpose("PATRQT")},
		"Dr Ada viewed the record of patient p1, for emergency treatment":            {more: purpose("ETREAT")},
		"Dr Ada viewed allergies and diagnoses for patient p1, using Chart":          {agents: ada + "," + system("110152", "Chart"), entities: p1 + `,{"what":{"reference":"Condition/1"}},{"what":{"reference":"AllergyIntolerance/2"}}`},
		"Dr Ada disclosed the record of patient p1 to insurer.example, for payment":  {kind: export, agents: ada + "," + system("110152", "https://insurer.example/in?id=9"), more: purpose("HPAYMT")},
		"A system at 10.0.0.7 searched documents for patient p1":                     {kind: `"type":` + dicom("110112") + `,"subtype":[{"code":"ITI-18"}]`, agents: system("110153", "http://www.w3.org/2005/08/addressing/anonymous")},
		"Dr Ada raised a security alert for patient p1, over something that failed":  {kind: `"type":` + dicom("110113"), outcome: "4"},
		"Dr Ada carried out “Ward round” for patient p1":                             {kind: `"type":{"system":"urn:x","code":"7","display":"Ward round"}`, action: "E"},
		"Dr Ada searched prescriptions for patient p1":                               {kind: `"type":{"code":"x"}`, action: "E", entities: p1 + `,{"query":"R0VUIC9maGlyL01lZGljYXRpb25SZXF1ZXN0P2E9Yg=="}`},
		"Jo Lee (nurse, St Anne's) viewed the record of patient p1":                  {agents: `{"name":"Lee^Jo","requestor":true,"role":[{"coding":[{"system":"http://snomed.info/sct","code":"224535009"}]}]},{"who":{"reference":"Organization/1","display":"St Anne's"},"requestor":false}`},
		"Jo (clerk) viewed the record of patient p1":                                 {agents: `{"name":"Jo","requestor":true,"role":[{"coding":[{"system":"http://snomed.info/sct","code":"159483005"}],"text":"Clerk"}]}`},
		"Jo (159483005) viewed the record of patient p1":                             {agents: `{"name":"Jo","requestor":true,"role":[{"coding":[{"system":"http://snomed.info/sct","code":"159483005"}]}]}`},
		"Dr Ada viewed the record of patient p1, for an audit":                       {more: `,"purposeOfEvent":[{"coding":[{"system":"urn:x","code":"A7"}],"text":"an audit"}]`},
		"Dr Ada viewed the record of patient-42":                                     {entities: `{"what":{"reference":"Patient/patient-42"}}`},
		"Dr Ada viewed the records of Patient 1 and Patient 2":                       {entities: `{"what":{"reference":"Patient/1","display":"Patient 1"}},{"what":{"reference":"Patient/2","display":"Patient 2"}}`},
		"Eve  [31m evil viewed the record of patient p1":                             {agents: `{"name":"Eve\n\u009b[31m\u202eevil","requestor":true}`},
	} {
		got := Describe(s.summary(t)).Sentence
		equal(t, "sentence", strings.Replace(got, " (reported by EHR)", "", 1), want+".")
	}
}

func TestRefusalsAreToldFromOtherFailures(t *testing.T) {
	for want, descriptions := range map[string][]string{
		OutcomeRefused: {
			"403 Forbidden", "HTTP/1.1 401", "status=403", `{"status":403}`, "Got 451.", "user=512 was denied", "credential refused: malformed",
			"not permitted: it needs an auditor", "insufficient privileges",
		},
		OutcomeFailure: {
			"", "404 Not Found: Patient/403", "Observation/401 is gone", "500: access to the disk denied", "Connection refused",
			"the permission service timed out", "Wrong password",
		},
	} {
		for _, text := range descriptions {
			equal(t, text, outcomeOf(&event.Summary{Outcome: event.Outcome{Code: event.SeriousFailure, Description: text}}), want)
		}
	}
}

func TestAJoinedRowNamesEachReporter(t *testing.T) {
	var r request
	for _, source := range []string{"Server", "App"} {
		d := Describe(sent{}.summary(t))
		d.source, d.System = source, source
		r = append(r, &account{Description: d, source: source})
	}
	equal(t, "sentence", r.row().Sentence, "Dr Ada viewed the record of patient p1 (reported by App and Server).")
}

func TestLargeEventsGiveShortSentences(t *testing.T) {
	var entities []string
	for i := range 10_000 {
		entities = append(entities, `{"what":{"reference":"Patient/p`+number(int64(i%1000))+`"}}`)
	}
	s := sent{entities: strings.Join(entities, ","), agents: `{"name":"` + strings.Repeat("é", 9999) + `","requestor":true}`}
	if d := Describe(s.summary(t)); len(d.Sentence) > 2*maxText || len(d.Patients) != maxPatients || !strings.Contains(d.Sentence, "and more") {
		t.Errorf("%d patients in %q", len(d.Patients), d.Sentence)
	}
}
