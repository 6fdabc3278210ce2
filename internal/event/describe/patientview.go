package describe

import (
	"slices"
	"strings"
	"unicode"

	"github.com/auditkeep/auditkeep/internal/event"
)

// PatientView is one event as one patient may see it. A nil PatientView sees everything.
//
// A description never draws on entities' names, descriptions, queries or details, nor on the
// outcome's text. The PatientView guards the sender's words that remain: agents, sources and codes.
type PatientView struct {
	isAsked func(*event.Reference) bool
	// beside holds the ids that stand with the patient's in one entity or agent of this event.
	beside map[string]bool
	// secrets are the words of the event's other patients' names and ids, in lower case.
	secrets map[string]bool
	// owner is the user, if that is the patient at work on their own record.
	owner *event.Agent
	// OnlyActs means that the patient is an agent, and the record is someone else's.
	OnlyActs bool
}

// maxIDs bounds how many ids of one person are looked at.
const maxIDs = 32

// NewPatientView returns an event as the patient whom isAsked accepts may see it.
func NewPatientView(s *event.Summary, isAsked func(*event.Reference) bool) *PatientView {
	v := &PatientView{isAsked: isAsked, beside: map[string]bool{}}
	for i := range s.Patients {
		if p := &s.Patients[i].Reference; len(v.beside) < maxIDs && isAsked(p) {
			for _, key := range placedKeys(p) {
				v.beside[key] = true
			}
		}
	}
	var isSubject, hasOthers bool
	for i := range s.Entities {
		switch e := &s.Entities[i]; {
		case e.IsPatient && v.isThePatient(&e.What):
			isSubject = true
		case e.IsPatient, e.CodedAsPatient():
			hasOthers = hasOthers || e.IsPatient
			v.hide(&e.What, e.Name)
		}
	}
	if isSubject && !hasOthers && s.ActsOnOwnRecord() {
		v.owner = s.User()
	}
	for i := range s.Agents {
		if a := &s.Agents[i]; v.isOtherPatient(a) {
			v.hide(&a.Who, a.Name, a.AltID)
		}
	}
	if observer := &s.Source.Observer; observer.Type == "Patient" && !v.isThePatient(observer) {
		v.hide(observer)
	}
	v.OnlyActs = hasOthers && !isSubject
	return v
}

// placedKeys returns r's identifiers, and its URL if that says whose server it is on.
func placedKeys(r *event.Reference) (keys []string) {
	for _, id := range r.Identifiers[:min(len(r.Identifiers), maxIDs)] {
		if id.Value != "" {
			keys = append(keys, id.Token())
		}
	}
	if r.ID != "" && r.Base != "" {
		keys = append(keys, r.URL())
	}
	return keys
}

func (v *PatientView) isThePatient(r *event.Reference) bool {
	return v.isAsked(r) || slices.ContainsFunc(placedKeys(r), func(key string) bool { return v.beside[key] })
}

func (v *PatientView) hide(r *event.Reference, texts ...string) {
	if v.secrets == nil {
		v.secrets = map[string]bool{}
	}
	texts = append(texts, r.ID, r.Display)
	if r.ID == "" && len(r.Identifiers) == 0 {
		texts = append(texts, r.Literal[strings.LastIndexAny(r.Literal, ":/")+1:])
	}
	for _, id := range r.Identifiers {
		texts = append(texts, id.Value)
	}
	for _, text := range texts {
		words := wordsOf(text)
		if len(words) == 1 && len(words[0]) < shortNumber && strings.Trim(words[0], "0123456789") == "" {
			words = append(words, "patient")
		}
		if len(words) > 0 {
			v.secrets[secretKey(words[:min(len(words), secretWords)])] = true
		}
	}
}

// A number of fewer digits than shortNumber turns up by chance in addresses, OIDs and logins. It
// is a secret only beside the word "patient", or it would hide who used the record.
const shortNumber = 5

// secretWords is how many words of a name or id are compared, in any order: "Doe^Jane" is "Jane Doe".
const secretWords = 4

func wordsOf(text string) []string {
	return strings.FieldsFunc(strings.ToLower(text), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
}

func secretKey(words []string) string { return strings.Join(slices.Sorted(slices.Values(words)), " ") }

// Text returns a sender's text made plain, or "" if it holds another patient's name or id.
func (v *PatientView) Text(text string) string {
	text = Plain(text)
	if v == nil || len(v.secrets) == 0 {
		return text
	}
	words := wordsOf(text)
	for from := range words {
		for to := from + 1; to <= min(from+secretWords, len(words)); to++ {
			if v.secrets[secretKey(words[from:to])] {
				return ""
			}
		}
	}
	return text
}

// shared reports whether the event has other patients, whom free text might then be about.
func (v *PatientView) shared() bool { return v != nil && v.secrets != nil }

func (v *PatientView) isOwn(a *event.Agent) bool {
	return v != nil && a.ActsAsPatient() && (v.owner != nil && a.Key() == v.owner.Key() || v.isThePatient(&a.Who))
}

func (v *PatientView) isOtherPatient(a *event.Agent) bool {
	return v != nil && a.ActsAsPatient() && !v.isOwn(a)
}
