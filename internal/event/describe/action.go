package describe

import (
	"cmp"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// action is a verb as "past|infinitive", and its object. An object of anyRecord is replaced by the kinds that the event names.
type action struct{ verb, object string }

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
	signIn   = "signed in|sign in"
	signOut  = "signed out|sign out"
	raise    = "raised|"
)

// setAction says what was done to which kind of record.
func (d *Description) setAction(s *event.Summary, v *PatientView) {
	done := actionOf(s, v).as(s.Stated)
	d.Action, d.Attempt, _ = strings.Cut(done.verb, "|")
	d.Kinds = kindsOf(s)
	d.What = done.object
	switch hasPatient := slices.ContainsFunc(s.Entities, func(e event.Entity) bool { return e.IsPatient }); {
	case v != nil && v.OnlyActs && d.What != "":
		// It is most likely someone else's, but nothing in the event proves that.
		d.What = "a record held under another identifier"
		d.Kinds = ""
	case d.What != anyRecord:
	case d.Kinds != "":
		d.What = d.Kinds
	case hasPatient:
		d.What = theRecord
		if done.verb == create && !s.Is(codesystem.DICOM, "110110") {
			d.Action = "added to"
			d.Attempt = "add to"
		}
	default:
		d.What = "records"
	}
	if done.verb != disclose {
		d.Recipient = ""
	}
}

// actionOf goes from the most telling classification to the least.
func actionOf(s *event.Summary, v *PatientView) action {
	codes := slices.Concat(s.Subtypes, s.Codes, event.Codings{s.Type}, s.Categories)
	done, known := firstAction(codes, s.Action)
	switch {
	case done.verb == disclose && !s.IsDisclosure():
		return action{actionVerb(s.Action, use), done.object}
	case s.IsDisclosure() && known && done.object != "":
		return action{disclose, done.object}
	case s.IsDisclosure():
		return action{disclose, anyRecord}
	case known:
		return done
	}
	if slices.ContainsFunc(s.Entities, func(e event.Entity) bool { return e.Query != "" }) && actionVerb(s.Action, view) == view {
		return action{find, anyRecord}
	}
	hasData := kindsOf(s) != "" || len(s.Patients) > 0
	if verb := actionVerb(s.Action, ""); verb != "" && hasData {
		return action{verb, anyRecord}
	}
	if label := v.Text(cmp.Or(s.Subtypes.Label(), s.Type.Label())); label != "" {
		return action{perform, "“" + label + "”"}
	}
	return action{actionVerb(s.Action, use), anyRecord}
}

func firstAction(codes event.Codings, crud string) (action, bool) {
	for _, c := range codes {
		if done := cmp.Or(ownAction(c), restAction(c), dicomAction(c, crud), iheAction(c, crud), lifecycleAction(c)); done.verb != "" {
			return done, true
		}
	}
	return action{}, false
}

func actionVerb(crud, otherwise string) string {
	switch crud {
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
	var kinds Phrases
	for i := range s.Entities {
		if e := &s.Entities[i]; !e.IsPatient {
			kinds.Add(kindOf(e))
		} else if e.What.ID != "" && e.Roles.Has(codesystem.ObjectRole, "4") {
			kinds.Add(registration) // the Patient resource was the data, and not only its subject
		}
	}
	slices.Sort(kinds.List)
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
