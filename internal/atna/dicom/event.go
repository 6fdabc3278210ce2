package dicom

import (
	"strconv"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

func (m *mapper) event(e *element) {
	id := e.child("EventID")
	m.rfc3881 = id.find("code") != nil && id.find("csd-code") == nil
	if c := takeCoding(id); c.code != "" {
		m.coding("type", c)
	} else {
		m.repair("EventID is missing")
		m.begin("type")
		m.markAbsent()
		m.set("system", c.system)
		m.set("display", c.display)
		m.end()
	}
	for subtype := range e.all("EventTypeCode") {
		m.coding("subtype", takeCoding(subtype))
	}
	m.set("action", m.takeCode(e, "EventActionCode", isAction))
	m.set("recorded", m.recorded(e))
	if e.peek("EventOutcomeIndicator") == "" {
		m.repair("EventOutcomeIndicator is missing")
	}
	m.set("outcome", m.takeCode(e, "EventOutcomeIndicator", isOutcome))
	m.set("outcomeDesc", e.child("EventOutcomeDescription").takeText())
	for purpose := range e.all("PurposeOfUse") {
		m.concept("purposeOfEvent", takeCoding(purpose))
	}
}

func isAction(code string) bool      { return len(code) == 1 && strings.Contains("CRUDE", code) }
func isOutcome(code string) bool     { return code == "0" || code == "4" || code == "8" || code == "12" }
func isNetworkType(code string) bool { return inRange(code, 1, 5) }

// takeCode returns an attribute that has a closed list of codes. A value that is not on
// the list in any spelling is not mapped, and is kept as an extra.
func (m *mapper) takeCode(e *element, name string, allowed func(string) bool) string {
	code := e.peek(name)
	if code == "" || allowed(code) {
		return e.take(name)
	}
	m.repair(name + " is not one of its codes")
	code = strings.ToUpper(code)
	if allowed(code) {
		return code
	}
	if n, err := strconv.Atoi(code); err == nil && allowed(strconv.Itoa(n)) {
		return strconv.Itoa(n)
	}
	return ""
}

func (m *mapper) source(e *element) {
	m.begin("source")
	m.set("site", e.take("AuditEnterpriseSiteID"))
	m.begin("observer")
	if id := e.take("AuditSourceID"); id != "" {
		m.identifier(id, coding{})
	} else {
		m.repair("AuditSourceID is missing")
		m.markAbsent()
	}
	m.end()
	m.sourceType(e) // the older DICOM schema has the code on the source itself
	for code := range e.all("AuditSourceTypeCode") {
		m.sourceType(code)
	}
	m.keepExtras(e)
	m.end()
}

func (m *mapper) sourceType(e *element) {
	c := takeCoding(e)
	if inRange(c.code, 1, 9) && (c.system == "" || c.system == codesystem.DICOM || c.system == codesystem.RFC3881) {
		c.system = codesystem.SourceType
	}
	m.coding("type", c)
}

func (b *builder) identifier(value string, kind coding) {
	b.begin("identifier")
	if kind != (coding{}) {
		b.concept("type", kind)
	}
	b.set("value", value)
	b.end()
}
