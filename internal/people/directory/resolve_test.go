package directory_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/ledger/retention"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/testkit/cardtest"
	"github.com/auditkeep/auditkeep/internal/testkit/eventtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func numbered(system, value string) string {
	return fmt.Sprintf(`{"what":{"type":"Patient","identifier":{"system":%q,"value":%q}}}`, system, value)
}

// resolved returns the ids that an answer covers, and those that it leaves out.
func (r *rig) resolved(role identity.Role, text string) (ids string) {
	r.view(func(v *directory.View) {
		answer := testenv.Must(v.Resolve(directory.Question{Role: role, Texts: []string{text}}))
		var leftOut []identity.ID
		for _, left := range answer.LeftOut {
			leftOut = append(leftOut, left.ID)
		}
		ids = fmt.Sprint(answer.Covered, leftOut)
	})
	return ids
}

func (r *rig) heldFor(text string) uint64 {
	hold := testenv.Must(r.PlaceHold(r.t.Context(), retention.Hold{Patients: []string{text}, Reason: "a claim"}, cardtest.Officer))
	return testenv.Must(retention.Covered(r.t.Context(), r.log.Repository, hold))
}

func TestANumberInAnotherSystemIsCoveredOrNamedAndIsHeld(t *testing.T) {
	r := newRig(t, patient("Ann Lee", "Patient/1", "https://fhir.nhs.uk/Id/nhs-number|9434765919", "urn:mrn|0042"))
	for _, entity := range []string{
		numbered("urn:oid:2.16.840.1.113883.2.1.4.1", "9434765919"), numbered("urn:lab", "9434765919"),
		numbered("urn:auditkeep:authority:HOSP", "0042"), numbered("urn:other", "0042"),
		numbered("urn:a", "123456782"), numbered("urn:b", "123456782"),
	} {
		r.record(eventtest.Event{Entities: entity})
	}
	testenv.Equal(t, "Ann", r.resolved(identity.Patient, "Patient/1"),
		"[urn:oid:2.16.840.1.113883.2.1.4.1|9434765919] [urn:lab|9434765919 urn:auditkeep:authority:HOSP|0042]")
	testenv.Equal(t, "with no card", r.resolved(identity.Patient, "urn:a|123456782"), "[urn:a|123456782] [urn:b|123456782]")
	testenv.Equal(t, "held", r.heldFor("Patient/1"), 3)
}

func TestAHoldKeepsWhatDisputesADocument(t *testing.T) {
	r := newRig(t)
	const document = `{"what":{"reference":"DocumentReference/d"}}`
	for _, entities := range []string{eventtest.P1 + "," + document, `{"what":{"reference":"Patient/p2"}},` + document, document, `{"what":{"reference":"Patient/p2"}}`} {
		r.record(eventtest.Event{Entities: entities})
	}
	testenv.Equal(t, "held", r.heldFor("Patient/p1"), 3)
}

func TestAUserAskedForByNameHasEverySpellingOfTheirLogin(t *testing.T) {
	r := newRig(t)
	r.record(eventtest.Event{Agents: `{"who":{"identifier":{"value":"jroy"}},"name":"Jo Roy","requestor":true}`},
		eventtest.Event{Agents: `{"who":{"identifier":{"value":"JROY"}},"requestor":true}`})
	testenv.Equal(t, "ids", r.resolved(identity.User, "Jo Roy"), "[|jroy |JROY] []")
}

func TestAWeakLinkDoesNotJoinAMotherAndHerChild(t *testing.T) {
	child := patient("Bo Lee, 2020-01-01", "Patient/2", "=Patient/1")
	child.IDs[1].Weak = true
	duplicate := patient("Ann Lee, 1980-03-02", "Patient/3", "=Patient/1")
	duplicate.IDs[1].Weak = true
	r := newRig(t, patient("Ann Lee, 1980-02-03", "Patient/1"), child, duplicate)
	r.want("Patient/1", "Patient/1 Patient/3")
	r.want("Patient/2", "Patient/2")
}

func TestAUserWhoWasLookedUpIsIntroducedAnewAfterAChange(t *testing.T) {
	r := newRig(t, staff("Ada Lee", "Practitioner/ada"))
	summary := eventtest.Event{Agents: eventtest.Ada}.Entry(t, r.log.Intake).Summary
	wantName := func(name string) {
		t.Helper()
		description := describe.Event(summary)
		r.view(func(v *directory.View) { r.log.Must(v.Introduce([]*describe.Description{&description})) })
		if !strings.HasPrefix(description.Sentence, name) {
			t.Errorf("want %s: %s", name, description.Sentence)
		}
	}
	wantName("Ada Lee")
	wantName("Ada Lee")
	r.load(staff("Ada Roy", "Practitioner/ada"))
	wantName("Ada Roy")
	testenv.Must(r.Forget(t.Context(), directory.Typed{Text: "Practitioner/ada"}, cardtest.Officer))
	wantName("Dr Ada")
}
