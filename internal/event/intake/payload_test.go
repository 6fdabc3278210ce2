package intake

import (
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/proof"
)

const (
	payloadHeader = "<85>1 2026-03-01T10:00:00Z ehr app 7 - - "
	payloadR4     = `{"resourceType":"AuditEvent","type":{"code":"rest"},"recorded":"2026-02-01T10:00:00Z",` +
		`"agent":[{"who":{"reference":"Practitioner/7"},"requestor":true}],"entity":[{"what":{"reference":"Patient/4711"}}],"source":{"observer":{"display":"ehr"}}}`
	payloadR5 = `{"resourceType":"AuditEvent","code":{"text":"read"},"recorded":"2026-02-01T10:00:00Z","patient":{"reference":"Patient/4711"},` +
		`"agent":[{"who":{"reference":"Practitioner/7"}}],"source":{"observer":{"display":"ehr"}}}`
)

func acceptSyslog(text string) *Entry {
	return builtIn().AcceptMessage(Message{Data: []byte(text), Format: FormatSyslog, Arrived: time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC)})
}

func TestFHIRInASyslogMessageIsAnEventOfItsVersion(t *testing.T) {
	asXML := string(fhir.Append(nil, builtIn().Decode(Submission{Data: []byte(payloadR4)}).Event, fhir.XML))
	for _, c := range []struct {
		text     string
		version  fhir.Version
		repaired bool
	}{
		{payloadHeader + payloadR4, fhir.R4, false},
		{payloadHeader + "\uFEFF" + payloadR5 + "\n", fhir.R5, false},
		{payloadHeader + asXML, fhir.R4, false},
		{"<85>Mar  1 10:00:00 ehr app: @cee: " + payloadR4, fhir.R4, false},
		{"<85>Mar  1 10:00:00 ehr @cee:" + payloadR5, fhir.R5, false},
		{payloadHeader + `@cee:{"level":"info","event":` + payloadR4 + "}", fhir.R4, false},
		{payloadHeader + strings.ReplaceAll(payloadR4, ",", ",#012#011"), fhir.R4, true},
		{"<85>1 2026-03-01T10:00:00Z ehr " + strings.Replace(payloadR4, ":", " - - - ", 1), fhir.R4, true},
		{payloadHeader + strings.Replace(payloadR4, "true", `"yes"`, 1), fhir.R4, true},
		{payloadHeader + strings.Replace(payloadR4, "00Z", "00", 1), fhir.R4, true},
		{payloadHeader + strings.Replace(payloadR4, `"recorded":"2026-02-01T10:00:00Z",`, "", 1), fhir.R4, true},
		{payloadHeader + payloadR4[:len(payloadR4)-12], fhir.R4, true},
	} {
		e := acceptSyslog(c.text)
		leaf := wantSameWhenStored(t, e)
		// The release wrote no version, since it found no event.
		released := &proof.Leaf{Received: leaf.Received, Envelope: proof.Envelope{Kind: proof.KindEvent, Format: FormatSyslog}}
		for _, leaf := range []*proof.Leaf{leaf, released} {
			read, err := Event(leaf, e.Original, nil)
			if err != nil {
				t.Fatalf("%s: %v", c.text, err)
			}
			got := string(fhir.Append(nil, read, fhir.JSON))
			if read.Type.Version != c.version || !strings.Contains(got, `"reference":"Patient/4711"`) || !builtIn().Check(Submission{Data: []byte(got)}).Valid() {
				t.Errorf("%s\ngives %s %s", c.text, read.Type.Version, got)
			}
		}
		if e.Envelope.HasTag(event.TagRepaired) != c.repaired || e.Summary.Recorded.Year() != 2026 {
			t.Errorf("%s has the tags %q and the time %v", c.text, e.Envelope.Tags, e.Summary.Recorded)
		}
	}
}

func TestACutReferenceInASyslogMessageNamesNobody(t *testing.T) {
	e := acceptSyslog(payloadHeader + payloadR4[:strings.Index(payloadR4, `11"`)])
	if e.Summary == nil || strings.Contains(string(e.Terms), "Patient/47") || len(e.Summary.Patients) > 0 {
		t.Errorf("got %+v", e.Summary)
	}
}

func TestOtherJSONInASyslogMessageIsNoEvent(t *testing.T) {
	for _, payload := range []string{`{"type":"AuditEvent","action":"sent"}`, `{"resourceType":"Patient","id":"AuditEvent"}`, "POST /AuditEvent <ok>"} {
		if e := acceptSyslog(payloadHeader + payload); e.Summary != nil || len(e.Envelope.Tags) > 0 {
			t.Errorf("%s gives %+v with the tags %q", payload, e.Summary, e.Envelope.Tags)
		}
	}
}

func FuzzSyslogPayload(f *testing.F) {
	f.Add(payloadHeader + "@cee:" + strings.ReplaceAll(payloadR5, ",", ",#012"))
	f.Add(payloadHeader + "<AuditMessage>\n<13>Mar  1 10:00:00 a  <ActivePart UserID=\"u\"/>\n<invld>Mar  1 10:00:00 a  </AuditMessage>")
	f.Fuzz(func(t *testing.T, text string) {
		e := acceptSyslog(text)
		if Unread(&e.Envelope) {
			t.Fatalf("reading %q panicked", text)
		}
		wantSameWhenStored(t, e)
	})
}
