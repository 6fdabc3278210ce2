package volumes

import (
	"errors"
	"maps"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/auditkeep/auditkeep/internal/ledger"
)

// Change sets a record, or deletes it if Value is nil.
type Change struct {
	Value []byte
	// IsNew promises that the table lacks the key, which spares looking for it.
	IsNew bool
}

// Write makes changes in the transaction that r reads. r must not be used after it.
func (r *Reader) Write(tx *ledger.Tx, changes map[string]Change) error {
	keys := slices.Sorted(maps.Keys(changes))
	unknown := slices.DeleteFunc(slices.Clone(keys), func(key string) bool {
		_, wasSought := r.found[key]
		return wasSought || changes[key].IsNew
	})
	if _, err := r.Get(unknown); err != nil {
		return err
	}
	if err := r.loadList(); err != nil {
		return err
	}
	added := 0
	for _, key := range keys {
		value := changes[key].Value
		volume, wasSought := r.found[key]
		exists := wasSought && volume != absent
		var err error
		switch {
		case exists && value == nil:
			err = tx.DeleteRecords(r.table.Bucket, prefixOf(volume)+key, prefixOf(volume)+key)
		case exists:
			err = tx.PutRecord(r.table.Bucket, prefixOf(volume)+key, value)
		case value != nil:
			added++
			err = tx.PutRecord(r.table.Bucket, prefixOf(len(r.list.Closed))+key, value)
		}
		if err != nil {
			return err
		}
	}
	if added == 0 {
		return nil
	}
	return r.count(tx, added)
}

// count notes new keys in the open volume, and closes it if it is full.
func (r *Reader) count(tx *ledger.Tx, added int) error {
	r.list.Added += added
	if r.list.Added >= r.table.VolumeSize {
		if err := r.close(tx); err != nil {
			return err
		}
	}
	value, err := listFormat.Encode(r.list)
	if err != nil {
		return err
	}
	return tx.PutRecord(listBucket, r.table.Bucket, value)
}

func (r *Reader) close(tx *ledger.Tx) error {
	if len(r.list.Closed) == 1<<16-1 {
		return errors.New("the table " + r.table.Bucket + " has no more volumes")
	}
	f := newFilter(r.list.Added)
	err := r.scan([]int{len(r.list.Closed)}, []string{""}, func(stored string) {
		p := probeOf(r.table.groupOf(stored[prefixSize:]))
		f.add(&p)
	}, func() bool { return false })
	if err != nil {
		return err
	}
	digest := xxhash.Sum64(f)
	r.list.Closed = append(r.list.Closed, digest)
	r.list.Added = 0
	return tx.PutRecord(listBucket, filterKey(r.table, digest), append(filterFormat.Header(), f...))
}
