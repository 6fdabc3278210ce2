package fhirtest

import (
	"fmt"
	"strconv"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// value returns a valid value of the primitive type t.
func (g *generator) value(t *fhir.Type) string {
	switch t.Name {
	case "boolean":
		return pick(g, "true", "false")
	case "integer":
		return pick(g, "0", "-7", "2147483647")
	case "integer64":
		return pick(g, "12", "-9007199254740993")
	case "positiveInt", "unsignedInt":
		return strconv.Itoa(1 + g.IntN(99))
	case "decimal":
		return pick(g, "1.50", "-0.001", "100", "3"+g.since(fhir.R4, ".0e2"))
	case "date":
		return pick(g, "1970", "1984-06", "2001-02-03")
	case "time":
		return pick(g, "08:30:00", "23:59:59.250")
	case "dateTime":
		return pick(g, "2024", "2024-03-09", g.instant(), g.instant())
	case "instant":
		return g.instant()
	case "base64Binary":
		return pick(g, "AA==", "X2lkPTEyMw==", "/+7/")
	case "code":
		return pick(g, "a", "two words")
	case "id":
		return g.uniqueID()
	case "oid":
		return "urn:oid:2.999." + strconv.Itoa(g.IntN(9))
	case "uuid":
		return g.uuid()
	case "uri":
		return pick(g, "https://example.org/a?b=c&d=%20", "https://example.org/ids", "urn:oid:2.999.1")
	case "url", "canonical":
		return pick(g, "https://example.org/a", "https://example.org/fhir/ValueSet/b")
	case "xhtml":
		return `<div xmlns="http://www.w3.org/1999/xhtml">` + pick(g, "Read", "<p>Read &amp; <b>printed</b> é</p>") + "</div>"
	}
	return pick(g, "alpha", "Ward 7", "192.0.2.17", "host.example.org", "42",
		`<a href="x">&amp; 'q' \ `+"`", "two\nlines\tand a tab", "Zoë 张 🩺")
}

func (g *generator) instant() string {
	fraction := pick(g, "", "", ".000", ".123456")
	if g.version < fhir.R5 && g.chance(g.oddity) {
		fraction = ".123456789012"
	}
	return fmt.Sprintf("2024-%02d-%02dT%02d:%02d:%02d%s%s", 1+g.IntN(12), 1+g.IntN(28),
		g.IntN(24), g.IntN(60), g.IntN(60), fraction, pick(g, "Z", "+00:00", "-05:00", "+05:30"))
}

func (g *generator) uuid() string {
	return fmt.Sprintf("urn:uuid:%08x-0000-4000-8000-%012x", g.Uint32(), g.Uint32())
}
