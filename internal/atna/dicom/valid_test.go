package dicom

import (
	"errors"
	"io"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
	"github.com/auditkeep/auditkeep/internal/fhir/convert"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
	"github.com/auditkeep/auditkeep/internal/fhir/xmlscan"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

var registry = sync.OnceValue(profile.NewRegistry)

// requireValid checks the event as a client gets it: written and read again.
func requireValid(tb testing.TB, body string, event *fhir.Node) {
	tb.Helper()
	text := asJSON(event)
	read, issues, err := fhir.Decoder{Version: event.Type.Version, Format: fhir.JSON}.Decode([]byte(text))
	if err != nil {
		tb.Fatalf("%.2000q: %v", body, err)
	}
	issues = append(issues, registry().Validate(read, profile.Options{}).Issues()...)
	if fhir.HasErrors(issues) {
		issues = slices.DeleteFunc(issues, func(i fhir.Issue) bool { return i.Severity != fhir.Error })
		tb.Fatalf("invalid %s: %v\nfrom %.3000q\n%.3000s", event.Type.Version, issues, body, text)
	}
}

// check asserts what holds for any input.
func check(tb testing.TB, body string) {
	tb.Helper()
	r, err := Decode([]byte(body), options)
	if errors.Is(err, ErrNoAuditMessage) {
		return
	}
	requireValid(tb, body, r.Event)
	r5, err := convert.AuditEvent(r.Event, fhir.R5)
	if err != nil {
		tb.Fatalf("%.2000q: %v", body, err)
	}
	requireValid(tb, body, r5)
	if again := decode(tb, body); !again.Event.Equal(r.Event) || !slices.Equal(again.Repairs, r.Repairs) {
		tb.Fatalf("%.2000q gave two results", body)
	}
	s := xmlscan.New(string(Encode(nil, r.Event)), xmlscan.Options{})
	for err == nil {
		_, err = s.Next()
	}
	if !errors.Is(err, io.EOF) {
		tb.Fatalf("%.2000q was encoded badly: %v", body, err)
	}
}

func TestCorpusGivesValidFHIR(t *testing.T) {
	for _, m := range corpus(t) {
		decode(t, m.body)
		check(t, m.body)
	}
}

func TestAMessageCutAnywhereGivesValidFHIR(t *testing.T) {
	body := string(testenv.ReadFile(t, "testdata/retrieve.xml"))
	for end := strings.Index(body, "<EventI"); end < len(body)-len(">\n"); end++ {
		r := decode(t, body[:end])
		requireValid(t, body[:end], r.Event)
		if len(r.Repairs) == 0 {
			t.Fatalf("a cut at %d is no repair", end)
		}
	}
}

var awkwardValues = []string{
	"", " ", "\u00a0", "a  b", "a&#10;b", "\x01", "\xff", "-1", "0", "1", "2", "25", "007", "2147483647", "99999999999", "true", "==", "YQ",
	"DCM", "urn:oid:x", "urn:uuid:X", "http://a b", "2.999", "#x", "^^^", "1^^^&amp;&amp;^ ", "1^^^a b^x  y", "|", "|\u00a0x", "Patient/", "Patient/1",
	"http://x/Patient/1/_history/2", codesystem.ObjectRole, codesystem.SourceType, "http://hl7.org/fhir/restful-interaction", "9999-12-31T23:59:59-14:30",
}

func TestAwkwardValuesGiveValidFHIR(t *testing.T) {
	body := string(testenv.ReadFile(t, "testdata/retrieve.xml"))
	body = body[strings.Index(body, "<AuditMessage"):]
	value := regexp.MustCompile(`"[^"]*"|>[^<\n]+<`)
	for seed := range uint64(400) {
		random := rand.New(rand.NewPCG(seed, 0))
		check(t, value.ReplaceAllStringFunc(body, func(old string) string {
			if random.IntN(3) > 0 {
				return old
			}
			return old[:1] + awkwardValues[random.IntN(len(awkwardValues))] + old[len(old)-1:]
		}))
	}
}

func TestWhatPassesALimitIsARepair(t *testing.T) {
	for repair, body := range map[string]string{
		"1 MiB":         withObject("", "<ParticipantObjectName>x"+strings.Repeat("é", maxString/2+1)+"</ParticipantObjectName>"),
		"unknown parts": withObject("", strings.Repeat("<a/>", maxExtras+1)),
		"patient ids":   withPatient(strings.Repeat("7~", maxOtherIDs+1) + "7^^^A"),
		"many elements": withObject("", strings.Repeat("<MPPS/>", maxElements)),
	} {
		r := decode(t, body)
		requireValid(t, body, r.Event)
		if len(r.Repairs) != 1 || !strings.Contains(r.Repairs[0], repair) {
			t.Errorf("got %q, want %q", r.Repairs, repair)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, body := range fixtures(f) {
		f.Add(body)
	}
	f.Fuzz(func(t *testing.T, body string) { check(t, body) })
}
