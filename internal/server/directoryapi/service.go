package directoryapi

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/people/directory"
)

// Service is the API on a store, for one request.
type Service struct {
	Repository *repository.Repository
	Directory  *directory.Directory
	Caller     selfaudit.Caller
	// Reading must not hold the text that is sought: a name in the log could never be forgotten.
	Reading *repository.Reading
	// Feed means that the caller is told nothing of what the directory or the log holds.
	Feed bool
	// MaxListBytes limits a list, which is kept whole while it is read. Zero is no limit.
	MaxListBytes int64
}

// record records the reading, and returns err. A refusal counts as a reading, since it may name people.
func (s *Service) record(ctx context.Context, err error) error {
	switch {
	case err == nil:
		return s.Reading.Record(ctx)
	case errors.As(err, new(*directory.Refusal)):
		return cmp.Or(s.Reading.RecordFailure(ctx, "refused"), err)
	}
	return err
}

func (s *Service) show(found directory.Found) Person {
	for _, id := range found.PatientIDs {
		s.Reading.Names(id.PatientReference())
	}
	return personOf(found, s.Repository.Now())
}

// Status implements API.
func (s *Service) Status(ctx context.Context) (status directory.Status, err error) {
	err = s.Directory.Read(ctx, func(v *directory.View) error {
		status, err = v.Status()
		return err
	})
	return status, s.record(ctx, err)
}

// Find implements API.
func (s *Service) Find(ctx context.Context, text string, limit int) (Found, error) {
	const longestText = 1000
	if identity.Clean(text) == "" || len(text) > longestText {
		return Found{}, &directory.Refusal{Reason: "say whom to find, in up to 1,000 bytes: a part of a name, a date of birth or an id"}
	}
	var results directory.Results
	err := s.Directory.Read(ctx, func(v *directory.View) (err error) {
		results, err = v.Search(text, limit)
		return err
	})
	found := Found{People: []Person{}, More: results.More}
	for _, person := range results.People {
		found.People = append(found.People, s.show(person))
	}
	if results.NamesUnindexed {
		found.Warnings = []string{"The names in older events are not in the index yet, so people may be missing: run `auditkeep reindex`."}
	}
	return found, s.record(ctx, err)
}

// Suggest returns the links that the newest events suggest.
func (s *Service) Suggest(ctx context.Context, limit int) (Suggestions, error) {
	var found []directory.Suggestion
	err := s.Directory.Read(ctx, func(v *directory.View) (err error) {
		found, err = v.Suggest(limit)
		return err
	})
	shown := []Suggestion{}
	for _, suggestion := range found {
		shown = append(shown, Suggestion{[2]Side{s.showSide(suggestion.A), s.showSide(suggestion.B)}, suggestion.Grounds})
	}
	return Suggestions{shown}, s.record(ctx, err)
}

func (s *Service) showSide(side directory.Side) Side {
	if side.Role == identity.Patient {
		s.Reading.Names(side.ID.PatientReference())
	}
	return Side{ID: side.ID.String(), As: side.Role.String(), Name: side.Name, BirthDate: side.Born}
}

// Link implements API.
func (s *Service) Link(ctx context.Context, change Change) (Linked, error) {
	ids, err := change.typed()
	if err := cmp.Or(err, change.checkReason()); err != nil {
		return Linked{}, err
	}
	result, err := s.Directory.Link(ctx, ids, access.Redact(change.Reason), s.Caller)
	linked := s.showLinked(result)
	return linked, s.record(ctx, err)
}

// Unlink implements API.
func (s *Service) Unlink(ctx context.Context, change Change) (Linked, error) {
	id, err := change.one()
	if err := cmp.Or(err, change.checkReason()); err != nil {
		return Linked{}, err
	}
	result, err := s.Directory.Unlink(ctx, id, access.Redact(change.Reason), s.Caller)
	linked := s.showLinked(result)
	return linked, s.record(ctx, err)
}

func (s *Service) showLinked(result directory.Linked) Linked {
	linked := Linked{Warnings: append([]string{}, result.Warnings...)}
	if p := result.Person; p != nil {
		linked.Person = new(s.show(directory.FoundOf(p)))
	}
	return linked
}

// Forget implements API. Its answer names nobody, so only the change is recorded.
func (s *Service) Forget(ctx context.Context, ids IDs) (Forgotten, error) {
	id, err := ids.one()
	if err != nil {
		return Forgotten{}, err
	}
	tally, err := s.Directory.Forget(ctx, id, s.Caller)
	forgotten := Forgotten{Removed: tally.Removed, Updated: tally.Updated, Scrubbed: err == nil, Warnings: []string{}}
	if errors.Is(err, directory.ErrTracesLeft) {
		s.Repository.Log.Warn("the store's files could not be scrubbed", "error", access.Redact(err.Error()))
		forgotten.Warnings = append(forgotten.Warnings, directory.ErrTracesLeft.Error()+": the process log says why")
		return forgotten, nil
	}
	if err != nil {
		return Forgotten{}, s.record(ctx, err)
	}
	return forgotten, nil
}

func (ids IDs) typed() (typed []directory.Typed, err error) {
	add := func(role identity.Role, texts []string) {
		for _, text := range texts {
			typed = append(typed, directory.Typed{Role: role, Text: text})
		}
	}
	add(0, ids.Any)
	add(identity.Patient, ids.Patients)
	add(identity.User, ids.Users)
	for _, id := range typed {
		if access.HasSecret(id.Text) {
			return nil, &directory.Refusal{Reason: "an id holds a token, which must not be recorded"}
		}
	}
	return typed, nil
}

func (ids IDs) one() (directory.Typed, error) {
	typed, err := ids.typed()
	if err != nil {
		return directory.Typed{}, err
	}
	if len(typed) != 1 {
		return directory.Typed{}, &directory.Refusal{Reason: "give exactly one id"}
	}
	return typed[0], nil
}

func (c Change) checkReason() error {
	if strings.TrimSpace(c.Reason) == "" {
		return &directory.Refusal{Reason: "give a reason: it is recorded with the change"}
	}
	return nil
}
