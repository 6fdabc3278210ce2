// Package xmlscan is a pull tokenizer for XML 1.0 with namespaces, held in
// memory as UTF-8. Tokens are substrings of the input: a reused Scanner
// allocates only for a value whose references or white space must be rewritten.
//
// Every well-formedness rule is checked, except that white space may precede
// the XML declaration. DTDs are refused, so no entity exists beyond the five
// predefined ones. Cost is linear in the size of the input.
//
// It replaces encoding/xml for two reasons. That package stops at the first fault,
// while a damaged syslog message must still be read. And it takes about four times
// as long (BenchmarkScan). The fuzz test compares the two.
package xmlscan

import (
	"io"
	"slices"
	"strings"
)

// DefaultMaxDepth is the nesting limit when Options gives none.
const DefaultMaxDepth = 64

// Options adjust a Scanner. The zero value is strict.
type Options struct {
	MaxDepth int
	// Inherited holds the bindings in scope where the text was cut from a larger document.
	Inherited []Binding
	// Lenient mends each fault and lists it in Repairs, so that Next fails only
	// with io.EOF, and every StartElement has its EndElement. A DTD and elements
	// past MaxDepth are passed over unread.
	Lenient bool
}

// Scanner reads one document. The zero value is ready for Reset.
type Scanner struct {
	src      string
	pos      int
	lenient  bool
	maxDepth int

	token    Token
	attrs    []Attr
	open     []element
	bindings []Binding
	scratch  []byte

	closing  int  // EndElements owed before more input is read
	empty    bool // the innermost element was written <a/>
	excess   int  // open elements past maxDepth
	seenRoot bool
	err      error
	repairs  []Error
}

type element struct {
	name     Name
	written  string
	bindings int // the length of Scanner.bindings outside the element
}

// New returns a Scanner over text.
func New(text string, o Options) *Scanner {
	s := new(Scanner)
	s.Reset(text, o)
	return s
}

// Reset starts on another text and keeps the Scanner's buffers.
func (s *Scanner) Reset(text string, o Options) {
	*s = Scanner{
		src: text, lenient: o.Lenient, maxDepth: o.MaxDepth,
		attrs: s.attrs[:0], open: s.open[:0], scratch: s.scratch[:0],
		bindings: append(s.bindings[:0], o.Inherited...),
	}
	if s.maxDepth <= 0 {
		s.maxDepth = DefaultMaxDepth
	}
	s.prolog()
}

// Next returns the next token, io.EOF after a whole document, or an *Error.
func (s *Scanner) Next() (*Token, error) {
	for s.err == nil {
		if s.step() && s.err == nil {
			return &s.token, nil
		}
	}
	return nil, s.err
}

// Skip reads through the end of the innermost open element and returns the offset after it.
func (s *Scanner) Skip() (end int, err error) {
	for depth := len(s.open); len(s.open) >= depth; {
		if _, err := s.Next(); err != nil {
			return 0, err
		}
	}
	return s.token.End, nil
}

// Depth returns the number of open elements.
func (s *Scanner) Depth() int { return len(s.open) }

// Offset returns how many bytes of the input have been read.
func (s *Scanner) Offset() int { return s.pos }

// Repairs returns the first fault of each cause that lenient mode has mended.
func (s *Scanner) Repairs() []Error { return s.repairs }

// fault ends a strict scan, or notes a repair in a lenient one. In both cases the
// caller carries on; Next discards the token if the scan has ended.
func (s *Scanner) fault(offset int, cause string) {
	switch {
	case s.err != nil:
	case !s.lenient:
		s.err = &Error{offset, cause}
	case !slices.ContainsFunc(s.repairs, func(e Error) bool { return e.Cause == cause }):
		s.repairs = append(s.repairs, Error{offset, cause})
	}
}

func (s *Scanner) cut() {
	s.pos = len(s.src)
	s.fault(s.pos, "the document is cut short")
}

// step reads one construct and reports whether it gave a token.
func (s *Scanner) step() bool {
	if s.closing > 0 {
		s.closing--
		s.pop(s.pos)
		return true
	}
	rest := s.src[s.pos:]
	switch {
	case rest == "":
		s.finish()
	case rest[0] != '<':
		return s.text()
	case len(rest) == 1:
		s.cut()
	case rest[1] == '/':
		return s.endTag()
	case rest[1] == '?':
		return s.procInst()
	case rest[1] == '!':
		return s.declaration()
	default:
		return s.startTag()
	}
	return false
}

func (s *Scanner) finish() {
	if len(s.open) > 0 {
		s.cut()
		s.closing = len(s.open)
		return
	}
	if !s.seenRoot {
		s.fault(s.pos, "there is no root element")
	}
	if s.err == nil {
		s.err = io.EOF
	}
}

func (s *Scanner) emit(kind Kind, name Name, text string, start int) {
	t := &s.token
	t.Kind = kind
	t.Name = name
	t.Text = text
	t.Start = start
	t.End = s.pos
	t.Attrs = nil
	t.Declared = nil
	t.Empty = false
}

func (s *Scanner) pop(start int) {
	top := &s.open[len(s.open)-1]
	s.emit(EndElement, top.name, "", start)
	s.token.Empty = s.empty
	s.empty = false
	s.bindings = s.bindings[:top.bindings]
	s.open = s.open[:len(s.open)-1]
}

// text reads character data. Its first byte may be a "<" that starts no markup.
func (s *Scanner) text() bool {
	start := s.pos
	end := len(s.src)
	if i := strings.IndexByte(s.src[start+1:], '<'); i >= 0 {
		end = start + 1 + i
	}
	s.pos = end
	if len(s.open) == 0 {
		if i := skipSpace(s.src, start); i < end {
			s.fault(i, "there is text outside the root element")
		}
		return false
	}
	s.emit(Text, Name{}, s.decode(start, end, inText), start)
	return s.excess == 0
}
