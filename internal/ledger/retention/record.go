package retention

import (
	"encoding/json"
	"fmt"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/proof"
)

const recordVersion = 1

// versioned is the form of each of this package's records.
type versioned[T any] struct {
	Version int `json:"version"`
	Value   T   `json:"value"`
}

func putRecord[T any](tx *ledger.Tx, bucket, key string, value T) error {
	data, err := json.Marshal(versioned[T]{recordVersion, value})
	if err != nil {
		return err
	}
	return tx.PutRecord(bucket, key, data)
}

func decodeRecord[T any](what string, data []byte) (T, error) {
	var record versioned[T]
	err := json.Unmarshal(data, &record)
	if record.Version > recordVersion {
		return record.Value, fmt.Errorf("the record of %s was %w", what, proof.ErrNewerFormat)
	} else if err != nil || record.Version != recordVersion {
		return record.Value, fmt.Errorf("the record of %s is damaged", what)
	}
	return record.Value, nil
}
