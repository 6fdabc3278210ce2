package input

import (
	"bytes"
	"errors"
	"io"
	"strings"
)

const whiteSpace = " \t\r\n"

// window is the part of a stream that has been read and not yet consumed.
// Positions count from its start.
type window struct {
	source     io.Reader
	store, buf []byte // buf lies in store
	err        error  // why no more can be read

	// Where buf starts in the stream.
	offset    int64
	line      int
	lineStart bool
	// passed, unless it is nil, gathers what is consumed. It becomes nil when that is more than mostPassed.
	passed     []byte
	mostPassed int
}

func newWindow(source io.Reader) *window { return &window{source: source, line: 1, lineStart: true} }

// need reads until n bytes are at hand, and reports whether they are.
func (w *window) need(n int) bool {
	for len(w.buf) < n && w.err == nil {
		if len(w.buf) == cap(w.buf) {
			// The store starts small, as most files are, and grows with each refill.
			if size := max(2*len(w.buf), 8<<10, min(2*len(w.store), 256<<10)); size > len(w.store) {
				w.store = make([]byte, size)
			}
			w.buf = w.store[:copy(w.store, w.buf)]
		}
		var got int
		got, w.err = w.source.Read(w.buf[len(w.buf):cap(w.buf)])
		w.buf = w.buf[:len(w.buf)+got]
	}
	return len(w.buf) >= n
}

// failed reports whether the stream broke before its end.
func (w *window) failed() bool { return w.err != nil && !errors.Is(w.err, io.EOF) }

// at returns the byte at i, or -1 past the end.
func (w *window) at(i int) int {
	if i < len(w.buf) || w.need(i+1) {
		return int(w.buf[i])
	}
	return -1
}

// hasAt reads no further than the first byte that differs.
func (w *window) hasAt(i int, text string) bool {
	for k := range len(text) {
		if w.at(i+k) != int(text[k]) {
			return false
		}
	}
	return true
}

func (w *window) consume(n int) {
	if w.passed != nil {
		w.passed = append(w.passed, w.buf[:n]...)
		if len(w.passed) > w.mostPassed {
			w.passed = nil
		}
	}
	if n > 0 {
		w.offset += int64(n)
		w.line += bytes.Count(w.buf[:n], []byte{'\n'})
		w.lineStart = w.buf[n-1] == '\n' || w.buf[n-1] == '\r'
		w.buf = w.buf[n:]
	}
}

// skipBlank consumes white space, byte order marks and the bytes of also, and reports whether more follows.
func (w *window) skipBlank(also string) bool {
	for {
		switch c := w.at(0); {
		case c < 0:
			return false
		case oneOf(c, whiteSpace) || oneOf(c, also):
			w.consume(1)
		case w.hasAt(0, byteOrderMark):
			w.consume(len(byteOrderMark))
			w.lineStart = true
		default:
			return true
		}
	}
}

// skipTo consumes all before the next of some ASCII characters, and reports whether there is one.
func (w *window) skipTo(chars string) bool {
	for w.need(1) {
		if i := bytes.IndexAny(w.buf, chars); i >= 0 {
			w.consume(i)
			return true
		}
		w.consume(len(w.buf))
	}
	return false
}

func (w *window) Read(b []byte) (int, error) {
	if !w.need(1) {
		return 0, w.err
	}
	n := copy(b, w.buf)
	w.buf = w.buf[n:]
	return n, nil
}

func oneOf(c int, chars string) bool { return c >= 0 && strings.IndexByte(chars, byte(c)) >= 0 }

// span is the range from a window's start to pos, which grows during the search for
// a document's end. Past the limit its bytes are dropped, so that the end can
// still be found in bounded memory.
type span struct {
	w     *window
	pos   int
	line  int // where it starts
	limit int
	// lookahead makes the span end at the limit, and drop nothing.
	lookahead bool
	dropped   bool
}

func (s *span) oversized() bool { return s.dropped || s.pos > s.limit }

// more makes the byte at pos available, if there is one.
func (s *span) more() bool {
	if s.pos > s.limit {
		if s.lookahead {
			return false
		}
		s.w.consume(s.pos)
		s.pos = 0
		s.dropped = true
	}
	return s.pos < len(s.w.buf) || s.w.need(s.pos+1)
}

// skipping moves past the bytes of chars and returns the next, or -1.
func (s *span) skipping(chars string) int {
	for ; s.more(); s.pos++ {
		if c := int(s.w.buf[s.pos]); !oneOf(c, chars) {
			return c
		}
	}
	return -1
}

// seek moves to the next occurrence of text, or to the end if there is none.
func (s *span) seek(text string) bool {
	for s.more() {
		i := bytes.IndexByte(s.w.buf[s.pos:], text[0])
		if i < 0 {
			s.pos = len(s.w.buf)
			continue
		}
		s.pos += i
		if s.w.hasAt(s.pos, text) {
			return true
		}
		s.pos++
	}
	return false
}
