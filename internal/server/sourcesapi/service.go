package sourcesapi

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/event/sources"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

// TestSubtype marks the record of a Test.
var TestSubtype = selfaudit.Own("sources-test", "Test of the settings of sources")

// Service is the API on a store, for one request.
type Service struct {
	Repository *repository.Repository
	Caller     selfaudit.Caller
	// Reading is recorded by Test.
	Reading *repository.Reading
}

// Show implements API.
func (s *Service) Show(ctx context.Context) (shown Shown, err error) {
	err = s.Repository.View(ctx, func(r ledger.Reader) error {
		settings, err := repository.ReadSettings(r)
		if err != nil {
			return err
		}
		shown.Text = settings.Text()
		// An index that cannot be read is no reason to withhold the settings; searches report it.
		shown.Stale, _ = s.Repository.StaleEnd(r)
		return nil
	})
	return shown, err
}

// Apply implements API.
func (s *Service) Apply(ctx context.Context, settings *sources.Settings) (applied Applied, err error) {
	applied.Trial, err = s.try(ctx, settings, DefaultRecent, func(*ledger.Entry, *event.Summary) error { return nil })
	if err != nil {
		return applied, err
	}
	applied.Changed, err = s.Repository.ApplySettings(ctx, settings, s.Caller)
	if err != nil {
		return applied, err
	}
	shown, err := s.Show(ctx)
	applied.Stale = shown.Stale
	return applied, err
}

// Test implements API.
func (s *Service) Test(ctx context.Context, settings *sources.Settings, recent int) (tested Tested, err error) {
	const maxExamples, maxOfOneKind = 50, 3
	type kind struct{ source, action, object string }
	shown := map[kind]int{}
	tested.Examples = []Example{}
	tested.Trial, err = s.try(ctx, settings, recent, func(e *ledger.Entry, after *event.Summary) error {
		in := s.Repository.Intake
		before, err := in.Try(in.Settings(), &e.Leaf, e.Original, nil)
		if err != nil {
			return err
		}
		words := describe.Event(after)
		example := Example{e.ID(), readingOf(before, describe.Event(before)), readingOf(after, words)}
		if reflect.DeepEqual(example.Before, example.After) {
			return nil
		}
		tested.Differing++
		if k := (kind{words.Source, words.Action, words.What}); shown[k] < maxOfOneKind && len(tested.Examples) < maxExamples {
			shown[k]++
			tested.Examples = append(tested.Examples, example)
			s.Reading.Shows(before)
			s.Reading.Shows(after)
		}
		return nil
	})
	if err != nil {
		return Tested{}, err
	}
	return tested, s.Reading.Record(ctx)
}

func readingOf(s *event.Summary, d describe.Description) Reading {
	return Reading{
		Source: d.Source, Sentence: d.Sentence, Patients: append([]string{}, d.Patients...), User: d.User,
		Time: s.Recorded.UTC(), Disclosure: s.IsDisclosure(), Emergency: d.Emergency,
	}
}

// try visits the newest events that senders delivered, newest first, with their summaries under some settings.
func (s *Service) try(ctx context.Context, settings *sources.Settings, recent int, visit func(*ledger.Entry, *event.Summary) error) (Trial, error) {
	var head ledger.Head
	err := s.Repository.View(ctx, func(r ledger.Reader) (err error) {
		head, err = r.Head()
		return err
	})
	var tally sources.Tally
	var trial Trial
	use := func(batch ledger.Batch) error {
		for _, e := range batch.Entries {
			if e.Transport == intake.TransportInternal || trial.Events == recent {
				continue
			}
			summary, err := s.Repository.Intake.Try(settings, &e.Leaf, e.Original, &tally)
			if err != nil {
				return fmt.Errorf("reading the entry at position %d: %w", e.Position, err)
			}
			if summary == nil {
				continue
			}
			trial.Events++
			if err := visit(e, summary); err != nil {
				return err
			}
		}
		return nil
	}
	// A log may be mostly purged entries, or messages with no event.
	const step, entriesPerEvent = 1000, 20
	first := max(0, head.Size-max(int64(recent)*entriesPerEvent, step))
	for to := head.Size; err == nil && to > first && trial.Events < recent; to -= step {
		positions := ledger.Positions(max(first, to-step), to)
		slices.Reverse(positions)
		err = s.Repository.ScanAt(ctx, positions, use)
	}
	trial.Sources = tally.Uses(settings)
	trial.Warnings = tally.Warnings(settings, trial.Events)
	return trial, err
}

// Parse reads a file of settings that a user hands in.
func Parse(data []byte) (*sources.Settings, error) {
	settings, err := sources.Parse(data)
	if err != nil {
		return nil, errors.New(access.Redact(err.Error()))
	}
	if access.HasSecret(settings.Text()) {
		return nil, errors.New("the file holds a token's secret, and all of it would stay in the log: match a sender by its token's name")
	}
	return settings, nil
}
