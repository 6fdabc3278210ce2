package fhir

import "strings"

const historySegment = "_history"

// ReferenceParts are the parts of a literal reference, [base/]Type/id[/_history/version].
// Each is a substring of the reference, and is "" if the reference has too few segments.
type ReferenceParts struct {
	Base, Type, ID, Version string
	// Versioned means that the reference ends in _history/version, even if the version is empty.
	Versioned bool
}

// SplitReference splits a literal reference at its slashes, counting from the end. It does not allocate.
//
// It checks nothing, because callers differ in what they accept as a type, an id
// or a base. They also deal with a query ("?") or a fragment ("#") themselves.
func SplitReference(literal string) ReferenceParts {
	var parts ReferenceParts
	rest, last := cutLastSegment(literal)
	rest, beforeLast := cutLastSegment(rest)
	if beforeLast == historySegment {
		parts.Versioned = true
		parts.Version = last
		rest, last = cutLastSegment(rest)
		rest, beforeLast = cutLastSegment(rest)
	}
	parts.Base = rest
	parts.Type = beforeLast
	parts.ID = last
	return parts
}

// CutVersion cuts a reference at its first "/_history/". Unlike
// SplitReference, it takes all that follows as the version, slashes included.
func CutVersion(literal string) (unversioned, version string) {
	unversioned, version, _ = strings.Cut(literal, "/"+historySegment+"/")
	return unversioned, version
}

// ConditionalType returns the type in a conditional reference, [base/]Type?query, given the part before the "?".
func ConditionalType(path string) string {
	_, last := cutLastSegment(path)
	return last
}

func cutLastSegment(path string) (rest, last string) {
	slash := strings.LastIndexByte(path, '/')
	return path[:max(slash, 0)], path[slash+1:]
}
