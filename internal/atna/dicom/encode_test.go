package dicom

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func fromJSON(tb testing.TB, text []byte) *fhir.Node {
	tb.Helper()
	event, _, err := fhir.Decoder{Version: fhir.R4, Format: fhir.JSON}.Decode(text)
	if err != nil || event == nil {
		tb.Fatalf("no event: %v", err)
	}
	return event
}

func TestEncodeIsReadBack(t *testing.T) {
	want := decode(t, strings.Replace(string(testenv.ReadFile(t, "testdata/retrieve.xml")), ` v:shift="night"`, "", 1))
	got := decode(t, string(Encode(nil, want.Event)))
	if !got.Event.Equal(want.Event) || len(got.Repairs) > 0 {
		t.Errorf("got %s\nwant %s\nrepairs %q", asJSON(got.Event), asJSON(want.Event), got.Repairs)
	}
}

const restEvent = `{"resourceType":"AuditEvent",
 "contained":[{"resourceType":"Patient","id":"p","identifier":[{"system":"urn:oid:2.999","value":"a^1"},{"system":"https://mpi.example","value":"2"}]}],
 "type":{"system":"https://codes.example","code":"rest"},"recorded":"2016-12-31T23:59:60Z",
 "agent":[{"who":{"reference":"Practitioner/1","display":"\"A\" <b>\n\u0001"},"requestor":true,"purposeOfUse":[{"text":"care"}]}],
 "source":{"observer":{"display":"server"}},
 "entity":[{"what":{"reference":"#p"}},{"what":{"reference":"Patient/7"}},{"query":"YR ==","description":"d"}]}`

func TestEncodeAnEventThatCameAsFHIR(t *testing.T) {
	const patientNumber = ` ParticipantObjectTypeCode="1" ParticipantObjectTypeCodeRole="1">` +
		`<ParticipantObjectIDTypeCode csd-code="2" codeSystemName="RFC-3881" originalText="Patient Number"/></ParticipantObjectIdentification>`
	const want = `x<?xml version="1.0" encoding="UTF-8"?><AuditMessage><EventIdentification EventDateTime="2016-12-31T23:59:59Z" EventOutcomeIndicator="0">` +
		`<EventID csd-code="rest" codeSystemName="https://codes.example" originalText="rest"/>` +
		`<EventOutcomeDescription>The outcome was not recorded.</EventOutcomeDescription><PurposeOfUse csd-code="" codeSystemName="" originalText="care"/></EventIdentification>` +
		`<ActiveParticipant UserID="Practitioner/1" UserName="&quot;A&quot; &lt;b&gt;&#10;` + "\uFFFD" + `" UserIsRequestor="true"/><AuditSourceIdentification AuditSourceID="server"/>` +
		`<ParticipantObjectIdentification ParticipantObjectID="a\S\1^^^&amp;2.999&amp;ISO~2^^^&amp;https://mpi.example&amp;URI"` + patientNumber +
		`<ParticipantObjectIdentification ParticipantObjectID="Patient/7"` + patientNumber +
		`<ParticipantObjectIdentification><ParticipantObjectIDTypeCode csd-code="10" codeSystemName="RFC-3881" originalText="Search Criteria"/>` +
		`<ParticipantObjectQuery>YQ==</ParticipantObjectQuery><ParticipantObjectDetail type="Description" value="ZA=="/></ParticipantObjectIdentification></AuditMessage>`
	if got := string(Encode([]byte("x"), fromJSON(t, []byte(restEvent)))); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestAContainedResourceDoesNotMultiplyTheMessage(t *testing.T) {
	text := `{"resourceType":"AuditEvent","contained":[{"resourceType":"Patient","id":"p","identifier":[{"value":"` + strings.Repeat("9", 100_000) +
		`"},{"system":"urn:oid:2.999","value":"7"}]}],"entity":[` + strings.Repeat(`{"what":{"reference":"#p"}},`, 99) + `{"what":{"reference":"#p"}}]}`
	message := string(Encode(nil, fromJSON(t, []byte(text))))
	if ids := strings.Count(message, `ParticipantObjectID="7^^^&amp;2.999&amp;ISO"`); ids != 100 || len(message) > len(text) {
		t.Errorf("%d ids in %d bytes", ids, len(message))
	}
}

func TestAPatientIsKnownByTheURLOfItsType(t *testing.T) {
	event := fromJSON(t, []byte(`{"resourceType":"AuditEvent","entity":[{"what":{"type":"`+coreStructure+`Patient","identifier":{"system":"urn:oid:2.999","value":"7"}}}]}`))
	if message := string(Encode(nil, event)); !strings.Contains(message, `"7^^^&amp;2.999&amp;ISO" ParticipantObjectTypeCode="1" ParticipantObjectTypeCodeRole="1"`) {
		t.Error(message)
	}
}

func TestEncodedMessagesAreValidAgainstTheSchema(t *testing.T) {
	xmllint := testenv.Program(t, "xmllint")
	events := []*fhir.Node{fromJSON(t, []byte(restEvent)), fhir.NewResource(fhir.R4, "AuditEvent")}
	for _, body := range fixtures(t) {
		events = append(events, decode(t, body).Event)
	}
	for _, m := range corpus(t) {
		events = append(events, decode(t, m.body).Event)
	}
	for _, guide := range []string{"r4", "balp"} {
		for _, path := range testenv.CorpusFiles(t, "fhir/examples/"+guide+"/*.json") {
			if text := testenv.ReadFile(t, path); bytes.Contains(text, []byte(`"AuditEvent"`)) {
				events = append(events, fromJSON(t, text))
			}
		}
	}
	args := []string{"--noout", "--nonet", "--schema", testenv.Corpus(t, "atna/messages/schema/dicom2017c.xsd")}
	dir := t.TempDir()
	for i, event := range events {
		path := filepath.Join(dir, fmt.Sprint(i, ".xml"))
		if err := os.WriteFile(path, Encode(nil, event), 0o600); err != nil {
			t.Fatal(err)
		}
		args = append(args, path)
	}
	if out, err := exec.Command(xmllint, args...).CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, out)
	}
}
