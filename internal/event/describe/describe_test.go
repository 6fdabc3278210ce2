package describe

import (
	"strconv"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/testkit/eventtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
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
	for want, s := range map[string]eventtest.Event{
		"Dr Ada viewed the record of patient p1":                                     {},
		"Dr Ada viewed the record of patient p1; whether it succeeded is not stated": {Outcome: "none"},
		"Dr Ada tried to view the record of patient p1, but it failed":               {Outcome: "8", More: `,"outcomeDesc":"connection refused"`},
		"Dr Ada tried to view the record of patient p1, but was refused":             {Outcome: "4", More: `,"outcomeDesc":"403 Forbidden"`},
		"Dr Ada viewed the record of patient p1, at the patient's request":           {More: purpose("PATRQT")},
		"Dr Ada viewed the record of patient p1, for emergency treatment":            {More: purpose("ETREAT")},
		"Dr Ada viewed allergies and diagnoses for patient p1, using Chart":          {Agents: eventtest.Ada + "," + system("110152", "Chart"), Entities: eventtest.P1 + `,{"what":{"reference":"Condition/1"}},{"what":{"reference":"AllergyIntolerance/2"}}`},
		"Dr Ada disclosed the record of patient p1 to insurer.example, for payment":  {Kind: eventtest.Export, Agents: eventtest.Ada + "," + system("110152", "https://insurer.example/in?id=9"), More: purpose("HPAYMT")},
		"A system at 10.0.0.7 searched documents for patient p1":                     {Kind: `"type":` + dicom("110112") + `,"subtype":[{"code":"ITI-18"}]`, Agents: system("110153", "http://www.w3.org/2005/08/addressing/anonymous")},
		"Dr Ada raised a security alert for patient p1, over something that failed":  {Kind: `"type":` + dicom("110113"), Outcome: "4"},
		"Dr Ada carried out “Ward round” for patient p1":                             {Kind: `"type":{"system":"urn:x","code":"7","display":"Ward round"}`, Action: "E"},
		"Dr Ada searched prescriptions for patient p1":                               {Kind: `"type":{"code":"x"}`, Action: "E", Entities: eventtest.P1 + `,{"query":"R0VUIC9maGlyL01lZGljYXRpb25SZXF1ZXN0P2E9Yg=="}`},
		"Jo Lee (nurse, St Anne's) viewed the record of patient p1":                  {Agents: `{"name":"Lee^Jo","requestor":true,"role":[{"coding":[{"system":"http://snomed.info/sct","code":"224535009"}]}]},{"who":{"reference":"Organization/1","display":"St Anne's"},"requestor":false}`},
		"Jo (clerk) viewed the record of patient p1":                                 {Agents: `{"name":"Jo","requestor":true,"role":[{"coding":[{"system":"http://snomed.info/sct","code":"159483005"}],"text":"Clerk"}]}`},
		"Jo (159483005) viewed the record of patient p1":                             {Agents: `{"name":"Jo","requestor":true,"role":[{"coding":[{"system":"http://snomed.info/sct","code":"159483005"}]}]}`},
		"Dr Ada viewed the record of patient p1, for an audit":                       {More: `,"purposeOfEvent":[{"coding":[{"system":"urn:x","code":"A7"}],"text":"an audit"}]`},
		"Dr Ada viewed the record of patient-42":                                     {Entities: `{"what":{"reference":"Patient/patient-42"}}`},
		"Dr Ada viewed the records of Patient 1 and Patient 2":                       {Entities: `{"what":{"reference":"Patient/1","display":"Patient 1"}},{"what":{"reference":"Patient/2","display":"Patient 2"}}`},
		"Eve  [31m evil viewed the record of patient p1":                             {Agents: `{"name":"Eve\n\u009b[31m\u202eevil","requestor":true}`},
	} {
		got := Event(s.Summary(t)).Sentence
		testenv.Equal(t, "sentence", strings.Replace(got, " (reported by EHR)", "", 1), want+".")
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
			testenv.Equal(t, text, outcomeOf(&event.Summary{Outcome: event.Outcome{Code: event.SeriousFailure, Description: text}}), want)
		}
	}
}

func TestLargeEventsGiveShortSentences(t *testing.T) {
	var entities []string
	for i := range 10_000 {
		entities = append(entities, `{"what":{"reference":"Patient/p`+strconv.Itoa(i%1000)+`"}}`)
	}
	s := eventtest.Event{Entities: strings.Join(entities, ","), Agents: `{"name":"` + strings.Repeat("é", 9999) + `","requestor":true}`}
	if d := Event(s.Summary(t)); len(d.Sentence) > 2*MaxText || len(d.Patients) != MaxPatients || !strings.Contains(d.Sentence, "and more") {
		t.Errorf("%d patients in %q", len(d.Patients), d.Sentence)
	}
}
