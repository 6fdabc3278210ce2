package input

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// turtle reads the whole file as one document, since a graph's statements may come in any order.
func (r *reader) turtle() {
	s := r.span()
	for s.more() {
		s.pos = len(r.buf)
	}
	if r.failed() {
		return
	}
	resourceType := ""
	if !s.oversized() {
		resourceType = fhir.ResourceType(r.buf, fhir.Turtle)
	}
	switch {
	case resourceType == "Bundle":
		r.turtleBundle()
	case resourceType == "" && !s.oversized() && !bytes.Contains(r.buf, []byte("AuditEvent")):
		r.foreign(0, "Turtle that holds no FHIR resource")
	default:
		r.resource(s, resourceType, Document{Format: fhir.Turtle})
	}
}

// turtleEntries takes a decoded Bundle apart. An entry has no bytes of its own, so each event is written anew.
type turtleEntries struct {
	*reader
	// breaks holds the offset of each line break.
	breaks []int
	// faults are the Bundle's structural faults that are not yet assigned to an entry.
	faults []fhir.Issue
}

func (r *reader) turtleBundle() {
	t := turtleEntries{reader: r}
	for i, c := range r.buf {
		if c == '\n' {
			t.breaks = append(t.breaks, i)
		}
	}
	version := r.Version
	if version == 0 {
		version = fhir.DetectVersion(r.buf, fhir.Turtle, nil)
	}
	bundle, faults, err := fhir.Decoder{Version: version, Format: fhir.Turtle}.Decode(r.buf)
	if err != nil {
		r.emit(fault(r.line, err))
		return
	}
	t.faults = faults
	// The tree leaves out what it could not read. If the list of faults was cut short,
	// an event that lost a part could look complete.
	if slices.ContainsFunc(faults, func(f fhir.Issue) bool { return f.Code == "too-costly" }) {
		t.emit(t.refusal(faults[0], "; the Bundle has too many faults for any of it to be read"))
		return
	}
	t.bundle(bundle, "Bundle")
	for _, f := range t.faults {
		t.emit(t.refusal(f, ""))
	}
}

func (t *turtleEntries) bundle(bundle *fhir.Node, path string) {
	for i, entry := range bundle.All("entry") {
		t.entry(entry, fmt.Sprintf("%s.entry[%d].resource", path, cmp.Or(int(entry.Place), i)))
	}
}

func (t *turtleEntries) entry(entry *fhir.Node, path string) {
	resource := entry.Child("resource")
	if resource != nil && resource.Type.Name == "Bundle" {
		t.bundle(resource, path)
		return
	}
	d := Document{Line: t.lineAt(int(entry.Offset)), FullURL: entry.Text("fullUrl")}
	if resource != nil && resource.Type.Name != "AuditEvent" {
		t.takeFaults(path + ".") // faults in a skipped resource do not matter
		d.Skipped = notAnEvent(resource.Type.Name)
	} else if faults := t.takeFaults(path); len(faults) > 0 {
		d = t.refusal(faults[0], "")
	} else if resource == nil {
		d.Skipped = noResource
	} else {
		// On one line, so that a later finding is reported at the entry's. Strings have their breaks escaped.
		d.Data = bytes.ReplaceAll(fhir.Append(nil, resource, fhir.Turtle), []byte("\n"), []byte(" "))
		d.Kind = intake.FHIR
		d.Format = fhir.Turtle
		d.Rewritten = true
	}
	t.emit(d)
}

// takeFaults returns the faults whose paths have a prefix, and forgets them.
func (t *turtleEntries) takeFaults(prefix string) (taken []fhir.Issue) {
	t.faults = slices.DeleteFunc(t.faults, func(f fhir.Issue) bool {
		within := strings.HasPrefix(f.Path, prefix)
		if within {
			taken = append(taken, f)
		}
		return within
	})
	return taken
}

func (t *turtleEntries) refusal(f fhir.Issue, consequence string) Document {
	return Document{Line: t.lineAt(f.Offset), Err: errors.New(f.String() + consequence)}
}

func (t *turtleEntries) lineAt(offset int) int {
	before, _ := slices.BinarySearch(t.breaks, offset)
	return t.line + before
}
