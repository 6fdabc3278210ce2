package detect

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/people/directory"
)

// WatchListChanged is the subtype of the repository's record of a change to the watch list.
var WatchListChanged = selfaudit.Own("watch-list-changed", "Watch list changed")

// ErrNotWatched means that a patient is not on the watch list.
var ErrNotWatched = errors.New("this patient is not on the watch list")

// WatchList changes the watch list in someone's name, and records each change.
type WatchList struct {
	Repository *repository.Repository
	Directory  *directory.Directory
	By         selfaudit.Caller
}

// AddWatch is WatchList.Add with the store's directory.
func AddWatch(ctx context.Context, repo *repository.Repository, patient, note string, by selfaudit.Caller) error {
	_, err := WatchList{repo, directory.New(repo), by}.Add(ctx, patient, note)
	return err
}

// Add puts a patient, given by an id or a name, on the list, and returns their watch. If they have
// one already it gains the id, and the note if one is given. The error may be an InputError.
func (l WatchList) Add(ctx context.Context, patient, note string) (placed Watch, err error) {
	wanted, err := l.resolve(ctx, patient)
	if err != nil {
		return Watch{}, err
	}
	wanted.Note, err = cleanNote(note)
	if err != nil {
		return Watch{}, err
	}
	err = l.update(ctx, func(u *watchUpdate) (err error) {
		placed, err = u.add(wanted)
		return err
	})
	return placed, err
}

// AddAll puts watches that ResolveWatch gave on the list, in one transaction.
func (l WatchList) AddAll(ctx context.Context, watches []Watch) error {
	return l.update(ctx, func(u *watchUpdate) error {
		for _, w := range watches {
			if _, err := u.add(w); err != nil {
				return err
			}
		}
		return nil
	})
}

// Remove takes a patient, given by any id or a name, off the list. The error may be ErrNotWatched or an InputError.
func (l WatchList) Remove(ctx context.Context, patient string) error {
	listed, _ := WatchName(patient) // resolve gives the same error
	listed = cmp.Or(listed, strings.TrimSpace(patient))
	wanted, resolveErr := l.resolve(ctx, patient)
	return l.update(ctx, func(u *watchUpdate) error {
		// A text that stands on the list means that watch, whoever has such a name by now.
		if stored := u.stored[listed]; stored != nil {
			wanted = *stored
		} else if resolveErr != nil {
			return resolveErr
		}
		return u.remove(&wanted)
	})
}

func (l WatchList) resolve(ctx context.Context, patient string) (w Watch, err error) {
	err = l.Directory.Read(ctx, func(v *directory.View) (err error) {
		w, err = ResolveWatch(v, patient)
		return err
	})
	return w, err
}

// ResolveWatch returns a watch, not yet placed, on the patient with an id or a name. It has ids alone, so that the directory's
// names are not stored. What is nobody's name is taken as an id that may yet come. The error may be an InputError.
func ResolveWatch(v *directory.View, patient string) (Watch, error) {
	listed, err := WatchName(patient)
	if err != nil {
		return Watch{}, err
	}
	w := Watch{Patient: listed}
	ids := w.ids()
	if ids[0].Form != identity.Bare || !identity.IsName(strings.ReplaceAll(listed, "/", " ")) {
		return w, nil
	}
	if indexIsUnready(v) {
		if strings.Contains(listed, " ") {
			return Watch{}, InputError("the index is not ready, so a patient cannot be found by name now: give an id, or try again later")
		}
		return w, nil
	}
	answer, err := v.Resolve(directory.Question{Role: identity.Patient, Texts: []string{listed}})
	if err != nil {
		return Watch{}, err
	}
	found := answer.IDs()
	for _, c := range answer.Candidates {
		found = found.With(c.PatientIDs...)
	}
	switch {
	case len(found) == 0, bestMatch(ids, found) != identity.NoMatch:
		return w, nil
	case answer.Ambiguous():
		return Watch{}, InputError(fmt.Sprintf("more than one patient has this name: %s. Give the id of one", candidatesOf(answer)))
	case answer.Person() != nil:
		return Watch{Patient: found[0].String()}, nil // the directory knows the rest
	}
	return Watch{Patient: found[0].String(), OtherIDs: identity.Strings(found[1:])}, nil
}

// watchUpdate is the watch list within one transaction.
type watchUpdate struct {
	WatchList
	tx     *ledger.Tx
	view   *directory.View
	stored map[string]*Watch
	index  WatchIndex
}

func (l WatchList) update(ctx context.Context, change func(*watchUpdate) error) error {
	return l.Repository.Update(ctx, func(tx *ledger.Tx) error {
		watches, err := Watched(tx)
		if err != nil {
			return err
		}
		u := &watchUpdate{l, tx, l.Directory.At(tx), map[string]*Watch{}, IndexWatches(watches)}
		for i := range watches {
			u.stored[watches[i].Patient] = &watches[i]
		}
		return cmp.Or(change(u), u.view.Err())
	})
}

// alike returns the watches that are surely on the same patient as w, and those that may be.
func (u *watchUpdate) alike(w *Watch) (sure, possible []*Watch) {
	ids := w.ids()
	persons := w.persons(u.view)
	for _, other := range u.index.Covering(ids, persons...) {
		others := other.ids()
		oneID := bestMatch(ids, others) >= identity.Loose && bestMatch(others, ids) >= identity.Loose
		theirs := other.persons(u.view)
		switch {
		case other.Patient == w.Patient:
			sure = slices.Insert(sure, 0, other)
		case len(persons) == 1 && len(theirs) == 1 && persons[0] != theirs[0]: // 042 and 42 may be two people
		case oneID, len(persons) == 1 && slices.Equal(persons, theirs), u.matchAlike(w, other):
			sure = append(sure, other)
		default:
			possible = append(possible, other)
		}
	}
	return sure, possible
}

// matchAlike reports whether two watches match the same ids in the log, as 77 and system|77 do while only that system has a 77.
func (u *watchUpdate) matchAlike(a, b *Watch) bool {
	first, firstErr := a.inLog(u.view, nil)
	second, secondErr := b.inLog(u.view, nil)
	return firstErr == nil && secondErr == nil && len(first) > 0 && slices.Equal(first, second)
}

func (u *watchUpdate) add(wanted Watch) (Watch, error) {
	w := &Watch{Patient: wanted.Patient}
	sure, _ := u.alike(&wanted)
	isNew := len(sure) == 0
	if !isNew {
		w = sure[0]
	}
	changed := isNew || wanted.Note != "" && wanted.Note != w.Note
	for _, text := range wanted.texts() {
		if !slices.Contains(w.texts(), text) {
			w.OtherIDs = append(w.OtherIDs, text)
			changed = true
		}
	}
	if !changed {
		return *w, nil
	}
	w.Note = cmp.Or(wanted.Note, w.Note)
	receipts, err := u.tx.Add(u.record(&wanted, wanted.Note, "added"))
	if err != nil {
		return Watch{}, err
	}
	if isNew {
		w.By = cmp.Or(u.By.Name, u.By.Display)
		w.Added = receipts[0].Received
		w.From = receipts[0].Position
	}
	u.index.add(w)
	value, err := watchFormat.Encode(w)
	if err != nil {
		return Watch{}, err
	}
	return *w, u.tx.PutRecord(watchBucket, w.Patient, value)
}

func (u *watchUpdate) remove(wanted *Watch) error {
	watches, possible := u.alike(wanted)
	if len(watches) == 0 && len(possible) > 1 {
		var listed []string
		for _, w := range possible {
			listed = append(listed, w.Patient)
		}
		return InputError("more than one watch fits: " + strings.Join(listed, "; ") + ". Give one of these")
	}
	if len(watches) == 0 && len(possible) == 1 {
		// A watch that covers someone else as well is not ended for the sake of this patient.
		if seen, _ := possible[0].inLog(u.view, nil); len(seen) <= 1 {
			watches = possible
		}
	}
	if len(watches) == 0 {
		return ErrNotWatched
	}
	for _, w := range watches {
		if _, err := u.tx.Add(u.record(w, "", "removed")); err != nil {
			return err
		}
		if err := u.tx.DeleteRecords(watchBucket, w.Patient, w.Patient); err != nil {
			return err
		}
	}
	return nil
}

func (u *watchUpdate) record(w *Watch, note, change string) *ledger.Draft {
	a := selfaudit.Alert(WatchListChanged, u.By, "watched patient "+change)
	for _, text := range w.texts() {
		a.Details = append(a.Details, selfaudit.Detail{Name: "watched-patient", Value: text})
	}
	a.Details = append(a.Details, selfaudit.Detail{Name: "change", Value: change}, selfaudit.Detail{Name: "note", Value: note})
	return u.Repository.ActivityDraft(a)
}
