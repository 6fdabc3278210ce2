package report

import (
	"context"
	"errors"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger/mentions"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/people/directory"
)

// maxNames bounds the names of one person in a request.
const maxNames = 32

// maxDocumentEvents bounds how many of a patient's events are read for the studies and documents that they name.
const maxDocumentEvents = MaxLimit

// Selection is the events of one person, as every report and page takes them.
type Selection struct {
	*directory.Answer
	// Documents are a patient's events that name only a study or document.
	Documents mentions.Documents
	// Notices say how the person was matched, and what was left out. They must be shown.
	Notices []Notice

	signedIn, exact bool
}

// Where finds all of the person's events.
func (s *Selection) Where() search.Expr {
	return search.Or{s.Answer.Where(), mentions.Events(s.Documents.Theirs)}
}

// ByDocument reports whether an event is the patient's only through its study or document.
func (s *Selection) ByDocument(eventID string) bool {
	return slices.Contains(s.Documents.Theirs, eventID)
}

// Select finds out who is meant and which events are theirs. The notices are about the events of a period.
// A patient's ids are added to the reading. The error may be a *RequestError.
func (r *Reporter) Select(ctx context.Context, reading *repository.Reading, q directory.Question, period Period) (*Selection, error) {
	if len(q.Texts) == 0 || len(q.Texts) > maxNames {
		return nil, badRequest("name the %s, by 1 to %d references, identifiers or names", q.Role, maxNames)
	}
	s := &Selection{signedIn: q.SignedIn, exact: q.Exact}
	err := r.directory.Read(ctx, func(v *directory.View) (err error) {
		if s.Answer, err = v.Resolve(q); err != nil {
			return err
		}
		if q.Role == identity.Patient && !q.Exact && !s.Ambiguous() && len(s.Covered) > 0 {
			patient := mentions.Patient{Where: s.Answer.Where(), Is: s.Covered.HasPatient}
			if s.Documents, err = v.Log().Documents(patient, maxDocumentEvents); err != nil {
				return err
			}
		}
		return s.explain(v.Log(), period)
	})
	if bad, ok := errors.AsType[*directory.TextError](err); ok {
		return nil, badRequest("%s must be a name, a reference such as Patient/123, an id, system|value or a CX string: %v", q.Role, bad)
	}
	if err != nil {
		return nil, err
	}
	if q.Role == identity.Patient {
		for _, id := range s.IDs().With(s.Asked...) {
			reading.Names(id.PatientReference())
		}
	}
	return s, nil
}

// IsOwn reports whether text names the patient with this absolute reference: by that, or by its relative forms.
func IsOwn(text, patient string) bool {
	typed, err := identity.Parse(identity.Patient, text)
	own := event.ParseReference(patient, "")
	return err == nil && len(typed) == 1 && own.Base != "" && own.ID != "" &&
		identity.Compare(identity.Patient, typed[0], identity.Of(&own)[0]) >= identity.Open
}

// PatientEvents finds the events that name a patient just as the texts do.
func PatientEvents(patient ...string) (where search.Expr, named []event.Reference, err error) {
	var ways search.Or
	for _, text := range patient {
		ids, err := identity.Parse(identity.Patient, text)
		if err != nil {
			return nil, nil, badRequest("patient must be Patient/123, an absolute reference to a Patient, an id, system|value or a CX string")
		}
		for _, id := range ids {
			named = append(named, id.PatientReference())
			ways = append(ways, search.Having(search.AsPatient, id), search.Patient(id.PatientReference()))
		}
	}
	return ways, named, nil
}

// UserEvents finds the events that name a user just as the text does. It also returns the test for that user's agent.
func UserEvents(name string) (where search.Expr, is func(*event.Agent) bool) {
	parsed, _ := identity.Parse(identity.User, name) // then nothing is found
	ids := identity.Set(parsed).With(identity.ID{Value: name}, identity.ID{Form: identity.Name, Value: name})
	where = search.Or{search.Having(search.AsAgent, ids...), search.User(name)}
	return where, func(a *event.Agent) bool { return ids.HasAgent(a) || a.Who.ID != "" && a.Who.Type+"/"+a.Who.ID == name }
}
