package identity

import (
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// Match says how well an ID that was listed fits one that was seen. A better one is greater.
type Match uint8

// The matches.
const (
	NoMatch Match = iota
	// Unplaced means that the seen ID lacks the base or system that the listed one has.
	Unplaced
	// Loose means that the values differ in case, accents' encoding, separators, leading zeros or a login's domain.
	Loose
	// Open means that the values are equal, and the listed ID leaves its base or system open.
	Open
	Exact
)

// Compare says how well listed fits seen.
func Compare(role Role, listed, seen ID) Match {
	if listed.Value == seen.Value {
		return compareScopes(role, listed, seen)
	}
	switch {
	case Fold(role, listed.Value) != Fold(role, seen.Value):
		return NoMatch
	case role == User && !domainsAgree(listed.Value, seen.Value):
		return NoMatch
	case listed.Form == Reference && seen.Form == Reference && !strings.EqualFold(listed.Value, seen.Value):
		return NoMatch // nothing reformats the id inside a reference
	}
	return min(Loose, compareScopes(role, listed, seen))
}

func compareScopes(role Role, listed, seen ID) Match {
	switch {
	case listed.Form == Bare:
		return compareBare(role, seen)
	case role == User && seen.Form == Identifier && seen.Scope == "" && listed.Form != Name && isPlaced(listed):
		// DICOM gives a login no system. A number might as well be a process id.
		if isNumber(seen.Value) {
			return Unplaced
		}
		return Loose
	case listed.Form != seen.Form, listed.Type != seen.Type:
		return NoMatch
	}
	listedScope := scopeKey(listed.Scope)
	seenScope := scopeKey(seen.Scope)
	switch {
	case listedScope == seenScope:
		return Exact
	case seenScope == "":
		return Unplaced
	case listedScope == "" && listed.Form == Reference:
		return Open
	case strings.EqualFold(looseScope(listedScope), looseScope(seenScope)):
		return Loose
	}
	return NoMatch
}

func isPlaced(id ID) bool {
	return id.Form == Identifier && id.Scope != "" || id.Form == Reference && id.Type == "Practitioner"
}

func compareBare(role Role, seen ID) Match {
	switch {
	case seen.Form == Bare:
		return Exact
	case seen.Form == Reference && role == User && seen.Type != "Practitioner":
		return NoMatch // Device/7 and PractitionerRole/7 are not user 7
	}
	return Open
}

// LongestPart is how many bytes of a base or system are compared. The index keeps no more of a longer one.
const LongestPart = 120

func scopeKey(scope string) string {
	return oidOf(strings.TrimPrefix(scope[:min(len(scope), LongestPart)], codesystem.OIDPrefix))
}

func looseScope(scope string) string {
	if _, rest, ok := strings.Cut(scope, "://"); ok {
		scope = rest
	}
	return strings.TrimSuffix(strings.TrimPrefix(strings.ToLower(scope), codesystem.OIDPrefix), "/")
}

// Same reports whether two IDs are surely one person's: they have one scope, and
// differ only in ways that never tell people apart. Leading zeros may, and so may the case of a resource's id.
func Same(role Role, a, b ID) bool {
	if a.Form != b.Form || a.Type != b.Type || !strings.EqualFold(looseScope(scopeKey(a.Scope)), looseScope(scopeKey(b.Scope))) {
		return false
	}
	switch {
	case a.Value == b.Value:
		return true
	case a.Form == Reference, a.Form == Literal:
		return false
	case role == User && !isNumber(a.Value):
		return SameLogin(a, b)
	}
	first := lower(a.Value)
	second := lower(b.Value)
	// 1-23 is not 12-3, but either may be written without its hyphen, or with a space.
	return dropSeparators(first) == second || first == dropSeparators(second) ||
		strings.ReplaceAll(first, "-", " ") == strings.ReplaceAll(second, "-", " ")
}

// SameLogin reports whether two IDs are one login, whichever systems they are of.
func SameLogin(a, b ID) bool {
	return !isNumber(a.Value) && Fold(User, a.Value) == Fold(User, b.Value) && domainsAgree(a.Value, b.Value)
}

// splitLogin splits DOMAIN\login and login@host.
func splitLogin(value string) (login, domain string) {
	if i := strings.LastIndexByte(value, '\\'); i > 0 && i < len(value)-1 && !strings.Contains(value, "=") {
		return value[i+1:], strings.TrimRight(value[:i], `\`)
	}
	if i := strings.LastIndexByte(value, '@'); i > 0 && !strings.ContainsAny(value, "=/ ") {
		return value[:i], value[i+1:]
	}
	return value, ""
}

// domainsAgree reports whether two logins may be of one domain: CORP goes with corp.example.org, and none with any.
func domainsAgree(a, b string) bool {
	_, first := splitLogin(strings.ToLower(a))
	_, second := splitLogin(strings.ToLower(b))
	return first == "" || second == "" || first == second ||
		slices.Contains(strings.Split(first, "."), second) || slices.Contains(strings.Split(second, "."), first)
}

const separators = " -."

func isNumber(value string) bool {
	return value != "" && strings.Trim(value, "0123456789"+separators) == ""
}

func dropSeparators(value string) string {
	return strings.Map(func(r rune) rune {
		if r == ' ' || r == '-' || r == '.' {
			return -1
		}
		return r
	}, value)
}

// lower ignores case, and whether an accent is composed.
func lower(value string) string { return strings.ToLower(norm.NFD.String(value)) }

// Fold returns what all spellings of a value have in common.
func Fold(role Role, value string) string {
	if role == User {
		value, _ = splitLogin(value)
		if !isNumber(value) {
			return lower(value) // j.smith is not jsmith
		}
	}
	value = dropSeparators(lower(value))
	for len(value) > 1 && value[0] == '0' {
		value = value[1:]
	}
	return value
}

// MayStart reports whether a patient's value that starts with these bytes could have this Fold.
// It lets a search of sorted values skip nearly all of them.
func MayStart(folded string, start []byte) bool {
	matched := 0
	for _, c := range start {
		if c >= 'A' && c <= 'Z' {
			c += 'a' - 'A'
		}
		switch {
		case c >= 0x80:
			return strings.ContainsFunc(folded, func(r rune) bool { return r >= 0x80 })
		case c == ' ', c == '-', c == '.', c == '0' && matched == 0:
		case matched < len(folded) && c == folded[matched]:
			matched++
		default:
			return false
		}
	}
	return true
}
