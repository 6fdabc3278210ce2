package dicom

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

var options = Options{Zone: time.FixedZone("", -5*3600), Fallback: time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)}

func decode(tb testing.TB, body string) *Result {
	tb.Helper()
	r, err := Decode([]byte(body), options)
	if err != nil {
		tb.Fatalf("%v: %.300q", err, body)
	}
	return r
}

func asJSON(n *fhir.Node) string { return string(fhir.Append(nil, n, fhir.JSON)) }

func TestEveryPartIsMapped(t *testing.T) {
	var want bytes.Buffer
	if err := json.Compact(&want, testenv.ReadFile(t, "testdata/retrieve.json")); err != nil {
		t.Fatal(err)
	}
	r := decode(t, string(testenv.ReadFile(t, "testdata/retrieve.xml")))
	if got := asJSON(r.Event); got != want.String() || len(r.Repairs) > 0 || r.AssumedZone {
		t.Errorf("got %s\nwant %s\nrepairs %q", got, &want, r.Repairs)
	}
}

const minimal = `<AuditMessage><EventIdentification EventDateTime="2026-03-01T10:00:00Z" EventOutcomeIndicator="0">` +
	`<EventID csd-code="110110" codeSystemName="DCM"/></EventIdentification><ActiveParticipant UserID="u" UserIsRequestor="false"/>` +
	`<AuditSourceIdentification AuditSourceID="s"/></AuditMessage>`

func edited(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(minimal) }

func withTime(text string) string { return edited("2026-03-01T10:00:00Z", text) }

func withObject(attributes, content string) string {
	return edited("</AuditMessage>", "<ParticipantObjectIdentification "+attributes+">"+content+"</ParticipantObjectIdentification></AuditMessage>")
}

func withPatient(id string) string {
	return withObject(`ParticipantObjectTypeCodeRole="1" ParticipantObjectID="`+id+`"`, "")
}

func encoded(charset encoding.Encoding, label, user string) string {
	text := edited(`"u"`, `"`+user+`"`)
	if label != "" {
		text = `<?xml version="1.0" encoding="` + label + `"?>` + text
	}
	text, _ = charset.NewEncoder().String(text)
	return text
}

func cutAfter(text, last string) string { return text[:strings.Index(text, last)+len(last)] }

func extraJSON(path, value string) string {
	return `{"url":"path","valueString":"` + path + `"},{"url":"value","valueString":"` + value + `"}`
}

// Each case gives a piece of the JSON, and a piece of one repair or "" for none at all.
var cases = []struct{ body, json, repair string }{
	{withTime("2026-03-01T10:00:00.5"), `"recorded":"2026-03-01T10:00:00.5-05:00"`, ""},
	{withTime("2026-03-01T10:00:00.1234567891Z"), `"recorded":"2026-03-01T10:00:00.123456789Z"`, ""},
	{withTime("2026-03-01 10:00:00,5+0100"), `"recorded":"2026-03-01T10:00:00.5+01:00"`, "xs:dateTime"},
	{withTime("20260301100000"), `"recorded":"2026-03-01T10:00:00-05:00"`, "xs:dateTime"},
	{withTime("2026-02-28T24:00:00+01:00"), `"recorded":"2026-03-01T00:00:00+01:00"`, ""},
	{withTime("2026-12-31T24:00:00.000"), `"recorded":"2027-01-01T00:00:00-05:00"`, ""},
	{withTime("2026-02-28T24:00:01Z"), `"recorded":"2030-01-02T03:04:05Z"`, "cannot be read"},
	{withTime("2016-12-31T23:59:60Z"), `"recorded":"2016-12-31T23:59:59Z"`, "xs:dateTime"},
	{withTime("2026-03-01T20:00:00+15:00"), `"recorded":"2026-03-01T05:00:00Z"`, ""},
	{withTime("2026-02-30T10:00:00Z"), `"recorded":"2030-01-02T03:04:05Z"`, "cannot be read"},
	{withTime("0000-01-01T00:00:00Z"), extraJSON("EventIdentification/@EventDateTime", "0000-01-01T00:00:00Z"), "cannot be read"},

	{edited(`Indicator="0"`, `Indicator="08" EventActionCode="r"`), `"action":"R","recorded":"2026-03-01T10:00:00Z","outcome":"8"`, "EventActionCode"},
	{edited(`Indicator="0"`, `Indicator="3"`), extraJSON("EventIdentification/@EventOutcomeIndicator", "3"), "not one of"},
	{edited(`csd-code="110110" codeSystemName="DCM"`, `code="110110"`, ` UserIsRequestor="false"`, ""), `DCM","code":"110110"},"recorded":"2026-03-01T10:00:00Z","outcome":"0","agent":[{"who":{"identifier":{"value":"u"}},"requestor":true`, ""},
	{edited(` UserIsRequestor="false"`, ""), `"requestor":false`, "UserIsRequestor"},
	{edited(`"false"`, `"True"`), `"requestor":true`, "UserIsRequestor"},
	{edited(`"u"`, `"" UserName=" "`), `"agent":[{"requestor":false}]`, ""},
	{edited(`"false"/>`, `"false"><ParticipantRoleIDCode code="2.999"/></ActiveParticipant>`), `"policy":["urn:oid:2.999"]`, ""},
	{edited(`"s"`, `"s" code="1" codeSystemName=""`), `security-source-type","code":"1"`, ""},
	{edited(`"s"/>`, `"s"/><AuditSourceIdentification AuditSourceID="t"/>`), extraJSON("AuditSourceIdentification/@AuditSourceID", "t"), ""},
	{"<AuditMessage/>", `"agent":[{"extension":[{"url":"` + absentURL, "EventID is missing"},

	{withPatient("7^^^&amp;amp;2.999&amp;amp;ISO"), `"identifier":{"system":"urn:oid:2.999","value":"7"}`, "escaped twice"},
	{withPatient("7^^^&2.999&ISO"), `"identifier":{"system":"urn:oid:2.999","value":"7"}`, "not escaped"},
	{withPatient("urn:oid:2.999|7"), `"identifier":{"system":"urn:oid:2.999","value":"7"}`, ""},
	{withPatient("Patient/p-7"), `"what":{"reference":"Patient/p-7","type":"Patient","identifier":{"value":"Patient/p-7"}}`, ""},
	{withPatient("&lt;none&gt;"), extraJSON("@ParticipantObjectID", "<none>") + `],"url":"` + extraURL + `"}],"role"`, ""},
	{withPatient("urn:oid:2.999|"), extraJSON("@ParticipantObjectID", "urn:oid:2.999|"), ""},
	{cutAfter(withPatient("12345"), "123"), extraJSON("@ParticipantObjectID", "123") + `],"url":"` + extraURL + `"}],"role"`, "cut short"},
	{strings.Replace(withPatient("7"), `"false"/>`, `"false">`, 1), `"type":"Patient","identifier":{"value":"7"}`, "end tag"},
	{withObject(`ParticipantObjectID="7^^^A"`, `<ParticipantObjectIDTypeCode code="2"/>`), `"system":"urn:auditkeep:authority:A","value":"7"`, ""},

	{withObject(`ParticipantObjectTypeCodeRole="26" ParticipantObjectSensistity="very  secret"`, ""), `ParticipantObjectTypeCodeRole","code":"26"},"securityLabel":[{"code":"very secret"}]`, ""},
	{withObject("", `<ParticipantObjectDetail type="t" value="123"/>`), `"detail":[{"type":"t","valueString":"123"}]`, "not base64"},
	{withObject("", `<ParticipantObjectQuery>a=b</ParticipantObjectQuery>`), `"query":"YT1i"`, "not base64"},
	{withObject("", `<ParticipantObjectQuery>YT1i#012YT1i</ParticipantObjectQuery>`), `"query":"YT1iYT1i"`, "#012"},
	{cutAfter(withObject("", `<ParticipantObjectQuery>YT1iZZZZ`), "ZZ"), `"query":"YT1i"`, "cut short"},
	{withObject("", `<ParticipantObjectName>n</ParticipantObjectName><ParticipantObjectQuery>YT1i</ParticipantObjectQuery>`), `"query":"YT1i","detail":[{"type":"ParticipantObjectName","valueString":"n"}]`, "both"},
	{withObject("", `<ParticipantObjectDescription>d</ParticipantObjectDescription><Accession Number="A"/>`), `"valueIdentifier":{"value":"A"}}],"description":"d"`, ""},
	{withObject("", `<ParticipantObjectName>Room #012<![CDATA[ <b>]]></ParticipantObjectName>`), `"name":"Room #012 <b>"`, ""},

	{edited("><", ">#015#012#011<", `"u" `, `"#0123"#012`), `"value":"#0123"`, "#012"},
	{edited("<AuditMessage>", `<a:AuditMessage xmlns:a="urn:x">`, "</AuditM", "</a:AuditM"), `"value":"u"`, ""},
	{edited("<AuditMessage>", `<AuditMessage xmlns="urn:x" xmlns:v="urn:v"><v:ActiveParticipant>x</v:ActiveParticipant>`), extraJSON("{urn:v}ActiveParticipant/text()", "x"), ""},
	{"audit: it's " + minimal, `"value":"u"`, "stands before"},
	{"\r\n" + minimal + "\r\n\x00", `"value":"u"`, ""},
	{`<!DOCTYPE a [<!ENTITY e "x">]>` + edited(`"u"`, `"&e;"`), `"value":"&e;"`, "document type"},
	{edited("<ActiveP", strings.Repeat("<a>", 99)+strings.Repeat("</a>", 99)+"<ActiveP"), `"value":"u"`, "too deeply"},

	{encoded(charmap.ISO8859_2, "ISO-8859-2", "Łódź"), `"value":"Łódź"`, ""},
	{encoded(japanese.ShiftJIS, "Shift_JIS", "病院"), `"value":"病院"`, ""},
	{encoded(charmap.Windows1252, "", "Zoë€"), `"value":"Zoë€"`, "Windows-1252"},
	{encoded(charmap.Windows1252, "utf-8", "Zoë"), `"value":"Zoë"`, "Windows-1252"},
	{encoded(unicode.UTF8, "ISO-8859-1", "Zoë"), `"value":"Zoë"`, "declared encoding"},
	{encoded(unicode.UTF8BOM, "UTF-16", "Zoë"), `"value":"Zoë"`, "declared encoding"},
	{encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "UTF-16", "Zoë"), `"value":"Zoë"`, ""},
	{encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), "", "Zoë"), `"value":"Zoë"`, ""},
	{cutAfter(withObject("", "<ParticipantObjectName>Zoë"), "Zo\xC3"), `"name":"Zo"`, "cut short"},
}

func TestDialectsAndDamage(t *testing.T) {
	for _, c := range cases {
		r := decode(t, c.body)
		repaired := slices.ContainsFunc(r.Repairs, func(reason string) bool { return strings.Contains(reason, c.repair) })
		if got := asJSON(r.Event); !strings.Contains(got, c.json) || repaired != (c.repair != "") {
			t.Errorf("%q\n got %s %q\nwant %s %q", c.body, got, r.Repairs, c.json, c.repair)
		}
		if assumed := strings.Contains(r.Event.Text("recorded"), "-05:00"); r.AssumedZone != assumed {
			t.Errorf("%q: AssumedZone is %v", c.body, r.AssumedZone)
		}
	}
}

func TestOtherTextIsNoAuditMessage(t *testing.T) {
	for _, body := range []string{"", "disk is full", "<other/>", "cannot parse <AuditMessage> from peer", "<AuditMessages/>", "<!-- <AuditMessage/> -->"} {
		if _, err := Decode([]byte(body), options); !errors.Is(err, ErrNoAuditMessage) {
			t.Errorf("%q gave %v", body, err)
		}
	}
}

func TestAReusedArenaGivesTheSameEvents(t *testing.T) {
	o := options
	o.Arena = new(Arena)
	for _, body := range append([]string{withPatient(strings.Repeat("7^^^A~", 500))}, fixtures(t)...) {
		if r, _ := Decode([]byte(body), o); !r.Event.Equal(decode(t, body).Event) {
			t.Errorf("%.200q gave %.200s", body, asJSON(r.Event))
		}
	}
}

func TestAResultOutlivesItsBodyAndLaterCalls(t *testing.T) {
	body := testenv.ReadFile(t, "testdata/retrieve.xml")
	r, _ := Decode(body, options)
	want := asJSON(r.Event)
	clear(body)
	decode(t, minimal)
	if got := asJSON(r.Event); got != want {
		t.Errorf("the event became %s", got)
	}
}
