package event

import (
	"cmp"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// What an event only implies is added to its Summary as a further entity or agent, which is marked. Reports,
// holds, watches and detection see it like any other. FHIR's search parameters do not, since the served event lacks it.

// The values of Entity.FoundIn.
const (
	FoundInQuery  = "query"
	FoundInDetail = "detail"
	// FoundBySetting is any other place, which a source's settings or conventions name.
	FoundBySetting = "setting"
)

// Part is what an inferred agent is to the event.
type Part uint8

// The parts. An agent that the event itself lists has none.
const (
	AsUser Part = iota + 1
	AsResponsible
)

// maxInferredPatients bounds how many patients are added to one event.
const maxInferredPatients = 1000

// AddPatient adds a patient who is not among the event's entities. It does nothing if the event has them
// already, if patient has no id, or if the event is the repository's own. foundIn is one of the Found constants.
func (s *Summary) AddPatient(patient Reference, foundIn string) {
	r := reader{base: s.Base}
	if !r.understand(&patient, true) || patient.Key() == "" || len(s.Patients) >= maxInferredPatients || s.HasTag(TagSelfAudit) {
		return
	}
	subjects := 0
	for ; subjects < len(s.Patients) && !s.Patients[subjects].Actor; subjects++ {
		if s.Patients[subjects].sharesID(&patient) {
			return
		}
	}
	s.Entities = append(s.Entities, Entity{What: patient, IsPatient: true, FoundIn: foundIn})
	s.Patients = slices.Insert(s.Patients, subjects, Patient{Reference: patient})
}

// NameUser says who acted, whatever the event's agents suggest. It does nothing if user has no id and no name.
// If one of the agents has one of user's ids, then that agent's name, roles and further ids are kept.
func (s *Summary) NameUser(user Agent) { s.name(user, AsUser) }

// NameResponsible says on whose behalf the user acted. It is otherwise like NameUser.
func (s *Summary) NameResponsible(responsible Agent) { s.name(responsible, AsResponsible) }

func (s *Summary) name(a Agent, part Part) {
	r := reader{base: s.Base}
	r.understand(&a.Who, false)
	if a.Key() == "" {
		return
	}
	a.Inferred = part
	a.Requestor = part == AsUser
	for i := range s.Agents {
		if other := &s.Agents[i]; other.isSameAs(&a) {
			a.absorb(other)
		}
	}
	if named := s.inferred(part); named != nil {
		*named = a
		return
	}
	s.Agents = append(s.Agents, a)
}

func (s *Summary) inferred(part Part) *Agent {
	// Inferred agents stand last.
	for i := len(s.Agents) - 1; i >= 0 && s.Agents[i].Inferred != 0; i-- {
		if s.Agents[i].Inferred == part {
			return &s.Agents[i]
		}
	}
	return nil
}

// SentAgents returns the agents that the event itself lists.
func (s *Summary) SentAgents() []Agent {
	end := len(s.Agents)
	for end > 0 && s.Agents[end-1].Inferred != 0 {
		end--
	}
	return s.Agents[:end]
}

// SentEntities returns the entities that the event itself lists.
func (s *Summary) SentEntities() []Entity {
	end := len(s.Entities)
	for end > 0 && s.Entities[end-1].FoundIn != "" {
		end--
	}
	return s.Entities[:end]
}

// ReferenceAt reads whom an element of the summarised resource names, for AddPatient, NameUser and NameResponsible.
// The element may be a Reference, an Identifier, a contained resource, or text as for ReferenceIn.
func (s *Summary) ReferenceAt(resource, element *fhir.Node) Reference {
	r := reader{base: s.Base, root: resource, summary: s}
	var ref Reference
	switch {
	case element.Type.Name == "Reference":
		r.reference(&ref, element)
	case element.Type.Name == "Identifier":
		r.identifier(&ref, element)
	case element.Type.Kind == fhir.Resource:
		ref.Literal = "#" + element.Text("id")
		r.resolveContained(&ref)
	case element.Type.Name == "base64Binary":
		return s.ReferenceIn(decodeBase64(element.Value))
	default:
		return s.ReferenceIn(element.Value)
	}
	return ref
}

// ReferenceIn reads text as a reference such as Patient/1 if it is one, and else as an identifier's value, which may be a CX.
func (s *Summary) ReferenceIn(text string) Reference {
	text = strings.TrimSpace(text)
	if ref := ParseReference(text, s.Base); isPersonType(ref.Type) || text == "" {
		return ref
	}
	return Reference{Identifiers: []Identifier{{Value: text}}}
}

// sharesID reports whether two references of one event have an id in common. An unknown base or system fits any.
func (r *Reference) sharesID(other *Reference) bool {
	fits := func(a, b string) bool { return a == b || a == "" || b == "" }
	if r.ID != "" && r.ID == other.ID && r.Type == other.Type && fits(r.Base, other.Base) {
		return true
	}
	for _, id := range r.Identifiers[:min(len(r.Identifiers), maxComparedIDs)] {
		for _, otherID := range other.Identifiers[:min(len(other.Identifiers), maxComparedIDs)] {
			if id.Value != "" && id.Value == otherID.Value && fits(id.System, otherID.System) {
				return true
			}
		}
	}
	return false
}

// maxComparedIDs bounds the identifiers of one party that are compared or gathered.
const maxComparedIDs = 16

// isSameAs reports whether two agents of one event are one person: by an id or, where no ids can be compared, by their full name.
func (a *Agent) isSameAs(other *Agent) bool {
	if a.Who.sharesID(&other.Who) || !a.isAnonymous() && a.Key() == other.Key() {
		return true
	}
	differs := a.Who.ID != "" && a.Who.Type == other.Who.Type && other.Who.ID != "" ||
		a.firstID() != "" && other.firstID() != "" && a.Who.Identifiers[0].System != "" && a.Who.Identifiers[0].System == other.Who.Identifiers[0].System
	name := cmp.Or(a.Name, a.Who.Display)
	return !differs && a.ActsAsPatient() == other.ActsAsPatient() && isPersonName(name) && name == cmp.Or(other.Name, other.Who.Display)
}

// absorb adds what another agent says of the same person.
func (a *Agent) absorb(other *Agent) {
	if a.Who.ID == "" && other.Who.ID != "" {
		own := a.Who
		a.Who = other.Who
		a.Who.Identifiers = own.Identifiers
		a.Who.Display = own.Display
	}
	for _, id := range other.Who.Identifiers {
		known := slices.ContainsFunc(a.Who.Identifiers, func(own Identifier) bool { return own.Value == id.Value && own.System == id.System })
		if !known && len(a.Who.Identifiers) < maxComparedIDs {
			a.Who.Identifiers = append(slices.Clip(a.Who.Identifiers), id)
		}
	}
	if other.Who.Display != a.firstID() {
		a.Who.Display = cmp.Or(a.Who.Display, other.Who.Display)
	}
	if _, _, isAssertion := splitAssertion(other.Name); !isAssertion {
		a.Name = cmp.Or(a.Name, other.Name)
	}
	a.Organisation = cmp.Or(a.Organisation, other.Organisation)
	a.AltID = cmp.Or(a.AltID, other.AltID)
	a.Address = cmp.Or(a.Address, other.Address)
	a.Location = cmp.Or(a.Location, other.Location)
	a.Roles = withNew(a.Roles, other.Roles)
	a.Types = withNew(a.Types, other.Types)
	a.IsPatient = a.IsPatient || other.IsPatient
}

func withNew(list, more Codings) Codings {
	for _, c := range more {
		if len(list) < maxComparedIDs && !slices.Contains(list, c) {
			list = append(slices.Clip(list), c)
		}
	}
	return list
}

func isPersonType(resourceType string) bool {
	switch resourceType {
	case "Practitioner", "PractitionerRole", "Patient", "RelatedPerson", "Person":
		return true
	}
	return false
}
