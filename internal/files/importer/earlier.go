package importer

import (
	"maps"
	"slices"
	"sync"

	"github.com/auditkeep/auditkeep/internal/ledger"
)

// earlier caches, for one import, the marks that all others have left on the days that it is at.
type earlier struct {
	run uint32

	// mu is held for a whole batch, and guards the rest.
	mu    sync.Mutex
	epoch int64
	// size is the log's as this import last left or saw it. changedAt is the last size at which another had appended.
	size, changedAt int64
	days            map[string]*dayMarks
	batches         int
}

type dayMarks struct {
	counts map[fingerprint]int32
	// after is the last key read, readAt the log's size then, and usedAt the last batch that needed them.
	after  string
	readAt int64
	usedAt int
}

// daysKeptFor is a number of batches. A file in the order of time then needs memory for a few days only.
const daysKeptFor = 200

func (e *earlier) nextBatch() {
	e.batches++
	if e.batches%daysKeptFor == 0 {
		maps.DeleteFunc(e.days, func(_ string, day *dayMarks) bool { return day.usedAt < e.batches-daysKeptFor })
	}
}

// catchUp reads what is new of the documents' days.
func (e *earlier) catchUp(r ledger.Reader, documents []*Document) error {
	head, err := r.Head()
	if err != nil {
		return err
	}
	if e.days == nil || head.Epoch != e.epoch || head.Size < e.size {
		e.days = map[string]*dayMarks{}
		e.epoch = head.Epoch
	}
	if head.Size != e.size {
		e.size = head.Size
		e.changedAt = head.Size
	}
	for _, d := range documents {
		day := e.days[d.mark.day]
		if day == nil {
			day = &dayMarks{counts: map[fingerprint]int32{}, after: d.mark.day + "/", readAt: -1}
			e.days[d.mark.day] = day
		}
		day.usedAt = e.batches
		if day.readAt >= e.changedAt {
			continue
		}
		if err := eachKey(r, d.mark.day+"/", day.after, func(keys []string) error { return e.read(r, day, keys) }); err != nil {
			delete(e.days, d.mark.day)
			return err
		}
		day.readAt = head.Size
	}
	return nil
}

func (e *earlier) read(r ledger.Reader, day *dayMarks, keys []string) error {
	day.after = keys[len(keys)-1]
	others := slices.DeleteFunc(slices.Clone(keys), func(text string) bool {
		key, err := parseRecordKey(text)
		return err != nil || key.run == e.run
	})
	if len(others) == 0 {
		return nil
	}
	values, err := r.RecordsAt(markBucket, others)
	if err != nil {
		return err
	}
	for _, value := range values {
		items, err := markItems(value)
		if err != nil {
			return err
		}
		for item := range slices.Chunk(items, markItemSize) {
			day.counts[fingerprint(item)]++
		}
	}
	return nil
}

// repeated says of each document whether another import has stored it. Of
// equal documents in one file, only as many are repeated as others have stored.
func (e *earlier) repeated(r ledger.Reader, b *Batch) ([]bool, error) {
	type inFile struct {
		file  int
		print fingerprint
	}
	if err := e.catchUp(r, b.Documents); err != nil {
		return nil, err
	}
	repeated := make([]bool, len(b.Documents))
	passed := map[inFile]int32{}
	for i, d := range b.Documents {
		key := inFile{d.File, d.mark.stored}
		// An import that enforces profiles names what misses one, also if a laxer import has stored it.
		isRefused := d.Fault != "" || d.judged != nil && d.judged.missesProfile
		repeated[i] = !b.Settings.Again && !isRefused && d.Passed+passed[key] < e.days[d.mark.day].counts[d.mark.stored]
		if repeated[i] {
			passed[key]++
		}
	}
	return repeated, nil
}

// hasRejected reports whether another import has kept a document as rejected. It follows a call of repeated.
func (e *earlier) hasRejected(d *Document) bool {
	return e.days[d.mark.day].counts[d.mark.rejected] > 0
}
