package mend

import (
	"encoding/base64"
	"math"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/auditkeep/auditkeep/internal/base/shorten"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/primitive"
)

// spell returns text as n's type wants it, or "" if it has no such spelling.
func (m *mender) spell(parent, n *fhir.Node, text string) string {
	switch parent.Type.Name + "." + n.Field.Name {
	case "AuditEvent.action":
		return actionCode(text)
	case "AuditEvent.outcome":
		return outcomeCode(text)
	case "Reference.reference":
		text = strings.TrimSpace(text)
		if id, local := strings.CutPrefix(text, "#"); local {
			text = "#" + asID(id)
		}
	}
	if n.Field.Name == "id" && parent.Type.Kind == fhir.Resource {
		return asID(strings.TrimPrefix(strings.TrimSpace(text), "#"))
	}
	if isValid(n.Type, text) {
		return text
	}
	text = strings.TrimSpace(text)
	if !isValid(n.Type, text) {
		text = m.respell(parent, n, text)
	}
	if text == "" || !isValid(n.Type, text) {
		return ""
	}
	return text
}

func isValid(t *fhir.Type, text string) bool {
	format := primitive.For(t.Name, t.Version)
	if format == nil {
		return true
	}
	fault := format(text)
	// What only STU3 tolerates in a URI is mended too, since the event is served in other versions.
	return fault == nil || fault.Tolerated && !t.Is("uri")
}

func (m *mender) respell(parent, n *fhir.Node, text string) string {
	const longestString = 1 << 20
	switch n.Type.Name {
	case "string", "markdown":
		return shorten.Bytes(text, longestString)
	case "code":
		return strings.Join(strings.Fields(text), " ")
	case "uri", "url", "canonical":
		return strings.Join(strings.Fields(text), "%20")
	case "id":
		return asID(text)
	case "oid":
		return "urn:oid:" + text
	case "uuid":
		return "urn:uuid:" + strings.TrimPrefix(strings.ToLower(text), "urn:uuid:")
	case "boolean":
		return booleanWords[strings.ToLower(text)]
	case "integer", "integer64", "unsignedInt", "positiveInt", "decimal":
		return asNumber(text)
	case "base64Binary":
		return asBase64(text)
	case "date", "dateTime", "instant":
		return m.asTime(text, n.Type.Name, parent == m.event && n.Field.Name == "recorded")
	}
	return ""
}

var booleanWords = map[string]string{
	"true": "true", "yes": "true", "y": "true", "1": "true",
	"false": "false", "no": "false", "n": "false", "0": "false",
}

// asID is for the ids of the event and its contained resources, which mean nothing outside it.
// It spells out each character that an id cannot have, so that two ids stay two.
func asID(text string) string {
	const longestID = 64
	var id strings.Builder
	for _, r := range text {
		if r < utf8.RuneSelf && (unicode.IsLetter(r) || unicode.IsDigit(r) || r == '-' || r == '.') {
			id.WriteRune(r)
		} else {
			id.WriteString("." + strconv.FormatInt(int64(r), 16))
		}
	}
	return id.String()[max(0, id.Len()-longestID):]
}

func asNumber(text string) string {
	const largestExact = 1 << 53
	number, err := strconv.ParseFloat(text, 64)
	if err != nil || math.Abs(number) >= largestExact {
		return ""
	}
	return strconv.FormatFloat(number, 'f', -1, 64)
}

// asBase64 takes text as base64 in another spelling if that gives readable text, and otherwise as not yet encoded.
func asBase64(text string) string {
	bare := strings.NewReplacer("-", "+", "_", "/").Replace(strings.TrimRight(text, "="))
	content, err := base64.RawStdEncoding.DecodeString(bare)
	unreadable := func(r rune) bool { return r == utf8.RuneError || unicode.IsControl(r) && !unicode.IsSpace(r) }
	if err != nil || len(content) == 0 || strings.ContainsFunc(string(content), unreadable) {
		content = []byte(text)
	}
	return base64.StdEncoding.EncodeToString(content)
}

func actionCode(text string) string {
	switch strings.ToLower(strings.TrimSpace(text)) {
	case "c", "create":
		return "C"
	case "r", "read", "vread", "view", "print":
		return "R"
	case "u", "update", "patch":
		return "U"
	case "d", "delete":
		return "D"
	case "e", "execute", "search", "query":
		return "E"
	}
	return ""
}

// outcomeCode reads R4's codes, R5's, plain words and HTTP statuses.
func outcomeCode(text string) string {
	text = strings.TrimSpace(text)
	if status, err := strconv.Atoi(text); err == nil {
		switch {
		case status == 0, status == 4, status == 8, status == 12:
			return strconv.Itoa(status)
		case status/100 == 2:
			return "0"
		case status/100 == 4:
			return "4"
		case status/100 == 5:
			return "8"
		}
	}
	switch fold(text) {
	case "success", "successful", "succeeded", "ok", "information":
		return "0"
	case "minorfailure", "failure", "failed", "fail", "denied", "warning":
		return "4"
	case "seriousfailure", "error":
		return "8"
	case "majorfailure", "fatal":
		return "12"
	}
	return ""
}
