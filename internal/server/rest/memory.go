package rest

import (
	"net/http"
	"sync/atomic"
)

// room bounds the bytes that all requests hold while they wait, for a client, their
// turn or a commit: bodies, the events that they have read, and answers.
type room struct {
	size int64
	used atomic.Int64
}

// ceiling returns how full the room may get for a request with this share. Smaller
// ones may go further, so that large ones cannot crowd out ordinary pages and batches, nor those an event.
func (r *room) ceiling(share int64) int64 {
	const reserve = 8 << 20
	switch {
	case share <= 32<<10:
		return r.size + 2*reserve
	case share <= 1<<20:
		return r.size + reserve
	}
	return r.size
}

// grow raises a share, and reports whether there was room.
func (r *room) grow(from, to int64) bool {
	for {
		used := r.used.Load()
		if used+to-from > r.ceiling(to) {
			return false
		}
		if r.used.CompareAndSwap(used, used+to-from) {
			return true
		}
	}
}

var errTooBusy = problemf(http.StatusTooManyRequests, "throttled",
	"the requests in progress fill the memory set aside for them (--max-request-bytes): try again shortly")

// hold raises the request's share of the room to this many bytes, until the handler returns.
// More than most of the room counts as that, so that any request can have its turn.
func (x *Exchange) hold(bytes int) error {
	share := min(int64(bytes), x.room.size*7/8)
	if share > x.share && !x.room.grow(x.share, share) {
		return errTooBusy
	}
	x.share = max(x.share, share)
	return nil
}

// release gives up the request's body and its share of the room.
func (x *Exchange) release() {
	if x.body != nil {
		putBuffer(x.body)
	}
	x.room.used.Add(-x.share)
	x.body = nil
	x.share = 0
}
