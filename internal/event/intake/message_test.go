package intake

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/proof"
)

func drawMessage(t *rapid.T) Message {
	pick := func(label string, texts ...string) string { return rapid.SampledFrom(texts).Draw(t, label) }
	stamps := []string{"2025-03-30T02:30:00Z", "2025-03-30T02:30:00.123456789+05:45", "2025-03-30T02:30:00", "2025-03-30", "0001-01-01T00:00:00Z", "-", "soon", ""}
	header := pick("header",
		"<85>1 "+pick("header time", stamps...)+" pacs app 7 IHE+RFC-3881 - ",
		`<85>1 2025-03-30T02:30:00Z pacs app - - [a b="c"] `+"\uFEFF",
		"<85>Dec 31 23:59:59 pacs app[7]: ", "<85>Feb 29 12:00:00 pacs app: ", "Jan  1 00:00:00 pacs ", "<85>2025-03-30T02:30:00 pacs app: ", "<999>", "")
	body := fmt.Sprintf(`<AuditMessage><EventIdentification EventActionCode="R" %s EventOutcomeIndicator="0">`+
		`<EventID csd-code="110110" codeSystemName="DCM" originalText="Patient Record"/></EventIdentification>`+
		`<ActiveParticipant UserID="%s" UserIsRequestor="true"/><AuditSourceIdentification AuditSourceID="pacs"/>`+
		`<ParticipantObjectIdentification ParticipantObjectID="%s" ParticipantObjectTypeCode="1" ParticipantObjectTypeCodeRole="1"/></AuditMessage>`,
		pick("attribute", `EventDateTime="`+pick("event time", stamps...)+`"`, ""),
		pick("user", "u1", "J\xfcrg", "Jürg"), pick("patient", "7^^^&amp;2.999&amp;ISO", "Patient/7", "&lt;none>"))
	m := Message{Format: pick("format", FormatSyslog, FormatSyslog, FormatDICOM)}
	if m.Format == FormatDICOM {
		header = ""
	}
	m.Data = []byte(header + pick("body", body, body, body, "plain text", ""))
	for range rapid.IntRange(0, 2).Draw(t, "faults") {
		from := rapid.IntRange(0, len(m.Data)).Draw(t, "from")
		to := rapid.IntRange(from, len(m.Data)).Draw(t, "to")
		m.Data = slices.Replace(m.Data, from, to, rapid.SliceOfN(rapid.Byte(), 0, 3).Draw(t, "bytes")...)
	}
	m.Origin = Origin{Transport: TransportSyslogTLS, Peer: "192.0.2.1", Sender: pick("sender", "", "cert:CN=pacs"), Base: pick("base", "", "https://pacs.example/fhir")}
	m.Zone, _ = ParseZone(pick("zone", "", "Europe/Vienna", "-09:30", "Pacific/Kiritimati"))
	m.Arrived = time.Unix(1735689599, 0).Add(time.Duration(rapid.Int64Range(0, int64(400*24*time.Hour)).Draw(t, "arrived"))).In(m.Zone)
	m.Repairs = slices.Repeat([]string{"the frame was mended"}, rapid.IntRange(0, 2).Draw(t, "framing"))
	return m
}

// wantSameWhenStored derives from the leaf's bytes, as received at quite another time.
func wantSameWhenStored(t rapid.TB, e *Entry) *proof.Leaf {
	leaf, err := proof.ParseLeaf((&proof.Leaf{Received: time.Date(2031, 7, 1, 3, 0, 0, 0, time.UTC), Envelope: e.Envelope}).Bytes())
	if err != nil {
		t.Fatal(err)
	}
	terms, summary, err := new(Intake).Derive(leaf, e.Original)
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(e.Summary, summary); diff != "" || !slices.Equal(e.Terms, terms) {
		t.Fatalf("%q derives to something else once stored:\n%s\n%q\n%q", e.Original, diff, e.Terms, terms)
	}
	return leaf
}

func TestStoredMessageDerivesAsAtIntake(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		for range 10 {
			m := drawMessage(t)
			e := new(Intake).AcceptMessage(m)
			if Unread(&e.Envelope) {
				t.Fatalf("the mapper panicked on %q", m.Data)
			}
			leaf := wantSameWhenStored(t, e)
			if e.Summary == nil {
				continue
			}
			stored, err := Event(leaf, e.Original, nil)
			first := payloadReader{}.readMessage(m.Format, m.Data, m.Arrived.Truncate(time.Millisecond).UTC(), m.Zone, nil).event
			if err != nil || !stored.Equal(first) {
				t.Fatalf("%v: %s\nwas %s", err, fhir.Append(nil, stored, fhir.JSON), fhir.Append(nil, first, fhir.JSON))
			}
		}
	})
}

func TestMessageThatPanicsTheMapperIsKeptUnread(t *testing.T) {
	const text = `<85>1 2020-01-01T00:00:00Z pacs app - - - <AuditMessage><ActiveParticipant UserID="u"/></AuditMessage>`
	arrived := time.Date(2025, 3, 1, 12, 0, 0, 0, time.UTC)
	e := new(Intake).acceptMessage(Message{Data: []byte(text), Format: FormatSyslog, Arrived: arrived, Repairs: []string{"the frame was mended"}},
		func(string, []byte, time.Time, *time.Location, *Arena) content { panic("a fault") })
	if !Unread(&e.Envelope) || e.Summary != nil || string(e.Original) != text {
		t.Fatalf("entry = %+v", e)
	}
	m, err := Syslog(wantSameWhenStored(t, e), e.Original)
	if err != nil || !m.Time.Equal(arrived) || !strings.Contains(string(m.Body), "AuditMessage") {
		t.Fatalf("Syslog = %+v, %v", m, err)
	}
}
