package dicom

import (
	"bytes"
	"slices"
	"strings"
	"testing"
)

const twoPeople = `<AuditMessage><EventIdentification EventActionCode="R" EventDateTime="2026-03-01T10:00:00Z" EventOutcomeIndicator="0">` +
	`<EventID code="110110" codeSystemName="DCM"/></EventIdentification>` +
	`<ActiveParticipant AlternativeUserID="other" UserID="kim" UserIsRequestor="true"/><ActiveParticipant UserID="lee" UserIsRequestor="false"/>` +
	`<AuditSourceIdentification AuditSourceID="s"/>` +
	`<ParticipantObjectIdentification ParticipantObjectID="4711" ParticipantObjectTypeCode="1" ParticipantObjectTypeCodeRole="1">` +
	`<ParticipantObjectIDTypeCode code="2"/></ParticipantObjectIdentification></AuditMessage>`

func TestAMessageTornAnywhereNamesNobodyElse(t *testing.T) {
	for _, body := range []string{twoPeople, year4("PatientRecord", "<ObjectAction>Access</ObjectAction>"+year4Patient+year4User)} {
		allowed := append(strings.Fields(gist(decode(t, body).Event)), "kim", "!", "pacs")
		whole := 0
		for at := len("<AuditMessage>"); at < len(body); at++ {
			// rsyslog loses the byte at which it splits.
			for _, rest := range []string{body[at:], body[at+1:]} {
				joined, err := DecodePieces([][]byte{[]byte(body[:at]), []byte(rest)}, options)
				if err != nil {
					t.Fatalf("%q + %q: %v", body[:at], rest, err)
				}
				if got := gist(joined.Event); strings.Contains(got, "kim!") && strings.HasSuffix(got, "4711") {
					whole++
				}
				alone, _ := DecodeRest([]byte(rest), options)
				head, _ := Decode([]byte(body[:at]), options)
				for _, r := range []*Result{joined, alone, head} {
					if r == nil {
						continue
					}
					requireValid(t, body[:at]+"|"+rest, r.Event)
					for word := range strings.FieldsSeq(gist(r.Event)) {
						if !slices.Contains(allowed, word) || r == alone && word == "lee" && !strings.Contains(gist(r.Event), "kim!") {
							t.Fatalf("%q + %q gives %q", body[:at], rest, gist(r.Event))
						}
					}
				}
			}
		}
		if whole < len(body) {
			t.Errorf("only %d of about %d splits keep both the user and the patient", whole, 2*len(body))
		}
	}
}

func TestATagThatARelayShortenedIsCompleted(t *testing.T) {
	r := decode(t, strings.Replace(twoPeople, "<EventIdentification", "<EventIdentificati", 1))
	if got := gist(r.Event); got != "110110 R 0 kim! lee 4711" || len(r.Repairs) != 1 {
		t.Errorf("got %q with the repairs %q", got, r.Repairs)
	}
}

func TestTheRestOfAMessageGivesItsPatient(t *testing.T) {
	r, err := DecodeRest([]byte(twoPeople[strings.Index(twoPeople, `im" `):]), options)
	if err != nil || gist(r.Event) != "4711" {
		t.Fatalf("got %+v, %v", r, err)
	}
	if r, err := DecodeRest([]byte(`cannot parse <ActiveParticipant UserID="kim" UserIsRequestor="true"/>`), options); err == nil {
		t.Errorf("a line that quotes a tag gives %q", gist(r.Event))
	}
}

func FuzzDecodePieces(f *testing.F) {
	f.Add([]byte(strings.ReplaceAll(twoPeople, " User", "|User")))
	for body := range year4Records {
		f.Add([]byte(body))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if r, err := DecodePieces(bytes.Split(data, []byte("|")), options); err == nil {
			requireValid(t, string(data), r.Event)
		}
		if r, err := DecodeRest(data, options); err == nil {
			requireValid(t, string(data), r.Event)
		}
	})
}
