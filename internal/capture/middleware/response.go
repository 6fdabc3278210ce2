package middleware

import (
	"bufio"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/auditkeep/auditkeep/internal/capture/fhirscan"
)

const (
	pieceSize = 32 << 10
	// maxHeld bounds what is held back of an answer that goes on after its resource has ended.
	maxHeld = 4 * pieceSize
	// A large answer that was mostly delivered must be recorded even after a crash. So a fallback is set before
	// firstCheckpoint bytes have been sent, and again each time the count grows by the factor checkpointGrowth.
	firstCheckpoint  = 64 << 10
	checkpointGrowth = 8
)

// responseWriter passes an answer on as it is written, but holds back the last piece: the
// one that closes the resource or reaches Content-Length. An answer without a body ends
// with its header, which net/http keeps until it is flushed.
type responseWriter struct {
	http.ResponseWriter
	exchange *exchange

	answer  answer
	scanner *fhirscan.Scanner
	// length is the declared length, or -1.
	length, written int64
	checkpoint      int64

	// lines marks NDJSON, which may end after any line.
	lines bool

	holding, flushHeld bool
	held               []byte
	// released is set once the events are durable, and err if they cannot be.
	released bool
	err      error
}

// Unwrap lets http.ResponseController set deadlines.
func (w *responseWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }

func (w *responseWriter) WriteHeader(status int) {
	if w.answer.status == 0 && (status >= http.StatusOK || status == http.StatusSwitchingProtocols) {
		w.begin(status)
	}
	w.ResponseWriter.WriteHeader(status)
}

func (w *responseWriter) begin(status int) {
	x := w.exchange
	h := w.Header()
	setDefault(h, requestIDHeader, x.requestID)
	setDefault(h, correlationIDHeader, x.original.Header.Get(correlationIDHeader))
	w.answer = answer{status: status, location: h.Get("Location"), etag: h.Get("Etag"), neverSent: neverSent(h)}
	if w.answer.location == "" {
		w.answer.location = h.Get("Content-Location")
	}
	var err error
	if w.length, err = strconv.ParseInt(h.Get("Content-Length"), 10, 64); err != nil {
		w.length = -1
	}
	w.checkpoint = firstCheckpoint
	w.lines = strings.Contains(h.Get("Content-Type"), "ndjson")
	w.holding = w.length == 0 || x.original.Method == http.MethodHead ||
		status == http.StatusNoContent || status == http.StatusNotModified || status == http.StatusSwitchingProtocols
	w.scanner = fhirscan.NewScanner(fhirscan.Options{
		Encoding: h.Get("Content-Encoding"), Bases: x.bases(), KeepEntries: x.mayBeBatch(), Lines: w.lines,
	})
}

func setDefault(h http.Header, name, value string) {
	if value != "" && h.Get(name) == "" {
		h.Set(name, value)
	}
}

func (x *exchange) mayBeBatch() bool {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.outer.changes && x.outer.resourceType == "" && x.outer.operation == ""
}

// neverSent reports whether a gateway says that it did not reach the server (RFC 9209).
func neverSent(h http.Header) bool {
	status := h.Get("Proxy-Status")
	return status != "" && slices.ContainsFunc([]string{"destination_unavailable", "connection_refused", "connection_timeout", "dns_"},
		func(kind string) bool { return strings.Contains(status, "error="+kind) })
}

func (w *responseWriter) Write(p []byte) (int, error) {
	if w.answer.status == 0 {
		w.WriteHeader(http.StatusOK)
	}
	done := 0
	for piece := range slices.Chunk(p, pieceSize) {
		if err := w.writePiece(piece); err != nil {
			return done, err
		}
		done += len(piece)
	}
	return done, nil
}

func (w *responseWriter) writePiece(piece []byte) error {
	if w.err == nil && !w.released {
		w.inspect(piece)
	}
	switch {
	case w.err != nil:
		return w.err
	case w.holding:
		w.held = append(w.held, piece...)
		if len(w.held) > maxHeld {
			w.release(false)
		}
		return w.err
	}
	_, err := w.ResponseWriter.Write(piece)
	return err
}

func (w *responseWriter) inspect(piece []byte) {
	state := w.scanner.Scan(piece)
	w.written += int64(len(piece))
	w.holding = w.holding || state == fhirscan.Complete || w.length >= 0 && w.written >= w.length
	if w.holding {
		return
	}
	// Where the end cannot be foreseen, any piece may be the last.
	endless := (state == fhirscan.Unreadable || w.lines) && w.length < 0
	x := w.exchange
	x.mu.Lock()
	defer x.mu.Unlock()
	if w.written > w.checkpoint && !x.outer.changes || endless && !x.hasFallback {
		soFar := w.answer
		soFar.resource = w.scanner.SoFar()
		soFar.cutShort = true
		w.checkpoint = w.checkpoint * checkpointGrowth
		w.err = x.setFallback(soFar)
	}
}

func (w *responseWriter) Flush() { _ = w.FlushError() }

// FlushError is Flush for http.ResponseController.
func (w *responseWriter) FlushError() error {
	if w.answer.status == 0 {
		w.WriteHeader(http.StatusOK)
	}
	if w.holding || w.err != nil {
		w.flushHeld = true
		return w.err
	}
	return http.NewResponseController(w.ResponseWriter).Flush()
}

// Hijack records the request, since what follows on the connection is not seen.
func (w *responseWriter) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	if w.answer.status == 0 {
		w.begin(http.StatusSwitchingProtocols)
	}
	w.release(false)
	if w.err != nil {
		return nil, nil, w.err
	}
	return http.NewResponseController(w.ResponseWriter).Hijack()
}

// release records the exchange and then sends what was held back.
func (w *responseWriter) release(handlerReturned bool) {
	if w.released {
		return
	}
	if w.scanner != nil {
		var whole bool
		w.answer.resource, whole = w.scanner.End()
		w.answer.cutShort = w.answer.cutShort || w.answer.resource != nil && !whole
	}
	w.released = true
	w.holding = false
	if err := w.exchange.record(w.answer, handlerReturned); err != nil {
		w.err = err
	}
	if w.err == nil && len(w.held) > 0 {
		_, _ = w.ResponseWriter.Write(w.held) // the caller has gone
	}
	w.held = nil
	if w.err == nil && w.flushHeld {
		w.Flush()
	}
}

// finish runs when the handler has returned or panicked.
func (w *responseWriter) finish(returned bool) {
	if returned && w.answer.status == 0 && !w.exchange.callerHungUp() {
		w.WriteHeader(http.StatusOK)
	}
	w.answer.cutShort = !returned && !w.holding
	w.release(returned)
	if w.err != nil && returned {
		panic(http.ErrAbortHandler) // an answer that was not recorded must not arrive whole
	}
}
