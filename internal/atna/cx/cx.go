// Package cx reads and writes patient identifiers in HL7 v2's CX form,
// id^^^namespace&universalID&universalIDType^type, and maps them to FHIR's
// system and value as IHE ITI TF-2 Appendix Z.9 does.
package cx

import (
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// ID is one identifier. Two IDs name the same patient when System and Value are equal.
type ID struct {
	// System is a URI for the assigning authority, or "" when none was given.
	System string
	Value  string
	// Type is a code of codesystem.IdentifierType, such as "PI".
	Type string
	// Namespace is the authority's local name as it was sent.
	Namespace string
}

// maxCheckLength bounds the check digit and its scheme ("M11"), which tells a
// CX from a person's name written with the same separators.
const maxCheckLength = 3

// Parse returns the identifiers of a CX or of a list joined by "~", leaving out
// placeholders. It returns nil for other text, which includes a bare id.
func Parse(s string) []ID {
	if strings.IndexByte(s, '^') < 0 {
		return nil
	}
	var ids []ID
	for rest := unquote(UndoXMLEscapes(s)); rest != ""; {
		var one string
		one, rest = cutRepetition(rest)
		id, ok := parseOne(one)
		if !ok {
			return nil
		}
		if !isPlaceholderValue(id.Value) {
			ids = append(ids, id)
		}
	}
	return ids
}

// unquote removes the apostrophes of an XDS query's parameter, which senders copy with the id.
func unquote(s string) string {
	if quoted := strings.TrimSpace(s); strings.HasPrefix(quoted, "'") && strings.HasSuffix(quoted, "&ISO'") {
		return quoted[1 : len(quoted)-1]
	}
	return s
}

// cutRepetition cuts at the first "~" that is not the start of a URL's path segment.
func cutRepetition(s string) (first, rest string) {
	for from := 0; ; {
		i := strings.IndexByte(s[from:], '~')
		if i < 0 {
			return s, ""
		}
		i += from
		if i == 0 || s[i-1] != '/' || startsCX(s[i+1:]) {
			return s[:i], s[i+1:]
		}
		from = i + 1
	}
}

func startsCX(s string) bool {
	i := strings.IndexAny(s, "^~&")
	return i >= 0 && strings.HasPrefix(s[i:], "^^^")
}

func parseOne(s string) (ID, bool) {
	var part [5]string
	for i := range part {
		part[i], s, _ = strings.Cut(s, "^")
		part[i] = strings.TrimSpace(part[i])
	}
	id := ID{Value: unescape(part[0]), Type: unescape(part[4])}
	if !isCheckDigit(part[1]) || len(part[2]) > maxCheckLength {
		return id, false
	}
	a := parseAuthority(part[3])
	id.System = a.system()
	id.Namespace = a.namespace
	return id, true
}

func isCheckDigit(s string) bool {
	return len(s) <= 1 || len(s) <= maxCheckLength && strings.Trim(s, "0123456789") == ""
}

// ParseToken reads FHIR's search form, system|value, which senders of FHIR
// transactions put where a CX is expected. The system must be a URI or an OID.
func ParseToken(s string) (ID, bool) {
	system, value, found := strings.Cut(strings.TrimSpace(s), "|")
	if !found || value == "" {
		return ID{}, false
	}
	switch {
	case IsOID(system):
		return ID{System: codesystem.OIDPrefix + system, Value: value}, true
	case system == "" || IsURI(system):
		return ID{System: system, Value: value}, true
	}
	return ID{}, false
}

// String returns id as a CX, or as a bare id when it has only a value.
func (id ID) String() string {
	s := escape(id.Value)
	a := authorityOf(id.System, id.Namespace).String()
	if a != "" || id.Type != "" {
		s += "^^^" + a
	}
	if id.Type != "" {
		s += "^" + escape(id.Type)
	}
	return s
}

// Format returns ids as one CX list.
func Format(ids []ID) string {
	parts := make([]string, len(ids))
	for i, id := range ids {
		parts[i] = id.String()
	}
	return strings.Join(parts, "~")
}

// IsPlaceholder reports whether s, a bare id, a CX or a list, names nobody:
// it is empty or holds only what senders write when they have no id.
func IsPlaceholder(s string) bool {
	for s != "" {
		var one string
		one, s = cutRepetition(s)
		value, _, _ := strings.Cut(one, "^")
		if !isPlaceholderValue(strings.TrimSpace(value)) {
			return false
		}
	}
	return true
}

func isPlaceholderValue(s string) bool {
	if s != "" && s[0] >= '0' && s[0] <= '9' {
		return false
	}
	if strings.HasPrefix(s, "&") {
		s = UndoXMLEscapes(s)
		s = strings.TrimSuffix(strings.TrimPrefix(s, "&lt;"), "&gt;")
	}
	s = strings.Trim(s, `<>()[]"-?* `)
	for _, word := range [...]string{"", "none", "null", "nil", "unknown", "undefined", "n/a", "empty"} {
		if len(s) == len(word) && strings.EqualFold(s, word) {
			return true
		}
	}
	return false
}
