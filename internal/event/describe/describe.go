// Package describe says what an event means in plain words: who did what to whose record, why and with what result.
// Reports, the console and exports all use these words, so an event reads the same everywhere.
package describe

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// Description is an event in plain words. Its texts are single lines, and "" where the event does not say.
// They hold the sender's words, and need escaping like any other text.
type Description struct {
	// Who is the person who acted or, lacking one, the system. It is never empty.
	Who string `json:"who"`
	// User is the event.Agent.Key of Who.
	User string `json:"user,omitempty"`
	Role string `json:"role"`
	// OnBehalfOf is the responsible person, for whom an assistant or a representative acted.
	OnBehalfOf string `json:"onBehalfOf,omitempty"`
	// Unit is where the directory has Who working on that day.
	Unit         string `json:"unit,omitempty"`
	Organisation string `json:"organisation"`
	// System is the application that was used or, lacking one, the one that reported the event.
	System  string `json:"system"`
	Address string `json:"address,omitempty"`
	// Action and What are a verb and its object: "viewed", "test results".
	Action string `json:"action"`
	What   string `json:"what"`
	// Recipient is who was given the data, in a disclosure or a transfer. In a retrieval that is Who.
	Recipient string `json:"recipient,omitempty"`
	Purpose   string `json:"purpose"`
	// Outcome is one of the Outcome constants.
	Outcome   string `json:"outcome"`
	Failed    bool   `json:"failed"`
	Emergency bool   `json:"emergency"`
	// Patients are the keys of the first few patients whose data it was. A patient's own report has none.
	Patients []string `json:"patients,omitempty"`
	Sentence string   `json:"sentence"`

	Provenance
	Details `json:"-"`

	// whose names the patients for the sentence, and several says that they are more than one.
	whose   string
	several bool
	// ownRecord means that Who is the patient.
	ownRecord bool
}

// Details are what it takes to compare and join two systems' descriptions of one request.
type Details struct {
	// Attempt is Action as an infinitive. It is "" if the outcome is not that of the action, as in an alert.
	Attempt string
	// Source is the reporting system. OnlyReported means that System is no more than that.
	Source       string
	OnlyReported bool
	// From is the system that data was retrieved from.
	From string
	// IsPerson means that Who is a person, and UserIDs are then their ids.
	IsPerson bool
	UserIDs  []string
	// Kinds are the kinds of record that entities name, and PatientIDs the patients' ids, joined.
	Kinds, PatientIDs string

	// At, Actor and Subjects are for Introduce. Actor is set only for a person who may be named, and Subjects go with Patients.
	At    time.Time
	Actor identity.Mention
	// Responsible is to OnBehalfOf as Actor is to Who.
	Responsible identity.Mention
	Subjects    []identity.Mention
}

// MaxPatients bounds Description.Patients.
const MaxPatients = 20

// Event puts an event into plain words, for a reader who may see all of it.
func Event(s *event.Summary) Description { return ForPatient(s, nil) }

// ForPatient puts an event into the words that one patient may see.
func ForPatient(s *event.Summary, v *PatientView) Description {
	d := Description{Outcome: outcomeOf(s), Failed: s.Failed(), Emergency: s.IsBreakGlass(), Purpose: purposeOf(s, v)}
	d.At = s.Happened()
	d.Provenance = provenanceOf(s)
	d.setParties(s, v)
	d.setAction(s, v)
	if v == nil {
		d.setPatients(s)
	}
	d.Sentence = d.Compose()
	return d
}

func purposeOf(s *event.Summary, v *PatientView) string {
	if s.Stated.Purpose != "" {
		return Plain(s.Stated.Purpose)
	}
	var coded, free, bare Phrases
	for _, c := range s.AllPurposes() {
		if words := purposeWords(c); words != "" {
			coded.Add(words)
		} else if isRootPurpose(c) {
			continue
		} else if isBareCode(c) {
			bare.Add(codeWords(c, v))
		} else if c.Code != "" {
			coded.Add(codeWords(c, v))
		} else if !v.shared() {
			free.Add(v.Text(c.Display))
		}
	}
	// Free text stands in for codes only if none of them has words.
	if len(coded.List) > 0 || len(free.List) == 0 {
		for _, code := range bare.List {
			coded.Add(code)
		}
	}
	slices.Sort(coded.List)
	return cmp.Or(coded.String(), free.String())
}

func (d *Description) setPatients(s *event.Summary) {
	for i := range s.Entities {
		e := &s.Entities[i]
		if !e.IsPatient {
			continue
		}
		key := Plain(e.What.Key())
		if slices.Contains(d.Patients, key) {
			continue
		}
		if len(d.Subjects) == MaxPatients {
			break
		}
		d.Patients = AppendNew(d.Patients, key)
		d.Subjects = append(d.Subjects, identity.Mention{IDs: identity.Of(&e.What), Name: cmp.Or(e.What.Display, e.Name)}.Clone())
	}
	if len(d.Subjects) == 2 && isOnePatient(s) {
		d.Subjects = []identity.Mention{{IDs: slices.Concat(d.Subjects[0].IDs, d.Subjects[1].IDs), Name: cmp.Or(d.Subjects[0].Name, d.Subjects[1].Name)}}
	}
	d.nameSubjects(nobody)
}

// isOnePatient knows how PIXm and BALP report work on a Patient resource: that is the data, and its subject stands beside it by an identifier.
func isOnePatient(s *event.Summary) bool {
	isResource := func(e event.Entity) bool {
		return e.IsPatient && e.What.ID != "" && e.Roles.Has(codesystem.ObjectRole, "4")
	}
	isSubject := func(e event.Entity) bool {
		return e.IsPatient && e.What.ID == "" && e.Roles.Has(codesystem.ObjectRole, "1")
	}
	return slices.ContainsFunc(s.Entities, isResource) && slices.ContainsFunc(s.Entities, isSubject) && !s.IsMerge()
}

// nameSubjects words the patients for the sentence, each person once.
func (d *Description) nameSubjects(lookup Lookup) {
	var labels Phrases
	var ids []string
	for _, subject := range d.Subjects {
		known := lookup(identity.Patient, subject, d.At)
		var own string
		if main, ok := identity.Main(subject.IDs); ok {
			own = main.Value
			if main.Form == identity.Reference {
				ids = AppendNew(ids, cmp.Or(known.Key, Plain(own)))
			}
		}
		labels.Add(personName(Plain(cmp.Or(known.Name, subject.Name, known.ID, own))))
	}
	slices.Sort(ids)
	d.PatientIDs = strings.Join(ids, "\x00")
	d.whose = labels.String()
	d.several = len(labels.List) > 1
	switch words := wordsOf(d.whose); {
	case d.whose == "", len(words) > 0 && strings.TrimRight(words[0], "0123456789") == "patient":
		// A name or id such as patient-42 says it already.
	case d.several:
		d.whose = "patients " + d.whose
	default:
		d.whose = "patient " + d.whose
	}
}

// Compose returns the sentence that the other members make.
func (d *Description) Compose() string {
	var b strings.Builder
	add := func(before, text, after string) {
		if text != "" {
			b.WriteString(before)
			b.WriteString(text)
			b.WriteString(after)
		}
	}
	b.WriteString(d.Who)
	add(" (", strings.Join(slices.DeleteFunc([]string{d.Role, d.Unit, d.Organisation}, isOpaque), ", "), ")")
	if d.Failed && d.Attempt != "" {
		add(" tried to ", d.Attempt, "")
	} else {
		add(" ", d.Action, "")
	}
	add(" ", d.object(), "")
	preposition, end := d.ends()
	add(preposition, end, "")
	add(" on behalf of ", d.OnBehalfOf, "")
	newSystem := !strings.HasSuffix(d.Who, d.System) && d.System != end
	if newSystem && !d.OnlyReported {
		add(", using ", d.System, "")
	}
	if strings.HasSuffix(d.Purpose, "'s request") {
		add(", at ", d.Purpose, "")
	} else {
		add(", for ", d.Purpose, "")
	}
	if d.Emergency && !strings.Contains(d.Purpose+d.What, "emergency") {
		b.WriteString(", as emergency access")
	}
	b.WriteString(d.ending())
	b.WriteString(d.caveat())
	if newSystem && d.OnlyReported {
		add(" (reported by ", d.System, ")")
	}
	return strings.TrimSuffix(b.String(), ".") + "."
}

func (d *Description) object() string {
	switch {
	case d.What == theRecord && (d.Who == thePatient || d.ownRecord):
		return "their own record"
	case d.ownRecord && (strings.HasPrefix(d.What, "a ") || strings.HasPrefix(d.What, "an ") || strings.HasPrefix(d.What, "“")):
		return d.What + " for their own record"
	case d.ownRecord && d.What != "":
		return "their own " + strings.TrimPrefix(d.What, "the ")
	case d.whose == "":
		return d.What
	case d.What != theRecord:
		return strings.TrimSpace(d.What + " for " + d.whose)
	case d.several:
		return "the records of " + d.whose
	}
	return "the record of " + d.whose
}

func (d *Description) ending() string {
	switch {
	case d.Outcome == OutcomeUnknown:
		return "; whether it succeeded is not stated"
	case d.Outcome == OutcomeDisputed:
		return "; the reports differ on whether it succeeded"
	case !d.Failed:
		return ""
	case d.Attempt == "":
		return ", over something that failed"
	case d.Outcome == OutcomeRefused:
		return ", but was refused"
	}
	return ", but it failed"
}
