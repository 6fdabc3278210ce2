package dicom

import (
	"cmp"
	"net/url"
	"strconv"

	"github.com/auditkeep/auditkeep/internal/atna/cx"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

func (m *mapper) agent(e *element) {
	m.begin("agent")
	m.roles(e)
	if id := e.take("UserID"); id != "" {
		m.begin("who")
		m.identifier(id, takeCoding(e.child("UserIDTypeCode")))
		m.end()
	} else if e.find("UserID") == nil {
		m.repair("UserID is missing")
	}
	m.set("altId", e.take("AlternativeUserID"))
	m.set("name", e.take("UserName"))
	m.set("requestor", m.requestor(e))
	for policy := range e.all("ParticipantRoleIDCode") {
		m.set("policy", policyURI(policy.takeEither("csd-code", "code")))
	}
	m.coding("media", takeCoding(cmp.Or(e.child("MediaIdentifier"), e).child("MediaType")))
	m.begin("network")
	m.set("address", e.take("NetworkAccessPointID"))
	m.set("type", m.takeCode(e, "NetworkAccessPointTypeCode", isNetworkType))
	m.end()
	m.keepExtras(e)
	m.end()
}

// roles makes the first code that is a kind of participation the type, and the rest roles.
func (m *mapper) roles(e *element) {
	typed := false
	for role := range e.all("RoleIDCode") {
		if c := takeCoding(role); !typed && isParticipation(c) {
			m.concept("type", c)
			typed = true
		} else {
			m.concept("role", c)
		}
	}
}

func isParticipation(c coding) bool {
	switch c.system {
	case codesystem.DICOM:
		return inRange(c.code, 110150, 110155)
	case codesystem.ExtraSecurityRole, codesystem.Participation,
		codesystem.ProvenanceParticipant, codesystem.TerminologyPrefix + "contractsignertypecodes":
		return true
	}
	return false
}

// requestor is true by default only in RFC 3881. Elsewhere FHIR's rule holds:
// when in doubt, name nobody as the initiator.
func (m *mapper) requestor(e *element) string {
	const name = "UserIsRequestor"
	text := e.peek(name)
	if value := xsBoolean(text); value != "" {
		e.take(name)
		return value
	}
	if text == "" && m.rfc3881 && !e.cut && !m.torn {
		return "true"
	}
	m.repair(name + " is missing or is not a boolean")
	value, _ := strconv.ParseBool(text)
	return strconv.FormatBool(value)
}

// xsBoolean returns FHIR's form of an xs:boolean, or "".
func xsBoolean(text string) string {
	switch text {
	case "true", "1":
		return "true"
	case "false", "0":
		return "false"
	}
	return ""
}

func policyURI(code string) string {
	switch {
	case cx.IsOID(code):
		return codesystem.OIDPrefix + code
	case cx.IsURI(code):
		return code
	}
	return url.QueryEscape(code)
}
