package detect

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
	"github.com/auditkeep/auditkeep/proof"
)

// reject delivers a text as a sender's rejected entry.
func (b *bench) reject(sender string, text []byte) *bench {
	b.now = b.now.Add(time.Millisecond)
	s := intake.Submission{Origin: intake.Origin{Sender: sender, Transport: intake.TransportHTTP}, Data: text, Version: fhir.R4, Arrived: b.now}
	e := new(intake.Intake).Reject(s, []fhir.Issue{{Severity: fhir.Error, Message: `expected a code, but found "Quill"`}})[0]
	b.log = append(b.log, ledger.Summarised{Leaf: &proof.Leaf{Position: int64(len(b.log)), Received: b.now, Envelope: e.Envelope}, Summary: e.Summary})
	testenv.Check(b, b.Add(b.log[len(b.log)-1]))
	return b
}

func TestASenderWhoseEventsAreRejectedRaisesOneAlert(t *testing.T) {
	b := newBench(t, Config{}).send(act{at: monday, user: "u", patient: "p"})
	b.want()
	for _, a := range every(time.Hour, 200, act{at: monday, user: "u", patient: "p"}) {
		b.reject("ehr", a.json())
	}
	alerts := b.reject("lab", []byte("unreadable")).want("rejected-events medium ehr 200/200", "rejected-events medium lab 1/1")
	if a := alerts[0]; strings.Contains(a.Sentence, "Quill") || len(a.Patients) > 0 || !strings.Contains(a.Sentence, "expected a code") {
		t.Errorf("the alert is %+v", a)
	}
}

func TestARejectedEntryAndItsCorrectedCopyAreOneAct(t *testing.T) {
	const off = "builtin:\n  rejected-events: {enabled: false}\n"
	deletes := every(time.Second, 20, act{at: monday, user: "u", action: "D", record: "r#"})
	b := newBench(t, withRules(t, off))
	for _, a := range deletes[:19] {
		b.reject("ehr", a.json())
	}
	b.wait(72 * time.Hour).send(deletes[:19]...).want()
	if a := b.send(deletes[19]).want("mass-delete high Practitioner/u 20/20")[0]; !a.Malformed || !strings.HasSuffix(a.Sentence, malformedNote) {
		t.Errorf("the alert does not say what it rests on: %s", a.Sentence)
	}

	b = newBench(t, withRules(t, off)).send(deletes[:19]...)
	b.reject("ehr", deletes[0].json()).want()

	look := act{at: monday, user: "u", patient: "vip"}
	b = newBench(t, withRules(t, off), "Patient/vip").reject("ehr", bytes.Replace(look.json(), []byte("2024-03-04"), []byte("Monday"), 1))
	if alerts := b.wait(72 * time.Hour).send(look).Alerts(); len(alerts) != 1 || alerts[0].Count != 1 || len(alerts[0].Events) != 2 {
		t.Errorf("an undated look and its copy gave %+v", alerts)
	}
}
