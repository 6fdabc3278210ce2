package detect

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/auditkeep/auditkeep/internal/ledger"
)

const (
	// alertBucket holds each alert under its number.
	alertBucket = "alert"
	// termBucket holds a key term+number for each user, patient and event of each alert.
	termBucket = "alert-term"
)

// The kinds of term.
const (
	termUser    = "u"
	termPatient = "p"
	termEvent   = "e"
)

// ErrNoSuchAlert means that no alert has an id.
var ErrNoSuchAlert = errors.New("no alert has this id")

func numberKey(number int64) string { return fmt.Sprintf("%012d", number) }

func (a *Alert) number() int64 {
	number, _ := strconv.ParseInt(a.ID, 10, 64) // the id is our own
	return number
}

// digest gives any text a short form that is safe in a key.
func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return base64.RawURLEncoding.EncodeToString(sum[:12])
}

func term(kind, text string) string { return kind + digest(text) + "/" }

// terms returns the alert's keys in termBucket.
func (a *Alert) terms() map[string]bool {
	number := numberKey(a.number())
	terms := map[string]bool{}
	for _, id := range a.Events {
		terms[term(termEvent, id)+number] = true
	}
	for kind, parties := range map[string][]Party{termUser: a.Users, termPatient: a.Patients} {
		for i := range parties {
			for _, text := range parties[i].spellings() {
				terms[term(kind, text)+number] = true
			}
		}
	}
	return terms
}

// numbersWith returns, in ascending order, the alerts that have a term.
func numbersWith(r ledger.Reader, term string) ([]int64, error) {
	var numbers []int64
	after := term
	for limit := 4; ; limit = min(limit*8, 4096) {
		found, err := r.Records(termBucket, after, limit)
		if err != nil {
			return nil, err
		}
		for _, record := range found {
			text, ok := strings.CutPrefix(record.Key, term)
			if !ok {
				return numbers, nil
			}
			number, err := strconv.ParseInt(text, 10, 64)
			if err != nil {
				return nil, fmt.Errorf("the index of alerts is damaged: %w", err)
			}
			numbers = append(numbers, number)
			after = record.Key
		}
		if len(found) < limit {
			return numbers, nil
		}
	}
}

func loadAlert(r ledger.Reader, number int64) (*Alert, error) {
	value, err := r.Record(alertBucket, numberKey(number))
	if err != nil {
		return nil, err
	}
	if value == nil {
		return nil, ErrNoSuchAlert
	}
	return alertFormat.Decode(value)
}

func loadAlertByID(r ledger.Reader, id string) (*Alert, error) {
	number, err := strconv.ParseInt(id, 10, 64)
	if err != nil || strconv.FormatInt(number, 10) != id {
		return nil, ErrNoSuchAlert
	}
	return loadAlert(r, number)
}

// Get returns an alert, or ErrNoSuchAlert.
func Get(r ledger.Reader, id string) (*Alert, error) {
	return loadAlertByID(r, id)
}

// alertWriter changes alerts within one transaction. End with flush.
type alertWriter struct {
	*ledger.Tx
	pages map[int64]page
}

func newAlertWriter(tx *ledger.Tx) *alertWriter { return &alertWriter{tx, map[int64]page{}} }

// put stores an alert, which had the given terms when it was loaded.
func (w *alertWriter) put(a *Alert, had map[string]bool) error {
	value, err := a.marshal()
	if err != nil {
		return err
	}
	if err := w.PutRecord(alertBucket, numberKey(a.number()), value); err != nil {
		return err
	}
	if err := w.changeTerms(had, a.terms()); err != nil {
		return err
	}
	return w.setLine(a.number(), &line{a.number(), a.Last.UnixMilli(), a.Rule, a.State, a.Severity})
}

func (w *alertWriter) remove(a *Alert) error {
	key := numberKey(a.number())
	if err := w.DeleteRecords(alertBucket, key, key); err != nil {
		return err
	}
	if err := w.changeTerms(a.terms(), nil); err != nil {
		return err
	}
	return w.setLine(a.number(), nil)
}

func (w *alertWriter) changeTerms(had, has map[string]bool) error {
	for key := range had {
		if !has[key] {
			if err := w.DeleteRecords(termBucket, key, key); err != nil {
				return err
			}
		}
	}
	for key := range has {
		if !had[key] {
			if err := w.PutRecord(termBucket, key, catalogueFormat.Header()); err != nil {
				return err
			}
		}
	}
	return nil
}

// setLine replaces an alert's line in the catalogue, or with nil removes it.
func (w *alertWriter) setLine(number int64, l *line) error {
	first := number - number%pageSize
	p, loaded := w.pages[first]
	if !loaded {
		value, err := w.Record(catalogueBucket, numberKey(first))
		if err != nil {
			return err
		}
		if err := eachLine(value, func(l line) { p = append(p, l) }); err != nil {
			return err
		}
	}
	p = slices.DeleteFunc(p, func(l line) bool { return l.number == number })
	if l != nil {
		p = append(p, *l)
	}
	w.pages[first] = p
	return nil
}

func (w *alertWriter) flush() error {
	for _, first := range slices.Sorted(maps.Keys(w.pages)) {
		var err error
		key := numberKey(first)
		if p := w.pages[first]; len(p) == 0 {
			err = w.DeleteRecords(catalogueBucket, key, key)
		} else {
			err = w.PutRecord(catalogueBucket, key, p.marshal())
		}
		if err != nil {
			return err
		}
	}
	return nil
}
