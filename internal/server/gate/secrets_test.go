package gate_test

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"
	"testing"
)

// core is the part of each secret below that must be found nowhere.
const core = "5ec2e75ec2e75ec2e75ec2e7"

func percentEncoded(text string) string {
	var encoded strings.Builder
	for _, b := range []byte(text) {
		fmt.Fprintf(&encoded, "%%%02X", b)
	}
	return encoded.String()
}

func spellings() []string {
	token := "akt_" + core + strings.Repeat("0", 64-len(core))
	jwt := base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"HS256"}`)) + ".e30." + core
	return []string{token, jwt, "akt%5F" + token[4:], "%2561" + token[1:], percentEncoded(token), percentEncoded(jwt)}
}

// places has @ for the secret, in a request to each door that has such a place.
var places = []struct {
	rest, console, header string
	// unrecorded says that an auditor's request leaves no entry.
	unrecorded bool
}{
	{rest: "GET /fhir/AuditEvent?x=@", console: "GET /events?x=@"},
	{rest: "GET /fhir/AuditEvent?x=key:@&y=Bearer+@", console: "GET /events?x=key:@&y=Bearer+@"},
	{rest: "GET /fhir/AuditEvent?@=1&@", console: "GET /events?@=1&@"},
	{rest: "GET /fhir/AuditEvent?x=%zz;@", console: "GET /events?x=%zz;@"},
	{rest: "GET /fhir/AuditEvent?access%5Ftoken=" + core, console: "GET /events?access%5Ftoken=" + core},
	{rest: "GET /fhir/AuditEvent?patient.identifier=mrn|@", console: "GET /events?fhir=patient.identifier%3Dmrn|@"},
	{rest: "GET /fhir/Patient/@/AuditEvent", console: "GET /patients/timeline?patient=@"},
	{rest: "GET /api/reports/access?patient=@", console: "GET /reports/access?patient=@"},
	{rest: "GET /api/alerts?patient=@", console: "GET /alerts?patient=@"},
	{rest: "GET /fhir/AuditEvent/@", console: "GET /events/@"},
	{rest: "DELETE /fhir/AuditEvent/@"},
	{rest: "POST /fhir/AuditEvent/_search x=key:@&patient.identifier=@"},
	{rest: `POST /api/watched-patients {"patient":"Patient/#","note":"use @"}`, console: "POST /watch-list/add patient=Patient/#&note=use+@"},
	{rest: `POST /api/watched-patients {"patient":"mrn|@"}`, console: "POST /watch-list/add patient=mrn|@", unrecorded: true},
	{rest: "GET /fhir/AuditEvent", console: "GET /events", header: "Host: @"},
	{rest: "GET /fhir/AuditEvent", console: "GET /events", header: "User-Agent: curl @"},
	{rest: "GET /fhir/AuditEvent", console: "GET /events", header: "X-Request-Id: @"},
}

func TestNoSecretReachesTheLogOrTheProcessLog(t *testing.T) {
	d := newDoors(t, nil)
	sent := 0
	for _, place := range places {
		for _, request := range []string{place.rest, place.console} {
			if request == "" {
				continue
			}
			for _, secret := range spellings() {
				for _, bearer := range []string{d.auditor, ""} {
					sent++
					fill := strings.NewReplacer("@", secret, "#", fmt.Sprint(sent)).Replace
					answer, entries, logged := d.send(fill(request), fill(place.header), bearer)
					if entries == "" && (bearer == "" || !place.unrecorded) {
						t.Errorf("%s: status %d, and nothing was recorded", fill(request), answer.Code)
					}
					if kept := entries + logged; strings.Contains(kept, core) || strings.Contains(kept, percentEncoded(core)) {
						t.Errorf("%s %s: the secret is in %s", request, place.header, kept)
					}
				}
			}
		}
	}
}

func TestNoSecretIsRecordedFromARefusedEntryOfABundle(t *testing.T) {
	d := newDoors(t, nil)
	for _, secret := range spellings() {
		bundle := `{"resourceType":"Bundle","type":"batch","entry":[{"request":{"method":"DELETE","url":"AuditEvent/` + secret + `"}}]}`
		if _, entries, _ := d.send("POST /fhir "+bundle, "", d.writer); !strings.HasSuffix(entries, "DELETE AuditEvent/REDACTED") {
			t.Errorf("the record is %s", entries)
		}
	}
}

func TestARequestIDIsKeptUnlessItIsTheCallersToken(t *testing.T) {
	d := newDoors(t, nil)
	for id, kept := range map[string]bool{"0b6e1c52-trace.7": true, strings.TrimPrefix(d.auditor, "akt_"): false} {
		if _, _, logged := d.send("GET /events", "X-Request-Id: "+id, d.auditor); strings.Contains(logged, id) != kept {
			t.Errorf("with the id %s the process log has %s", id, logged)
		}
	}
}

func TestWhatOnlyResemblesASecretIsRecorded(t *testing.T) {
	d := newDoors(t, nil)
	const request = "GET /fhir/r5/AuditEvent?code=read&patient.identifier=mrn%7Ckontakt_12"
	answer, entries, _ := d.send(request, "", d.auditor)
	if answer.Code != http.StatusOK || !strings.HasSuffix(entries, request) || !strings.Contains(entries, `"mrn|kontakt_12"`) {
		t.Errorf("status %d, recorded as %s", answer.Code, entries)
	}
}
