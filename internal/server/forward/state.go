package forward

import (
	"crypto/rand"
	"fmt"

	"github.com/auditkeep/auditkeep/internal/base/versioned"
	"github.com/auditkeep/auditkeep/internal/ledger"
)

const (
	bucket  = "forward"
	markKey = "mark"
)

var stateFormat = versioned.JSON[state]{Name: "a record of forwarding", Version: 1}

// state is a record in bucket: the log's mark, or a destination's position.
type state struct {
	Mark string `json:"mark,omitempty"`
	// Confirmed is the position before which all has arrived.
	Confirmed int64 `json:"confirmed,omitempty"`

	stored bool
}

func stateKey(name string) string { return "to:" + name }

// readRecord returns the zero state if there is no record.
func readRecord(r ledger.Reader, key string) (state, error) {
	value, err := r.Record(bucket, key)
	if err != nil || value == nil {
		return state{}, err
	}
	s, err := stateFormat.Decode(value)
	if err != nil {
		return state{}, fmt.Errorf("%s: %w", key, err)
	}
	s.stored = true
	return *s, nil
}

func writeRecord(tx *ledger.Tx, key string, s state) error {
	value, err := stateFormat.Encode(&s)
	if err != nil {
		return err
	}
	return tx.PutRecord(bucket, key, value)
}

func readState(r ledger.Reader, name string) (state, error) { return readRecord(r, stateKey(name)) }

func writeState(tx *ledger.Tx, name string, confirmed int64) error {
	return writeRecord(tx, stateKey(name), state{Confirmed: confirmed})
}

func ensureState(tx *ledger.Tx, name string, fromNow bool) (state, error) {
	s, err := readState(tx, name)
	if err != nil || s.stored {
		return s, err
	}
	if fromNow {
		head, err := tx.Head()
		if err != nil {
			return s, err
		}
		s.Confirmed = head.Size
	}
	return s, writeState(tx, name, s.Confirmed)
}

// ensureMark returns the log's mark. It is random, so that a sender cannot
// keep its events from being forwarded by claiming that they have been.
func ensureMark(tx *ledger.Tx) (string, error) {
	s, err := readRecord(tx, markKey)
	if err != nil || s.Mark != "" {
		return s.Mark, err
	}
	s.Mark = rand.Text()[:markLength]
	return s.Mark, writeRecord(tx, markKey, s)
}
