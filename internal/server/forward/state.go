package forward

import (
	"crypto/rand"
	"encoding/json"
	"fmt"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/proof"
)

const (
	bucket       = "forward"
	markKey      = "mark"
	stateVersion = 1
)

// state is a record in bucket: the log's mark, or a destination's position.
type state struct {
	Version int    `json:"version"`
	Mark    string `json:"mark,omitempty"`
	// Confirmed is the position before which all has arrived.
	Confirmed int64 `json:"confirmed,omitempty"`
}

func stateKey(name string) string { return "to:" + name }

// readRecord returns the zero state if there is no record.
func readRecord(r ledger.Reader, key string) (s state, err error) {
	value, err := r.Record(bucket, key)
	if err != nil || value == nil {
		return s, err
	}
	if err := json.Unmarshal(value, &s); err != nil {
		return state{}, fmt.Errorf("the forwarding record %s is damaged: %w", key, err)
	}
	if s.Version != stateVersion {
		return state{}, fmt.Errorf("the forwarding record %s was %w", key, proof.ErrNewerFormat)
	}
	return s, nil
}

func writeRecord(tx *ledger.Tx, key string, s state) error {
	s.Version = stateVersion
	value, err := json.Marshal(s)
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
	if err != nil || s.Version != 0 {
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
