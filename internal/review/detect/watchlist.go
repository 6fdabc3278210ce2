package detect

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/auditkeep/auditkeep/internal/base/versioned"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/ledger"
)

const (
	watchBucket  = "watch"
	maxWatchName = 512
)

// Watch is a patient on the watch list. Every access to their records raises an alert.
type Watch struct {
	// Patient is a reference, system|value, a CX string, or a bare id or value.
	Patient string `json:"patient"`
	// OtherIDs are further ids or spellings under which the same patient was put on the list.
	OtherIDs []string  `json:"otherIds,omitempty"`
	Note     string    `json:"note"`
	By       string    `json:"by"`
	Added    time.Time `json:"added"`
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

// WatchName returns the text under which an id is listed.
func WatchName(patient string) (string, error) {
	patient = strings.TrimSpace(patient)
	reference := ParsePatient(patient)
	_, err := identity.Parse(identity.Patient, patient)
	switch {
	case reference.ID != "" && errors.Is(err, identity.ErrNotPatient):
		return "", InputError("the reference is to a " + reference.Type + ", not to a Patient")
	case errors.Is(err, identity.ErrNotPatient):
		return "", InputError(err.Error())
	case len(patient) > maxWatchName || !utf8.ValidString(patient) || strings.ContainsFunc(patient, unicode.IsControl),
		reference.Key() == "", err != nil:
		return "", InputError("give the patient's name, Patient/ID, a full URL, or an identifier as SYSTEM|VALUE or VALUE")
	case reference.ID != "" && reference.Type == "Patient":
		return reference.URL(), nil
	}
	return patient, nil
}
