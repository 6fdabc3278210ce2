// Package syslogmsg cuts syslog streams, RELP streams and datagrams into messages, joins
// those that a relay split, and reads and writes their headers. It does no network I/O of its own.
package syslogmsg

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
)

// DefaultMaxBytes is the size limit of a Framer that was given none.
const DefaultMaxBytes = 4 << 20

const (
	readSize      = 32 << 10
	maxEmptyReads = 100
)

// Frame is one message.
type Frame struct {
	// Data holds the exact bytes without length or terminator. The caller owns it.
	Data []byte
	// Counted says that a length preceded the message.
	Counted bool
	// Dropped is the number of bytes past the size limit, which Data lacks.
	Dropped int64
	// Repairs says what was wrong with the framing.
	Repairs []string
}

// Framer cuts a stream into frames. It tells octet counting (RFC 5425) from
// terminators (RFC 6587) frame by frame. Each decision rests on the stream's
// bytes alone, never on how reads happened to divide them.
type Framer struct {
	r        io.Reader
	maxBytes int

	store []byte // the allocation that buf lies in
	buf   []byte // read and not yet given out; positions in this package index it

	ended   error // why nothing more will be read
	timeout error // why nothing more is read during this call of Next
	counted bool  // the previous frame had a length
	skipped int64 // the bytes past the size limit that the RELP frame in buf has lost
}

// NewFramer returns a Framer that keeps at most maxBytes of a message.
func NewFramer(r io.Reader, maxBytes int) *Framer {
	if maxBytes <= 0 {
		maxBytes = DefaultMaxBytes
	}
	return &Framer{r: r, maxBytes: maxBytes}
}

// Next returns the next frame. When the reader ends or fails, all that was read
// is given out first, and then its error, such as io.EOF.
//
// A read that times out ends a frame whose end was in doubt. With no such frame
// Next returns the timeout, and may be called again. A frame that has yet to
// reach its length is not in doubt, only slow, and stays buffered until
// the reader gives another error.
func (f *Framer) Next() (Frame, error) {
	f.timeout = nil
	if f.skipSeparators() {
		if frame, ok := f.frame(); ok {
			f.counted = frame.Counted
			return frame, nil
		}
	}
	if f.ended != nil {
		return Frame{}, f.ended
	}
	return Frame{}, f.timeout
}

// Buffered returns the number of bytes read and not yet given out.
func (f *Framer) Buffered() int { return len(f.buf) }

func (f *Framer) frame() (Frame, bool) {
	length, start := f.lengthAt(0)
	if start > 0 {
		return f.countedFrame(length, start)
	}
	if f.timeout != nil && len(f.buf) <= maxDigits+1 && isDigit(f.buf[0]) && len(bytes.Trim(f.buf, "0123456789 ")) == 0 {
		return Frame{}, false // a length on its way
	}
	s := search{splitLines: f.counted || f.priorityAt(0) == 0}
	end := f.findEnd(&s)
	return f.take(0, end, s.dropped), true
}

// take gives out buf[start:end], from which dropped bytes are already missing.
func (f *Framer) take(start, end int, dropped int64, repairs ...string) Frame {
	kept := min(end-start, f.maxBytes)
	frame := Frame{
		Data: bytes.Clone(f.buf[start : start+kept]), Counted: start > 0,
		Dropped: dropped + int64(end-start-kept), Repairs: repairs,
	}
	if frame.Dropped > 0 {
		frame.Repairs = append(frame.Repairs,
			fmt.Sprintf("the message was cut at the limit of %d bytes; %d more were not kept", f.maxBytes, frame.Dropped))
	}
	f.buf = f.buf[end:]
	return frame
}

// skipSeparators passes over what lies between frames and reports whether one follows.
func (f *Framer) skipSeparators() bool {
	for f.need(1) {
		n := 0
		if f.hasAt(0, bom) {
			n = len(bom)
		}
		for n < maxGap && (f.at(n) == ' ' || f.at(n) == '\t') {
			n++
		}
		switch {
		case isTerminator(f.at(n)):
			f.buf = f.buf[n+1:]
		case n > 0 && (f.at(n) < 0 || f.startsFrame(n)):
			f.buf = f.buf[n:]
		default:
			return true
		}
	}
	return false
}

// at returns the byte at i, reading if need be, or -1 when there is none.
func (f *Framer) at(i int) int {
	if i < len(f.buf) || f.need(i+1) {
		return int(f.buf[i])
	}
	return -1
}

// hasAt reads no further than the first byte that differs.
func (f *Framer) hasAt(i int, text string) bool {
	for k := range len(text) {
		if f.at(i+k) != int(text[k]) {
			return false
		}
	}
	return true
}

// need reads until n bytes are buffered, and reports whether they are.
func (f *Framer) need(n int) bool {
	for empty := 0; len(f.buf) < n && f.ended == nil && f.timeout == nil; {
		f.resizeBuffer()
		got, err := f.r.Read(f.buf[len(f.buf):cap(f.buf)])
		f.buf = f.buf[:len(f.buf)+got]
		switch {
		case isTimeout(err):
			f.timeout = err
		case err != nil:
			f.ended = err
		case got > 0:
			empty = 0
		case empty == maxEmptyReads:
			f.ended = io.ErrNoProgress
		default:
			empty++
		}
	}
	return len(f.buf) >= n
}

func isTimeout(err error) bool {
	if err == nil {
		return false
	}
	var t interface{ Timeout() bool }
	return errors.As(err, &t) && t.Timeout()
}

// resizeBuffer sizes the buffer by the bytes that arrived, not by the length that
// was announced. It shrinks the buffer again after a large frame.
func (f *Framer) resizeBuffer() {
	if len(f.buf) > 0 && len(f.buf) < cap(f.buf) {
		return
	}
	if size := max(2*len(f.buf), readSize); size > cap(f.store) || 4*size < cap(f.store) {
		f.store = slices.Grow([]byte(nil), size)
	}
	f.buf = append(f.store[:0], f.buf...)
}

func framerOf(data []byte) *Framer { return &Framer{buf: data, maxBytes: len(data), ended: io.EOF} }

// Datagram returns the one message of a UDP datagram, without the length that
// some senders put before it. The frame's Data is a copy.
func Datagram(data []byte) Frame {
	f := framerOf(data)
	length, start := f.lengthAt(0)
	if start == 0 || length == len(data)-start || length == f.trimTerminators(start, len(data))-start {
		return f.take(start, len(data), 0)
	}
	return f.take(start, len(data), 0, wrongLength(length, int64(len(data)-start)))
}
