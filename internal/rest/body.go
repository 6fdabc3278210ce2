package rest

import (
	"errors"
	"io"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/klauspost/compress/gzip"
)

// bodyLimit is a size limit and the flag that sets it.
type bodyLimit struct {
	bytes int64
	flag  string
}

func (x *Exchange) eventLimit() bodyLimit {
	if limit := int64(x.Repository.Intake.EventLimit()); limit < x.MaxRequestBytes {
		return bodyLimit{limit, "--max-event-bytes"}
	}
	return x.requestLimit()
}

func (x *Exchange) requestLimit() bodyLimit {
	return bodyLimit{x.MaxRequestBytes, "--max-request-bytes"}
}

func (l bodyLimit) exceeded() error {
	return Problem(http.StatusRequestEntityTooLarge, "too-long", "the request is larger than the limit of %d bytes (%s)", l.bytes, l.flag)
}

// ReadBody returns the request's body, up to the size of one event. It is valid until the handler returns.
func (x *Exchange) ReadBody() ([]byte, error) { return x.readBody(x.eventLimit()) }

func (x *Exchange) readBody(limit bodyLimit) ([]byte, error) {
	if x.R.ContentLength > limit.bytes {
		return nil, limit.exceeded()
	}
	source, largest := io.Reader(x.R.Body), limit.bytes
	switch encoding := strings.ToLower(x.R.Header.Get("Content-Encoding")); encoding {
	case "", "identity":
		if x.R.ContentLength >= 0 {
			largest = x.R.ContentLength
		}
	case "gzip", "x-gzip":
		unzipped, err := gzip.NewReader(io.LimitReader(source, limit.bytes))
		if err != nil {
			return nil, unreadableBody(err)
		}
		source = unzipped
	default:
		return nil, Problem(http.StatusUnsupportedMediaType, "not-supported", "Content-Encoding %s is not supported: use gzip or none", encoding)
	}
	x.body = buffers.Get().(*[]byte)
	for {
		if int64(len(*x.body)) > limit.bytes {
			return nil, limit.exceeded()
		}
		// One byte more than the largest size shows the end, or that there is too much.
		if int64(len(*x.body)) == x.bodyHeld && !x.growBody(largest+1) {
			return nil, errTooBusy
		}
		body := *x.body
		n, err := source.Read(body[len(body):x.bodyHeld])
		*x.body = body[:len(body)+n]
		if err == io.EOF && int64(len(*x.body)) <= limit.bytes {
			return *x.body, nil
		} else if err != nil && err != io.EOF {
			return nil, unreadableBody(err)
		}
	}
}

var errTooBusy = Problem(http.StatusTooManyRequests, "throttled",
	"the requests being read fill the memory set aside for them (--max-request-bytes): try again shortly")

// growBody takes memory as bytes really arrive, so a declared length alone holds little.
func (x *Exchange) growBody(largest int64) bool {
	const firstSize = 16 << 10
	size := max(firstSize, 4*x.bodyHeld)
	if 2*size > largest {
		size = largest
	}
	if !x.bodyRoom.TryAcquire(size - x.bodyHeld) {
		return false
	}
	if x.bodyHeld = size; int64(cap(*x.body)) < size {
		*x.body = append(make([]byte, 0, size+size/64), *x.body...)
	}
	return true
}

func (x *Exchange) releaseBody() {
	if x.body != nil {
		x.bodyRoom.Release(x.bodyHeld)
		putBuffer(x.body)
		x.body = nil
	}
}

// discardBody is called before a refusal is sent, and its result after. Many
// clients read no answer until they have sent all, and would only see a reset.
func (x *Exchange) discardBody() func() {
	const patience = 2 * time.Second
	x.releaseBody()
	connection := http.NewResponseController(x.W)
	if x.R.ContentLength == 0 || connection.EnableFullDuplex() != nil {
		return func() {}
	}
	x.W.Header().Set("Connection", "close")
	return func() {
		if connection.Flush() == nil && connection.SetReadDeadline(time.Now().Add(patience)) == nil {
			_, _ = io.Copy(io.Discard, x.R.Body) // it ends with the body, the connection or the deadline
		}
	}
}

func unreadableBody(err error) error {
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return Problem(http.StatusRequestTimeout, "timeout", "the request did not arrive in time (--read-timeout)")
	}
	return Problem(http.StatusBadRequest, "structure", "the request's body cannot be read: %v", err)
}
