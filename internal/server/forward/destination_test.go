package forward

import (
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

func TestDestinations(t *testing.T) {
	for url, holds := range map[string]func(*Destination) bool{
		"tls://SIEM.example":                  func(d *Destination) bool { return d.Name == "tls://siem.example:6514" && d.format == formatDICOM },
		"tcp://[::1]?format=json&fhir=r5":     func(d *Destination) bool { return d.host == "[::1]:514" && d.version == fhir.R5 },
		"tcp://a.example?name=siem&from=now":  func(d *Destination) bool { return d.Name == "siem" && d.fromNow },
		"https://a.example/fhir/r5/":          func(d *Destination) bool { return d.version == fhir.R5 && d.base == "https://a.example/fhir/r5" },
		"https://a.example/SECRET?ca=own.pem": func(d *Destination) bool { return d.version == fhir.R4 && !strings.Contains(d.Name, "SECRET") },
	} {
		if d, err := ParseDestination(url); err != nil || !holds(d) {
			t.Errorf("%s gives %+v, %v", url, d, err)
		}
	}
	for _, url := range []string{
		"SECRET", "udp://SECRET:514", "https://u:SECRET@a.example", "https://a.example?token=SECRET", "tcp://a.example/SECRET",
		"tcp://a.example?format=SECRET", "tcp://a.example?ca=SECRET", "https://a.example?SECRET=%zz", "tls://a.example?name=SECRET!", "https://a.example:SECRET",
	} {
		if _, err := ParseDestination(url); err == nil || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("%s gives the error %v", url, err)
		}
	}
}

func FuzzRoute(f *testing.F) {
	f.Add(`[a b="c"][auditkeep@32473 id="1-0" via="AAAAAAAAAAAAAAAA x\"]"]`)
	f.Fuzz(func(t *testing.T, data string) {
		const mark = "BBBBBBBBBBBBBBBB"
		via, others := cutRoute(data)
		via = via.then(mark)
		again, _ := cutRoute(others + via.element("1-0"))
		if strings.Join(again, " ") != strings.Join(via, " ") || len(via) > longestRoute || via[len(via)-1] != mark {
			t.Fatalf("%q became %q", via, again)
		}
	})
}
