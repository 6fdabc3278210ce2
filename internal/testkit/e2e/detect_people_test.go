package e2e

import (
	"net/url"
	"strings"
	"testing"
)

// peopleRoster is synthetic. Two of its patients have one name.
const peopleRoster = `user,patient,name,role,department
n1;n1-old,,Una Ward,Nurse,Ward 3
,Patient/p1;Patient/p1-old,Pia Lund,,
,Patient/p2,Bo Holm,,
,Patient/p3,Bo Holm,,
`

func TestAWatchByNameCoversThePersonAndStoresNoName(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		const watches, noon = "/api/watched-patients", "2025-01-06T12:00:00Z"
		token := st.token("officer", "admin")
		s := st.serve("--roster", writeFile(t, t.TempDir(), "staff.csv", peopleRoster))
		admin := s.as(token)
		admin.post(watches, `{"patient":"Bo Holm"}`).is(400, "Patient/p2", "Patient/p3")
		admin.post(watches, `{"patient":"lund pia"}`).is(200, `"patient":"Patient/p1"`, `"name":"Pia Lund"`)
		admin.post(watches, `{"patient":"Patient/typo"}`).is(200, `"notices":[{"code":"unknown"`)
		admin.get(watches).is(200, "matches nobody")

		admin.create(readOf("p1", "n1", noon))
		admin.create(readOf("p1-old", "n1-old", noon))
		eventually(t, "one alert of both accesses", func() bool {
			return strings.Contains(admin.get("/api/alerts").is(200).body, "Una Ward (Nurse, Ward 3) accessed the record of a watched patient twice")
		})
		admin.get("/api/alerts?patient="+url.QueryEscape("Pia Lund")+"&user=N1-OLD").is(200, `"total":1`, `"label":"Pia Lund"`)
		admin.get("/api/alerts?patient="+url.QueryEscape("Bo Holm")).is(200, `"total":0`, `"code":"ambiguous"`)
		admin.get("/api/alerts?user=nobody").is(200, `"total":0`, `"code":"unknown"`)

		s.kill()
		admin = st.serve().as(token)
		for _, target := range []string{watches, "/api/alerts/1"} {
			if body := admin.get(target).is(200, "Patient/p1").body; strings.Contains(body, "Lund") || strings.Contains(body, "Ward") {
				t.Errorf("%s has a name that only the roster knew: %s", target, body)
			}
		}
	})
}

func TestRulesTestSaysWhatItsFilesMatch(t *testing.T) {
	st := newStore(t)
	dir := t.TempDir()
	st.run("import", writeFile(t, dir, "events.ndjson", readOf("p1-old", "n1", "2025-01-06T12:00:00Z"))).exits(0)
	roster := writeFile(t, dir, "staff.csv", peopleRoster)
	watched := writeFile(t, dir, "watched.txt", "# synthetic\nPatient/p1  # in the news\nPatient/typo\n")
	st.run("rules", "test", "--roster", roster, "--watch-file", watched).exits(0,
		"Una Ward (Nurse, Ward 3) accessed the record of a watched patient once", "--watch-file: 1 of 2 match", "lines=[3]",
		"of its users, 1 of 1 match", "of its patients, 1 of 3 match")
	st.run("rules", "test", "--roster", roster, "--watch", "Bo Holm").exits(2, "Patient/p2", "Patient/p3")
}
