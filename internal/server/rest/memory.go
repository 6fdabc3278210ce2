package rest

import (
	"net/http"

	"github.com/auditkeep/auditkeep/internal/base/budget"
)

const (
	// reserveBytes is kept for medium requests, and as much again for small ones.
	reserveBytes  = 8 << 20
	mediumRequest = 1 << 20
	smallRequest  = 32 << 10
)

// requestMemory bounds the bytes that all requests hold: bodies, the events that they have read, and answers.
// Smaller requests have reserves, so large ones cannot starve ordinary pages and single events.
type requestMemory struct{ general, mediumReserve, smallReserve *budget.Budget }

func newRequestMemory(size int64) requestMemory {
	return requestMemory{budget.New(size), budget.New(reserveBytes), budget.New(reserveBytes)}
}

// take grants more bytes to a request, which then holds total.
func (m requestMemory) take(more, total int64) (budget.Grant, bool) {
	grant, ok := m.general.Try(more)
	if !ok && total <= mediumRequest {
		grant, ok = m.mediumReserve.Try(more)
	}
	if !ok && total <= smallRequest {
		grant, ok = m.smallReserve.Try(more)
	}
	return grant, ok
}

var errTooBusy = problemf(http.StatusTooManyRequests, "throttled",
	"the requests in progress fill the memory set aside for them (--max-request-bytes): try again shortly")

// hold raises what the request holds to this many bytes, until the handler returns.
// A request counts as seven eighths of the budget at most, so that it can run beside small ones.
func (x *Exchange) hold(bytes int) error {
	total := min(int64(bytes), x.memory.general.Size()*7/8)
	if total <= x.held {
		return nil
	}
	grant, ok := x.memory.take(total-x.held, total)
	if !ok {
		return errTooBusy
	}
	x.grants = append(x.grants, grant)
	x.held = total
	return nil
}

// release gives up the request's body and the memory that it holds.
func (x *Exchange) release() {
	if x.body != nil {
		putBuffer(x.body)
	}
	for _, grant := range x.grants {
		grant.Release()
	}
	x.body = nil
	x.grants = nil
	x.held = 0
}
