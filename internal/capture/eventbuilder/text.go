package eventbuilder

import (
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/google/uuid"

	"github.com/auditkeep/auditkeep/internal/atna/cx"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// Callers choose much of an event's text. These functions make any text a valid
// primitive, so that nobody can have the record of their own request refused.

const maxText = 1024

func text(s string) string {
	if len(s) > maxText {
		s = s[:maxText]
	}
	// Map also replaces bad UTF-8.
	return strings.TrimSpace(strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' && (unicode.IsControl(r) || unicode.IsSpace(r) || r == 0xFFFE || r == 0xFFFF) {
			return ' '
		}
		return r
	}, s))
}

func code(s string) string {
	s = text(s)
	if strings.Contains(s, "  ") {
		return strings.Join(strings.Fields(s), " ")
	}
	return s
}

func uri(s string) string {
	s = strings.ReplaceAll(text(s), " ", "%20")
	id, isUUID := strings.CutPrefix(s, "urn:uuid:")
	oid, isOID := strings.CutPrefix(s, codesystem.OIDPrefix)
	if isUUID && !validUUID(id) || isOID && !cx.IsOID(oid) || strings.HasPrefix(s, "#") {
		return wrapped(s)
	}
	return s
}

// system is uri for a place that needs an absolute one.
func system(s string) string {
	scheme, _, found := strings.Cut(s, ":")
	s = uri(s)
	switch {
	case s == "" || found && scheme != "" && strings.TrimFunc(scheme, isASCIILetter) == "":
		return s
	case cx.IsOID(s):
		return codesystem.OIDPrefix + s
	}
	return wrapped(s)
}

func isASCIILetter(r rune) bool { return r < utf8.RuneSelf && unicode.IsLetter(r) }

func wrapped(s string) string { return "urn:auditkeep:name:" + url.PathEscape(s) }

func validUUID(s string) bool {
	id, err := uuid.Parse(s)
	return err == nil && id.String() == s
}
