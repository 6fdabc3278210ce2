// Package eventtest writes small synthetic events, in which a test states only what it is about.
package eventtest

import (
	"cmp"
	"encoding/json"
	"fmt"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// Noon is when an Event happens unless it says otherwise.
var Noon = time.Date(2026, 3, 10, 12, 0, 0, 0, time.UTC)

// Event is a synthetic R4 event. Its JSON members have defaults: Dr Ada reads Patient/p1 at Noon.
type Event struct {
	At                       time.Time
	Sender, Base, Source     string
	Request, Outcome, Action string
	Kind, Agents, Entities   string
	Observer, More           string
}

// Agents, an entity and kinds of event, as JSON.
const (
	Ada     = `{"who":{"reference":"Practitioner/ada"},"name":"Dr Ada","requestor":true}`
	Bob     = `{"who":{"reference":"Practitioner/bob"},"name":"Bob","requestor":true}`
	P1      = `{"what":{"reference":"Patient/p1"}}`
	reading = `"type":{"code":"rest"},"subtype":[{"system":"http://hl7.org/fhir/restful-interaction","code":"read"}]`
	Export  = `"type":{"system":"http://dicom.nema.org/resources/ontology/DCM","code":"110106"}`
)

// Quoted returns text as a JSON string.
func Quoted(text string) string {
	data, _ := json.Marshal(text)
	return string(data)
}

// JSON returns the event as it is sent.
func (s Event) JSON() []byte {
	entities := cmp.Or(s.Entities, P1)
	if s.Request != "" {
		entities += `,{"type":{"code":"XrequestId"},"what":{"identifier":{"value":` + Quoted(s.Request) + `}}}`
	}
	if s.Outcome != "none" {
		s.More += `,"outcome":"` + cmp.Or(s.Outcome, "0") + `"`
	}
	return fmt.Appendf(nil, `{"resourceType":"AuditEvent",%s,"action":%q,"recorded":%q,"agent":[%s],"source":{"observer":%s},"entity":[%s]%s}`,
		cmp.Or(s.Kind, reading), cmp.Or(s.Action, "R"), cmp.Or(s.At, Noon).Format(time.RFC3339Nano), cmp.Or(s.Agents, Ada),
		cmp.Or(s.Observer, `{"display":`+Quoted(cmp.Or(s.Source, "EHR"))+`}`), entities, s.More)
}

// Entry returns the event as intake accepts it.
func (s Event) Entry(t testing.TB, in *intake.Intake) *intake.Entry {
	t.Helper()
	origin := intake.Origin{Transport: intake.TransportHTTP, Sender: s.Sender, Base: s.Base}
	e, err := in.Accept(intake.Submission{Origin: origin, Data: s.JSON(), Version: fhir.R4})
	testenv.Check(t, err)
	return e
}

// Summary returns what the event means.
func (s Event) Summary(t *testing.T) *event.Summary {
	t.Helper()
	return event.Summarise((&intake.Intake{}).Decode(intake.Submission{Data: s.JSON(), Version: fhir.R4}).Event, event.Origin{})
}
