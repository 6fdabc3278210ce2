package eventbuilder

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/capture/fhirscan"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
)

var observer = Observer{Name: "ehr", Site: "East", Address: "https://ehr.example/fhir"}

// eventsWith returns an event of each kind, with s wherever a caller chooses the text.
func eventsWith(t *testing.T, s string) []*Event {
	c := Caller{UserID: s, Issuer: s, UserReference: s, Name: s, Roles: []Code{{s, s, s}}, ClientID: s, Address: s, TokenID: s}
	patient := fhirscan.Patient{Identifier: fhirscan.Identifier{System: s, Value: s}}
	lifecycle, err := Lifecycle(observer, c, "amend", s, patient)
	if err != nil {
		t.Fatal(err)
	}
	events := []*Event{
		lifecycle, Login(observer, c), Start(observer), Gap(observer, time.Unix(0, 0), 2), BreakGlass(observer, c, patient),
		Decision{Caller: c, Organization: s, Patient: patient, Consents: []string{s}}.Event(observer),
		Disclosure{Caller: c, Recipient: s, RecipientAddress: s, Patient: patient, Resources: []string{s}}.Event(observer),
		Message{Sender: c, Type: "ADT^" + s, ControlID: s, CorrelationID: s, Transaction: s, Patient: patient}.Event(observer),
	}
	for _, code := range []string{"create", "read", "vread", "update", "delete", "search-type", ""} {
		events = append(events, REST(observer, &Interaction{
			Code: code, Operation: s, Caller: c, Outcome: Success, Type: "Observation", ID: s, Version: s, Query: s, Patient: patient,
			Labels: []fhirscan.Coding{{System: s, Code: s}}, RequestID: s, CorrelationID: s,
			Issues: []fhirscan.Issue{{Severity: s, Code: s, Diagnostics: s, Expression: s, Text: s}},
		}))
	}
	return events
}

func encode(t *testing.T, p Profile, e *Event) *fhir.Node {
	t.Helper()
	e.Time = time.Unix(1e9, 0)
	text := p.Encode(e, observer)
	n, issues, err := fhir.Decoder{Version: p.Version(), Format: fhir.JSON}.Decode(text)
	if err != nil || len(issues) > 0 {
		t.Fatalf("%v %v in %s", err, issues, text)
	}
	return n
}

func FuzzNoTextGetsAnEventRefused(f *testing.F) {
	for _, s := range []string{
		"", " ", "plain", "a  b\n\x00\xff\uffff", "#outcome", "#", "urn:oid:x", "urn:uuid:X", "2.999", strings.Repeat("é", 600),
		"Practitioner/1", "Location/1", "https://example.org/Group/1/_history/2", "Endpoint?name=a", " Location/1",
	} {
		f.Add(s)
	}
	registry := profile.NewRegistry()
	f.Fuzz(func(t *testing.T, s string) {
		for _, p := range []Profile{BALP, NHSNorthWest, UZCore, EHRSRLE} {
			for _, e := range eventsWith(t, s) {
				e.Description, e.Purposes = s, []Code{{s, s, s}}
				n := encode(t, p, e)
				if faults := registry.Validate(n, profile.Options{ErrorsOnly: true}).Base; len(faults) > 0 {
					t.Fatalf("%s: %v in %s", p, faults, fhir.Append(nil, n, fhir.JSON))
				}
			}
		}
	})
}

func TestAPartyThatCannotBeAnAgentKeepsItsName(t *testing.T) {
	e := Disclosure{Caller: Caller{UserID: "u", Name: "N", UserReference: "Person/7"}, Recipient: "Location/3"}.Event(observer)
	var got []string
	for _, agent := range encode(t, BALP, e).All("agent")[1:] {
		who := agent.Child("who")
		got = append(got, who.Text("reference")+"|"+who.Child("identifier").Text("value")+"|"+who.Text("display"))
	}
	if want := []string{"|Location/3|Location/3", "|u|N (Person/7)"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
