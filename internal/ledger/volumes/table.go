package volumes

import (
	"fmt"
	"strconv"

	"github.com/cespare/xxhash/v2"

	"github.com/auditkeep/auditkeep/internal/base/versioned"
	"github.com/auditkeep/auditkeep/internal/ledger"
)

const listBucket = "volumes"

var (
	listFormat   = versioned.JSON[list]{Name: "a list of volumes", Version: 1}
	filterFormat = versioned.Format{Name: "the filter of a volume", Version: 1}
)

// Table names a set of records.
type Table struct {
	Bucket string
	// VolumeSize is after how many new keys a volume is closed. Changing it does no harm.
	VolumeSize int
	// Group, if set, returns the start of a key by which its volume is found. It must never change.
	Group func(key string) string
}

func (t *Table) groupOf(key string) string {
	if t.Group == nil {
		return key
	}
	return t.Group(key)
}

// list is a table's volumes. The open one is numbered after the closed ones.
type list struct {
	// Closed has the digest of each closed volume's filter.
	Closed []uint64 `json:"closed"`
	// Added counts the keys that the open volume has been given.
	Added int `json:"added"`
}

const prefixSize = 4

func prefixOf(volume int) string { return strconv.FormatInt(int64(1<<16+volume), 16)[1:] }

func filterKey(t *Table, digest uint64) string {
	return t.Bucket + " " + strconv.FormatUint(digest, 16)
}

// Reader reads one table in one snapshot. It is for one goroutine.
type Reader struct {
	table *Table
	store ledger.Reader
	cache *Cache

	list    *list
	filters []filter
	// found has the volume of each key that was sought, or absent.
	found map[string]int
}

const absent = -1

// NewReader returns a reader of a table. It reads nothing yet.
func NewReader(t *Table, store ledger.Reader, cache *Cache) *Reader {
	return &Reader{table: t, store: store, cache: cache, found: map[string]int{}}
}

func (r *Reader) loadList() error {
	if r.list != nil {
		return nil
	}
	value, err := r.store.Record(listBucket, r.table.Bucket)
	if err != nil {
		return err
	}
	if value == nil {
		r.list = &list{}
		return nil
	}
	r.list, err = listFormat.Decode(value)
	return err
}

func (r *Reader) loadFilters() error {
	if err := r.loadList(); err != nil || len(r.filters) == len(r.list.Closed) {
		return err
	}
	filters := make([]filter, len(r.list.Closed))
	var missing []int
	var keys []string
	for volume, digest := range r.list.Closed {
		filters[volume] = r.cache.get(digest)
		if filters[volume] == nil {
			missing = append(missing, volume)
			keys = append(keys, filterKey(r.table, digest))
		}
	}
	values, err := r.store.RecordsAt(listBucket, keys)
	if err != nil {
		return err
	}
	for i, volume := range missing {
		body, err := filterFormat.Body(values[i])
		if err != nil {
			return err
		}
		// A damaged filter would hide records without a word.
		if len(body) < blockBytes || xxhash.Sum64(body) != r.list.Closed[volume] {
			return fmt.Errorf("%s is %w", filterFormat.Name, versioned.ErrDamaged)
		}
		filters[volume] = body
		r.cache.filters.Store(r.list.Closed[volume], filter(body))
	}
	r.filters = filters
	return nil
}

// volumesOf appends the volumes that may hold a group. The open one always may.
func (r *Reader) volumesOf(volumes []int, group string) []int {
	p := probeOf(group)
	for volume, f := range r.filters {
		if f.mayHold(&p) {
			volumes = append(volumes, volume)
		}
	}
	return append(volumes, len(r.filters))
}
