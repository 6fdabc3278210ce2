package detect

import (
	"bytes"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func TestOneUsersFailuresInEveryVersionAreOneBurst(t *testing.T) {
	const dcm = `{"system":"http://dicom.nema.org/resources/ontology/DCM","code":"110114"}`
	b := newBench(t, Config{})
	for i := range 3 {
		at := monday.Add(time.Duration(i) * time.Minute).Format(time.RFC3339)
		b.receive("json", "stu3", fmt.Appendf(nil, `{"resourceType":"AuditEvent","type":%s,"recorded":%q,"outcome":"4",
			"agent":[{"userId":{"value":"JDoe"},"requestor":true}],"source":{"identifier":{"value":"a"}}}`, dcm, at))
		b.receive("json", "r4", fmt.Appendf(nil, `{"resourceType":"AuditEvent","type":%s,"recorded":%q,"outcome":"8",
			"agent":[{"altId":"jdoe","requestor":false}],"source":{"observer":{"display":"b"}}}`, dcm, at))
		b.receive("json", "r5", fmt.Appendf(nil, `{"resourceType":"AuditEvent","code":{"coding":[%s]},"recorded":%q,
			"outcome":{"code":{"system":"http://hl7.org/fhir/issue-severity","code":"error"}},
			"agent":[{"who":{"reference":"Practitioner/jdoe"}}],"source":{"observer":{"display":"c"}}}`, dcm, at))
		b.receive("dicom", "", fmt.Appendf(nil, `<AuditMessage><EventIdentification EventDateTime=%q EventOutcomeIndicator="4">
			<EventID code="110114" codeSystemName="DCM"/></EventIdentification><ActiveParticipant UserID="jdoe"/>
			<AuditSourceIdentification AuditSourceID="d"/></AuditMessage>`, at))
	}
	b.want("failed-logins medium |jdoe 12/12")
}

func TestHashFolded(t *testing.T) {
	for r := range rune(0x200) {
		for _, text := range []string{string(r), strings.Repeat("X", 63) + string(r), strings.Repeat("X", 64) + string(r)} {
			if hashFolded(text) != hash(strings.ToLower(text)) {
				t.Errorf("%q is not folded as strings.ToLower does", text)
			}
		}
	}
}

func TestRealSenders(t *testing.T) {
	message := func(name string) []byte { return testenv.ReadFile(t, testenv.Corpus(t, "atna", "messages", name)) }
	for name, user := range map[string]string{"misys-login.xml": "|misys", "dcm4chee-login.xml": "|admin"} {
		b := newBench(t, Config{})
		for range 10 {
			b.receive("dicom", "", bytes.Replace(message(name), []byte(`EventOutcomeIndicator="0"`), []byte(`EventOutcomeIndicator="4"`), 1))
		}
		b.want("failed-logins medium " + user + " 10/10")
	}
	b := newBench(t, Config{})
	for _, path := range testenv.CorpusFiles(t, "atna/messages/*.xml") {
		b.receive("dicom", "", message(filepath.Base(path)))
	}
	for _, a := range b.wait(2 * time.Hour).Alerts() {
		if a.Rule != RestrictedData && a.Rule != BreakGlass {
			t.Errorf("%s: %s", a.Rule, a.Sentence)
		}
	}
}
