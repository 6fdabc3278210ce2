package detect

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/auditkeep/auditkeep/internal/base/versioned"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/people/roster"
)

const (
	watchBucket  = "watch"
	maxWatchName = 512
)

// WatchListChanged is the subtype of the repository's record of a change to the watch list.
var WatchListChanged = selfaudit.Own("watch-list-changed", "Watch list changed")

// ErrNotWatched means that a patient is not on the watch list.
var ErrNotWatched = errors.New("this patient is not on the watch list")

// Watch is a patient on the watch list. Every access to their records raises an alert.
type Watch struct {
	// Patient is a reference, system|value, a CX string, or a bare id or value.
	Patient string    `json:"patient"`
	Note    string    `json:"note"`
	By      string    `json:"by"`
	Added   time.Time `json:"added"`
	// From is the first position in the log that the watch applies to.
	From int64 `json:"from"`
}

var watchFormat = versioned.JSON[Watch]{Name: "a watch", Version: 1}

// Watched returns the watch list, newest first.
func Watched(r ledger.Reader) ([]Watch, error) {
	watches := []Watch{}
	err := ledger.EachRecord(r, watchBucket, func(record ledger.Record) error {
		w, err := parseWatch(record.Value)
		watches = append(watches, w)
		return err
	})
	slices.SortFunc(watches, func(a, b Watch) int { return cmp.Or(b.Added.Compare(a.Added), cmp.Compare(a.Patient, b.Patient)) })
	return watches, err
}

func parseWatch(value []byte) (Watch, error) {
	w, err := watchFormat.Decode(value)
	if err != nil {
		return Watch{}, err
	}
	return *w, nil
}

// IndexWatches returns an index for finding the watches that cover a patient.
func IndexWatches(watches []Watch) (index roster.Index[*Watch]) {
	for i := range watches {
		index.Add(watches[i].Patient, &watches[i])
	}
	return index
}

// WatchName returns the one spelling under which a patient is listed.
func WatchName(patient string) (string, error) {
	patient = strings.TrimSpace(patient)
	reference := ParsePatient(patient)
	switch {
	case len(patient) > maxWatchName || !utf8.ValidString(patient) || strings.ContainsFunc(patient, unicode.IsControl),
		reference.Key() == "":
		return "", InputError("name the patient as Patient/ID, as a full URL, or by an identifier as SYSTEM|VALUE or VALUE")
	case reference.ID != "" && reference.Type != "Patient":
		return "", InputError("the reference is to a " + reference.Type + ", not to a Patient")
	case reference.ID != "":
		return reference.URL(), nil
	}
	return patient, nil
}

// ParseWatchFile reads one patient a line. A line that starts with # is a comment.
func ParseWatchFile(data []byte) (patients []string, err error) {
	text, _, err := fhir.ToUTF8(data, "")
	if err != nil {
		return nil, fmt.Errorf("save it as UTF-8: %w", err)
	}
	for i, line := range strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(text)), "\n") {
		line = strings.Trim(strings.TrimSpace(line), `"`)
		if line == "" || line[0] == '#' {
			continue
		}
		patient, err := WatchName(line)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
		patients = append(patients, patient)
	}
	return patients, nil
}

// AddWatch puts a patient on the watch list and records that. For one who is on
// it already only the note changes, if one is given. The error may be an InputError.
func AddWatch(ctx context.Context, repo *repository.Repository, patient, note string, by selfaudit.Caller) error {
	patient, nameErr := WatchName(patient)
	note, noteErr := cleanNote(note)
	if err := cmp.Or(nameErr, noteErr); err != nil {
		return err
	}
	return repo.Update(ctx, func(tx *ledger.Tx) error {
		old, err := tx.Record(watchBucket, patient)
		if err != nil {
			return err
		}
		var w Watch
		if old != nil {
			w, err = parseWatch(old)
			if err != nil || w.Note == note || note == "" {
				return err
			}
		}
		receipts, err := tx.Add(repo.ActivityDraft(watchChange(patient, note, "added", by)))
		if err != nil {
			return err
		}
		if old == nil {
			w = Watch{Patient: patient, By: cmp.Or(by.Name, by.Display), Added: receipts[0].Received, From: receipts[0].Position}
		}
		w.Note = note
		value, err := watchFormat.Encode(&w)
		if err != nil {
			return err
		}
		return tx.PutRecord(watchBucket, patient, value)
	})
}

// RemoveWatch takes a patient off the watch list and records that. The error
// may be ErrNotWatched or an InputError.
func RemoveWatch(ctx context.Context, repo *repository.Repository, patient string, by selfaudit.Caller) error {
	patient, err := WatchName(patient)
	if err != nil {
		return err
	}
	return repo.Update(ctx, func(tx *ledger.Tx) error {
		old, err := tx.Record(watchBucket, patient)
		if old == nil {
			return cmp.Or(err, ErrNotWatched)
		}
		if _, err := tx.Add(repo.ActivityDraft(watchChange(patient, "", "removed", by))); err != nil {
			return err
		}
		return tx.DeleteRecords(watchBucket, patient, patient)
	})
}

func watchChange(patient, note, change string, by selfaudit.Caller) selfaudit.Activity {
	a := selfaudit.Alert(WatchListChanged, by, "watched patient "+change)
	a.Details = []selfaudit.Detail{{Name: "watched-patient", Value: patient}, {Name: "change", Value: change}, {Name: "note", Value: note}}
	return a
}
