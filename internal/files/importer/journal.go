package importer

import (
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/base/versioned"
	"github.com/auditkeep/auditkeep/internal/ledger"
)

// Fingerprints are random, and an index of them would cost a page write each. So a commit writes one
// record for each day that it has marks of. Its key is DAY/FIRST-LAST-RUN, with positions in hexadecimal.
// Its value is markFormat's header, then for each mark the fingerprint and the entry's distance from FIRST.
const (
	markBucket   = "imported"
	markItemSize = len(fingerprint{}) + 4
	keysAtOnce   = 256
)

var markFormat = versioned.Format{Name: "the record of an import", Version: 1}

type recordKey struct {
	day         string
	first, last int64
	run         uint32
}

func (k recordKey) String() string {
	return fmt.Sprintf("%s/%016x-%x-%x", k.day, k.first, k.last, k.run)
}

func parseRecordKey(text string) (k recordKey, err error) {
	day, rest, _ := strings.Cut(text, "/")
	k.day = day
	if _, err := fmt.Sscanf(rest, "%x-%x-%x", &k.first, &k.last, &k.run); err != nil {
		return k, fmt.Errorf("%s is %w", markFormat.Name, versioned.ErrDamaged)
	}
	return k, nil
}

// markItems returns the items of a record. Damage costs only the recognition of some events, and must not stop an import or a purge.
func markItems(value []byte) ([]byte, error) {
	items, err := markFormat.Body(value)
	if errors.Is(err, versioned.ErrNewer) {
		return nil, err
	}
	return items[:len(items)-len(items)%markItemSize], nil
}

// newMarks gathers the marks of one commit by day, in the order of their positions.
type newMarks map[string]*newRecord

type newRecord struct {
	first, last int64
	value       []byte
}

func (n newMarks) add(day string, print fingerprint, position int64) {
	record := n[day]
	if record == nil {
		record = &newRecord{first: position, value: markFormat.Header()}
		n[day] = record
	}
	record.last = position
	record.value = binary.BigEndian.AppendUint32(append(record.value, print[:]...), uint32(position-record.first))
}

func (n newMarks) write(tx *ledger.Tx, run uint32) error {
	for _, day := range slices.Sorted(maps.Keys(n)) {
		record := n[day]
		if err := tx.PutRecord(markBucket, recordKey{day, record.first, record.last, run}.String(), record.value); err != nil {
			return err
		}
	}
	return nil
}

// eachKey visits, a page at a time, the keys that come after one and start with a prefix.
func eachKey(r ledger.Reader, prefix, after string, visit func(keys []string) error) error {
	// Most days have nothing new, so the first page is short.
	for limit := 4; ; limit = keysAtOnce {
		pages, err := r.Keys(markBucket, []string{after}, limit)
		if err != nil {
			return err
		}
		keys := slices.DeleteFunc(pages[0], func(key string) bool { return !strings.HasPrefix(key, prefix) })
		if len(keys) == 0 {
			return nil
		}
		after = keys[len(keys)-1]
		if err := visit(keys); err != nil || len(keys) < limit {
			return err
		}
	}
}

// Forget is a retention.Hook that removes the marks of purged entries, since a fingerprint would confirm a guess at an event.
func Forget(tx *ledger.Tx, purged *roaring64.Bitmap, _ time.Time) error {
	return eachKey(tx, "", "", func(keys []string) error {
		for _, text := range keys {
			key, err := parseRecordKey(text)
			if err != nil {
				err = tx.DeleteRecords(markBucket, text, text)
			} else if purged.Contains(uint64(key.first)) || purged.Rank(uint64(key.last)) > purged.Rank(uint64(key.first)) {
				err = dropMarks(tx, key, purged)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

func dropMarks(tx *ledger.Tx, key recordKey, purged *roaring64.Bitmap) error {
	value, err := tx.Record(markBucket, key.String())
	if err != nil {
		return err
	}
	items, err := markItems(value)
	if err != nil {
		return err
	}
	kept := markFormat.Header()
	for item := range slices.Chunk(items, markItemSize) {
		if !purged.Contains(uint64(key.first) + uint64(binary.BigEndian.Uint32(item[len(fingerprint{}):]))) {
			kept = append(kept, item...)
		}
	}
	if len(kept) == len(markFormat.Header()) {
		return tx.DeleteRecords(markBucket, key.String(), key.String())
	}
	return tx.PutRecord(markBucket, key.String(), kept)
}
