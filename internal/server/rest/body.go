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

// bodyLimit is a limit on the size of a request's body.
type bodyLimit struct {
	bytes int64
	// source names, for the error, the flag that sets the limit, or what a fixed limit is for.
	source string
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
	return problemf(http.StatusRequestEntityTooLarge, "too-long", "the request is larger than the limit of %d bytes (%s)", l.bytes, l.source)
}

// readBody returns the request's body, which is valid until the handler returns.
func (x *Exchange) readBody(limit bodyLimit) ([]byte, error) {
	if x.R.ContentLength > limit.bytes {
		return nil, limit.exceeded()
	}
	source := io.Reader(x.R.Body)
	largest := limit.bytes
	gzipped, err := x.isGzipped()
	switch {
	case err != nil:
		return nil, err
	case gzipped:
		if source, err = gzip.NewReader(io.LimitReader(source, limit.bytes)); err != nil {
			return nil, unreadableBody(err)
		}
	case x.R.ContentLength >= 0:
		largest = x.R.ContentLength
	}
	x.body = buffers.Get().(*[]byte)
	for size := 0; ; {
		// The buffer can grow to one byte more than the largest size, so that a read finds either the end or an excess.
		if len(*x.body) == size {
			size = nextBodySize(size, int(largest)+1)
			if err := x.growBody(size); err != nil {
				return nil, err
			}
		}
		body := *x.body
		n, err := source.Read(body[len(body):size])
		*x.body = body[:len(body)+n]
		switch {
		case int64(len(*x.body)) > limit.bytes:
			return nil, limit.exceeded()
		case err == io.EOF:
			return *x.body, nil
		case err != nil:
			return nil, unreadableBody(err)
		}
	}
}

// isGzipped reads the body's Content-Encoding.
func (x *Exchange) isGzipped() (bool, error) {
	switch encoding := strings.ToLower(x.R.Header.Get("Content-Encoding")); encoding {
	case "", "identity":
		return false, nil
	case "gzip", "x-gzip":
		return true, nil
	default:
		return false, problemf(http.StatusUnsupportedMediaType, "not-supported", "Content-Encoding %s is not supported: use gzip or none", encoding)
	}
}

// nextBodySize grows the buffer in steps as bytes arrive, so that declaring a large length takes little memory.
func nextBodySize(size, largest int) int {
	const firstSize = 16 << 10
	size = max(firstSize, 4*size)
	if 2*size > largest {
		return largest
	}
	return size
}

func (x *Exchange) growBody(size int) error {
	err := x.hold(size)
	if err == nil && cap(*x.body) < size {
		*x.body = append(make([]byte, 0, size+size/64), *x.body...)
	}
	return err
}

// discardBody prepares to refuse a request whose body is unread, and returns a function to call after
// the answer, which drains the body. Many clients read nothing until they have sent it all, and would only see a reset.
func (x *Exchange) discardBody() func() {
	const drainTimeout = 2 * time.Second
	x.release()
	connection := http.NewResponseController(x.W)
	if x.R.ContentLength == 0 || connection.EnableFullDuplex() != nil {
		return func() {}
	}
	x.W.Header().Set("Connection", "close")
	return func() {
		if connection.Flush() == nil && connection.SetReadDeadline(time.Now().Add(drainTimeout)) == nil {
			_, _ = io.Copy(io.Discard, x.R.Body) // it ends with the body, the connection or the deadline
		}
	}
}

func unreadableBody(err error) error {
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return problemf(http.StatusRequestTimeout, "timeout", "the request did not arrive in time (--read-timeout)")
	}
	return problemf(http.StatusBadRequest, "structure", "the request's body cannot be read: %v", err)
}
