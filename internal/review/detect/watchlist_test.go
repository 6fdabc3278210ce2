package detect

import (
	"fmt"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// naming returns an event whose patient is named by the members of a Reference.
func naming(user, members string) []byte {
	return fmt.Appendf(nil, `{"resourceType":"AuditEvent","type":{"code":"rest"},"recorded":"2024-03-04T00:00:00Z",
		"agent":[{"who":{"reference":"Practitioner/%s"},"requestor":true}],"source":{"observer":{"display":"ehr"}},
		"entity":[{"role":{"code":"1"},"what":{%s}}]}`, user, members)
}

func TestAWatchCoversTheNameThatItWasGiven(t *testing.T) {
	const reference, identifier = `"reference":"Patient/123"`, `"identifier":{"system":"urn:oid:2.999","value":"77"}`
	for watched, want := range map[string]string{
		"Patient/123":                   "[both reference]",
		"urn:oid:2.999|77":              "[both identifier cx]",
		"2.999|77":                      "[both identifier cx]",
		"77^^^&2.999&ISO":               "[both identifier cx]",
		"5^^^&1.2&ISO~77^^^A&2.999&ISO": "[both identifier cx]",
		"77":                            "[both identifier cx]",
		"77^^^&2.998&ISO":               "[]",
	} {
		b := newBench(t, Config{}, watched)
		b.receive("json", "r4", naming("both", reference+","+identifier))
		b.receive("json", "r4", naming("reference", reference))
		b.receive("json", "r4", naming("identifier", identifier))
		b.receive("json", "r4", naming("cx", `"identifier":{"value":"77^^^&2.999&ISO"}`))
		var users []string
		for _, a := range b.Alerts() {
			users = append(users, ParsePatient(a.Subject.Key).ID)
		}
		if fmt.Sprint(users) != want {
			t.Errorf("a watch on %s finds %v, want %s", watched, users, want)
		}
	}
}

func TestAlertsAreFoundByACXString(t *testing.T) {
	s := newSite(t, Config{})
	testenv.Check(t, AddWatch(t.Context(), s.repo, "77", "", officer))
	s.append(naming("u", `"identifier":{"value":"77^^^&2.999&ISO"}`))
	s.process(s.size())
	testenv.Check(t, s.save())
	for patient, want := range map[string]int{"77^^^&2.999&ISO": 1, "77^^^&2.998&ISO": 0} {
		if got := s.list(Filter{Patient: patient}, 10, "").Total; got != want {
			t.Errorf("%s finds %d alerts, want %d", patient, got, want)
		}
	}
}
