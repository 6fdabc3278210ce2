package detect

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

// MaxNote is the most characters in a note.
const MaxNote = 4000

// maxReviews is how many decisions an alert shows. The log has them all.
const maxReviews = 50

// The subtypes of the repository's events about alerts.
var (
	AlertsRead    = selfaudit.Own("alerts-read", "Alerts read")
	AlertReviewed = selfaudit.Own("alert-reviewed", "Alert reviewed")
)

// Decide sets an alert's state, and records the decision in the log in the same
// transaction. The error may be ErrNoSuchAlert or an InputError.
func Decide(ctx context.Context, repo *repository.Repository, id string, state State, note string, by selfaudit.Caller) (*Alert, error) {
	if _, err := ParseState(string(state)); err != nil {
		return nil, err
	}
	note, err := cleanNote(note)
	if err != nil {
		return nil, err
	}
	var a *Alert
	err = repo.Update(ctx, func(tx *ledger.Tx) error {
		a, err = loadAlertByID(tx, id)
		if err != nil {
			return err
		}
		receipts, err := tx.Add(repo.ActivityDraft(decision(a, state, note, by)))
		if err != nil {
			return err
		}
		a.State = state
		a.Reviews = append(a.Reviews, Review{state, note, cmp.Or(by.Name, by.Display), receipts[0].Received, a.Count, receipts[0].ID})
		a.Reviews = a.Reviews[max(0, len(a.Reviews)-maxReviews):]
		w := newAlertWriter(tx)
		if err := w.put(a, a.terms()); err != nil {
			return err
		}
		return w.flush()
	})
	if err != nil {
		return nil, err
	}
	return a, nil
}

func cleanNote(note string) (string, error) {
	note = strings.TrimSpace(strings.ReplaceAll(strings.ToValidUTF8(note, "\uFFFD"), "\r\n", "\n"))
	if utf8.RuneCountInString(note) > MaxNote {
		return "", InputError(fmt.Sprintf("a note may have at most %d characters", MaxNote))
	}
	return note, nil
}

// decision returns the log's record of a review. It names the alert's events
// by id alone, so a purge of those events need not change it.
func decision(a *Alert, state State, note string, by selfaudit.Caller) selfaudit.Activity {
	record := selfaudit.Alert(AlertReviewed, by, fmt.Sprintf("alert %s (%s) marked %s", a.ID, a.Rule, state))
	record.Details = []selfaudit.Detail{
		{Name: "alert", Value: a.ID}, {Name: "rule", Value: a.Rule}, {Name: "state", Value: string(state)}, {Name: "note", Value: note},
		{Name: "count", Value: strconv.Itoa(a.Count)}, {Name: "events", Value: strings.Join(a.Events, " ")},
	}
	return record
}
