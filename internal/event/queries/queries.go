// Package queries finds the patients whom a recorded request asks about: in a FHIR or DICOMweb URL,
// an XDS stored query, an HL7 v2 or v3 message, a DICOM C-FIND data set, or a JSON record of a request.
//
// It takes only what is surely a patient's id. A name, a wildcard, a negated
// parameter, or an id that could be something else's gives nobody.
package queries

import (
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/atna/cx"
)

// Patient is a reference, or else an identifier. With no System, Value may be a CX.
type Patient struct {
	Reference     string
	System, Value string
}

// Limits on what is read of one request.
const (
	maxText     = 256 << 10
	maxPatients = 1000
	maxID       = 512
)

// Patients returns those whom a request names. resourceType is what a FHIR search with no path is for, and may be "".
func Patients(request, resourceType string) []Patient {
	var found finder
	request = request[:min(len(request), maxText)]
	switch text := strings.TrimLeft(request, "\ufeff \t\r\n\v"); {
	case text == "":
	case strings.IndexByte(request, 0) >= 0:
		found.inDataSet(request)
	case text[0] == '<':
		found.inXML(text)
	case text[0] == '{':
		found.inJSON(text)
	case strings.HasPrefix(text, "MSH|"), strings.HasPrefix(text, "QPD|"), strings.HasPrefix(text, "QRD|"):
		found.inHL7(text)
	default:
		found.inHTTP(text, resourceType)
	}
	return found
}

// InDetail returns the patients whom a named value of an entity holds or asks about.
func InDetail(name, value string) []Patient {
	key := fold(name)
	var found finder
	switch {
	case slices.ContainsFunc(notTheSubject, func(word string) bool { return strings.Contains(key, word) }):
	case isPatientKey(key) && strings.Contains(value, "Patient/"):
		found.reference(value, "")
	case isPatientKey(key):
		found.token(value)
	default:
		return Patients(value, "")
	}
	return found
}

// notTheSubject are words in the names of details that tell who asked, where from, or what went wrong.
var notTheSubject = []string{"user", "actor", "agent", "author", "requester", "requestor", "refere", "referr", "token", "claim", "header", "error"}

// isPatientKey reports whether a folded name is one that systems give to a patient's id.
func isPatientKey(key string) bool {
	switch key {
	case "patientid", "patientids", "patientidentifier", "patientnumber", "patientreference", "patientref", "mrn", "nhsnumber":
		return true
	}
	return false
}

// fold keeps a name's letters, in lower case.
func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if r |= 0x20; r >= 'a' && r <= 'z' {
			return r
		}
		return -1
	}, name)
}

// finder gathers patients, each once.
type finder []Patient

func (f *finder) add(p Patient) {
	if len(*f) < maxPatients && !slices.Contains(*f, p) {
		*f = append(*f, p)
	}
}

func (f *finder) identifier(system, value string) {
	value = strings.TrimSpace(value)
	if cx.IsOID(system) {
		system = "urn:oid:" + system
	}
	id, _, _ := strings.Cut(value, "^")
	isOdd := func(r rune) bool { return r < ' ' || r == '\ufffd' || strings.ContainsRune(`*?{}<>"`, r) }
	if len(value) <= maxID && !cx.IsPlaceholder(id) && !strings.ContainsFunc(id, isOdd) {
		f.add(Patient{System: system, Value: value})
	}
}

// token takes system|value, or a value alone.
func (f *finder) token(text string) {
	if system, value, hasSystem := strings.Cut(text, "|"); hasSystem {
		f.identifier(system, value)
	} else {
		f.identifier("", text)
	}
}

// issued takes an id with the name and the OID of its authority, either of which may be "".
func (f *finder) issued(id, namespace, oid string) {
	switch {
	case strings.ContainsAny(id, "^~"):
	case cx.IsOID(oid):
		f.identifier(oid, id)
	case namespace != "":
		f.identifier("", id+"^^^"+namespace)
	default:
		f.identifier("", id)
	}
}
