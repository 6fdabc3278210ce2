package dicom

import (
	"encoding/base64"
	"strings"
	"sync"

	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// numberedCode is an attribute of a participant object whose codes count from 1.
type numberedCode struct {
	attribute, field, system string
	// inFHIR and inDICOM are the last code that each defines.
	inFHIR, inDICOM int
}

var numberedCodes = [...]numberedCode{
	{"ParticipantObjectTypeCode", "type", codesystem.EntityType, 4, 4},
	{"ParticipantObjectTypeCodeRole", "role", codesystem.ObjectRole, 24, 26},
	{"ParticipantObjectDataLifeCycle", "lifecycle", codesystem.DICOMLifecycle, 15, 15},
}

const nameDetail = "ParticipantObjectName"

func (m *mapper) entity(e *element) {
	m.begin("entity")
	var codes [len(numberedCodes)]string
	for i := range numberedCodes {
		codes[i] = m.numbered(e, &numberedCodes[i])
	}
	m.what(e, codes[0], codes[1])
	m.coding("securityLabel", coding{code: collapse(e.takeEither("ParticipantObjectSensitivity", "ParticipantObjectSensistity"))})
	m.nameAndQuery(e)
	for detail := range e.all("ParticipantObjectDetail") {
		m.detail(detail)
	}
	m.description(e)
	m.keepExtras(e)
	m.end()
}

func (m *mapper) numbered(e *element, n *numberedCode) string {
	c := coding{system: n.system}
	c.code = m.takeCode(e, n.attribute, func(code string) bool { return inRange(code, 1, n.inDICOM) })
	if c.code == "" {
		return ""
	}
	if !inRange(c.code, 1, n.inFHIR) {
		c.system = localSystem + n.attribute
	}
	m.coding(n.field, c)
	return c.code
}

// nameAndQuery maps only the query if an object has both, since FHIR forbids having both (sev-1).
func (m *mapper) nameAndQuery(e *element) {
	name := e.child(nameDetail).takeText()
	if name == "" && e.peek(nameDetail) != "" {
		m.repair(nameDetail + " is an attribute")
		name = e.take(nameDetail)
	}
	query := m.query(e.child("ParticipantObjectQuery"))
	m.set("query", query)
	if query == "" {
		m.set("name", name)
	} else if name != "" {
		m.repair("an object has both a name and a query")
		m.addDetail(nameDetail, "string", name)
	}
}

func (m *mapper) query(e *element) string {
	text := e.takeText()
	if text == "" {
		return ""
	}
	encoded := m.withoutBreaks(text)
	if whole := encoded[:len(encoded)&^3]; e.cut && isBase64(whole) {
		return whole
	}
	if isBase64(encoded) {
		return encoded
	}
	m.repair("ParticipantObjectQuery is not base64")
	return base64.StdEncoding.EncodeToString([]byte(text))
}

func (m *mapper) detail(e *element) {
	if e.find("type") == nil || e.find("value") == nil {
		m.repair("ParticipantObjectDetail lacks its type or value")
	}
	if e.peek("type") == "" || e.peek("value") == "" {
		return // FHIR requires both, so the other is an extra
	}
	kind := e.take("type")
	value := e.take("value")
	if encoded := m.withoutBreaks(value); isBase64(encoded) {
		m.addDetail(kind, "base64Binary", encoded)
	} else {
		m.repair("ParticipantObjectDetail is not base64")
		m.addDetail(kind, "string", value)
	}
}

func (b *builder) addDetail(kind, typeName, value string) {
	b.begin("detail")
	b.set("type", kind)
	b.setValue(typeName, value)
	b.end()
}

// withoutBreaks removes from base64 the white space that wraps it, escaped or not.
func (m *mapper) withoutBreaks(text string) string {
	if strings.IndexByte(text, ' ') < 0 && strings.IndexByte(text, '\n') < 0 && strings.IndexByte(text, '\t') < 0 &&
		strings.IndexByte(text, '\r') < 0 && strings.IndexByte(text, '#') < 0 {
		return text
	}
	out := make([]byte, 0, len(text))
	escaped := false
	for i := 0; i < len(text); i++ {
		if controlEscapeAt(text, i) != 0 {
			i += 3
			escaped = true
		} else if text[i] > ' ' {
			out = append(out, text[i])
		}
	}
	if escaped && isBase64(string(out)) {
		m.repair(RepairEscapes)
	}
	return string(out)
}

// isBase64 reports whether text, which has no line breaks, is a non-empty xs:base64Binary. The
// unused bits of its last character must be zero, which is seldom true of plain words.
func isBase64(text string) bool {
	var buffer [384]byte
	for rest := text; rest != ""; {
		part := rest[:min(len(rest), len(buffer)/3*4)]
		rest = rest[len(part):]
		if n, err := strictBase64().Decode(buffer[:], []byte(part)); err != nil || rest != "" && n < len(buffer) {
			return false
		}
	}
	return text != ""
}

var strictBase64 = sync.OnceValue(base64.StdEncoding.Strict)
