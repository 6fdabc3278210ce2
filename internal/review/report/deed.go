package report

import (
	"cmp"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// deed is a verb as "past|infinitive", and its object. An object of anyRecord is replaced by the kinds that the event names.
type deed struct{ verb, object string }

const (
	anyRecord = "*"
	theRecord = "the patient's record"
)

// The common verbs.
const (
	view     = "viewed|view"
	find     = "searched|search"
	create   = "added|add"
	change   = "changed|change"
	remove   = "deleted|delete"
	use      = "used|use"
	send     = "sent|send"
	retrieve = "retrieved|retrieve"
	disclose = "disclosed|disclose"
	perform  = "carried out|carry out"
	raise    = "raised|"
)

// setDeed says what was done to which kind of record.
func (d *Description) setDeed(s *event.Summary, v *viewpoint) {
	done := deedOf(s, v)
	d.Action, d.attempt, _ = strings.Cut(done.verb, "|")
	d.kinds = kindsOf(s)
	d.What = done.object
	switch hasPatient := slices.ContainsFunc(s.Entities, func(e event.Entity) bool { return e.IsPatient }); {
	case v != nil && v.onlyActs && d.What != "":
		// It is most likely someone else's, but nothing in the event proves that.
		d.What = "a record held under another identifier"
		d.kinds = ""
	case d.What != anyRecord:
	case d.kinds != "":
		d.What = d.kinds
	case hasPatient:
		d.What = theRecord
		if done.verb == create && !s.Is(codesystem.DICOM, "110110") {
			d.Action = "added to"
			d.attempt = "add to"
		}
	default:
		d.What = "records"
	}
	if done.verb != disclose {
		d.Recipient = ""
	}
}

// deedOf goes from the most telling classification to the least.
func deedOf(s *event.Summary, v *viewpoint) deed {
	codes := slices.Concat(s.Subtypes, s.Codes, event.Codings{s.Type}, s.Categories)
	done, known := firstDeed(codes, s.Action)
	switch {
	case s.IsDisclosure() && known && done.object != "":
		return deed{disclose, done.object}
	case s.IsDisclosure():
		return deed{disclose, anyRecord}
	case known:
		return done
	}
	if slices.ContainsFunc(s.Entities, func(e event.Entity) bool { return e.Query != "" }) && actionVerb(s.Action, view) == view {
		return deed{find, anyRecord}
	}
	hasData := kindsOf(s) != "" || len(s.Patients) > 0
	if verb := actionVerb(s.Action, ""); verb != "" && hasData {
		return deed{verb, anyRecord}
	}
	if label := v.text(cmp.Or(s.Subtypes.Label(), s.Type.Label())); label != "" {
		return deed{perform, "“" + label + "”"}
	}
	return deed{actionVerb(s.Action, use), anyRecord}
}

func firstDeed(codes event.Codings, action string) (deed, bool) {
	for _, c := range codes {
		if done := cmp.Or(ownDeed(c), restDeed(c), dicomDeed(c, action), iheDeed(c, action), lifecycleDeed(c)); done.verb != "" {
			return done, true
		}
	}
	return deed{}, false
}

func actionVerb(action, otherwise string) string {
	switch action {
	case "C":
		return create
	case "R":
		return view
	case "U":
		return change
	case "D":
		return remove
	}
	return otherwise
}

// kindsOf names the kinds of record among an event's entities.
func kindsOf(s *event.Summary) string {
	var kinds phrases
	for i := range s.Entities {
		if e := &s.Entities[i]; !e.IsPatient {
			kinds.add(kindOf(e))
		} else if e.What.ID != "" && e.Roles.Has(codesystem.ObjectRole, "4") {
			kinds.add(registration) // the Patient resource was the data, and not only its subject
		}
	}
	slices.Sort(kinds.list)
	return kinds.String()
}

func kindOf(e *event.Entity) string {
	if e.Type.System == codesystem.ResourceTypes {
		return recordWords(cmp.Or(e.What.Type, e.Type.Code))
	}
	if words := cmp.Or(recordWords(e.What.Type), recordWords(queriedType(e))); words != "" {
		return words
	}
	for _, id := range e.What.Identifiers {
		if id.Types.Has(codesystem.DICOM, "110180") {
			return imaging
		}
	}
	if e.Roles.Has(codesystem.ObjectRole, "3") {
		return documents
	}
	return ""
}

// queriedType returns the resource type that a FHIR search asks for, or "".
func queriedType(e *event.Entity) string {
	if e.Query == "" {
		return ""
	}
	line, _, _ := strings.Cut(e.QueryText(), "\n")
	path, _, _ := strings.Cut(line, "?")
	path, _, _ = strings.Cut(path, " HTTP/")
	path = strings.TrimSuffix(strings.TrimRight(path, "/ \r"), "/_search")
	return path[strings.LastIndexAny(path, "/ ")+1:]
}
