// Package fhirscan learns what an audit record needs from FHIR JSON or XML as
// it streams past: types, ids, patients, and the entries of a batch.
//
// It has its own tokenizers because the usual ones hold each token whole, and
// one attachment may be larger than memory. They keep only short values that
// are asked for, and do not judge well-formedness: that is the server's job.
package fhirscan

import (
	"bytes"
	"compress/zlib"
	"io"
	"iter"
	"strings"
)

const (
	maxDepth = 200
	maxName  = 128
	maxValue = 16 << 10
)

// visitor is told of elements in document order. JSON and XML look alike to
// it: each item of an array is an element, and a resource's type is the value
// of its child "resourceType".
type visitor interface {
	// open reports whether the element's value is wanted.
	open(name []byte) bool
	// value has the decoded text, valid during the call, and its raw span in the input.
	value(text []byte, from, to int64)
	close()
}

// State says how far a Stream has come.
type State uint8

// The states of a Stream.
const (
	Reading    State = iota
	Complete         // the document has ended
	Unreadable       // it is not FHIR JSON or XML, or it broke off
)

// stream runs a pulling tokenizer as a coroutine, so that bytes can be pushed
// at it and its state is exact after each write.
type stream struct {
	state  State
	chunk  []byte
	yield  func(struct{}) bool
	resume func() (struct{}, bool)
	stop   func()
}

// start begins to run parse, which reports whether it read a whole document.
func (s *stream) start(encoding string, in *input, parse func() bool) {
	s.resume, s.stop = iter.Pull(func(yield func(struct{}) bool) {
		s.yield = yield
		in.more = s.decoded(encoding)
		whole := in.more != nil && parse()
		s.state = Unreadable
		if whole {
			s.state = Complete
		}
	})
}

func (s *stream) write(p []byte) {
	if s.state == Reading && len(p) > 0 {
		s.chunk = p
		s.resume()
		s.chunk = nil
	}
}

// end tells the tokenizer that no more will come.
func (s *stream) end() {
	s.stop()
	if s.state == Reading {
		s.state = Unreadable
	}
}

// await suspends the coroutine until there are bytes, and reports false at the end.
func (s *stream) await() bool {
	return len(s.chunk) > 0 || s.yield(struct{}{})
}

// Read feeds a decompressor.
func (s *stream) Read(p []byte) (int, error) {
	if !s.await() {
		return 0, io.EOF
	}
	n := copy(p, s.chunk)
	s.chunk = s.chunk[n:]
	return n, nil
}

// decoded returns a source of the content's bytes, or nil if the encoding cannot be read.
func (s *stream) decoded(encoding string) func() []byte {
	var content io.Reader
	var err error
	switch strings.ToLower(strings.TrimSpace(encoding)) {
	case "", "identity":
		return func() (chunk []byte) {
			if s.await() {
				chunk = s.chunk
				s.chunk = nil
			}
			return chunk
		}
	case "gzip", "x-gzip":
		content, err = newGzipMembers(s)
	case "deflate":
		content, err = zlib.NewReader(s)
	}
	if content == nil || err != nil {
		return nil
	}
	buffer := make([]byte, 16<<10)
	return func() []byte {
		n, _ := io.ReadAtLeast(content, buffer, 1)
		return buffer[:n]
	}
}

// input is the tokenizers' cursor over chunks of content.
type input struct {
	more  func() []byte // empty at the end
	rest  []byte
	taken int64 // bytes returned by more
	isXML bool
	// text is the value being kept, and textFrom its offset, while keeping is set.
	text     []byte
	textFrom int64
	keeping  bool
}

func (in *input) offset() int64 { return in.taken - int64(len(in.rest)) }

func (in *input) fill() bool {
	if len(in.rest) == 0 {
		in.rest = in.more()
		in.taken += int64(len(in.rest))
	}
	return len(in.rest) > 0
}

// peek returns the next byte, or 0 at the end.
func (in *input) peek() byte {
	if !in.fill() {
		return 0
	}
	return in.rest[0]
}

func (in *input) next() byte {
	c := in.peek()
	if c != 0 {
		in.rest = in.rest[1:]
	}
	return c
}

func isSpace(c byte) bool { return c == ' ' || c == '\n' || c == '\r' || c == '\t' }

// skipSpace returns the next other byte, without taking it.
func (in *input) skipSpace() byte {
	for isSpace(in.peek()) {
		in.rest = in.rest[1:]
	}
	return in.peek()
}

// beginText starts a value, which take keeps if it is wanted.
func (in *input) beginText(wanted bool) {
	in.text = in.text[:0]
	in.textFrom = in.offset()
	in.keeping = wanted
}

// endText reports whether the value was wanted and short enough to keep.
func (in *input) endText() (kept bool) {
	kept = in.keeping
	in.keeping = false
	return kept
}

// take moves n bytes on, into the value if one is being kept.
func (in *input) take(n int) {
	in.keeping = in.keeping && len(in.text)+n <= maxValue
	if in.keeping {
		in.text = append(in.text, in.rest[:n]...)
	}
	in.rest = in.rest[n:]
}

// until takes bytes up to the next c, and reports whether there is one.
func (in *input) until(c byte) bool {
	for in.fill() {
		if i := bytes.IndexByte(in.rest, c); i >= 0 {
			in.take(i)
			return true
		}
		in.take(len(in.rest))
	}
	return false
}

// document reads one JSON object or XML element, whichever comes.
func (in *input) document(v visitor) bool {
	if in.peek() == 0xEF && (in.next() != 0xEF || in.next() != 0xBB || in.next() != 0xBF) {
		return false
	}
	switch in.skipSpace() {
	case '{':
		return (&jsonReader{input: in, visitor: v}).object(0)
	case '<':
		in.isXML = true
		return (&xmlReader{input: in, visitor: v}).root()
	}
	return false
}
