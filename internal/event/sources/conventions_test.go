package sources_test

import (
	"testing"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/sources"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/testkit/eventtest"
)

// All events here are synthetic, in the shapes that the products and guides publish.

func swissEvent(code string) eventtest.Event {
	return eventtest.Event{Action: "C", Kind: eventtest.Export + `,"subtype":[{"system":"urn:oid:2.16.756.5.30.1.127.3.10.7","code":"` + code + `"}]`}
}

func norwegianEvent(identifier string) eventtest.Event {
	return eventtest.Event{Entities: `{"name":"Document list"}`, More: `,"contained":[{"resourceType":"Patient","id":"p","identifier":[` + identifier + `]}],` +
		`"extension":[{"url":"http://hl7.no/fhir/StructureDefinition/auditevent-patient-extension","valueReference":{"reference":"#p"}}]`}
}

func TestConventionsOfFHIRSendersApplyWithNoSetUp(t *testing.T) {
	const anonymous = `{"type":{"coding":[{"system":"http://dicom.nema.org/resources/ontology/DCM","code":"110153"}]},` +
		`"who":{"display":"http://www.w3.org/2005/08/addressing/anonymous"},"requestor":true}`
	for want, e := range map[string]eventtest.Event{
		"Dr Ada read the audit trail": swissEvent("ATC_LOG_READ"),
		"disclosure=false":            swissEvent("ATC_DOC_CREATE"),
		"deleted an access policy":    {Action: "D", Kind: `"type":{"code":"rest"},"subtype":[{"system":"urn:e-health-suisse:event-type-code","code":"PPQ-3"}]`},
		"[urn:oid:2.999|1]":           norwegianEvent(`{"system":"urn:oid:2.999","value":"1"}`),
		"[urn:oid:2.999|2]":           norwegianEvent(`{"system":"urn:oid:2.999","id":"2"}`),
		"emergency=true":              {More: `,"purposeOfEvent":[{"coding":[{"system":"https://terminology.dips.com/decisiontemplate","code":"BLAALYS"}]}]`},
		"[http://fhir.de/sid/gkv/kvid-10|A000000001]": {
			Agents:   `{"who":{"identifier":{"system":"https://gematik.de/fhir/sid/telematik-id","value":"1-2"}},"requestor":true}`,
			Entities: `{"what":{"reference":"Task/160.5"},"name":"A000000001"}`,
		},
		"patients=[] ": {Entities: `{"what":{"reference":"Task/5"},"name":"A000000001"}`},
		"user=https://org.example/Practitioner/4": {
			Agents: `{"who":{"identifier":{"system":"http://ehealth.sundhed.dk","value":"https://org.example/Practitioner/4"}},"requestor":true}`,
		},
		"received a message": {Action: "C", Kind: `"type":{"code":"ehmiMessaging"},` +
			`"subtype":[{"system":"http://medcomehmi.dk/ig/terminology/CodeSystem/ehmi-delivery-status-sub-types","code":"msg-received"}]`},
		"[Patient/p1 Patient/p2 Patient/p3]": {
			Observer: `{"identifier":{"value":"firely-server"}}`,
			Entities: eventtest.P1 + `,{"detail":[{"type":"ResourceKey","valueString":"Patient/p2/_history/1"},` +
				`{"type":"ResourceKey","valueBase64Binary":"UGF0aWVudC9wMw=="},{"type":"ResourceKey","valueString":"Observation/o"}]}`,
		},
		"user=|7600000000001": {Agents: anonymous + `,{"who":{"display":"7600000000001"},"requestor":true}`},
	} {
		wantReading(t, e.Entry(t, under("")).Summary, want)
	}
}

func TestConventionsOfDICOMSendersApplyWithNoSetUp(t *testing.T) {
	const (
		at      = "2026-07-01T10:00:00Z"
		query   = `<EventID csd-code="110112" codeSystemName="DCM"/>`
		gateway = `<ActiveParticipant UserID="&lt;jo@idp.example&gt;" AlternativeUserID="Jo Lee" UserIsRequestor="false">` +
			`<RoleIDCode csd-code="110153" codeSystemName="DCM"/></ActiveParticipant>` +
			`<ActiveParticipant UserID="ncp.example" UserIsRequestor="true"><RoleIDCode csd-code="ServiceConsumer" codeSystemName="eHealth DSI"/></ActiveParticipant>`
		kim    = `<ActiveParticipant UserID="kim" UserIsRequestor="true"/>`
		object = `<ParticipantObjectIdentification ParticipantObjectID="kim" ParticipantObjectTypeCode="1" ParticipantObjectTypeCodeRole="6"/>`
	)
	for want, text := range map[string]string{
		"Jo Lee searched patient summaries":  auditMessage(at, query+`<EventTypeCode csd-code="ITI-38" displayName="PatientService::List" originalText="x"/>`, gateway),
		"Jo Lee searched prescriptions":      auditMessage(at, query+`<EventTypeCode csd-code="ITI-38" displayName="OrderService::List" originalText="x"/>`, gateway),
		"user=|jo@idp.example":               auditMessage(at, query, gateway),
		"Jo Lee added a confirmation":        auditMessage(at, query+`<EventTypeCode csd-code="EHDSI-92"/>`, gateway),
		"kim signed out":                     auditMessage(at, `<EventID code="eventIDcode" displayName="Logout" codeSystemName="DCM"/>`, object),
		"kim viewed the record of patient 7": auditMessage(at, `<EventID code="eventIDcode" displayName="Patient Record" codeSystemName="DCM"/>`, object),
		"kim withdrew a task":                auditMessage(at, `<EventID csd-code="110113" codeSystemName="DCM"/><EventTypeCode csd-code="CANCEL" codeSystemName="99DCM4CHEE"/>`, kim),
	} {
		wantReading(t, under("").AcceptMessage(intake.Message{Format: intake.FormatDICOM, Data: []byte(text)}).Summary, want)
	}
}

func TestAUsersOwnSettingsOverrideTheConventions(t *testing.T) {
	e := swissEvent("ATC_DOC_READ")
	wantReading(t, e.Entry(t, under("{name: A, match: {observer: EHR}, codes: {code: ATC_DOC_READ, action: disclose}}")).Summary,
		"disclosed a document", "disclosure=true")
	wantReading(t, e.Entry(t, under("{name: A, match: {observer: EHR}, conventions: false}")).Summary, "disclosed the record")
	wantReading(t, norwegianEvent(`{"value":"1"}`).Entry(t, under("{name: A, match: {observer: EHR}, patient: \"'Patient/9'\"}")).Summary, "[Patient/9]")
}

func ordinaryEvent() sources.Event {
	resource := new(intake.Intake).Decode(intake.Submission{Data: eventtest.Event{}.JSON(), Version: fhir.R4}).Event
	return sources.Event{Sender: "ehr", Resource: resource, Summary: event.Summarise(resource, event.Origin{})}
}

func TestAnOrdinaryEventMatchesNoConventionAndAllocatesNothing(t *testing.T) {
	e := ordinaryEvent()
	var matched sources.Matched
	if allocations := testing.AllocsPerRun(10, func() { matched = sources.None().Match(&e, nil) }); allocations > 0 || len(matched) > 0 {
		t.Errorf("%v allocations, %d conventions", allocations, len(matched))
	}
}

// BenchmarkOrdinaryEvent sets the choice of conventions beside all of intake.
func BenchmarkOrdinaryEvent(b *testing.B) {
	b.Run("match", func(b *testing.B) {
		e := ordinaryEvent()
		for b.Loop() {
			sources.None().Match(&e, nil)
		}
	})
	b.Run("accept", func(b *testing.B) {
		in := under("")
		s := intake.Submission{Data: eventtest.Event{}.JSON(), Version: fhir.R4}
		for b.Loop() {
			if _, err := in.Accept(s); err != nil {
				b.Fatal(err)
			}
		}
	})
}
