package detect

import (
	"slices"
	"strconv"

	"github.com/auditkeep/auditkeep/internal/ledger"
)

// partyReport is what one party has reported of one request, in one event or several.
type partyReport struct {
	request, reporter, route uint64 // request is zero once forgotten
	position, at             int64  // of its first event
	heard                    int64  // the uptime at its latest
	// earlier is the number of the report before it with the same request id, or 0.
	earlier int64
	// ordinal is its place among the reports on its route.
	ordinal  uint32
	users    [3]nameDigest
	patients [4]nameDigest
	flags    reportFlags
}

type reportFlags uint8

const (
	succeeded reportFlags = 1 << iota
	failed
	// paired: another party has reported the request.
	paired
	// awaiting: the other party's report is expected.
	awaiting
	// disputed: it disagreed with an earlier report, and is to be judged once both parties have sent all their events.
	disputed
	// live: it arrived about when it happened.
	live
)

func (a *partyReport) code(c *coder) {
	code(c, &a.request, &a.reporter, &a.route)
	code(c, &a.position, &a.at, &a.heard, &a.earlier)
	code(c, &a.ordinal)
	codeArray(c, a.users[:])
	codeArray(c, a.patients[:])
	code(c, &a.flags)
}

const (
	requestBucket = stateBucket + "-requests"
	chunkSize     = 128
	// reportSize is about the bytes of a report with its place in the index.
	reportSize = 128
)

// requests holds the latest reports, numbered in the order of the log. Nearly
// every event adds one, so they are saved and evicted in chunks, oldest first.
type requests struct {
	maxChunks int
	// chunks[0] is chunk number first. The store has those from firstStored on.
	chunks             []*chunk
	first, firstStored int64
	latest             map[uint64]int64
	// undecided is the reports that are awaiting or disputed, and some that no longer are.
	undecided []int64
	dirty     int
}

type chunk struct {
	reports []partyReport
	dirty   bool
}

func (k *chunk) code(c *coder) {
	codeLength(c, &k.reports)
	for i := range k.reports {
		k.reports[i].code(c)
	}
}

func newRequests(budget int) *requests {
	// Numbers start at the second chunk, so that none is zero.
	return &requests{maxChunks: max(budget/reportSize/chunkSize, 2), first: 1, firstStored: 1, latest: map[uint64]int64{}}
}

// get returns nil for a report that is evicted or forgotten.
func (q *requests) get(number int64) *partyReport {
	i := number/chunkSize - q.first
	if i < 0 || i >= int64(len(q.chunks)) || int(number%chunkSize) >= len(q.chunks[i].reports) {
		return nil
	}
	if a := &q.chunks[i].reports[number%chunkSize]; a.request != 0 {
		return a
	}
	return nil
}

func (q *requests) changed(number int64) {
	if k := q.chunks[number/chunkSize-q.first]; !k.dirty {
		k.dirty = true
		q.dirty++
	}
}

// add returns the report's number.
func (q *requests) add(a partyReport) int64 {
	if len(q.chunks) == 0 || len(q.chunks[len(q.chunks)-1].reports) == chunkSize {
		var spare []partyReport
		for len(q.chunks) >= q.maxChunks {
			spare = q.evict()
		}
		q.chunks = append(q.chunks, &chunk{reports: slices.Grow(spare[:0], chunkSize)})
	}
	last := q.chunks[len(q.chunks)-1]
	number := (q.first+int64(len(q.chunks))-1)*chunkSize + int64(len(last.reports))
	last.reports = append(last.reports, a)
	q.latest[a.request] = number
	q.changed(number)
	return number
}

// evict drops the oldest chunk and returns its memory.
func (q *requests) evict() []partyReport {
	oldest := q.chunks[0]
	for i := range oldest.reports {
		if request := oldest.reports[i].request; q.latest[request]/chunkSize == q.first {
			delete(q.latest, request)
		}
	}
	if oldest.dirty {
		q.dirty--
	}
	q.chunks[0] = nil
	q.chunks = q.chunks[1:]
	q.first++
	return oldest.reports
}

func (q *requests) each(visit func(number int64, a *partyReport)) {
	for i, k := range q.chunks {
		for j := range k.reports {
			if a := &k.reports[j]; a.request != 0 {
				visit((q.first+int64(i))*chunkSize+int64(j), a)
			}
		}
	}
}

// flag marks a report as awaiting or disputed.
func (q *requests) flag(number int64, flag reportFlags) {
	q.get(number).flags |= flag
	q.undecided = append(q.undecided, number)
	q.changed(number)
}

func (q *requests) unsaved() int { return q.dirty }

func (q *requests) forget(gone func(int64) bool) {
	q.each(func(number int64, a *partyReport) {
		if gone(a.position) {
			*a = partyReport{}
			q.changed(number)
		}
	})
}

func (q *requests) load(r ledger.Reader) error {
	err := ledger.EachRecord(r, requestBucket, func(record ledger.Record) error {
		number, err := strconv.ParseInt(record.Key, 10, 64)
		if len(q.chunks) == 0 {
			q.first = number
			q.firstStored = number
		}
		if err != nil || number != q.first+int64(len(q.chunks)) {
			return errDamagedState
		}
		q.chunks = append(q.chunks, &chunk{})
		return decode(record.Value, q.chunks[len(q.chunks)-1])
	})
	q.each(func(number int64, a *partyReport) {
		q.latest[a.request] = number
		if a.flags&(awaiting|disputed) != 0 {
			q.undecided = append(q.undecided, number)
		}
	})
	return err
}

func (q *requests) save(tx *ledger.Tx) error {
	if q.firstStored < q.first {
		if err := tx.DeleteRecords(requestBucket, numberKey(q.firstStored), numberKey(q.first-1)); err != nil {
			return err
		}
	}
	for i, k := range q.chunks {
		if k.dirty {
			if err := tx.PutRecord(requestBucket, numberKey(q.first+int64(i)), encode(k, 80*len(k.reports))); err != nil {
				return err
			}
			k.dirty = false
		}
	}
	q.firstStored = q.first
	q.dirty = 0
	return nil
}
