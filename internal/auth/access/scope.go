package access

import "strings"

// scopePermissions returns what one SMART App Launch scope, v1 or v2, grants here.
func scopePermissions(scope string) Permission {
	level, rest, _ := strings.Cut(scope, "/")
	resource, verbs, _ := strings.Cut(rest, ".")
	if resource != "AuditEvent" && resource != "*" {
		return 0
	}
	granted := verbPermissions(verbs)
	switch {
	case level == "system" || level == "user":
		return granted
	case level == "patient" && granted&(Read|Search) == Read|Search:
		return ReadOwnReport
	}
	return 0
}

// verbPermissions reads v1's words and v2's letters, which come in the order
// "cruds". Anything more grants nothing: a query restriction is not enforced
// here, and to ignore it would grant more than the issuer meant.
func verbPermissions(verbs string) Permission {
	switch verbs {
	case "read":
		return Read | Search
	case "write":
		return Create
	case "*":
		return Create | Read | Search
	}
	var granted Permission
	for i, permission := range [...]Permission{Create, Read, 0, 0, Search} {
		if rest, ok := strings.CutPrefix(verbs, "cruds"[i:i+1]); ok {
			granted |= permission
			verbs = rest
		}
	}
	if verbs != "" {
		return 0
	}
	return granted
}

// ScopeWith returns a scope that grants some permissions, or "" if only a role can.
func ScopeWith(needs Permission) string {
	for _, scope := range []string{"system/AuditEvent.c", "system/AuditEvent.rs"} {
		if scopePermissions(scope)&needs == needs {
			return scope
		}
	}
	return ""
}
