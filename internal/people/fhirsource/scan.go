package fhirsource

import (
	"bytes"
	"errors"
	"io"
	"slices"
)

const (
	// maxValueBytes bounds what is held whole: a resource, an entry, an XML file or a server's page.
	maxValueBytes = 64 << 20
	readSize      = 64 << 10
)

var (
	errCutShort = errors.New("the JSON is cut short, or a quote or bracket is missing")
	errTooLarge = errors.New("it is larger than 64 MiB")
)

// scanner finds where JSON objects end without checking what is in them. Unlike a decoder, it can go on after a broken one.
type scanner struct {
	// source is nil once it has ended, and err is why, unless it ended normally.
	source io.Reader
	err    error
	// unread is the end of buffer, and starts on line.
	buffer, unread []byte
	line           int
}

// fill reads more, and reports whether there was any. Slices that take has returned become invalid.
func (s *scanner) fill() bool {
	if s.source == nil {
		return false
	}
	if cap(s.unread)-len(s.unread) < readSize {
		s.buffer = slices.Grow(s.buffer[:0], 2*len(s.unread)+2*readSize)
		s.unread = append(s.buffer, s.unread...)
	}
	n, err := io.ReadAtLeast(s.source, s.unread[len(s.unread):cap(s.unread)], 1)
	s.unread = s.unread[:len(s.unread)+n]
	if err != nil {
		s.source = nil
	}
	if !errors.Is(err, io.EOF) {
		s.err = err
	}
	return n > 0
}

func (s *scanner) take(n int) []byte {
	taken := s.unread[:n]
	s.unread = s.unread[n:]
	s.line += bytes.Count(taken, []byte("\n"))
	return taken
}

// next skips what may stand between values, and returns the byte after it. That includes the
// byte order marks of files that were joined, and the separator of a JSON text sequence.
func (s *scanner) next() (c byte, ok bool) {
	for len(s.unread) > 0 || s.fill() {
		switch s.unread[0] {
		case ' ', '\t', '\r', '\n', ',', 0xEF, 0xBB, 0xBF, 0x1E, 0x1A:
			s.take(1)
		default:
			return s.unread[0], true
		}
	}
	return 0, false
}

// skipToObject goes to the next line that starts with a brace.
func (s *scanner) skipToObject() {
	for {
		if at := bytes.Index(s.unread, []byte("\n{")); at >= 0 {
			s.take(at + 1)
			return
		}
		s.take(max(len(s.unread)-1, 0))
		if !s.fill() {
			s.take(len(s.unread))
			return
		}
	}
}

// object takes text until no bracket is open, given how many are open already. It takes nothing if it fails.
// With stopAtEntries it stops after the `"entry": [` of the outermost object, if there is one.
func (s *scanner) object(depth int, stopAtEntries bool) (text []byte, atEntries bool, err error) {
	inString := false
	at := 0
	for {
		for text = s.unread; at < len(text); at++ {
			if inString {
				for at < len(text)-1 && !endsPlainText[text[at]] {
					at++
				}
				switch text[at] {
				case '"':
					inString = false
				case '\\':
					at++
				case '\n':
					return nil, false, errCutShort
				}
				continue
			}
			switch text[at] {
			case '"':
				inString = true
			case '[':
				if depth == 1 && stopAtEntries && endsWithEntryName(text[:at]) {
					return s.take(at + 1), true, nil
				}
				depth++
			case '{':
				if at > 0 && text[at-1] == '\n' && !expectsValue(text[:at]) {
					return nil, false, errCutShort
				}
				depth++
			case '}', ']':
				depth--
				if depth == 0 {
					return s.take(at + 1), false, nil
				}
			}
		}
		if at > maxValueBytes {
			return nil, false, errTooLarge
		}
		if !s.fill() {
			return nil, false, errCutShort
		}
	}
}

var endsPlainText = [256]bool{'"': true, '\\': true, '\n': true}

const space = " \t\r\n"

func endsWithEntryName(text []byte) bool {
	return bytes.HasSuffix(bytes.TrimRight(text, space+":"), []byte(`"entry"`))
}

func expectsValue(text []byte) bool {
	text = bytes.TrimRight(text, space)
	return len(text) > 0 && bytes.ContainsAny(text[len(text)-1:], "[,:")
}
