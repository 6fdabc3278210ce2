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
	view        = "viewed|view"
	find        = "searched|search"
	create      = "added|add"
	change      = "changed|change"
	remove      = "deleted|delete"
	use         = "used|use"
	send        = "sent|send"
	retrieve    = "retrieved|retrieve"
	disclose    = "disclosed|disclose"
	perform     = "carried out|carry out"
	store       = "stored|store"
	download    = "downloaded|download"
	importing   = "imported|import"
	merge       = "merged|merge"
	submit      = "submitted|submit"
	register    = "registered|register"
	lookUp      = "looked up|look up"
	viewHistory = "viewed the history of|view the history of"
	operate     = "ran an operation on|run an operation on"
	sendBatch   = "sent a set of requests on|send a set of requests on"
	signIn      = "signed in|sign in"
	signOut     = "signed out|sign out"
	raise       = "raised|"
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
	case hasPatient && done.verb == remove && slices.ContainsFunc(s.Entities, isData):
		d.What = "data" // something in the record, and not the whole of it
	case hasPatient:
		d.What = theRecord
		if done.verb == create && !createsPatient(s) {
			d.Action = "added to"
			d.Attempt = "add to"
		}
	default:
		d.What = "records"
	}
	d.setEnds(s, v, done.verb)
}

func isData(e event.Entity) bool {
	return !e.IsPatient && e.What.Key() != "" && e.Roles.Has(codesystem.ObjectRole, "4")
}

// createsPatient reports whether what was added is the record itself, and not something in it.
func createsPatient(s *event.Summary) bool {
	return s.Is(codesystem.DICOM, "110110") || slices.ContainsFunc(s.Entities, func(e event.Entity) bool {
		return e.Type.System == codesystem.ResourceTypes && e.Type.Code == "Patient"
	})
}

// actionOf starts from the most telling classification, and holds it against what else the event says.
func actionOf(s *event.Summary, v *PatientView) action {
	done, known := codedAction(s)
	if !known {
		done = action{use, anyRecord}
	}
	if s.IsMerge() {
		return action{merge, anyRecord}
	}
	if s.IsChangeOfID() {
		return action{change, identifiers}
	}
	done.verb = withLifecycle(withAction(directed(done.verb, s.Direction()), s), s)
	switch disclosed := s.IsDisclosure(); {
	case disclosed && done.verb != retrieve && done.verb != send && done.verb != beginSending:
		return action{disclose, cmp.Or(done.object, anyRecord)}
	case !disclosed && done.verb == disclose && s.Stated.Disclosure == event.No:
		return action{actionVerb(s.Action, use), done.object}
	case !disclosed && done.verb == disclose:
		return action{"exported|export", done.object}
	case known:
		return done
	}
	if slices.ContainsFunc(s.Entities, func(e event.Entity) bool { return e.Query != "" }) && (done.verb == view || done.verb == use) {
		return action{find, anyRecord}
	}
	if hasData := kindsOf(s) != "" || len(s.Patients) > 0; hasData && done.verb != use {
		return done
	}
	if label := v.Text(cmp.Or(s.Subtypes.Label(), s.Type.Label())); label != "" {
		return action{perform, "“" + label + "”"}
	}
	return done
}

// codedAction takes an IHE transaction before the RESTful interaction that carries it.
func codedAction(s *event.Summary) (action, bool) {
	codes := slices.Concat(s.Subtypes, s.Codes, event.Codings{s.Type}, s.Categories)
	for _, c := range codes {
		if done := iheAction(c, s.Action); done.verb != "" {
			return done, true
		}
	}
	for _, c := range codes {
		if done := cmp.Or(ownAction(c), restAction(c), dicomAction(c, s.Action), lifecycleAction(c)); done.verb != "" {
			return done, true
		}
	}
	return action{}, false
}

// withAction keeps a verb from contradicting the event's C, R, U or D. A code that says more and fits stays.
func withAction(verb string, s *event.Summary) string {
	var fits string
	switch verb {
	case use, operate, sendBatch:
		if s.Is(codesystem.DICOM, "110100", "110132") {
			return verb // what was used is an application, and no data
		}
	case view, viewHistory, lookUp:
		fits = "R"
	case find:
		fits = "R"
		if s.Is(codesystem.Interaction, "search", "search-type", "search-system") {
			fits = "CR" // some senders give C for every POST
		}
	case retrieve, disclose, send, submit, register, create:
		// What the receiver creates, the sender reads. Some senders give R for everything, which must not hide a write.
		fits = "CR"
	case change:
		fits = "RU"
	case importing, transfer, store:
		fits = "CRU"
	default:
		return verb
	}
	if strings.Contains(fits, s.Action) || s.HasTag(event.TagSelfAudit) {
		return verb
	}
	return actionVerb(s.Action, verb)
}

// withLifecycle makes a general verb exact by the entities' lifecycle step. A step that does not fit
// what was done is the stage that the data has reached, and says nothing of this event.
func withLifecycle(verb string, s *event.Summary) string {
	var done string
	switch verb {
	case use, operate, sendBatch:
	case view, transfer:
		done = "R"
	case create:
		done = "C"
	case change:
		done = "U"
	case remove:
		done = "D"
	default:
		return verb
	}
	if exact, actions := stepVerb(s.Lifecycle()); exact != "" && strings.Contains(actions, done) {
		return exact
	}
	return verb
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
	if words := cmp.Or(recordWords(e.What.Type), recordWords(queriedType(e)), recordWords(e.QueriedType())); words != "" {
		return words
	}
	for _, id := range e.What.Identifiers {
		// A study, the SOP class of a C-FIND, or a transaction of QIDO-RS.
		if id.Types.Has(codesystem.DICOM, "110180", "110181") || e.Query != "" && strings.HasPrefix(id.Value, "SearchFor") {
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
