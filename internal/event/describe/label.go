package describe

import (
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/atna/cx"
)

// personName turns DICOM's and HL7 v2's Family^Given^Middle round. Of several spellings it keeps the first.
func personName(name string) string {
	first, _, _ := strings.Cut(name, "=")
	parts := strings.Split(first, "^")
	if len(parts) < 2 || parts[0] == "" || strings.Contains(name, "&") {
		return name
	}
	return strings.Join(strings.Fields(strings.Join(parts[1:min(len(parts), 3)], " ")+" "+parts[0]), " ")
}

// systemName returns a system's label as a person would say it, or "" if it would tell them nothing.
// Of an endpoint only the host is kept: its path or query may be about a patient.
func systemName(label string) string {
	if at := strings.Index(label, "://"); at > 0 {
		u, err := url.Parse("http" + label[at:])
		// WS-Addressing's "anonymous" is what ATNA asks SOAP clients to give as their id.
		if err != nil || u.Hostname() == "www.w3.org" || u.Hostname() == "schemas.xmlsoap.org" {
			return ""
		}
		return u.Hostname()
	}
	// HL7 v2 systems are named by application and facility.
	return strings.Join(slices.Compact(slices.DeleteFunc(strings.Split(label, "|"), isOpaque)), " / ")
}

// isOpaque reports whether a label is an OID, a UUID, a path, a generated key or a stand-in for nothing.
func isOpaque(label string) bool {
	const keySize = 32
	if isAddress(label) {
		return false
	}
	return isPlaceholder(label) || cx.IsOID(label) && strings.Count(label, ".") > 2 || strings.HasPrefix(label, "urn:") || label[0] == '/' ||
		len(label) >= keySize && !strings.ContainsAny(label, " ./") && strings.ContainsAny(label, "0123456789")
}

func isPlaceholder(label string) bool {
	return slices.Contains([]string{"", "unknown", "null", "(null)", "anonymous"}, strings.ToLower(label))
}

func isAddress(label string) bool {
	if !strings.ContainsAny(label, ".:") {
		return false
	}
	_, err := netip.ParseAddr(label)
	return err == nil
}

// subjectOf makes a label fit to start a sentence.
func subjectOf(label string, isSystem bool, address string) string {
	switch {
	case isAddress(label):
		address = label
	case label != "" && strings.Trim(label, "0123456789") == "" && isSystem:
		return "System " + label
	case label != "" && strings.Trim(label, "0123456789") == "":
		return "User " + label
	case label != "":
		return label
	}
	switch {
	case isSystem && address != "":
		return "A system at " + address
	case isSystem:
		return "A system with no name"
	case address != "":
		return "Someone at " + address
	}
	return "Someone not identified"
}
