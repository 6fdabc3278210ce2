package event

import (
	"cmp"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// Reference is all that one element says about a target.
type Reference struct {
	// Literal is the reference as sent.
	Literal string
	// Base, Type, ID and Version are the parts of [base/]Type/id[/_history/version].
	// A relative reference has its sender's Base, if that is known. Any other form,
	// such as a URN, has no ID, and a Type only if the event states it.
	Base, Type, ID, Version string
	Display                 string
	// Identifiers are as understood: an HL7 v2 CX string gives its system and value.
	Identifiers []Identifier
	// Verbatim holds, as sent, the identifiers that were understood as something else.
	Verbatim []Identifier
}

// Identifier is a value in a system, which may be unknown.
type Identifier struct {
	System, Value string
	Types         Codings
	// Assumed means that the event gives no system, and System is the authority of its source.
	Assumed bool
}

// maxIDSize is FHIR's limit on an id. It is applied to types and versions too.
const maxIDSize = 64

// ParseReference splits a literal reference. base qualifies a relative one, and may be empty.
// Index terms are made from its results, so those must not change.
func ParseReference(literal, base string) Reference {
	var r Reference
	r.setLiteral(literal, CanonicalBase(base))
	return r
}

func (r *Reference) setLiteral(literal, base string) {
	r.Literal = literal
	if strings.IndexByte(literal, '?') >= 0 || strings.IndexByte(literal, '#') >= 0 {
		return
	}
	parts := fhir.SplitReference(literal)
	badVersion := parts.Versioned && (parts.Version == "" || len(parts.Version) > maxIDSize)
	typeIsHost := strings.HasSuffix(parts.Base, ":/") // as in http://Host/id
	if parts.ID == "" || !IsTypeName(parts.Type) || badVersion || typeIsHost {
		return
	}
	if parts.Base != "" {
		base = CanonicalBase(parts.Base)
	}
	r.Base = base
	r.Type = parts.Type
	r.ID = parts.ID
	r.Version = parts.Version
}

// IsTypeName reports whether name has the form of a resource type's name.
func IsTypeName(name string) bool {
	if name == "" || len(name) > maxIDSize || name[0] < 'A' || name[0] > 'Z' {
		return false
	}
	for i := range len(name) {
		if c := name[i] | 0x20; c < 'a' || c > 'z' {
			return false
		}
	}
	return true
}

// CanonicalBase returns one spelling of a base URL: scheme and host in
// lower case, with no default port and no slash at the end.
func CanonicalBase(base string) string {
	base = strings.TrimRight(base, "/")
	scheme, rest, ok := strings.Cut(base, "://")
	if !ok {
		return base
	}
	host, path, _ := strings.Cut(rest, "/")
	end := len(scheme) + len("://") + len(host)
	origin := strings.ToLower(base[:end])
	if strings.HasPrefix(origin, "https:") {
		origin = strings.TrimSuffix(origin, ":443")
	} else if strings.HasPrefix(origin, "http:") {
		origin = strings.TrimSuffix(origin, ":80")
	}
	switch {
	case origin == base[:end]:
		return base
	case path == "":
		return origin
	}
	return origin + "/" + path
}

// IsZero reports whether the element was absent or empty.
func (r *Reference) IsZero() bool {
	return r.Literal == "" && r.Type == "" && r.Display == "" && len(r.Identifiers) == 0 && len(r.Verbatim) == 0
}

// URL returns the target's address with no version, absolute if the base is
// known. It is "" if there is no literal, or one that is local to the event.
func (r *Reference) URL() string {
	switch {
	case r.ID != "" && r.Base != "":
		return r.Base + "/" + r.Type + "/" + r.ID
	case r.ID != "":
		return r.Type + "/" + r.ID
	case strings.HasPrefix(r.Literal, "#"):
		return ""
	}
	return r.Literal
}

// Key returns a string for matching the target across events: its
// URL, or else the Token of its first identifier. It is "" if there is neither.
func (r *Reference) Key() string {
	// A urn:uuid holds only within one Bundle, so an identifier is preferred to any literal but Type/id.
	if r.ID == "" {
		for _, id := range r.Identifiers {
			if id.Value != "" {
				return id.Token()
			}
		}
	}
	return r.URL()
}

// Label returns the shortest words by which a person would know the target.
func (r *Reference) Label() string {
	if r.Display == "" && r.ID != "" {
		return r.Type + "/" + r.ID
	}
	if r.Display == "" && len(r.Identifiers) > 0 {
		return r.Identifiers[0].Value
	}
	return cmp.Or(r.Display, r.Literal)
}

// Token returns system|value, escaped as in a search. With no system it starts with the bar.
func (id Identifier) Token() string {
	return escapeToken(id.System) + "|" + escapeToken(id.Value)
}

const tokenSpecials = `\|,$`

func escapeToken(s string) string {
	if !strings.ContainsAny(s, tokenSpecials) {
		return s
	}
	var b strings.Builder
	for i := range len(s) {
		if strings.IndexByte(tokenSpecials, s[i]) >= 0 {
			b.WriteByte('\\')
		}
		b.WriteByte(s[i])
	}
	return b.String()
}

// ParseToken is the inverse of Token. Text with no bar is a value.
func ParseToken(token string) Identifier {
	if parts := SplitEscaped(token, '|'); len(parts) > 1 {
		return Identifier{System: Unescape(parts[0]), Value: Unescape(token[len(parts[0])+1:])}
	}
	return Identifier{Value: Unescape(token)}
}

// SplitEscaped splits a search value at each separator that no backslash escapes.
func SplitEscaped(s string, separator byte) []string {
	var parts []string
	start := 0
	for i := 0; i < len(s); i++ {
		switch s[i] {
		case '\\':
			i++
		case separator:
			parts = append(parts, s[start:i])
			start = i + 1
		}
	}
	return append(parts, s[start:])
}

// Unescape undoes a search value's escapes. A backslash before any other
// character stands for itself, as in DOMAIN\user.
func Unescape(s string) string {
	if !strings.Contains(s, `\`) {
		return s
	}
	var b strings.Builder
	for i := 0; i < len(s); i++ {
		if s[i] == '\\' && i+1 < len(s) && strings.IndexByte(tokenSpecials, s[i+1]) >= 0 {
			i++
		}
		b.WriteByte(s[i])
	}
	return b.String()
}
