package fhir

import (
	"errors"
	"fmt"
	"strings"
)

// Version is a FHIR release. Its String is stored in log leaves and never changes.
type Version uint8

// The supported releases. The zero Version means "not known".
const (
	STU3      Version = 1
	R4Ballot1 Version = 2 // 3.2.0; it has no base of its own
	R4        Version = 3
	R4B       Version = 4
	R5        Version = 5
)

// Versions lists every supported release, oldest first.
var Versions = []Version{STU3, R4Ballot1, R4, R4B, R5}

var versionNames = [...]struct{ name, number string }{
	STU3:      {"stu3", "3.0.2"},
	R4Ballot1: {"r4-ballot1", "3.2.0"},
	R4:        {"r4", "4.0.1"},
	R4B:       {"r4b", "4.3.0"},
	R5:        {"r5", "5.0.0"},
}

// Known reports whether v is one of Versions.
func (v Version) Known() bool { return v >= STU3 && v <= R5 }

// String returns the name used in flags and routes, such as "r4".
func (v Version) String() string {
	if !v.Known() {
		return "unknown"
	}
	return versionNames[v].name
}

// Number returns the release's number, such as "4.0.1".
func (v Version) Number() string {
	if !v.Known() {
		return ""
	}
	return versionNames[v].number
}

// ErrR6 is the error for the name or a number of FHIR R6.
var ErrR6 = errors.New("FHIR R6 is not supported: use STU3, R4, R4B or R5")

// ParseVersion reads a release's name, or its number with or without the patch level.
func ParseVersion(s string) (Version, error) {
	lower := strings.ToLower(strings.TrimSpace(s))
	if lower == "r3" {
		return STU3, nil
	}
	if lower == "r6" || lower == "6" || strings.HasPrefix(lower, "r6-") || strings.HasPrefix(lower, "6.0") {
		return 0, ErrR6
	}
	for _, v := range Versions {
		minor := v.Number()[:3]
		if lower == v.String() || lower == minor || strings.HasPrefix(lower, minor+".") {
			return v, nil
		}
	}
	return 0, fmt.Errorf("unknown FHIR version %q: use stu3, r4-ballot1, r4, r4b or r5", s)
}
