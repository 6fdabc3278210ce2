package sources_test

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/sources"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
	"github.com/auditkeep/auditkeep/internal/testkit/eventtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
	"github.com/auditkeep/auditkeep/proof"
)

var profiles = profile.NewRegistry()

// under returns an Intake with the sources of a YAML flow list.
func under(list string) *intake.Intake {
	in := &intake.Intake{Profiles: profiles, Sources: new(atomic.Pointer[sources.Settings])}
	in.Sources.Store(testenv.Must(sources.Parse([]byte("version: 1\nsources: [" + list + "]"))))
	return in
}

// reading puts all that settings can change on one line.
func reading(s *event.Summary) string {
	d := describe.Event(s)
	return fmt.Sprintf("%s patients=%s user=%s disclosure=%t emergency=%t", d.Sentence, d.Patients, d.User, s.IsDisclosure(), d.Emergency)
}

func wantReading(t *testing.T, s *event.Summary, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(reading(s), text) {
			t.Errorf("%q lacks %q", reading(s), text)
		}
	}
}

func auditMessage(at, identification, parties string) string {
	return `<AuditMessage><EventIdentification EventActionCode="E" EventDateTime="` + at + `" EventOutcomeIndicator="0">` + identification +
		`</EventIdentification>` + parties + `<AuditSourceIdentification AuditSourceID="pacs" AuditEnterpriseSiteID="North"/>` +
		`<ParticipantObjectIdentification ParticipantObjectID="7" ParticipantObjectTypeCode="1" ParticipantObjectTypeCodeRole="1"/></AuditMessage>`
}

func syslogAt(at string) intake.Message {
	body := auditMessage(at, `<EventID csd-code="110110" codeSystemName="DCM"/>`, `<ActiveParticipant UserID="kim" UserIsRequestor="true"/>`)
	return intake.Message{
		Origin: intake.Origin{Transport: intake.TransportSyslogTLS, Sender: "cert:CN=pacs,O=North", Peer: "[::ffff:10.1.2.3]:4711"},
		Format: intake.FormatSyslog, Data: []byte("<85>1 2026-07-01T10:00:05Z PACS1.example app - - - " + body), Arrived: eventtest.Noon,
	}
}

func TestASourceIsChosenByHowAnEventCameOrByWhatItSays(t *testing.T) {
	for match, want := range map[string]bool{
		`{sender: "cert:CN=pacs,*"}`: true, `{sender: pacs}`: false,
		`{address: 10.1.2.3}`: true, `{address: [10.9.0.0/16, 10.1.0.0/16]}`: true, `{address: 10.1.2.4}`: false,
		`{host: pacs*.EXAMPLE}`: true, `{host: pacs1}`: false,
		`{observer: pacs}`: true, `{observer: pacs, site: North}`: true, `{observer: pacs, site: South}`: false,
		`[{site: South}, {site: North}]`: true, `{profile: "*"}`: false,
		`{code: "110110"}`: true, `{code: "http://dicom.nema.org/resources/ontology/DCM|1101*"}`: true, `{code: "urn:other|110110"}`: false,
		`{test: "agent.who.identifier.value = 'kim'"}`: true, `{test: "action = 'R'"}`: false, `{site: South, test: "true"}`: false,
	} {
		e := under("{name: Archive, match: " + match + "}").AcceptMessage(syslogAt("2026-07-01T10:00:00Z"))
		if got := e.Summary.Source.Name == "Archive"; got != want {
			t.Errorf("%s matches: %t", match, got)
		}
	}
}

func TestAZoneMovesOnlyTimesThatHaveNoneAndOldEntriesAlike(t *testing.T) {
	in := under("{name: Archive, match: {site: North}, zone: Europe/Vienna}")
	for sent, want := range map[string]string{"2026-07-01T12:00:00": "2026-07-01T10:00:00Z", "2026-07-01T12:00:00Z": "2026-07-01T12:00:00Z"} {
		old := under("").AcceptMessage(syslogAt(sent))
		leaf := &proof.Leaf{Envelope: old.Envelope, Received: eventtest.Noon}
		terms, summary, err := in.Derive(leaf, old.Original)
		testenv.Check(t, err)
		if got := summary.Recorded.Format(time.RFC3339); got != want || !slices.Equal(terms, in.AcceptMessage(syslogAt(sent)).Terms) {
			t.Errorf("%s is %s, want %s and the terms of a new entry", sent, got, want)
		}
		served, _, err := in.Read(leaf, old.Original, nil)
		testenv.Check(t, err)
		if at, _, _ := event.ParseTime(served.Text("recorded"), time.UTC); !at.Equal(summary.Recorded) {
			t.Errorf("%s is served as %s", sent, served.Text("recorded"))
		}
	}
}

func TestABaseAndAnAuthorityQualifyOnlyWhatIsUnqualified(t *testing.T) {
	in := under("{name: A, match: {observer: EHR}, base: 'HTTPS://A.example/fhir/', authority: 2.999.1}")
	e := eventtest.Event{Entities: eventtest.P1 + `,{"what":{"reference":"https://b.example/Patient/p2"}},` +
		`{"what":{"type":"Patient","identifier":{"value":"7"}}},{"what":{"type":"Patient","identifier":{"value":"8^^^&2.999.2&ISO"}}}`}
	wantReading(t, e.Entry(t, in).Summary, "user=https://a.example/fhir/Practitioner/ada",
		"[https://a.example/fhir/Patient/p1 https://b.example/Patient/p2 urn:oid:2.999.1|7 urn:oid:2.999.2|8]")
	e.Base = "https://token.example"
	wantReading(t, e.Entry(t, in).Summary, "[https://token.example/Patient/p1 ")
}

func TestPathsAndCodesSayWhoDidWhatAndTheEarlierSourceWins(t *testing.T) {
	in := under(`{name: Ward, match: {sender: ward}, codes: {code: "urn:ward|PRN", action: print}},
  {name: All, match: {sender: "*"}, authority: 2.999.1, patient: "entity.detail.where(type = 'mrn').value", user: entity.name,
  user-name: entity.description, on-behalf-of: agent.who, codes: [{code: PRN, action: view, object: a wristband, emergency: true}]}`)
	e := eventtest.Event{
		Sender: "ward", Kind: `"type":{"system":"urn:ward","code":"PRN"}`,
		Entities: `{"name":"jlee","description":"Jo Lee","detail":[{"type":"mrn","valueBase64Binary":"NDI="}]}`,
	}
	wantReading(t, e.Entry(t, in).Summary, "Jo Lee printed a wristband for patient 42 on behalf of Dr Ada", "(reported by Ward)",
		"[urn:oid:2.999.1|42]", "user=|jlee", "emergency=true")
}

func TestALenientSourceMayBeKnownByWhatItsEventsSay(t *testing.T) {
	in := under("{name: A, match: {observer: Old}, lenient: true}, {name: B, match: {sender: 'oidc:b'}, lenient: true}")
	for _, c := range []struct {
		observer, sender string
		accepted         bool
	}{{"Old", "", true}, {"New", "oidc:b", true}, {"New", "oidc:c", false}} {
		data := eventtest.Event{Source: c.observer, More: `,"meta":{"project":"x"}`}.JSON()
		if _, err := in.Accept(intake.Submission{Origin: intake.Origin{Sender: c.sender}, Data: data}); (err == nil) != c.accepted {
			t.Errorf("%+v: %v", c, err)
		}
	}
}

func TestASettingThatDoesNothingIsNamed(t *testing.T) {
	in := under(`
  {name: Typo, match: {observer: ERH}},
  {name: EHR, match: {observer: EHR}, user: agent.who,
    patient: entty.name,
    user-name: "agent.name + 1",
    codes: [{code: read, action: view},
      {code: raed, action: view}]}`)
	e := eventtest.Event{}.Entry(t, in)
	var tally sources.Tally
	testenv.Must(in.Try(in.Settings(), &proof.Leaf{Envelope: e.Envelope}, e.Original, &tally))
	got := tally.Warnings(in.Settings(), 1)
	want := []string{
		`line 3: source "Typo": it matches no recent entry`, `line 6: source "EHR": the FHIRPath fails`, `line 5: source "EHR": the FHIRPath finds nobody`,
		`line 6: source "EHR": the FHIRPath finds nobody`, `line 8: source "EHR": this meaning applies to none`,
	}
	if !slices.EqualFunc(got, want, strings.HasPrefix) {
		t.Errorf("got %q", got)
	}
}
