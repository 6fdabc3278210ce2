package repository

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/base/versioned"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/event/sources"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/proof"
)

const (
	settingsBucket = "sources"
	settingsKey    = "settings"
	// settingsDetail holds the whole file in an entry of proof.KindSettings.
	settingsDetail = "settings"
)

type storedSettings struct {
	Text string `json:"text"`
}

var settingsFormat = versioned.JSON[storedSettings]{Name: "the record of the sources' settings", Version: 1}

// ReadSettings returns the settings of sources that a store has.
func ReadSettings(r ledger.Reader) (*sources.Settings, error) {
	record, err := r.Record(settingsBucket, settingsKey)
	if err != nil {
		return nil, err
	}
	if record == nil {
		return sources.None(), nil
	}
	stored, err := settingsFormat.Decode(record)
	if err != nil {
		return nil, err
	}
	settings, err := sources.Parse([]byte(stored.Text))
	if err != nil {
		return nil, fmt.Errorf("the stored settings of sources: %w", err)
	}
	return settings, nil
}

// RecordedSettings returns the text of the file that an entry of proof.KindSettings put in force.
func RecordedSettings(e *ledger.Entry) (string, error) {
	details, err := selfaudit.DetailsOf(e.Original)
	if err == nil && details[settingsDetail] == "" {
		err = errors.New("it holds no settings")
	}
	return details[settingsDetail], err
}

// LoadMeaning has an Intake derive entries as a store says, and returns the name of those rules.
func LoadMeaning(r ledger.Reader, in *intake.Intake) (string, error) {
	settings, err := ReadSettings(r)
	if err != nil {
		return "", err
	}
	if in.Sources == nil {
		in.Sources = new(atomic.Pointer[sources.Settings])
	}
	in.Sources.Store(settings)
	return settings.Meaning(), nil
}

// ApplySettings puts settings in the place of those in force, and records that. It reports whether they differ.
func (r *Repository) ApplySettings(ctx context.Context, settings *sources.Settings, by selfaudit.Caller) (changed bool, err error) {
	record, err := settingsFormat.Encode(&storedSettings{settings.Text()})
	if err != nil {
		return false, err
	}
	err = r.Update(ctx, func(tx *ledger.Tx) error {
		current, err := ReadSettings(tx)
		changed = err == nil && current.Text() != settings.Text()
		if !changed {
			return err
		}
		a := selfaudit.Alert(selfaudit.SecurityConfiguration, by, "settings applied for "+terminal.Count(settings.Count(), "source"))
		a.Kind = proof.KindSettings
		a.Details = []selfaudit.Detail{{Name: settingsDetail, Value: settings.Text()}}
		if _, err := tx.Add(r.ActivityDraft(a)); err != nil {
			return err
		}
		tx.RaiseEpoch()
		return tx.PutRecord(settingsBucket, settingsKey, record)
	})
	if err != nil {
		return false, err
	}
	return changed, r.LoadSettings(ctx)
}

// LoadSettings brings Intake up to the store's settings. Every View and Update does that too,
// but whether an event is accepted is decided before either.
func (r *Repository) LoadSettings(ctx context.Context) error {
	return r.View(ctx, func(ledger.Reader) error { return nil })
}

// FollowSettings notices another process's change of settings within a second, until ctx ends.
func (r *Repository) FollowSettings(ctx context.Context) {
	for {
		_ = r.LoadSettings(ctx) // a store that fails is reported by those who need it
		select {
		case <-time.After(time.Second):
		case <-ctx.Done():
			return
		}
	}
}
