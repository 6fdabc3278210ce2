package identity

import (
	"cmp"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event"
)

// Role is the part that a person plays in an event. Each role has its own ids: patient 7 is not user 7.
type Role uint8

// The roles. Their numbers are stored.
const (
	Patient Role = iota + 1
	User
	// Unit is a ward, department or organisation.
	Unit
)

func (r Role) String() string { return [...]string{"person", "patient", "user", "unit"}[r] }

// Form is the shape of an ID.
type Form uint8

// The forms. Their numbers are stored.
const (
	// Bare is a value alone: a resource's id or an identifier's value, of any server or system.
	Bare Form = iota
	// Reference is [base/]Type/id.
	Reference
	// Identifier is a value in a system. With no system, it is one that deliberately has none.
	Identifier
	// Literal is a reference with no type and id, such as a URN.
	Literal
	// Name stands for an agent who has nothing but a name.
	Name
)

// ID is one way of naming a person.
type ID struct {
	Form Form `json:"f,omitzero"`
	// Type is a Reference's resource type.
	Type string `json:"t,omitzero"`
	// Scope is a Reference's base or an Identifier's system. It may be unknown.
	Scope string `json:"s,omitzero"`
	Value string `json:"v"`
}

// String returns the ID as Parse reads it, and as event.Reference.Key writes it.
func (id ID) String() string {
	switch id.Form {
	case Reference:
		return strings.TrimPrefix(id.Scope+"/", "/") + id.Type + "/" + id.Value
	case Identifier:
		return event.Identifier{System: id.Scope, Value: id.Value}.Token()
	case Name:
		return (&event.Agent{Name: id.Value}).Key()
	}
	return id.Value
}

// Label is String for people to read: a value with no system stands alone.
func (id ID) Label() string {
	if id.Form == Identifier && id.Scope == "" {
		return id.Value
	}
	return id.String()
}

// Strings returns the String of each ID.
func Strings(ids []ID) []string {
	texts := make([]string, len(ids))
	for i, id := range ids {
		texts[i] = id.String()
	}
	return texts
}

// Clone returns a copy that shares no memory with the event that id came from.
func (id ID) Clone() ID {
	return ID{id.Form, strings.Clone(id.Type), strings.Clone(id.Scope), strings.Clone(id.Value)}
}

// PatientReference returns the ID as an event would give it for a patient. A bare value is taken as a resource's id.
func (id ID) PatientReference() event.Reference {
	switch {
	case id.Form == Identifier:
		return event.Reference{Identifiers: []event.Identifier{{System: id.Scope, Value: id.Value}}}
	case id.Form == Bare && !strings.ContainsAny(id.Value, "/:?#"):
		return event.ParseReference("Patient/"+id.Value, "")
	}
	return event.ParseReference(id.String(), "")
}

// maxIDs bounds how many identifiers of one reference are looked at.
const maxIDs = 64

// Of returns the IDs in one of an event's references. They share the event's memory.
func Of(r *event.Reference) []ID {
	ids := make([]ID, 0, 2)
	if r.ID != "" {
		ids = append(ids, ID{Reference, r.Type, r.Base, r.ID})
	} else if url := r.URL(); url != "" {
		ids = append(ids, ID{Form: Literal, Value: url})
	}
	for _, identifiers := range [][]event.Identifier{r.Identifiers, r.Verbatim} {
		for _, id := range identifiers[:min(len(identifiers), maxIDs)] {
			if id.Value != "" {
				ids = append(ids, ID{Form: Identifier, Scope: id.System, Value: id.Value})
			}
		}
	}
	return ids
}

// OfAgent returns an agent's IDs, best first. Its name counts only if it has nothing else.
func OfAgent(a *event.Agent) []ID {
	ids := Of(&a.Who)
	if a.AltID != "" {
		ids = append(ids, ID{Form: Identifier, Value: a.AltID})
	}
	if name := cmp.Or(a.Name, a.Who.Display); len(ids) == 0 && name != "" {
		ids = append(ids, ID{Form: Name, Value: name})
	}
	return ids
}

// Main returns the ID that event.Reference.Key would choose among those of one reference or agent.
func Main(ids []ID) (ID, bool) {
	switch {
	case len(ids) == 0:
		return ID{}, false
	case ids[0].Form == Literal && len(ids) > 1:
		return ids[1], true
	}
	return ids[0], true
}

// Mention is how one entity or agent of an event names a person.
type Mention struct {
	IDs  []ID
	Name string
}

// Clone returns a copy that shares no memory with its event.
func (p Mention) Clone() Mention {
	clone := Mention{Name: strings.Clone(p.Name)}
	for _, id := range p.IDs {
		clone.IDs = append(clone.IDs, id.Clone())
	}
	return clone
}
