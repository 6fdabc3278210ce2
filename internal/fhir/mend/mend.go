// Package mend makes a valid AuditEvent of text that breaks FHIR's rules. It works in three steps.
//
// First the text is read into values that know nothing of FHIR (json.go, xml.go), as far as it can be read.
//
// Then each value is given its place in a typed tree (build.go). One of the wrong shape is reshaped
// (reshape.go), an element of another version is moved (moves.go), and a primitive is respelt (primitive.go).
//
// Last the validator says what is still wrong, and each fault is cured by its kind (cure.go) until none is left.
//
// Nothing is made up. A required element that is missing gets the data-absent-reason extension, and what
// has no place is set aside in an AsSentURL extension. The result depends on the text and the Options alone.
package mend

import (
	"cmp"
	"time"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// Options say how to read a text.
type Options struct {
	Version fhir.Version
	// AnyVersion lets another version be taken if the text fits that better.
	AnyVersion bool
	// Zone is for times that have none. Nil is UTC.
	Zone *time.Location
}

// Result is what could be read of a text.
type Result struct {
	// Event is nil if the text says nothing that an AuditEvent would.
	Event *fhir.Node
	// Mended means that the whole text was read, and that Event is valid.
	Mended bool
	// AssumedZone means that Options.Zone was applied to a time.
	AssumedZone bool
	// Day is the start of the day that `recorded` gives, if it gives no time of day.
	Day time.Time
}

// Event reads one AuditEvent in JSON, XML or Turtle, from UTF-8 text.
func Event(text []byte, o Options) Result {
	if fhir.DetectFormat(text) == fhir.Turtle {
		return fromTurtle(text, o)
	}
	d := read(string(text))
	if len(d.roots) == 0 || !d.roots[0].mayBeEvent() {
		return Result{}
	}
	best := build(d.roots[0], o.Version, o.Zone)
	for _, version := range []fhir.Version{fhir.R4, fhir.R5, fhir.STU3} {
		if !o.AnyVersion || best.misfit == 0 || version == o.Version {
			continue
		}
		if other := build(d.roots[0], version, o.Zone); other.misfit < best.misfit {
			best = other
		}
	}
	return best.finish(!d.broken && len(d.roots) == 1)
}

// fromTurtle starts from what the strict decoder can read.
func fromTurtle(text []byte, o Options) Result {
	event, _, err := fhir.Decoder{Version: o.Version, Format: fhir.Turtle, MaxDepth: maxDepth}.Decode(text)
	if err != nil || event == nil {
		return Result{}
	}
	o.AnyVersion = false
	return Event(fhir.Append(nil, event, fhir.JSON), o)
}

// mender makes one event.
type mender struct {
	event *fhir.Node
	zone  *time.Location

	// misfit measures how badly the text fits the event's version.
	misfit int
	// setAsideCount is the number of AsSentURL extensions so far.
	setAsideCount int
	assumedZone   bool
	day           time.Time
	// furtherEntities wait for the event's own to be built.
	furtherEntities []*value
	// placeholders are the elements that were added only to say that they are missing.
	placeholders map[*fhir.Node]bool
}

func build(root *value, version fhir.Version, zone *time.Location) *mender {
	m := &mender{event: fhir.NewResource(version, "AuditEvent"), zone: cmp.Or(zone, time.UTC), placeholders: map[*fhir.Node]bool{}}
	m.fill(m.event, withoutDSTU2Event(root))
	for i := 0; i < len(m.furtherEntities); i++ {
		m.put(m.event, slotFor(m.event.Type, "entity"), m.furtherEntities[i], nil)
	}
	return m
}

func (m *mender) finish(whole bool) Result {
	if !saysSomething(m.event) {
		return Result{}
	}
	valid := m.cureAll()
	return Result{Event: m.event, Mended: whole && valid, AssumedZone: m.assumedZone, Day: m.day}
}

// saysSomething reports whether an event tells who acted, on what, or what kind of act it was.
func saysSomething(event *fhir.Node) bool {
	for _, name := range []string{"agent", "entity", "patient", "type", "subtype", "category", "code", "action"} {
		if event.Child(name) != nil {
			return true
		}
	}
	return false
}
