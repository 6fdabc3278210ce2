package volumes

import (
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/ledger"
)

// Get returns the value under each key, or nil where there is none.
func (r *Reader) Get(keys []string) ([][]byte, error) {
	if len(keys) == 0 {
		return nil, nil
	}
	if err := r.loadFilters(); err != nil {
		return nil, err
	}
	type place struct{ key, volume int }
	var places []place
	var stored []string
	var volumes []int
	for i, key := range keys {
		r.found[key] = absent
		volumes = r.volumesOf(volumes[:0], r.table.groupOf(key))
		for _, volume := range volumes {
			places = append(places, place{i, volume})
			stored = append(stored, prefixOf(volume)+key)
		}
	}
	found, err := r.store.RecordsAt(r.table.Bucket, stored)
	values := make([][]byte, len(keys))
	for i, value := range found {
		if at := places[i]; value != nil {
			values[at.key] = value
			r.found[keys[at.key]] = at.volume
		}
	}
	return values, err
}

// Group returns the records whose keys have one Table.Group, in no order.
func (r *Reader) Group(group string) (records []ledger.Record, err error) {
	if err := r.loadFilters(); err != nil {
		return nil, err
	}
	var stored []string
	err = r.scan(r.volumesOf(nil, group), []string{group}, func(key string) { stored = append(stored, key) }, func() bool { return false })
	if err != nil {
		return nil, err
	}
	values, err := r.store.RecordsAt(r.table.Bucket, stored)
	for i, value := range values {
		records = append(records, ledger.Record{Key: stored[i][prefixSize:], Value: value})
	}
	return records, err
}

// Scan is for records that stand under each of several prefixes, so that the keys under any one will do. It reads under
// each in turn until one runs out, and the rarest decides the cost. It visits keys in no order, until enough is true.
func (r *Reader) Scan(prefixes []string, visit func(key string), enough func() bool) error {
	if err := r.loadList(); err != nil {
		return err
	}
	volumes := make([]int, len(r.list.Closed)+1)
	for i := range volumes {
		volumes[i] = i
	}
	return r.scan(volumes, prefixes, func(stored string) { visit(stored[prefixSize:]) }, enough)
}

func (r *Reader) scan(volumes []int, prefixes []string, visit func(stored string), enough func() bool) error {
	type cursor struct {
		volume string
		// after has, for each prefix, the last key that was read.
		after []string
		done  bool
	}
	var cursors []*cursor
	for _, volume := range volumes {
		c := &cursor{volume: prefixOf(volume)}
		for _, prefix := range prefixes {
			c.after = append(c.after, c.volume+prefix)
		}
		cursors = append(cursors, c)
	}
	for turn := 0; len(cursors) > 0 && !enough(); turn++ {
		at := turn % len(prefixes)
		size := 8 << min(turn/len(prefixes), 7)
		after := make([]string, len(cursors))
		for i, c := range cursors {
			after[i] = c.after[at]
		}
		found, err := r.store.Keys(r.table.Bucket, after, size)
		if err != nil {
			return err
		}
		for i, c := range cursors {
			c.done = len(found[i]) < size
			for _, key := range found[i] {
				if !strings.HasPrefix(key, c.volume) || !strings.HasPrefix(key[prefixSize:], prefixes[at]) {
					c.done = true
					break
				}
				c.after[at] = key
				visit(key)
			}
		}
		cursors = slices.DeleteFunc(cursors, func(c *cursor) bool { return c.done })
	}
	return nil
}

// Each visits every record, in no order.
func (r *Reader) Each(visit func(ledger.Record) error) error {
	return ledger.EachRecord(r.store, r.table.Bucket, func(record ledger.Record) error {
		return visit(ledger.Record{Key: record.Key[min(prefixSize, len(record.Key)):], Value: record.Value})
	})
}
