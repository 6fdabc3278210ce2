package search

import (
	"cmp"
	"encoding/binary"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/base/shorten"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// termWriter builds terms in place at the end of a Terms.
type termWriter struct {
	out   []byte
	start int // of the open term's first byte
	shape fieldSet
}

// open starts a term, leaving one byte for its size.
func (w *termWriter) open(f field) {
	w.out = append(w.out, 0, byte(f))
	w.start = len(w.out) - 1
	w.shape |= f.bit()
}

func (w *termWriter) close() {
	size := len(w.out) - w.start
	if size < 0x80 {
		w.out[w.start-1] = byte(size)
		return
	}
	w.out = slices.Insert(w.out, w.start, 0)
	binary.PutUvarint(w.out[w.start-1:], uint64(size)) // every term is short enough for two bytes
}

// AppendTerms appends the terms by which an event is found.
func AppendTerms(dst Terms, s *event.Summary) Terms {
	w := termWriter{out: dst}
	w.classification(s)
	w.outcome(s)
	w.code(fieldAction, codesystem.Action, s.Action)
	w.codings(fieldPurpose, s.Purposes)
	for i := range s.SentAgents() {
		w.agent(&s.Agents[i])
	}
	w.source(&s.Source)
	for i := range s.SentEntities() {
		w.entity(&s.Entities[i])
	}
	w.references(fieldBasedOn, s.BasedOn)
	w.reference(fieldEncounter, &s.Encounter)
	w.references(fieldLogOf, s.LogOf)
	for _, profile := range s.Profiles {
		url, version, _ := strings.Cut(profile, "|")
		w.uri(fieldProfile, url, version)
	}
	w.codings(fieldTag, s.Tags)
	w.codings(fieldSecurity, s.Security)
	w.inferred(s)

	shape := w.shape
	w.open(fieldShape)
	w.out = binary.BigEndian.AppendUint64(w.out, uint64(shape))
	w.close()
	if !s.HasTag(event.TagRejected) {
		w.open(fieldEvent)
		w.close()
	}
	w.names(s)
	if slices.ContainsFunc(s.Entities, func(e event.Entity) bool { return e.IsDocument() }) {
		w.open(fieldDocument)
		w.close()
	}
	return w.out
}

func (w *termWriter) inferred(s *event.Summary) {
	if !s.Occurred.IsZero() {
		w.open(fieldOccurredHour)
		w.out = binary.BigEndian.AppendUint32(w.out, hourOf(s.Occurred.UnixMicro()))
		w.close()
	}
	for i := len(s.SentEntities()); i < len(s.Entities); i++ {
		w.reference(fieldInferredPatient, &s.Entities[i].What)
	}
	for i := len(s.SentAgents()); i < len(s.Agents); i++ {
		a := &s.Agents[i]
		w.reference(fieldInferredAgent, &a.Who)
		w.code(fieldInferredAgentID, "", a.AltID)
		if a.AltID == "" && a.Who.ID == "" && len(a.Who.Identifiers) == 0 {
			w.code(fieldAgentDisplay, "", cmp.Or(a.Name, a.Who.Display))
		}
	}
}

// classification writes one term where R4's view and R5's agree, as they mostly do.
func (w *termWriter) classification(s *event.Summary) {
	if len(s.Categories) > 0 && s.Categories[0] == s.Type {
		w.coding(fieldTypeCategory, s.Type)
		w.codings(fieldCategory, s.Categories[1:])
	} else {
		w.coding(fieldType, s.Type)
		w.codings(fieldCategory, s.Categories)
	}
	if slices.Equal(s.Subtypes, s.Codes) {
		w.codings(fieldSubtypeCode, s.Codes)
	} else {
		w.codings(fieldSubtype, s.Subtypes)
		w.codings(fieldCode, s.Codes)
	}
}

func (w *termWriter) outcome(s *event.Summary) {
	o := s.Outcome
	if o.Code != "" {
		w.coding(fieldOutcome, event.Coding{System: codesystem.Outcome, Code: o.Code, Display: o.Label()})
	}
	w.codings(fieldOutcomeCoding, o.Codings)
	if o.Codings.First().System != codesystem.IssueSeverity {
		w.code(fieldOutcomeCoding, codesystem.IssueSeverity, o.Severity())
	}
	// R4 grades a refusal as a minor failure, and R5's guides as an error.
	if s.Refusal() == event.Yes && (o.Code != "" || o.Codings != nil) {
		w.code(fieldOutcomeCoding, codesystem.IssueSeverity, "error")
	}
}

func (w *termWriter) agent(a *event.Agent) {
	if a.IsPatient {
		w.reference(fieldPatientAgent, &a.Who)
	} else {
		w.reference(fieldAgent, &a.Who)
	}
	w.codings(fieldAgentRole, a.Roles)
	w.codings(fieldAgentType, a.Types)
	w.codings(fieldPurpose, a.Purposes)
	w.code(fieldAltID, "", a.AltID)
	w.text(fieldAgentName, a.Name)
	if a.Name == "" && a.AltID == "" && a.Who.ID == "" && len(a.Who.Identifiers) == 0 {
		w.code(fieldAgentDisplay, "", a.Who.Display)
	}
	w.text(fieldAddress, a.Address)
	for _, policy := range a.Policies {
		w.uri(fieldPolicy, policy, "")
	}
}

func (w *termWriter) source(s *event.Source) {
	w.reference(fieldSource, &s.Observer)
	if len(s.Observer.Identifiers) == 0 || strings.HasPrefix(s.Observer.Literal, "#") {
		w.code(fieldSourceLabel, "", cmp.Or(s.Observer.Literal, s.Observer.Display))
	}
	w.code(fieldSite, "", s.Site)
}

func (w *termWriter) entity(e *event.Entity) {
	if e.IsPatient {
		w.reference(fieldPatientEntity, &e.What)
	} else {
		w.reference(fieldEntity, &e.What)
	}
	w.coding(fieldEntityType, e.Type)
	w.codings(fieldEntityRole, e.Roles)
	w.text(fieldEntityName, e.Name)
	if e.What.ID == "" && !e.What.IsZero() {
		w.impliedCodes(e)
	}
}

// impliedCodes writes the codes with which conversion keeps it clear whether an entity
// is a patient, in the versions that lack Reference.type or entity.type.
func (w *termWriter) impliedCodes(e *event.Entity) {
	coded := e.CodedAsPatient()
	if e.What.Type != "" && (e.What.Type == "Patient") != coded {
		w.code(fieldImpliedType, codesystem.ResourceTypes, e.What.Type)
	}
	if e.What.Type == "" && coded && len(e.Roles) == 0 {
		w.coding(fieldImpliedRole, event.Coding{System: codesystem.ObjectRole, Code: "1", Display: "Patient"})
	}
}

func (w *termWriter) code(f field, system, code string) {
	if code != "" {
		w.coding(f, event.Coding{System: system, Code: code})
	}
}

func (w *termWriter) codings(f field, cs event.Codings) {
	for _, c := range cs {
		w.coding(f, c)
	}
}

// coding leaves the display as it is unless it is long: :text folds the few distinct ones when it runs.
func (w *termWriter) coding(f field, c event.Coding) {
	if c == (event.Coding{}) {
		return
	}
	w.open(f)
	w.out = appendSystem(appendPart(w.out, c.Code), c.System)
	if len(c.Display) <= maxText {
		w.out = append(w.out, c.Display...)
	} else {
		w.out = append(w.out, shorten.Bytes(identity.AppendFolded(nil, c.Display), maxText)...)
	}
	w.close()
}

func (w *termWriter) references(f field, refs []event.Reference) {
	for i := range refs {
		w.reference(f, &refs[i])
	}
}

func (w *termWriter) reference(f field, r *event.Reference) {
	if r.IsZero() {
		return
	}
	w.shape |= f.bit()
	switch {
	case r.ID != "":
		w.open(f)
		w.out = appendPart(appendSystem(appendPart(appendPart(w.out, r.ID), r.Type), r.Base), r.Version)
		w.close()
	case r.URL() != "":
		w.open(f)
		w.out = appendPart(appendPart(appendPart(w.out, ""), r.Literal), r.Type)
		w.close()
	}
	w.identifiers(f.identifiers(), r.Identifiers)
	w.identifiers(f.identifiers(), r.Verbatim)
}

// identifiers gives a type's words a term of their own, so that they are not stored again with every value.
func (w *termWriter) identifiers(f field, ids []event.Identifier) {
	for _, id := range ids {
		w.shape |= f.bit()
		w.coding(f, event.Coding{System: id.System, Code: id.Value})
		if id.Assumed {
			w.coding(f, event.Coding{Code: id.Value, Display: asSent})
		}
		for _, t := range id.Types {
			w.coding(f, event.Coding{Display: t.Display})
		}
	}
}

func (w *termWriter) uri(f field, url, version string) {
	w.open(f)
	w.out = appendPart(appendPart(w.out, url), version)
	w.close()
}

// text writes the first maxText folded bytes with the exact text. Longer text also gets windows,
// marked by an escape, which overlap so that any substring of maxText bytes lies in one.
func (w *termWriter) text(f field, text string) {
	if text == "" {
		return
	}
	w.open(f)
	head := len(w.out)
	w.out = identity.AppendFolded(w.out, text)
	var long []byte
	if len(w.out)-head > maxText {
		long = slices.Clone(w.out[head:])
		w.out = w.out[:head+maxText]
	}
	w.out = appendExact(w.out, w.out[head:], text)
	w.close()
	for ; len(long) > maxText; long = long[maxText:] {
		w.open(f)
		w.out = append(append(append(w.out, escape), long[:min(len(long), 2*maxText)]...), separator)
		w.close()
	}
}

// appendExact closes the folded part and adds the exact one, which is empty if they are equal.
func appendExact(term, folded []byte, text string) []byte {
	if string(folded) == text {
		text = ""
	}
	return appendPart(append(term, separator), text)
}
