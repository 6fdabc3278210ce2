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
		if err := s.explainLookalikes(v, period); err != nil {
			return err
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
