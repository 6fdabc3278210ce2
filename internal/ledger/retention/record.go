package retention

import (
	"github.com/auditkeep/auditkeep/internal/base/versioned"
	"github.com/auditkeep/auditkeep/internal/ledger"
)

// wrapped is the form of each of this package's records.
type wrapped[T any] struct {
	Value T `json:"value"`
}

// recordFormat is at version 2 since holds gained their linked ids: a release that ignored those would purge held events.
func recordFormat[T any](what string) versioned.JSON[wrapped[T]] {
	return versioned.JSON[wrapped[T]]{Name: "the record of " + what, Version: 2}
}

func putRecord[T any](tx *ledger.Tx, bucket, key string, value T) error {
	data, err := recordFormat[T](key).Encode(&wrapped[T]{value})
	if err != nil {
		return err
	}
	return tx.PutRecord(bucket, key, data)
}

func decodeRecord[T any](what string, data []byte) (value T, err error) {
	record, err := recordFormat[T](what).Decode(data)
	if err != nil {
		return value, err
	}
	return record.Value, nil
}
