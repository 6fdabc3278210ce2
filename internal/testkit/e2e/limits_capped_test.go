//go:build linux && !race

// The race detector's own memory is several times any cap that would mean something.

package e2e

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// memoryCap bounds all writable memory that the server maps, which is more than is ever
// resident: the runtime keeps the addresses of what it gives back. Past it the server dies.
const memoryCap = 768 << 20

func serveCapped(t *testing.T, flags ...string) *server {
	t.Helper()
	st := newStore(t)
	cmd := st.command(append([]string{"serve", "--listen", "127.0.0.1:0", "--syslog-tcp", "127.0.0.1:0"}, flags...)...)
	cmd.Path = testenv.Program(t, "prlimit")
	cmd.Args = append([]string{"prlimit", fmt.Sprint("--data=", memoryCap)}, cmd.Args...)
	cmd.Env = append(cmd.Env, "GOMAXPROCS=2", "GOGC=", "GOMEMLIMIT=") // more cores admit more at once
	return st.serveWith(cmd)
}

func (s *server) stillTakesAnEvent() {
	s.t.Helper()
	s.create(readOf("p1", "u1", someTime))
}

// begin opens a connection that sends some text, and then neither sends nor reads until the test does.
func (s *server) begin(text string) net.Conn {
	s.t.Helper()
	c, err := net.Dial("tcp", strings.TrimPrefix(s.url, "http://"))
	if err == nil {
		s.t.Cleanup(func() { c.Close() })
		_ = c.SetDeadline(time.Now().Add(patience))
		_, err = io.WriteString(c, text)
	}
	if err != nil {
		s.t.Fatal(err)
	}
	return c
}

func (s *server) requestHead(line string, length int) string {
	return fmt.Sprintf("%s HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer %s\r\nContent-Length: %d\r\n\r\n", line, s.token, length)
}

// atOnce makes one request n times together. Some must get the status, and the others a 429 that names its limit.
func (s *server) atOnce(n, status int, method, target, body string, headers ...string) {
	s.t.Helper()
	answers, errs := make([]answer, n), make([]error, n)
	var callers sync.WaitGroup
	for i := range n {
		callers.Go(func() { answers[i], errs[i] = s.try(method, target, body, headers...) })
	}
	callers.Wait()
	for i, a := range answers {
		if errs[i] != nil {
			s.t.Fatal(errs[i])
		} else if a.status != status {
			a.is(http.StatusTooManyRequests, "--max-request-bytes")
		}
	}
	if !slices.ContainsFunc(answers, func(a answer) bool { return a.status == status }) {
		s.t.Fatalf("none of %d requests got %d", n, status)
	}
	s.stillTakesAnEvent()
}

// filled repeats an item up to some size.
func filled(item string, size int) string { return strings.Repeat(item, size/len(item)) }

const nearlyAnEvent = 4<<20 - 1024

// crowdedEvent returns a valid event whose entities are as small as they can be, which costs most memory.
func crowdedEvent(size int) string {
	return strings.Replace(readOf("crowded", "u1", someTime), `"entity":[`, `"entity":[`+filled(`{"name":"a"},`, size), 1)
}

func TestUnderAMemoryCapEachLimitRefuses(t *testing.T) {
	t.Parallel()
	s := serveCapped(t)
	const tooLarge, bad = http.StatusRequestEntityTooLarge, http.StatusBadRequest
	gigabyte := strings.Repeat(gzipped(filled(" ", 4<<20)), 256)
	gzip := []string{"Content-Encoding", "gzip"}
	as := func(mediaType string) []string { return []string{"Content-Type", mediaType} }
	for _, c := range []struct {
		target, body string
		headers      []string
		status       int
		limit        string
	}{
		{"/fhir/AuditEvent", `{"resourceType":"AuditEvent",` + filled(`"extension":[{`, nearlyAnEvent), nil, bad, "--max-depth"},
		{"/fhir/AuditEvent", `<AuditEvent xmlns="http://hl7.org/fhir">` + filled("<extension>", nearlyAnEvent), as("application/fhir+xml"), bad, "--max-depth"},
		{"/fhir/AuditEvent", filled("[<a>", nearlyAnEvent), as("text/turtle"), bad, "--max-depth"},
		{"/fhir", `{"meta":` + filled("[", 16<<20), nil, bad, "64 levels"},
		{"/fhir/AuditEvent", gigabyte, gzip, tooLarge, "--max-event-bytes"},
		{"/fhir/AuditEvent/$validate", gigabyte, gzip, tooLarge, "--max-event-bytes"},
		{"/fhir", gigabyte, gzip, tooLarge, "--max-request-bytes"},
		{"/fhir", filled(" ", 64<<20+1), nil, tooLarge, "--max-request-bytes"},
		{"/fhir", `{"entry":[` + filled("{},", 16<<20), nil, tooLarge, "--max-entries"},
		{"/fhir", `<Bundle xmlns="http://hl7.org/fhir">` + filled("<entry/>", 16<<20), as("application/fhir+xml"), tooLarge, "--max-entries"},
		{"/fhir/AuditEvent/_search", "patient=" + filled("p,", 200_000), as("application/x-www-form-urlencoded"), bad, "--max-search-values"},
		{"/fhir/AuditEvent/_search", filled("a&", nearlyAnEvent), as("application/x-www-form-urlencoded"), bad, "--max-search-values"},
	} {
		s.post(c.target, c.body, c.headers...).is(c.status, c.limit)
		s.stillTakesAnEvent()
	}
	s.atOnce(12, tooLarge, http.MethodPost, "/fhir", gigabyte, gzip...)
	s.stop()
}

func TestUnderAMemoryCapCrowdedEventsAreTaken(t *testing.T) {
	t.Parallel()
	s := serveCapped(t)
	largest := crowdedEvent(nearlyAnEvent)
	s.atOnce(3, http.StatusCreated, http.MethodPost, "/fhir/AuditEvent", largest)
	s.atOnce(2, http.StatusOK, http.MethodGet, "/fhir/AuditEvent?patient=crowded&_count=1&_format=xml", "")
	s.atOnce(1, http.StatusOK, http.MethodPost, "/fhir/AuditEvent/$validate", largest)
	s.atOnce(50, http.StatusCreated, http.MethodPost, "/fhir/AuditEvent", crowdedEvent(120_000), "Prefer", "return=minimal")
	s.post("/fhir", bundleOf("transaction", slices.Repeat([]string{crowdedEvent(31_000)}, 800)...)).is(http.StatusOK)
	participants := filled(`<ActiveParticipant UserID="u"/>`, nearlyAnEvent)
	s.syslogDeliver(syslogFrame(syslogHeader + strings.Replace(syslogAudit("p2", "u1"), "<AuditSource", participants+"<AuditSource", 1)))
	if found := s.count(syslogPatient("p2")); found != 1 {
		t.Errorf("%d events are found by the patient at the end of a crowded message", found)
	}
	s.stop()
}

func TestUnderAMemoryCapStalledClientsHoldOnlyTheirRoom(t *testing.T) {
	t.Parallel()
	s := serveCapped(t)
	long := strings.Replace(readOf("long", "u1", someTime), `"entity":[`, `"entity":[`+filled(`{"description":"`+filled("a", 100_000)+`"},`, nearlyAnEvent), 1)
	s.create(long)
	s.create(long)

	// Each answer is 8 MB, which no socket's buffer holds.
	readers := make([]net.Conn, 80)
	for i := range readers {
		readers[i] = s.begin(s.requestHead("GET /fhir/AuditEvent?patient=long", 0))
	}
	statuses := map[int]int{}
	for _, c := range readers {
		response, err := http.ReadResponse(bufio.NewReader(c), nil) //nolint:bodyclose // closing would read it
		if err != nil {
			t.Fatal(err)
		}
		statuses[response.StatusCode]++
	}
	if statuses[http.StatusTooManyRequests] == 0 || statuses[http.StatusOK]+statuses[http.StatusTooManyRequests] != len(readers) {
		t.Errorf("stalled readers got the statuses %v", statuses)
	}
	s.stillTakesAnEvent()
	for _, c := range readers {
		c.Close()
	}
	eventually(t, "the room to be given back", func() bool { return s.post("/fhir", filled(" ", 64<<20)).status != http.StatusTooManyRequests })

	upload := s.begin(s.requestHead("POST /fhir", 64<<20) + filled(" ", 40<<20))
	s.post("/fhir", filled(" ", 20<<20)).is(http.StatusTooManyRequests, "--max-request-bytes")
	s.stillTakesAnEvent()
	upload.Close()
	s.stop()
}

func TestUnderAMemoryCapSlowAndIdleConnectionsAreClosed(t *testing.T) {
	t.Parallel()
	s := serveCapped(t, "--read-timeout", "3s", "--idle-timeout", "3s")
	wanted := map[net.Conn]string{}
	for range 200 {
		wanted[s.begin("")] = ""
		wanted[s.begin("GET /healthz HTTP/1.1\r\nHost: a\r\n\r\n")] = "200 OK"
		wanted[s.begin(s.requestHead("POST /fhir", 64<<20)+"{")] = "--read-timeout"
	}
	s.stillTakesAnEvent()
	for c, want := range wanted {
		if got, err := io.ReadAll(c); err != nil || !strings.Contains(string(got), want) {
			t.Fatalf("the server said %q (%v), want %q and a close", got, err, want)
		}
	}
	s.stop()
}
