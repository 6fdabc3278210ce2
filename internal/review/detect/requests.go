package detect

import (
	"slices"
	"strconv"

	"github.com/auditkeep/auditkeep/internal/ledger"
)

// account is what one party has reported of one request, in one event or several.
type account struct {
	request, reporter, route uint64 // request is zero once forgotten
	position, at             int64  // of its first event
	heard                    int64  // the uptime at its latest
	// earlier is the number of the account before it with the same request id, or 0.
	earlier int64
	// ordinal is its place among the accounts on its route.
	ordinal  uint32
	users    [3]name
	patients [4]name
	flags    accountFlags
}

type accountFlags uint8

const (
	succeeded accountFlags = 1 << iota
	failed
	// paired: another party has reported the request.
	paired
	// awaiting: the other party's report is expected.
	awaiting
	// disputed: it disagreed with an earlier account, and is to be judged once both are whole.
	disputed
	// live: it arrived about when it happened.
	live
)

func (a *account) code(c *coder) {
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
	// accountSize is about the bytes of an account with its place in the index.
	accountSize = 128
)

// requests holds the latest accounts, numbered in the order of the log. Nearly
// every event adds one, so they are saved and evicted in chunks, oldest first.
type requests struct {
	maxChunks int
	// chunks[0] is chunk number first. The store has those from firstStored on.
	chunks             []*chunk
	first, firstStored int64
	latest             map[uint64]int64
	// undecided is the accounts that are awaiting or disputed, and some that no longer are.
	undecided []int64
	dirty     int
}

type chunk struct {
	accounts []account
	dirty    bool
}

func (k *chunk) code(c *coder) {
	codeLength(c, &k.accounts)
	for i := range k.accounts {
		k.accounts[i].code(c)
	}
}

func newRequests(budget int) *requests {
	// Numbers start at the second chunk, so that none is zero.
	return &requests{maxChunks: max(budget/accountSize/chunkSize, 2), first: 1, firstStored: 1, latest: map[uint64]int64{}}
}

// get returns nil for an account that is evicted or forgotten.
func (q *requests) get(number int64) *account {
	i := number/chunkSize - q.first
	if i < 0 || i >= int64(len(q.chunks)) || int(number%chunkSize) >= len(q.chunks[i].accounts) {
		return nil
	}
	if a := &q.chunks[i].accounts[number%chunkSize]; a.request != 0 {
		return a
	}
	return nil
}

func (q *requests) changed(number int64) {
	if k := q.chunks[number/chunkSize-q.first]; !k.dirty {
		k.dirty, q.dirty = true, q.dirty+1
	}
}

// add returns the account's number.
func (q *requests) add(a account) int64 {
	if len(q.chunks) == 0 || len(q.chunks[len(q.chunks)-1].accounts) == chunkSize {
		var spare []account
		for len(q.chunks) >= q.maxChunks {
			spare = q.evict()
		}
		q.chunks = append(q.chunks, &chunk{accounts: slices.Grow(spare[:0], chunkSize)})
	}
	last := q.chunks[len(q.chunks)-1]
	number := (q.first+int64(len(q.chunks))-1)*chunkSize + int64(len(last.accounts))
	last.accounts = append(last.accounts, a)
	q.latest[a.request] = number
	q.changed(number)
	return number
}

// evict drops the oldest chunk and returns its memory.
func (q *requests) evict() []account {
	oldest := q.chunks[0]
	for i := range oldest.accounts {
		if request := oldest.accounts[i].request; q.latest[request]/chunkSize == q.first {
			delete(q.latest, request)
		}
	}
	if oldest.dirty {
		q.dirty--
	}
	q.chunks[0] = nil
	q.chunks = q.chunks[1:]
	q.first++
	return oldest.accounts
}

func (q *requests) each(visit func(number int64, a *account)) {
	for i, k := range q.chunks {
		for j := range k.accounts {
			if a := &k.accounts[j]; a.request != 0 {
				visit((q.first+int64(i))*chunkSize+int64(j), a)
			}
		}
	}
}

// flag marks an account as awaiting or disputed.
func (q *requests) flag(number int64, flag accountFlags) {
	q.get(number).flags |= flag
	q.undecided = append(q.undecided, number)
	q.changed(number)
}

func (q *requests) unsaved() int { return q.dirty }

func (q *requests) forget(gone func(int64) bool) {
	q.each(func(number int64, a *account) {
		if gone(a.position) {
			*a = account{}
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
	q.each(func(number int64, a *account) {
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
			if err := tx.PutRecord(requestBucket, numberKey(q.first+int64(i)), encode(k, 80*len(k.accounts))); err != nil {
				return err
			}
			k.dirty = false
		}
	}
	q.firstStored = q.first
	q.dirty = 0
	return nil
}
