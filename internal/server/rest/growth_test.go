//go:build unix

package rest

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// list joins n copies of a format, each with its number.
func list(n int, format string) string {
	items := make([]string, n)
	for i := range items {
		items[i] = fmt.Sprintf(format, i)
	}
	return strings.Join(items, ",")
}

// eventOf returns a synthetic event that claims a profile with sliced entities.
func eventOf(entities int) string {
	return `{"resourceType":"AuditEvent","meta":{"profile":["https://profiles.ihe.net/ITI/BALP/StructureDefinition/IHE.BasicAudit.PatientRead"]},` +
		`"type":{"code":"rest"},"recorded":"2026-01-05T10:00:00Z","agent":[{"requestor":true}],"source":{"observer":{"display":"ehr"}},"entity":[` +
		list(entities, `{"what":{"reference":"Patient/%d"},"role":{"system":"http://terminology.hl7.org/CodeSystem/object-role","code":"1"},"name":"a"}`) + `]}`
}

func inFormat(b *testing.B, resource string, f fhir.Format) string {
	tree, _, err := fhir.Decoder{Version: fhir.R4, Format: fhir.JSON}.Decode([]byte(resource))
	if err != nil {
		b.Fatal(err)
	}
	return string(fhir.Append(nil, tree, f))
}

// A workload prepares a request of n items.
type workload func(b *testing.B, s *Server, n int) (request func())

func posting(target string, f fhir.Format, resource func(n int) string) workload {
	return func(b *testing.B, s *Server, n int) func() {
		body := []byte(inFormat(b, resource(n), f))
		return func() { serveOnce(b, s, http.MethodPost, target, body) }
	}
}

// sharedNodes validates faulty Turtle in which each item leads to one of two nodes with as many arcs.
func sharedNodes(b *testing.B, s *Server, n int) func() {
	arcs := list(n, "%d")
	body := []byte(`@prefix : <http://hl7.org/fhir/> . @prefix r: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
		r:nil :a ` + arcs + ` . _:rest :a ` + arcs + ` .
		[] a :AuditEvent; :extension ` + list(n, `[ :index %d; :value r:nil; :url [ r:first 1; r:rest _:rest ] ]`) + ` .`)
	return func() { serveOnce(b, s, http.MethodPost, "/fhir/AuditEvent/$validate", body) }
}

func readingOn(base string) workload {
	return func(b *testing.B, s *Server, n int) func() {
		location := serveOnce(b, s, http.MethodPost, "/fhir/AuditEvent", []byte(eventOf(n))).Get("Location")
		_, id, _ := strings.Cut(location, "/AuditEvent/")
		return func() { serveOnce(b, s, http.MethodGet, base+"/AuditEvent/"+id, nil) }
	}
}

func searchingBy(name, format string) workload {
	return func(b *testing.B, s *Server, n int) func() {
		sendBatches(b, s, 5000)
		target := "/fhir/AuditEvent?" + name + "=" + list(n, format)
		return func() { serveOnce(b, s, http.MethodGet, target, nil) }
	}
}

func batchOf(entries int) string {
	entry := `{"resource":` + eventOf(3) + `}`
	return `{"resourceType":"Bundle","type":"batch","entry":[` + strings.Join(slices.Repeat([]string{entry}, entries), ",") + `]}`
}

// processorTime returns what the process spends on some requests.
func processorTime(b *testing.B, n int, request func()) time.Duration {
	now := func() time.Duration {
		var usage syscall.Rusage
		if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
			b.Fatal(err)
		}
		return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	start := now()
	for range n {
		request()
	}
	return now() - start
}

// BenchmarkGrowth reports the cost of an item in a very large request, over that in one of a tenth the size.
// About 1 is linear, and 10 quadratic. Both sizes handle as many items, and the cost is
// processor time, so that the collector counts and other processes do not.
func BenchmarkGrowth(b *testing.B) {
	for _, c := range []struct {
		name    string
		largest int
		prepare workload
	}{
		{"entities/create-json", 10_000, posting("/fhir/AuditEvent", fhir.JSON, eventOf)},
		{"entities/create-xml", 10_000, posting("/fhir/AuditEvent", fhir.XML, eventOf)},
		{"entities/create-turtle", 10_000, posting("/fhir/AuditEvent", fhir.Turtle, eventOf)},
		{"entities/validate", 10_000, posting("/fhir/AuditEvent/$validate", fhir.JSON, eventOf)},
		{"entities/read", 10_000, readingOn("/fhir/r4")},
		{"entities/read-r5", 10_000, readingOn("/fhir/r5")},
		{"entities/read-stu3", 10_000, readingOn("/fhir/stu3")},
		{"extensions/shared-turtle-nodes", 40_000, sharedNodes},
		{"entries/json", DefaultMaxEntries, posting("/fhir", fhir.JSON, batchOf)},
		{"entries/xml", DefaultMaxEntries, posting("/fhir", fhir.XML, batchOf)},
		{"values/patient", 1000, searchingBy("patient", "Patient/%d")},
		{"values/address", 1000, searchingBy("address", "host%d")},
		{"values/date", 1000, searchingBy("date", "2026-01-05T10:00:00.%03d1Z")},
	} {
		b.Run(c.name, func(b *testing.B) {
			s := benchServer(b)
			small, large := c.prepare(b, s, c.largest/10), c.prepare(b, s, c.largest)
			small() // definitions are loaded on first use
			var smallCost, largeCost time.Duration
			for b.Loop() {
				smallCost += processorTime(b, 10, small)
				largeCost += processorTime(b, 1, large)
			}
			b.ReportMetric(float64(largeCost)/float64(smallCost), "ratio")
			b.ReportMetric(float64(largeCost)/float64(b.N*c.largest), "ns/item")
		})
	}
}
