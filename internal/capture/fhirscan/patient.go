package fhirscan

import (
	"net/url"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

const (
	// MaxPatients is the most patients that are kept of one document.
	MaxPatients = 100_000
	// maxPart bounds a reference, and each part of an identifier or code.
	maxPart = 255
)

// Identifier is a business identifier.
type Identifier struct{ System, Value string }

// IsNHSNumber reports whether the identifier is one of the United Kingdom's
// national health numbers: NHS, CHI or Health and Care.
func (id Identifier) IsNHSNumber() bool {
	switch id.System {
	case "https://fhir.nhs.uk/Id/nhs-number", "urn:oid:2.16.840.1.113883.2.1.3.2.4.16.53", "https://fhir.nhs.uk/Id/hsc-number":
		return id.Value != ""
	}
	return false
}

// better returns the identifier to keep of two: the first, unless only the second is national.
func (id Identifier) better(other Identifier) Identifier {
	if other.Value != "" && (id.Value == "" || other.IsNHSNumber() && !id.IsNHSNumber()) {
		return other
	}
	return id
}

// ParseIdentifier reads a search token, "system|value" or "value".
func ParseIdentifier(token string) Identifier {
	if system, value, ok := strings.Cut(token, "|"); ok {
		return Identifier{system, value}
	}
	return Identifier{Value: token}
}

// Patient names a patient by reference, by identifier, or both.
type Patient struct {
	// Reference is "Patient/id", or an absolute URL on another server.
	Reference  string
	Identifier Identifier
}

// IsID reports whether s can be a resource's id. It allows the underscores and
// longer ids that some servers use.
func IsID(s string) bool {
	const letters = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-._"
	return s != "" && len(s) <= maxPart && s[0] != '_' && strings.Trim(s, letters) == ""
}

// ParsePatient reads a literal or conditional reference to a Patient. One under
// any of bases becomes relative. For other targets it returns the zero Patient.
func ParsePatient(reference string, bases []string) Patient {
	if query, ok := strings.CutPrefix(reference, "Patient?"); ok {
		params, _ := url.ParseQuery(query)
		if id := params.Get("_id"); IsID(id) {
			return Patient{Reference: "Patient/" + id}
		}
		return Patient{Identifier: ParseIdentifier(params.Get("identifier"))}
	}
	reference, _ = fhir.CutVersion(reference)
	switch parts := fhir.SplitReference(reference); {
	case parts.Type != "Patient" || !IsID(parts.ID):
		return Patient{}
	case !strings.Contains(parts.Base, "://") || slices.Contains(bases, parts.Base):
		return Patient{Reference: strings.TrimPrefix(reference[len(parts.Base):], "/")}
	case strings.ContainsAny(parts.Base, "?@ "):
		return Patient{}
	}
	return Patient{Reference: reference}
}

// Patients is a set that keeps its order. The zero value is empty.
type Patients struct {
	list  []Patient
	index map[Patient]int
	// Overflow is set once there were more than MaxPatients.
	Overflow bool
}

// Add includes patients, and ignores those that name nobody.
func (s *Patients) Add(patients ...Patient) {
	for _, p := range patients {
		if p.Identifier.Value == "" || len(p.Identifier.Value) > maxPart || len(p.Identifier.System) > maxPart {
			p.Identifier = Identifier{}
		}
		if p != (Patient{}) && len(p.Reference) <= 2*maxPart {
			s.add(p)
		}
	}
}

func (s *Patients) add(p Patient) {
	key := p
	if key.Reference != "" {
		key.Identifier = Identifier{}
	}
	switch at, known := s.index[key]; {
	case known:
		s.list[at].Identifier = s.list[at].Identifier.better(p.Identifier)
	case len(s.list) == MaxPatients:
		s.Overflow = true
	default:
		if s.index == nil {
			s.index = map[Patient]int{}
		}
		s.index[key] = len(s.list)
		s.list = append(s.list, p)
	}
}

// List returns the patients. One known by identifier alone is left out if a referenced one has that identifier.
func (s *Patients) List() []Patient {
	if len(s.list) < 2 {
		return s.list
	}
	referenced := map[Identifier]bool{}
	for _, p := range s.list {
		if p.Reference != "" {
			referenced[p.Identifier] = true
		}
	}
	return slices.DeleteFunc(slices.Clone(s.list), func(p Patient) bool { return p.Reference == "" && referenced[p.Identifier] })
}
