package e2e

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestEachLimitNamesItself(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve("--max-event-bytes", "8KiB", "--max-request-bytes", "1MiB", "--max-entries", "5", "--max-page-size", "3")
		good := readOf("p1", "u1", someTime)
		padded := func(size int) string { return good + strings.Repeat(" ", size-len(good)) }
		large := withMembers(good, `"outcomeDesc":"`+strings.Repeat("a", 9000)+`"`)
		deep := withMembers(good, strings.Repeat(`"extension":[{"url":"a",`, 40)+`"valueString":"b"`+strings.Repeat("}]", 40))

		s.create(padded(8 << 10))
		s.post("/fhir/AuditEvent", gzipped(padded(8<<10)), "Content-Encoding", "gzip").is(http.StatusCreated)
		s.post("/fhir/AuditEvent", padded(8<<10+1)).is(http.StatusRequestEntityTooLarge, "--max-event-bytes")
		s.post("/fhir/AuditEvent", gzipped(padded(8<<10+1)), "Content-Encoding", "gzip").is(http.StatusRequestEntityTooLarge, "--max-event-bytes")
		s.post("/fhir", gzipped(strings.Repeat(" ", 16<<20)), "Content-Encoding", "gzip").is(http.StatusRequestEntityTooLarge, "--max-request-bytes")
		s.post("/fhir", good, "Content-Encoding", "gzip").is(http.StatusBadRequest, "gzip")
		s.post("/fhir", bundleOf("batch", slices.Repeat([]string{good}, 6)...)).is(http.StatusRequestEntityTooLarge, "--max-entries")
		s.post("/fhir/AuditEvent", deep).is(http.StatusBadRequest, "--max-depth")
		s.post("/fhir", strings.Repeat("[", 1<<19)).is(http.StatusBadRequest)
		if got := statusesOf(s.post("/fhir", bundleOf("batch", good, large, deep, good)).bundle()); !slices.Equal(got, []string{"201", "413", "400", "201"}) {
			t.Errorf("statuses %v", got)
		}
		s.get("/fhir/AuditEvent?patient=p1"+strings.Repeat(",p2", 5000)).is(http.StatusBadRequest, "1000")
		if page := s.get("/fhir/AuditEvent?patient=p1&_count=100000").bundle(); len(page.matches()) != 3 || *page.Total != 4 {
			t.Errorf("a page has %d of %d matches, want 3 of 4", len(page.matches()), *page.Total)
		}
	})
}

func TestSlowAndIdleClientsAreCutOff(t *testing.T) {
	t.Parallel()
	s := newStore(t).serve("--read-timeout", "300ms", "--idle-timeout", "300ms")
	for sent, want := range map[string]string{
		"":                 "",
		"GET /healthz HTT": "",
		fmt.Sprintf("POST /fhir HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer %s\r\nContent-Length: 9999\r\n\r\n{", s.token): "--read-timeout",
		"GET /healthz HTTP/1.1\r\nHost: a\r\n\r\n": "200 OK",
	} {
		conn, err := net.Dial("tcp", strings.TrimPrefix(s.url, "http://"))
		if err != nil {
			t.Fatal(err)
		}
		_ = conn.SetDeadline(time.Now().Add(patience))
		_, _ = io.WriteString(conn, sent)
		got, err := io.ReadAll(conn)
		if conn.Close(); err != nil || !strings.Contains(string(got), want) {
			t.Errorf("after %q the server said %q (%v), want %q and a close", sent, got, err, want)
		}
	}
}
