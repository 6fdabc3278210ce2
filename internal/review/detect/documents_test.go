package detect

import (
	"fmt"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/cardtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// opening returns an event in which a user opens a study, and which names these patients.
func opening(user, study string, patients ...string) []byte {
	entities := fmt.Sprintf(`{"what":{"reference":"ImagingStudy/%s"}}`, study)
	for _, patient := range patients {
		entities += fmt.Sprintf(`,{"what":{"reference":"Patient/%s"}}`, patient)
	}
	return fmt.Appendf(nil, `{"resourceType":"AuditEvent","type":{"code":"rest"},"action":"R","recorded":"2024-03-04T00:00:00Z",
		"agent":[{"who":{"reference":"Practitioner/%s"},"requestor":true}],"source":{"observer":{"display":"pacs"}},"entity":[%s]}`, user, entities)
}

func TestOpeningAWatchedPatientsStudyRaisesAnAlert(t *testing.T) {
	s := newSite(t, Config{})
	cardtest.Load(t, s.config.Directory, cardtest.Patient("Ann Lee", "Patient/ann", "Patient/lee"))
	testenv.Check(t, AddWatch(t.Context(), s.repo, "Patient/ann", "", officer))
	s.append(
		opening("doctor", "1", "ann"), opening("tied", "1"),
		opening("doctor", "2", "bob"), opening("doctor", "2", "ann"), opening("disputed", "2"),
		opening("doctor", "3", "ann"), opening("doctor", "3", "lee"), opening("two-ids", "3"),
		opening("doctor", "4", "ann", "bob"), opening("never-alone", "4"),
		opening("doctor", "1", "bob", "ann"), opening("after-a-list", "1"),
		opening("doctor", "5", "bob"), opening("unwatched", "5"),
		opening("too-early", "6"), opening("doctor", "6", "ann"),
	)
	s.process(s.size())
	replayed, err := ReplayLog(t.Context(), s.repo.Ledger, s.config, []Watch{{Patient: "Patient/ann"}}, func(int) {})
	testenv.Check(t, err)
	for how, alerts := range map[string][]*Alert{"live": s.saved(), "replayed": replayed} {
		var users []string
		for _, a := range alerts {
			if a.Rule == WatchedPatient {
				users = append(users, ParsePatient(a.Subject.Key).ID)
			}
		}
		testenv.Equal(t, how, fmt.Sprint(users), "[doctor tied two-ids after-a-list]")
	}
	testenv.Equal(t, "alerts about the patient", s.list(Filter{Patient: "Patient/ann"}, 10, "").Total, 3)
	testenv.Equal(t, "the doctor and two-ids, under her other id", s.list(Filter{Patient: "Patient/lee"}, 10, "").Total, 2)
}
