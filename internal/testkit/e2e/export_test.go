package e2e

import (
	"encoding/csv"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
	"github.com/auditkeep/auditkeep/proof"
)

// cliCSV returns the rows of a CSV file by the names of its columns.
func cliCSV(t *testing.T, text string) (rows []map[string]string) {
	t.Helper()
	records, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	for _, record := range records[1:] {
		row := map[string]string{}
		for i, cell := range record {
			row[records[0][i]] = cell
		}
		rows = append(rows, row)
	}
	return rows
}

// cliWays returns both ways to run a command on a server's log.
func cliWays(s *server) map[string]func(...string) result {
	return map[string]func(...string) result{
		"store":  s.store.run,
		"server": func(args ...string) result { return s.cliRun(s.token, args...) },
	}
}

func TestSearchCommand(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve()
		older := s.create(readOf("p", "first", "2025-03-01T10:00:00Z"))
		newer := s.create(strings.Replace(readOf("p", "u", "2025-03-02T10:00:00+01:00"), `"requestor"`, `"name":"Eve\n\u009b2J\u202e","requestor"`, 1))
		s.create(readOf("other", "u", cliTime))
		for way, cli := range cliWays(s) {
			reads := s.count("log-of-patient=Patient/p")
			table := cliLines(cli("search", "patient=Patient/p").exits(0).stdout)
			cliEqual(t, way+" lines", len(table), 3)
			wantContains(t, table[1], "2025-03-02 09:00:00Z", "Eve  2J  ", "viewed the patient's record", "Patient/p", "Success", newer)
			wantContains(t, table[2], "Practitioner/first", older)
			cliEqual(t, way+" reads recorded", s.count("log-of-patient=Patient/p"), reads+2) // the count before is one

			limited := cli("search", "patient=Patient/p", "--limit", "1", "--output", "json", "--fhir", "r5").exits(0, "1 more event not shown").stdout
			cliEqual(t, way+" newest", validTree(t, limited, fhir.R5, fhir.JSON).Text("id"), newer)
			pasted := cli("search", s.url+"/fhir/AuditEvent?patient=Patient%2Fp&_sort=date&_count=1", "--output", "json").exits(0).stdout
			cliEqual(t, way+" oldest", validTree(t, pasted, fhir.R4, fhir.JSON).Text("id"), older)
			cliEqual(t, way+" count by a parameter of R5", cli("search", "category=rest", "_summary=count").exits(0).stdout, "3\n")
			cliEqual(t, way+" no match", cli("search", "patient=Patient/nobody").exits(0, "no event matches").stdout, "")
			cli("search", "patiant=Patient/p").exits(2, `"patiant": it is unknown`)
		}
		s.cliRun(st.token("sender", "writer"), "search").exits(2, "403")
	})
}

func TestExportCommand(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		const many = 1100 // more than one page, and more patients than one record names
		events := make([]string, many)
		for i := range events {
			events[i] = readOf(fmt.Sprint("p", i), "exported", cliTime)
		}
		s := st.serve("--export-file-events", "700")
		s.post("/fhir", bundleOf("batch", events...)).is(http.StatusOK)
		formula := s.create(strings.Replace(readOf("f", "u", cliTime), `"requestor"`, `"name":"=1+1","requestor"`, 1))
		key := strings.TrimSpace(s.get("/log/key").body)

		local := st.run("export", "agent=Practitioner/exported").exits(0, "exported 1,100 events").stdout
		ids := cliIDs(t, local)
		cliEqual(t, "events", len(ids), many)
		cliEqual(t, "records of the export", s.count("subtype=export"), 2)
		cliEqual(t, "the last patient's records", s.count("subtype=export&log-of-patient=Patient/p1099"), 1)
		cliEqual(t, "an exported event", cliLines(local)[0], s.get("/fhir/AuditEvent/"+ids[0]).body)
		if s.cliRun(s.token, "export", "agent=Practitioner/exported").exits(0).stdout != local {
			t.Error("a server and its store export different events")
		}
		slices.Reverse(ids)
		for way, cli := range cliWays(s) {
			if sorted := cliIDs(t, cli("export", "agent=Practitioner/exported", "_sort=-_lastUpdated").exits(0).stdout); !slices.Equal(sorted, ids) {
				t.Errorf("%s: %d events are not in the order asked for", way, len(sorted))
			}
			cli("export", "patient=Patient/f", "--out", way+".csv", "--zone", "+01:00").exits(0)
			row := cliCSV(t, string(testenv.ReadFile(t, filepath.Join(st.dir, way+".csv"))))[0]
			cliEqual(t, way+" row", fmt.Sprintln(row["id"], row["recorded"], row["user"], row["user_name"], row["patients"]),
				formula+" 2025-03-01T11:00:00+01:00 Practitioner/u '=1+1 Patient/f\n")

			before := s.count("subtype=export&log-of-patient=Patient/f")
			evidence := cli("export", "_id="+formula+","+ids[0], "--evidence").exits(0, "exported 2 events").stdout
			proved, err := proof.VerifyEvidence(strings.NewReader(evidence), key, nil)
			if err != nil || proved.Entries != 2 {
				t.Errorf("%s: the evidence proves %d entries: %v", way, proved.Entries, err)
			}
			cliEqual(t, way+" records of the evidence", s.count("subtype=export&log-of-patient=Patient/f"), before+1)
		}

		kept := writeFile(t, t.TempDir(), "kept.ndjson", "earlier")
		s.cliRun("wrong", "export", "--out", kept).exits(2, "401")
		left, _ := os.ReadDir(filepath.Dir(kept))
		cliEqual(t, "after a failed export", fmt.Sprint(len(left), string(testenv.ReadFile(t, kept))), "1earlier")
	})
}
