package e2e

import (
	"encoding/binary"
	"net/http"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"
)

func TestMetricsAndLogsNameNoPatient(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve("--metrics-listen", "127.0.0.1:0", "--log-level", "debug", "--log-format", "json")
		event := readOf("secret-patient", "u1", someTime)
		s.post("/fhir", bundleOf("batch", event, event, "{}"), "Idempotency-Key", "k").is(http.StatusOK)
		s.post("/fhir", bundleOf("batch", event), "Idempotency-Key", "k").is(http.StatusOK)
		search := s.get("/fhir/Patient/secret-patient/AuditEvent?agent=secret-user", "X-Request-Id", "trace-7").is(http.StatusOK)
		if forged := s.get("/healthz", "X-Request-Id", `x" level=ERROR`); search.header.Get("X-Request-Id") != "trace-7" ||
			strings.Contains(forged.header.Get("X-Request-Id"), "level") {
			t.Errorf("request ids %q and %q", search.header.Get("X-Request-Id"), forged.header.Get("X-Request-Id"))
		}
		s.get("/log/checkpoint").is(http.StatusOK)
		metrics := s.as("").get(s.await(`Metrics on (\S+)\n`)).is(http.StatusOK,
			`auditkeep_intake_total{result="stored",transport="http"} 2`,
			`auditkeep_intake_total{result="refused",transport="http"} 1`,
			`auditkeep_intake_total{result="repeated",transport="http"} 1`,
			"auditkeep_search_seconds_count 1", "auditkeep_commit_seconds_count", "auditkeep_queue_bytes 0",
			"auditkeep_store_up 1", "auditkeep_checkpoint_age_seconds 0\n")
		s.create(event)
		if body := s.get("/metrics").is(http.StatusOK, "auditkeep_checkpoint_age_seconds").body; strings.Contains(body, "age_seconds 0\n") {
			t.Error("an entry that is not signed yet has no age")
		}
		s.stop()
		wantContains(t, s.stderr.String(), `"request":"trace-7","route":"GET /fhir/Patient/{id}/AuditEvent","status":200`)
		if all := metrics.body + s.stderr.String(); strings.Contains(all, "secret") {
			t.Errorf("a caller's text is in the metrics or the log:\n%s", all)
		}
	})
}

func TestTheRateLimitIsEachSenders(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		other := st.token("other", "writer")
		s := st.serve("--rate-limit", "2")
		event := readOf("p1", "u1", someTime)
		s.post("/fhir", bundleOf("batch", slices.Repeat([]string{event}, 500)...)).is(http.StatusOK)
		if refused := s.post("/fhir/AuditEvent", event).is(http.StatusTooManyRequests, "--rate-limit"); len(refused.header.Get("Retry-After")) != 3 {
			t.Errorf("Retry-After is %s, want about 250", refused.header.Get("Retry-After"))
		}
		s.as(other).create(event)
	})
}

func utf16File(text string) string {
	data := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(text)) {
		data = binary.LittleEndian.AppendUint16(data, unit)
	}
	return string(data)
}

func TestSettingsComeFromFlagsThenVariablesThenTheFile(t *testing.T) {
	t.Parallel()
	st := newStore(t)
	const settings = "# limits\r\n\r\nmax-entries: 1\r\nmax_event_bytes: 1KiB\r\npage-size: 1\r\nupstream: http://127.0.0.1:1\r\n"
	st.env = []string{"AUDITKEEP_MAX_ENTRIES=2", "AUDITKEEP_PAGE_SIZE=2", "AUDITKEEP_MAX_ENTRYS=9"}
	s := st.serve("--config", writeFile(t, st.dir, "windows.yaml", utf16File(settings)), "--page-size", "3")
	event := readOf("p1", "u1", someTime)
	s.post("/fhir/AuditEvent", event+strings.Repeat(" ", 1024)).is(http.StatusRequestEntityTooLarge, "1024")
	s.post("/fhir", bundleOf("batch", event, event, event)).is(http.StatusRequestEntityTooLarge, "2 entries")
	s.post("/fhir", bundleOf("batch", event, event)).is(http.StatusOK)
	if n := len(s.get("/fhir/AuditEvent").bundle().matches()); n != 3 {
		t.Errorf("a page has %d events, want the flag's 3", n)
	}
	wantContains(t, s.stderr.String(), "AUDITKEEP_MAX_ENTRYS")

	st.env = nil
	for text, cause := range map[string]string{
		"\ufeffzone: UTC\nlisen: :80\n": "bad.yaml:2: lisen",
		"max-entries: many\n":           "bad.yaml:1: max-entries",
		"zone: UTC\nzone: UTC\n":        "twice",
		"tls-cert: a.pem\n":             "--tls-key",
		"- a\n":                         "expected lines",
	} {
		st.run("serve", "--config", writeFile(t, st.dir, "bad.yaml", text)).exits(2, cause)
	}
	st.env = []string{"AUDITKEEP_ZONE=Mars/Olympus"}
	st.run("serve").exits(2, "AUDITKEEP_ZONE", "unknown time zone")
}
