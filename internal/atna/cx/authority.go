package cx

import (
	"net/url"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

const (
	uuidPrefix = "urn:uuid:"
	// LocalPrefix starts the system of an authority that has no OID, UUID or URI.
	// The percent-encoded namespace follows, or "&universalID&type". Without
	// such a system, one id from two hospitals would be one patient.
	LocalPrefix = "urn:auditkeep:authority:"
)

// authority is HL7 v2's HD data type.
type authority struct{ namespace, universal, kind string }

func parseAuthority(s string) authority {
	var a authority
	a.namespace, s, _ = strings.Cut(s, "&")
	if strings.HasPrefix(s, "&") && strings.Count(s, "&") > 1 {
		s = strings.TrimLeft(s, "&") // some senders double the separator before the OID
	}
	a.universal, s, _ = strings.Cut(s, "&")
	a.kind = strings.Trim(s, "& ")
	if a.kind == "" && a.universal == "ISO" && IsOID(a.namespace) { // or leave it out
		return authority{universal: a.namespace, kind: "ISO"}
	}
	a.namespace = unescape(strings.TrimSpace(a.namespace))
	a.universal = unescape(strings.TrimSpace(a.universal))
	a.kind = unescape(a.kind)
	return a
}

// system prefers the universal id, since senders differ in the namespace they put beside it.
func (a authority) system() string {
	name := a.universal
	if name == "" {
		name = a.namespace
	}
	switch {
	case name == "":
		return ""
	case IsOID(name):
		return codesystem.OIDPrefix + name
	case isUUID(name):
		return uuidPrefix + strings.ToLower(name)
	case strings.HasPrefix(name, uuidPrefix) && isUUID(name[len(uuidPrefix):]):
		return strings.ToLower(name)
	case IsURI(name):
		return name
	case a.universal == "":
		return LocalPrefix + url.QueryEscape(name)
	}
	return LocalPrefix + "&" + url.QueryEscape(name) + "&" + url.QueryEscape(a.kind)
}

// authorityOf is the inverse of system.
func authorityOf(system, namespace string) authority {
	if local, ok := strings.CutPrefix(system, LocalPrefix); ok {
		name, rest, _ := strings.Cut(local, "&")
		universal, kind, _ := strings.Cut(rest, "&")
		if name != "" {
			namespace = queryUnescape(name)
		}
		return authority{namespace, queryUnescape(universal), queryUnescape(kind)}
	}
	if oid, ok := strings.CutPrefix(system, codesystem.OIDPrefix); ok && IsOID(oid) {
		return authority{namespace, oid, "ISO"}
	}
	if uuid, ok := strings.CutPrefix(system, uuidPrefix); ok && isUUID(uuid) && uuid == strings.ToLower(uuid) {
		return authority{namespace, uuid, "UUID"}
	}
	if system == "" || system == namespace {
		return authority{namespace: namespace}
	}
	return authority{namespace, system, "URI"}
}

func queryUnescape(s string) string {
	if plain, err := url.QueryUnescape(s); err == nil {
		return plain
	}
	return s
}

func (a authority) String() string {
	if a.universal == "" {
		return escape(a.namespace)
	}
	return escape(a.namespace) + "&" + escape(a.universal) + "&" + escape(a.kind)
}

// IsOID reports whether s is an object identifier in dotted form.
func IsOID(s string) bool {
	if len(s) < 3 || s[0] < '0' || s[0] > '2' || s[1] != '.' || s[len(s)-1] == '.' {
		return false
	}
	for i := 2; i < len(s); i++ {
		switch c := s[i]; {
		case c == '.' && s[i-1] != '.':
		case c < '0' || c > '9', s[i-1] == '0' && s[i-2] == '.':
			return false
		}
	}
	return true
}

func isUUID(s string) bool {
	if len(s) != 36 {
		return false
	}
	for i := range len(s) {
		if dash := i == 8 || i == 13 || i == 18 || i == 23; dash != (s[i] == '-') {
			return false
		}
	}
	return strings.Trim(s, "0123456789abcdefABCDEF-") == ""
}

// IsURI reports whether s is a URL or URN that FHIR accepts as a system.
func IsURI(s string) bool {
	for i := range len(s) {
		if s[i] <= ' ' || s[i] >= 0x7f {
			return false
		}
	}
	if oid, ok := strings.CutPrefix(s, codesystem.OIDPrefix); ok {
		return IsOID(oid)
	}
	if uuid, ok := strings.CutPrefix(s, uuidPrefix); ok {
		return isUUID(uuid) && uuid == strings.ToLower(uuid)
	}
	scheme, rest, _ := strings.Cut(s, ":")
	if scheme == "urn" {
		return rest != ""
	}
	return len(rest) > 2 && rest[:2] == "//" && scheme != "" && strings.Trim(scheme, "abcdefghijklmnopqrstuvwxyz") == ""
}
