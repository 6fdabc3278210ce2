package event

import (
	"cmp"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// A cross-version extension may add to what an event's own elements say. It never
// overrules them, or it could hide the event from a search by a value that it shows.

// element returns the name and content of a child of parent. A cross-version
// extension counts as the element that it carries, if this version has none such.
func (r *reader) element(parent, child *fhir.Node) (string, *fhir.Node) {
	if child.Field.Name != "extension" {
		return child.Field.Name, child
	}
	url, isCore := strings.CutPrefix(child.Text("url"), codesystem.CorePrefix)
	_, path, _ := strings.Cut(url, "/StructureDefinition/extension-")
	name, inParent := strings.CutPrefix(path, parent.Type.Name+".")
	// A Reference may have lost a literal whose type this version does not allow.
	if r.ownOnly || !isCore || !inParent || name != "outcome" && parent.Type.Field(name) != nil && parent.Type.Name != "Reference" {
		return "", nil
	}
	value := cmp.Or(child.Child("value"), child.Extension("_item").Child("value"))
	if name == "outcome" {
		name, value = "outcome.code", child.Extension("code").Child("value")
	}
	name = strings.TrimSuffix(strings.TrimSuffix(name, "[x]"), "%5Bx%5D")
	if value == nil {
		return "", nil
	}
	r.carried++
	return name, value
}

func (r *reader) withoutExtensions(read func()) {
	r.ownOnly = true
	read()
	r.ownOnly = false
}

// yieldTo makes r own, the same reference read without extensions, if they changed the type of its target.
func (r *Reference) yieldTo(own *Reference, codedAsPatient bool) {
	typ := own.Type
	if typ == "" && codedAsPatient && r.Type != "" {
		typ = "Patient"
	}
	if typ != "" && typ != r.Type {
		*r = *own
	}
}

// refineOutcome takes R5's outcome.code from an extension, if it means what the event's own outcome does.
func (r *reader) refineOutcome(carried *fhir.Node) {
	o := &r.summary.Outcome
	if carried != nil && o.Codings == nil && neutralOutcome(coding(carried)) == o.Code {
		o.Codings = r.codings(nil, carried)
	}
}

// classify derives R4's type and subtypes from R5's category and code, or the
// reverse. What it finds in the derived fields came from extensions.
func (r *reader) classify() {
	s := r.summary
	if r.root.Type.Version == fhir.R5 {
		s.Type = cmp.Or(s.Categories.firstCoded(), s.Codes.firstCoded(), s.Categories.First(), s.Codes.First())
		// A code that only repeats the category is how an event with no subtype is written.
		codes := r.root.Child("code").All("coding")
		if len(codes) != 1 || !codes[0].Equal(r.root.Child("category").Child("coding")) {
			s.Subtypes = s.Codes
		} else if len(s.Subtypes) != 1 || s.Subtypes[0] != s.Codes.First() {
			s.Subtypes = nil
		}
		return
	}
	var typ Codings
	if s.Type != (Coding{}) {
		typ = push(typ, &r.spareCodings, s.Type)
	}
	if len(s.Categories) == 0 {
		s.Categories = typ
	} else if !slices.Contains(s.Categories, s.Type) {
		s.Categories = slices.Concat(typ, s.Categories)
	}
	own := s.Subtypes
	if len(own) == 0 {
		own = typ
	}
	if len(s.Codes) < len(own) || !slices.Equal(s.Codes[:len(own)], own) {
		s.Codes = own
	}
}
