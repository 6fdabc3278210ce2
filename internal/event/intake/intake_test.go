package intake

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/fhirtest"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
	"github.com/auditkeep/auditkeep/proof"
)

func TestAStoredEventDerivesWhatItDidAtIntake(t *testing.T) {
	in := &Intake{Profiles: profile.NewRegistry()}
	for seed := range uint64(150) {
		version, format := fhir.Versions[seed%5], fhir.Format(1+seed%3)
		data := fhir.AppendIndented([]byte("\ufeff\r\n"), fhirtest.Event(seed, version), format)
		entry, err := in.Accept(Submission{Origin: Origin{Sender: "ehr", Base: "https://ehr.example.org/fhir"}, Data: data, Version: version})
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		leaf, err := proof.ParseLeaf((&proof.Leaf{Received: time.Now(), Envelope: entry.Envelope}).Bytes())
		if err != nil {
			t.Fatal(err)
		}
		terms, summary, err := new(Intake).Derive(leaf, entry.Original)
		if err != nil || !bytes.Equal(terms, entry.Terms) || !summary.Recorded.Equal(entry.Summary.Recorded) {
			t.Errorf("seed %d, %s %s: %v\n at intake %q\n     later %q", seed, version, format, err, entry.Terms, terms)
		}
	}
}

func TestEmergencyAccessIsKnownInDICOMByEachCodeSystem(t *testing.T) {
	for purpose, want := range map[[2]string]bool{
		{"BTG", "2.16.840.1.113883.5.8"}:            true,
		{"ETREAT", "2.16.840.1.113883.1.11.20448"}:  true,
		{"EMERGENCY", "2.16.840.1.113883.3.18.7.1"}: true,
		{"EMER", "2.16.756.5.30.1.127.3.10.5"}:      true,
		{"TREAT", "2.16.840.1.113883.5.8"}:          false,
		{"BTG", "2.999"}:                            false,
	} {
		message := fmt.Appendf(nil, `<AuditMessage><EventIdentification><EventID csd-code="110110" codeSystemName="DCM"/>`+
			`<PurposeOfUse csd-code=%q codeSystemName=%q/></EventIdentification></AuditMessage>`, purpose[0], purpose[1])
		if got := new(Intake).AcceptMessage(Message{Data: message, Format: FormatDICOM, Arrived: time.Now()}).Summary.IsBreakGlass(); got != want {
			t.Errorf("%v: break-glass is %t", purpose, got)
		}
	}
}
