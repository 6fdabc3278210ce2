package dicom

import (
	"net/url"
	"strings"

	"github.com/auditkeep/auditkeep/internal/atna/cx"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// localSystem starts the system of a scheme that has only a name: FHIR wants an absolute URI.
const localSystem = "urn:auditkeep:code-system:"

// namedSystems gives the systems that messages call by name. The first name of a system is the one written.
var namedSystems = [...]struct{ name, system string }{
	{"DCM", codesystem.DICOM},
	{"IHE Transactions", codesystem.IHETransaction},
	{"RFC-3881", codesystem.RFC3881},
	{"IHE XDS Metadata", codesystem.OIDPrefix + "1.3.6.1.4.1.19376.1.2.6"},
	{"1.2.840.10008.2.16.4", codesystem.DICOM},
	{"RFC3881", codesystem.RFC3881},
}

type coding struct{ system, code, display string }

// takeCoding reads a coded value of either dialect.
func takeCoding(e *element) coding {
	c := coding{
		code:    collapse(e.takeEither("csd-code", "code")),
		display: e.takeEither("originalText", "displayName"),
	}
	name := e.peek("codeSystemName")
	c.system = namedSystem(name)
	if c.system != "" {
		e.take("codeSystemName")
		return c
	}
	name = e.takeEither("codeSystem", "codeSystemName")
	if name != "" {
		c.system = systemOf(name)
	} else {
		c.system = impliedSystem(c.code)
	}
	return c
}

func namedSystem(name string) string {
	for i := range namedSystems {
		if known := &namedSystems[i]; len(name) == len(known.name) && (name == known.name || strings.EqualFold(name, known.name)) {
			return known.system
		}
	}
	return ""
}

func systemOf(name string) string {
	switch system := namedSystem(name); {
	case system != "":
		return system
	case cx.IsOID(name):
		return codesystem.OIDPrefix + name
	case cx.IsURI(name):
		return name
	}
	return localSystem + url.QueryEscape(name)
}

// nameOf is the inverse of systemOf.
func nameOf(system string) string {
	for _, known := range namedSystems {
		if known.system == system {
			return known.name
		}
	}
	if escaped, ok := strings.CutPrefix(system, localSystem); ok {
		if name, err := url.QueryUnescape(escaped); err == nil {
			return name
		}
	}
	return strings.TrimPrefix(system, codesystem.OIDPrefix)
}

// impliedSystem recognises the codes that RFC 3881 senders give with no system.
func impliedSystem(code string) string {
	switch {
	case inRange(code, 110000, 110999):
		return codesystem.DICOM
	case strings.HasPrefix(code, "ITI-"):
		return codesystem.IHETransaction
	}
	return ""
}

// inRange reports whether code is a number from low to high in its plain form.
func inRange(code string, low, high int) bool {
	n := 0
	for i := range len(code) {
		if code[i] < '0' || code[i] > '9' || n > high/10 || i > 0 && n == 0 {
			return false
		}
		n = n*10 + int(code[i]-'0')
	}
	return code != "" && n >= low && n <= high
}

// collapse leaves single spaces as the only white space, as FHIR's code type demands.
func collapse(s string) string {
	for i := range len(s) {
		if s[i] <= ' ' || s[i] > '~' {
			return strings.Join(strings.Fields(s), " ")
		}
	}
	return s
}

func (b *builder) coding(name string, c coding) {
	b.begin(name)
	b.set("system", c.system)
	b.set("code", c.code)
	b.set("display", c.display)
	b.end()
}

func (b *builder) concept(name string, codings ...coding) {
	b.begin(name)
	for _, c := range codings {
		b.coding("coding", c)
	}
	b.end()
}
