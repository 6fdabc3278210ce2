package e2e

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/proof"
)

type bulkManifest struct {
	TransactionTime, Request string
	RequiresAccessToken      bool
	Output, Error            []struct {
		Type, URL string
		Count     int
	}
}

// bulkKickOff starts an export and returns the address of its status.
func bulkKickOff(c caller, target string) string {
	c.tb.Helper()
	return c.get(target, "Prefer", "respond-async").is(http.StatusAccepted).header.Get("Content-Location")
}

func bulkStatus(c caller, status string) bulkManifest {
	c.tb.Helper()
	return decodeJSON[bulkManifest](c.tb, c.get(status, "Accept", "application/json").is(http.StatusOK).body)
}

// bulkIDs downloads an export's files and returns the ids in them, joined by spaces.
func bulkIDs(t *testing.T, c caller, status string) string {
	t.Helper()
	var ids []string
	for _, file := range bulkStatus(c, status).Output {
		got := c.get(file.URL, "Accept", "application/fhir+ndjson").is(http.StatusOK)
		cliEqual(t, "type", file.Type+" "+got.header.Get("Content-Type"), "AuditEvent application/fhir+ndjson")
		cliEqual(t, "count", len(cliLines(got.body)), file.Count)
		ids = append(ids, cliIDs(t, got.body)...)
	}
	return strings.Join(ids, " ")
}

func TestBulkExport(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve("--export-file-events", "2")
		auditor, other := s.as(st.token("auditor", "auditor")), s.as(st.token("other", "auditor"))
		ids := []string{s.create(readOf("a", "u", cliTime)), s.create(readOf("b", "u", cliTime)), s.create(readOf("c", "u", cliTime))}
		const filter = "_typeFilter=AuditEvent%3Fagent%3DPractitioner/u"
		status := bulkKickOff(auditor, "/fhir/$export?_type=AuditEvent&_outputFormat=application/fhir+ndjson&"+filter)
		later := s.create(readOf("d", "u", cliTime))
		manifest := bulkStatus(auditor, status)
		if len(manifest.Output) != 2 || manifest.Error == nil || !manifest.RequiresAccessToken || !strings.HasPrefix(manifest.Request, s.url+"/fhir/$export?_type=") {
			t.Errorf("the manifest is %+v", manifest)
		}
		if expires, err := http.ParseTime(auditor.get(status).header.Get("Expires")); err != nil || time.Until(expires) < time.Hour {
			t.Errorf("it expires at %v (%v)", expires, err)
		}
		cliEqual(t, "reads before the download", s.count("subtype=export&log-of-patient=Patient/c"), 0)
		cliEqual(t, "events", bulkIDs(t, auditor, status), strings.Join(ids, " "))
		cliEqual(t, "reads after the download", s.count("subtype=export&log-of-patient=Patient/c"), 1)

		export := func(query string) string {
			return bulkIDs(t, auditor, bulkKickOff(auditor, "/fhir/AuditEvent/$export?"+query))
		}
		second := validTree(t, s.get("/fhir/AuditEvent/"+ids[1]).body, fhir.R4, fhir.JSON).Child("meta").Text("lastUpdated")
		cliEqual(t, "since the last", export(filter+"&_since="+manifest.TransactionTime), later)
		cliEqual(t, "since the second", export(filter+"&_since="+second), ids[2]+" "+later)
		cliEqual(t, "until the second", export(filter+"&_until="+second), ids[0])
		cliEqual(t, "since the future", export("_since=2999-01-01T00:00:00+01:00"), "")
		cliEqual(t, "filters", export("_typeFilter="+url.QueryEscape("AuditEvent?patient=a,b,AuditEvent?patient=b,d")), ids[0]+" "+ids[1]+" "+later)
		if all := strings.Fields(export("")); !slices.Contains(all, later) || len(all) <= 4 {
			t.Errorf("an export of everything has only %v", all)
		}

		posted := auditor.post("/fhir/r5/$export", `{"resourceType":"Parameters","parameter":[{"name":"_typeFilter","valueString":"AuditEvent?patient=a"},`+
			`{"name":"_type","valueString":"AuditEvent,Patient"}]}`, "Prefer", "respond-async, handling=lenient").is(http.StatusAccepted)
		lenient := bulkStatus(auditor, posted.header.Get("Content-Location"))
		cliEqual(t, "in R5", validTree(t, auditor.get(lenient.Output[0].URL).body, fhir.R5, fhir.JSON).Text("id"), ids[0])
		auditor.get(lenient.Error[0].URL).is(http.StatusOK, "OperationOutcome", "Patient")
		for _, query := range []string{
			"_type=Patient", "_since=yesterday", "_outputFormat=csv", "patient=a", "_typeFilter=action%3DR",
			"_typeFilter=AuditEvent%3Fpatiant%3Da", "_typeFilter=AuditEvent%3F_sort%3Ddate",
		} {
			auditor.get("/fhir/$export?"+query).is(http.StatusBadRequest, "OperationOutcome")
		}
		auditor.post("/fhir/$export", readOf("a", "u", cliTime)).is(http.StatusBadRequest, "Parameters")

		file := manifest.Output[0].URL
		writer := s.as(st.token("sender", "writer"))
		for _, target := range []string{"/fhir/$export", "/fhir/AuditEvent/$evidence", status, file} {
			s.as("").get(target).is(http.StatusUnauthorized)
			writer.get(target).is(http.StatusForbidden)
		}
		other.get(file).is(http.StatusForbidden)
		other.do(http.MethodDelete, status, "").is(http.StatusForbidden)
		s.get("/fhir/metadata").is(http.StatusOK, "bulkdata/OperationDefinition/export")

		secondNode := st.serve()
		cliEqual(t, "for an admin on another node", bulkIDs(t, secondNode.caller, strings.TrimPrefix(status, s.url)), strings.Join(ids, " "))
		auditor.do(http.MethodDelete, status, "").is(http.StatusAccepted)
		auditor.get(status).is(http.StatusNotFound, "OperationOutcome")
		auditor.get(file).is(http.StatusNotFound)
	})
}

func TestDamageNeverPassesAnExportInSilence(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve()
		// The damaged event comes after more than a server holds back, so that it is met when the answer has begun.
		large := withMembers(readOf("p", "u", cliTime), `"outcomeDesc":"`+strings.Repeat("x", 40<<10)+`"`)
		s.post("/fhir", bundleOf("batch", slices.Repeat([]string{large}, 128)...)).is(http.StatusOK)
		damaged := s.create(readOf("p", "last", cliTime))
		cliEqual(t, "matches while it is sound", s.count("agent=last"), 1)
		position, _ := proof.Position(damaged)
		st.tamper("UPDATE entry SET content = $1 WHERE position = $2", []byte{0}, position)

		small := bulkStatus(s.caller, bulkKickOff(s.caller, "/fhir/$export?_typeFilter=AuditEvent%3Fagent%3Dlast"))
		s.get(small.Output[0].URL).is(http.StatusInternalServerError, "damaged")
		whole := bulkStatus(s.caller, bulkKickOff(s.caller, "/fhir/$export"))
		if got, err := s.try(http.MethodGet, whole.Output[0].URL, ""); err == nil || got.status != http.StatusOK {
			t.Errorf("a file that broke off gave status %d and error %v", got.status, err)
		}
		s.cliRun(s.token, "export", "patient=p", "--format", "csv").exits(2, "broke off")
		s.cliRun(s.token, "search", "agent=last").exits(1, "damaged")
		s.cliRun(s.token, "export", "agent=last", "--evidence").exits(2, "damaged")
		st.run("export", "agent=last").exits(1, "damaged")
	})
}
