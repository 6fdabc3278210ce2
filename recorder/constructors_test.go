package recorder_test

import (
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/testkit/mockfhir"
	"github.com/auditkeep/auditkeep/recorder"
)

func TestConstructorsInEveryProfile(t *testing.T) {
	who := recorder.Actor{
		User: "u17", Issuer: "https://login.example.org", Reference: "Practitioner/7", Name: "A. Clinician",
		Roles: []recorder.Code{{System: "urn:example:roles", Code: "nurse"}}, Application: "chart", Address: "192.0.2.7",
	}
	patient := recorder.Patient{Reference: "Patient/1", Identifier: recorder.Identifier{System: "https://fhir.nhs.uk/Id/nhs-number", Value: mockfhir.NHSNumber}}
	decision := recorder.Decision{Who: who, Organization: "Organization/1", Patient: patient, Consents: []string{"Consent/1"}, Reason: "opted out"}
	release := recorder.Release{By: who, Recipient: "Organization/2", RecipientAddress: "https://insurer.example.org", Patient: patient, Resources: []string{"Claim/1", "letter 4"}}
	message := recorder.Message{Sender: recorder.Actor{Application: "LAB"}, Type: "OML^O21^OML_O21", ControlID: "m1", CorrelationID: "c1", Transaction: "LAB-1", Patient: patient}
	cases := []struct {
		event recorder.Event
		balp  string
		check func(mockfhir.Event) bool
	}{
		{recorder.Login(who), "", func(e mockfhir.Event) bool { return e.IsLogin() && !e.Failed() && e.Address() == who.Address }},
		{recorder.Login(recorder.Actor{}).Failed("no such user"), "", func(e mockfhir.Event) bool {
			return e.IsLogin() && e.Failed() && e.Outcome.Description == "no such user"
		}},
		{recorder.Logout(who).At(time.Unix(1e9, 0)), "", func(e mockfhir.Event) bool { return e.Is(dicom, "110123") && e.Recorded.Unix() == 1e9 }},
		{recorder.Start(), "", func(e mockfhir.Event) bool { return e.Is(dicom, "110120") }},
		{recorder.Stop(), "", func(e mockfhir.Event) bool { return e.Is(dicom, "110121") }},
		{recorder.BreakGlass(who, patient, "unconscious"), "", func(e mockfhir.Event) bool { return e.IsBreakGlass() && len(e.Patients) == 1 }},
		{recorder.AccessDecision(decision).For(recorder.Code{Code: "TREAT"}), "AuthZconsent", func(e mockfhir.Event) bool { return e.Failed() && len(e.Purposes) == 1 }},
		{recorder.AccessDecision(recorder.Decision{Who: who, Permitted: true}), "", func(e mockfhir.Event) bool { return !e.Failed() }},
		{recorder.Disclosure(release), "PrivacyDisclosure.Source", func(e mockfhir.Event) bool { return e.IsDisclosure() && e.User().Label() == who.Name }},
		{recorder.Disclosure(recorder.Release{Recipient: "a court", Patient: patient}), "", func(e mockfhir.Event) bool { return e.IsDisclosure() }},
		{recorder.Lifecycle(recorder.StageDestroy, who, "Flag/1", patient), "ehrsrle-auditevent", func(e mockfhir.Event) bool { return e.Action == "D" && e.Entities[0].Lifecycle.Code == "destroy" }},
		{recorder.MessageReceived(message), "AuditEvent", func(e mockfhir.Event) bool {
			return e.RequestID() == "m1" && e.CorrelationID() == "c1" && strings.Contains(e.Text, `"O21"`) && strings.Contains(e.Text, mockfhir.NHSNumber)
		}},
	}
	for _, profile := range allProfiles {
		r := newRig(t, recorder.Options{Profile: profile, Source: "ehr", Site: "ward 3"}, nil)
		for _, c := range cases {
			if err := r.Record(c.event); err != nil {
				t.Fatal(err)
			}
			if e := r.only(); !c.check(e) || profile == recorder.BALP && e.Claims() != c.balp {
				t.Errorf("%s:\n%s", profile, e.Text)
			}
		}
	}
}

const dicom = "http://dicom.nema.org/resources/ontology/DCM"

func TestRecordTakesAllOrNone(t *testing.T) {
	r := newRig(t, recorder.Options{}, nil)
	for want, bad := range map[string]recorder.Event{
		"constructor": {},
		"ISO 21089":   recorder.Lifecycle("shred", recorder.Actor{}, "Flag/1", recorder.Patient{}),
		"ControlID":   recorder.MessageReceived(recorder.Message{}),
		"Patient/123": recorder.BreakGlass(recorder.Actor{}, recorder.Patient{Reference: "123"}, ""),
	} {
		if err := r.Record(recorder.Start(), bad); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	r.want("")
}
