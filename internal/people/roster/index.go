package roster

import (
	"iter"
	"strings"

	"github.com/auditkeep/auditkeep/internal/atna/cx"
	"github.com/auditkeep/auditkeep/internal/event"
)

// Index finds what is listed under the names that events give a person. The zero value is empty.
type Index[T any] struct{ byValue map[string][]listing[T] }

type form uint8

const (
	// bare is an id or an identifier's value, of any server or system.
	bare form = iota
	reference
	identifier
)

type listing[T any] struct {
	form form
	// scope is a base or a system, if one was given.
	scope, value string
	item         T
}

// fold ignores case, and the leading zeros that a spreadsheet drops from a number.
func fold(value string) string {
	if strings.HasPrefix(value, "0") && isDigits(value) {
		return strings.TrimLeft(value[:len(value)-1], "0") + value[len(value)-1:]
	}
	return strings.ToLower(value)
}

func isDigits(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }

// Add lists an item under a reference, system|value, a CX string, or a bare id or value.
func (x *Index[T]) Add(name string, item T) {
	switch ids, r := cx.Parse(name), event.ParseReference(name, ""); {
	case len(ids) > 0:
		for _, id := range ids {
			x.add(listing[T]{identifier, id.System, id.Value, item})
		}
	case strings.Contains(name, "|"):
		id := event.ParseToken(name)
		x.add(listing[T]{identifier, id.System, id.Value, item})
		if cx.IsOID(id.System) {
			x.add(listing[T]{identifier, "urn:oid:" + id.System, id.Value, item})
		}
	case r.ID != "":
		x.add(listing[T]{reference, r.Base, r.ID, item})
	default:
		x.add(listing[T]{bare, "", name, item})
	}
}

func (x *Index[T]) add(l listing[T]) {
	if x.byValue == nil {
		x.byValue = map[string][]listing[T]{}
	}
	x.byValue[fold(l.value)] = append(x.byValue[fold(l.value)], l)
}

// find reports whether to go on. A scope that either side leaves out matches any.
func (x *Index[T]) find(f form, scope, value string, yield func(T) bool) bool {
	if value == "" || x.byValue == nil {
		return true
	}
	for _, l := range x.byValue[fold(value)] {
		exact := (l.form == f || f == bare) && (l.scope == scope || l.scope == "" || scope == "") && strings.EqualFold(l.value, value)
		if (exact || l.form == bare) && !yield(l.item) {
			return false
		}
	}
	return true
}

// Patient yields the items listed under any name of a patient, some perhaps twice.
func (x *Index[T]) Patient(r *event.Reference) iter.Seq[T] {
	return func(yield func(T) bool) { x.patient(r, yield) }
}

func (x *Index[T]) patient(r *event.Reference, yield func(T) bool) {
	more := x.find(reference, r.Base, r.ID, yield) && (r.ID != "" || x.find(bare, "", r.Literal, yield))
	for i := 0; more && i < len(r.Identifiers); i++ {
		more = x.find(identifier, r.Identifiers[i].System, r.Identifiers[i].Value, yield)
	}
}

// user returns the first item listed under any name of an agent. A user id
// with no system, as DICOM has it, also finds a reference with that id.
func (x *Index[T]) user(a *event.Agent) (item T) {
	first := func(found T) bool { item = found; return false }
	more := x.find(reference, a.Who.Base, a.Who.ID, first)
	for i := 0; more && i < len(a.Who.Identifiers); i++ {
		if id := a.Who.Identifiers[i]; id.System == "" {
			more = x.find(bare, "", id.Value, first)
		} else {
			more = x.find(identifier, id.System, id.Value, first)
		}
	}
	if more && x.find(bare, "", a.AltID, first) && a.Who.ID == "" && len(a.Who.Identifiers) == 0 {
		x.find(bare, "", a.Label(), first)
	}
	return item
}
