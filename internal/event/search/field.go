package search

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// A term is a field's byte and then parts, each closed by the separator. The
// most selective part comes first, so that a query is a prefix:
//
//	token      code, system, then the display with no separator
//	reference  id, type, base, version; or an empty part, the literal, type
//	uri        url, version
//	string     folded text, exact text
//
// A part never holds the separator, so no value can pass for another.
const (
	separator = 0x00
	// escape is followed by 1 for a separator, by 2 for itself, or by the number of a shortened system.
	escape = 0x01

	// A part longer than maxPart is stored as its first partHead bytes and its
	// SHA-256. That is longer than maxPart, so it cannot equal a short part.
	maxPart  = 180
	partHead = 140

	// maxText is the longest folded text, in bytes, that can be sought as a prefix or substring.
	maxText = 200
)

// field is the first byte of a term. A value has one term, in one field; a
// parameter reads every field that holds its values. Changing a number, like
// any other change to terms, needs a new TermsVersion.
type field byte

const (
	fieldEvent field = FirstField + iota // no parts: the entry is an event
	fieldShape                           // the fieldSet of what the event has, for :missing

	fieldTypeCategory // R4's type, where it is an R5 category too
	fieldType
	fieldCategory
	fieldSubtypeCode // R4's subtype, where it is R5's code too
	fieldSubtype
	fieldCode
	fieldAction
	fieldOutcome
	fieldOutcomeCoding
	fieldPurpose
	fieldBasedOn
	fieldBasedOnID
	fieldEncounter
	fieldEncounterID

	fieldAgent
	fieldAgentID
	fieldPatientAgent
	fieldPatientAgentID
	fieldAgentRole
	fieldAgentType // which STU3 shows as a role
	fieldAgentName
	fieldAgentDisplay // of an agent that has no name, id or identifier, for User
	fieldAltID
	fieldAddress
	fieldPolicy

	fieldSource
	fieldSourceID
	fieldSourceLabel // which STU3 shows as the identifier, where there is none
	fieldSite

	fieldEntity
	fieldEntityID
	fieldPatientEntity
	fieldPatientEntityID
	fieldEntityType
	fieldImpliedType // which STU3 shows in place of Reference.type
	fieldEntityRole
	fieldImpliedRole // which R5 shows in place of the type Person
	fieldEntityName

	fieldLogOf
	fieldLogOfID
	fieldProfile
	fieldTag
	fieldSecurity

	fieldSender
	fieldTransport
	fieldSyslogHour

	// These three are no part of an event's shape.
	fieldPatientName // a word of the name, the name, then the patient's id
	fieldUserName    // the name, then the user's id
	fieldDocument    // no parts: the event names a study or a document

	// What the event only implies is for reports, and for no search parameter.
	fieldInferredPatient
	fieldInferredPatientID
	fieldInferredAgent
	fieldInferredAgentID
	fieldOccurredHour // of an event that happened before it was recorded

	fieldOwnID // the id under which the sender put the event
)

// identifiers returns the field for the identifiers inside the references of f.
func (f field) identifiers() field { return f + 1 }

// references is the inverse of identifiers.
func (f field) references() field { return f - 1 }

func (f field) prefix() []byte { return []byte{byte(f)} }

// fieldSet has a bit for each field.
type fieldSet uint64

func (f field) bit() fieldSet { return 1 << (f - FirstField) }

func appendPart(term []byte, value string) []byte {
	return closePart(appendEscaped(term, value), len(term))
}

func appendEscaped(term []byte, value string) []byte {
	if !needsEscapes(value) {
		return append(term, value...)
	}
	for i := range len(value) {
		if c := value[i]; c <= escape {
			term = append(term, escape, c+1)
		} else {
			term = append(term, c)
		}
	}
	return term
}

// needsEscapes is a plain loop because most values are too short for anything else to pay.
func needsEscapes(value string) bool {
	for i := range len(value) {
		if value[i] <= escape {
			return true
		}
	}
	return false
}

// closePart ends the part that starts at term[start].
func closePart(term []byte, start int) []byte {
	if len(term)-start > maxPart {
		sum := sha256.Sum256(term[start:])
		term = base64.RawStdEncoding.AppendEncode(term[:start+partHead], sum[:])
	}
	return append(term, separator)
}

// firstShortSystem is the number, after an escape, of the first of shortSystems.
const firstShortSystem = 3

// shortSystems are stored as two bytes. The first that a system starts with is taken.
var shortSystems = [...]string{
	codesystem.DICOM,
	codesystem.TerminologyPrefix,
	codesystem.CorePrefix,
	codesystem.OIDPrefix,
	codesystem.BALPPrefix,
	"https://fhir.nhs.uk/Id/",
	"https://",
	"http://",
}

// appendSystem appends a part that is a system or a base URL.
func appendSystem(term []byte, system string) []byte {
	start := len(term)
	if system != "" {
		for i := range shortSystems {
			if rest, ok := strings.CutPrefix(system, shortSystems[i]); ok {
				if shortSystems[i] == codesystem.CorePrefix && !strings.Contains(rest, "/") {
					i-- // HL7 moves code systems from here to the prefix before, under the same name
				}
				term = append(term, escape, byte(firstShortSystem+i))
				system = rest
				break
			}
		}
	}
	return closePart(appendEscaped(term, system), start)
}

// skipParts returns what follows the first n parts.
func skipParts(parts []byte, n int) []byte {
	for range n {
		parts = parts[bytes.IndexByte(parts, separator)+1:]
	}
	return parts
}
