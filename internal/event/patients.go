package event

import (
	"cmp"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/atna/cx"
	"github.com/auditkeep/auditkeep/internal/event/queries"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// The codes that make an entity a patient.
const (
	entityPerson = "1"
	rolePatient  = "1"
)

const roleQuery = "24"

var person = Coding{codesystem.EntityType, entityPerson, "Person"}

// patientEntity adds R5's patient as the entity that earlier versions have for it.
func (r *reader) patientEntity(patient *fhir.Node) {
	e := Entity{Type: person, IsPatient: true}
	e.Roles = push(e.Roles, &r.spareCodings, Coding{codesystem.ObjectRole, rolePatient, "Patient"})
	r.reference(&e.What, patient)
	e.Name = e.What.Display
	r.summary.Entities = append(r.summary.Entities, e)
}

// findPatients fills Summary.Patients, subjects first.
func (r *reader) findPatients() {
	s := r.summary
	for i := range s.Entities {
		e := &s.Entities[i]
		e.IsPatient = r.understand(&e.What, e.IsPatient || r.standsForPatient(e))
		if e.IsPatient {
			s.Patients = push(s.Patients, &r.sparePatients, Patient{Reference: e.What})
		}
	}
	for i := range s.Agents {
		a := &s.Agents[i]
		a.IsPatient = r.understand(&a.Who, a.Who.Type == "Patient")
		if a.IsPatient {
			s.Patients = push(s.Patients, &r.sparePatients, Patient{Reference: a.Who, Actor: true})
		}
	}
	r.understand(&s.Source.Observer, false)
	r.understand(&s.Encounter, false)
	for i := range s.BasedOn {
		r.understand(&s.BasedOn[i], false)
	}
}

// standsForPatient goes by the target's type and, if that is unknown, by the entity's codes.
func (r *reader) standsForPatient(e *Entity) bool {
	if e.What.Type == "Patient" {
		return true
	}
	// A URL such as https://ehr.example/api/Patients/7 only looks as if it had a type.
	return e.CodedAsPatient() && (e.What.Type == "" || r.root.Type.Version.Type(e.What.Type) == nil)
}

// CodedAsPatient reports whether the entity's role or type says that it is a patient.
// Unlike IsPatient it ignores What, which may name nobody or something else.
func (e *Entity) CodedAsPatient() bool {
	return e.Roles.Has(codesystem.ObjectRole, rolePatient) || e.Type.Is(codesystem.ResourceTypes, "Patient") ||
		len(e.Roles) == 0 && e.Type.Is(codesystem.EntityType, entityPerson)
}

// understand decodes ref's identifiers, and reports whether it is a patient who is named in some way.
func (r *reader) understand(ref *Reference, patient bool) bool {
	if slices.ContainsFunc(ref.Identifiers, func(id Identifier) bool { return mayBeEncoded(id.Value, patient) }) {
		sent := ref.Identifiers
		ref.Identifiers = nil
		for _, id := range sent {
			if r.decode(ref, id, patient) {
				ref.Verbatim = append(ref.Verbatim, id)
			} else {
				ref.Identifiers = append(ref.Identifiers, id)
			}
		}
	}
	return patient && (ref.Literal != "" || ref.Display != "" || len(ref.Identifiers) > 0)
}

func mayBeEncoded(value string, patient bool) bool {
	return strings.Contains(value, "^") || patient && (strings.ContainsAny(value, "|/") || cx.IsPlaceholder(value))
}

// decode adds to ref what id stands for, and reports whether that replaces id. Only
// CX is decoded for everyone: "application|facility" is a user's id, not a token.
func (r *reader) decode(ref *Reference, id Identifier, patient bool) bool {
	if parts := cx.Parse(id.Value); len(parts) > 0 {
		for _, part := range parts {
			decoded := Identifier{System: cmp.Or(part.System, id.System), Value: part.Value}
			if part.Type != "" {
				decoded.Types = Codings{{System: codesystem.IdentifierType, Code: part.Type}}
			}
			ref.Identifiers = append(ref.Identifiers, decoded)
		}
		return true
	}
	if !patient {
		return false
	}
	if cx.IsPlaceholder(id.Value) {
		return true
	}
	if id.System != "" {
		return false
	}
	if token, ok := cx.ParseToken(id.Value); ok {
		ref.Identifiers = append(ref.Identifiers, Identifier{System: token.System, Value: token.Value})
		return true
	}
	if target := ParseReference(id.Value, r.base); target.Type == "Patient" && ref.Literal == "" {
		ref.setLiteral(id.Value, r.base)
		return true
	}
	return false
}

// findLogOf fills Summary.LogOf. The repository's own events have no Patients,
// so that reading a trail does not lengthen it.
func (s *Summary) findLogOf() {
	for i := range s.Entities {
		s.Entities[i].IsPatient = false
		for _, d := range s.Entities[i].Details {
			switch d.Type {
			case DetailLogOfPatient:
				s.LogOf = append(s.LogOf, ParseReference(d.Text(), ""))
			case DetailLogOfPatientIdentifier:
				s.LogOf = append(s.LogOf, Reference{Identifiers: []Identifier{ParseToken(d.Text())}})
			}
		}
	}
}

// findImpliedPatients looks in the queries and details of an event that has no patient. Where it has one,
// another id in the query is most likely the same person's, and would count as a second patient.
func (r *reader) findImpliedPatients() {
	s := r.summary
	if len(s.Patients) > 0 && !s.Patients[0].Actor {
		r.findFurtherResults()
		return
	}
	add := func(found []queries.Patient, foundIn string) {
		for _, p := range found {
			if p.Reference != "" {
				s.AddPatient(ParseReference(p.Reference, s.Base), foundIn)
			} else {
				s.AddPatient(Reference{Identifiers: []Identifier{{System: p.System, Value: p.Value}}}, foundIn)
			}
		}
	}
	for i := range len(s.Entities) {
		e := &s.Entities[i]
		if e.Query != "" {
			add(queries.Patients(e.QueryText(), e.QueriedType()), FoundInQuery)
		}
		if e.What.ID == "" {
			add(queries.Patients(e.What.Literal, ""), FoundInQuery)
		}
		if e.Roles.Has(codesystem.ObjectRole, roleQuery) {
			add(queries.Patients(e.Description, ""), FoundInQuery)
		}
		for _, d := range e.Details {
			add(queries.InDetail(d.Type, d.Text()), FoundInDetail)
		}
	}
}

// findFurtherResults takes the Patient resources that details list beside the event's own patient, who must have a reference to tell them from.
func (r *reader) findFurtherResults() {
	s := r.summary
	if s.Patients[0].ID == "" {
		return
	}
	for i := range len(s.Entities) {
		for _, d := range s.Entities[i].Details {
			if d.Base64 || !strings.HasPrefix(d.Value, "Patient/") {
				continue
			}
			for _, p := range queries.InDetail(d.Type, d.Value) {
				s.AddPatient(ParseReference(p.Reference, s.Base), FoundInDetail)
			}
		}
	}
}

// QueriedType returns what an entity gives, beside its query, as the type that was searched. It need not be a resource type.
func (e *Entity) QueriedType() string {
	if e.Type.System == codesystem.ResourceTypes {
		return e.Type.Code
	}
	path := strings.TrimSuffix(e.What.Literal, "/_search")
	return path[strings.LastIndexByte(path, '/')+1:]
}
