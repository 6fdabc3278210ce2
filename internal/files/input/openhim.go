package input

import (
	"bytes"
	"encoding/xml"
	"slices"
	"strings"
)

// openHIMMessage writes the RFC 3881 message of an OpenHIM record that has no rawMessage.
// OpenHIM names each member as the message names the element or attribute, but for its first letter.
func openHIMMessage(members []member) []byte {
	var out bytes.Buffer
	out.WriteString("<AuditMessage>")
	for _, key := range []string{"eventIdentification", "activeParticipant", "auditSourceIdentification", "participantObjectIdentification"} {
		writeElement(&out, member{key, valueOf(members, key)}, 0)
	}
	out.WriteString("</AuditMessage>")
	return out.Bytes()
}

// xmlName returns "" for a key that is MongoDB's own, or no name.
func xmlName(key string) string {
	switch {
	case slices.Contains([]string{"code", "displayName", "codeSystem", "codeSystemName", "originalText", "type", "value"}, key):
		return key
	case key == "" || strings.Trim(strings.ToLower(key), "abcdefghijklmnopqrstuvwxyz") != "":
		return ""
	}
	return strings.ToUpper(key[:1]) + key[1:]
}

func writeElement(out *bytes.Buffer, m member, depth int) {
	name := xmlName(m.key)
	members, ok := membersOf(m.value)
	if !ok || name == "" || len(members) == 0 || depth > maxNesting {
		return
	}
	if m.value[0] == '[' {
		for _, item := range members {
			writeElement(out, member{m.key, item.value}, depth+1)
		}
		return
	}
	var content bytes.Buffer
	out.WriteString("<" + name)
	for _, inner := range members {
		innerName := xmlName(inner.key)
		switch text, isScalar := scalarText(inner.value); {
		case !isScalar:
			writeElement(&content, inner, depth+1)
		case innerName == "" || text == "":
		case innerName == "ParticipantObjectName" || innerName == "ParticipantObjectQuery":
			content.WriteString("<" + innerName + ">" + escaped(text) + "</" + innerName + ">")
		default:
			out.WriteString(" " + innerName + `="` + escaped(text) + `"`)
		}
	}
	out.WriteString(">" + content.String() + "</" + name + ">")
}

func escaped(text string) string {
	var out strings.Builder
	_ = xml.EscapeText(&out, []byte(text)) // a Builder does not fail
	return out.String()
}
