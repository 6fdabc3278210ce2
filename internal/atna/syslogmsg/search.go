package syslogmsg

import (
	"bytes"
	"slices"
	"time"
)

// search is the state of looking for the end of a message with no usable length.
type search struct {
	start int
	// notBefore is the earliest end.
	notBefore int
	// length, if not 0, is the stated length of an oversized frame. The frame
	// ends there at the latest, and not at a line break.
	length int
	// splitLines lets a header in mid-line start a frame even outside XML. It is
	// off for an ordinary line, which may quote another message.
	splitLines bool

	inXML   bool   // a document has begun, so a line end is not the message's end
	inJSON  bool   // the same for an object that is written on several lines
	root    string // its root's name
	closed  bool   // the root has ended
	dropped int64
}

// findEnd returns where the message ends, before its terminator.
func (f *Framer) findEnd(s *search) int {
	for i := s.start; ; i++ {
		if s.length > 0 && int64(i-s.start)+s.dropped == int64(s.length) {
			return i
		}
		if i-s.start > f.maxBytes {
			i = f.discard(s, i)
		}
		switch c := f.at(i); {
		case c < 0:
			return f.trimTerminators(s.start, i)
		case c == '<':
			if next := f.markup(s, i); next > 0 {
				return f.trimTerminators(s.start, next)
			}
		case c != '\n' && c != 0, i < s.notBefore, s.length > 0:
		case c == 0 || !f.goesOn(s, i):
			return f.trimTerminators(s.start, i)
		}
	}
}

// goesOn reports whether a message goes on after the line feed at i.
func (f *Framer) goesOn(s *search, i int) bool {
	const longestHeader = 512
	line := bytes.TrimRight(f.buf[s.start:i], " \r")
	switch {
	case s.inXML:
		return !f.startsHeader(i + 1)
	case s.inJSON:
		return !bytes.HasSuffix(line, []byte("\n}")) && !f.startsHeader(i+1)
	case s.closed || len(line) > longestHeader || f.priorityAt(s.start) == 0:
		return false
	}
	m := Parse(line, time.Time{}, nil)
	if string(bytes.TrimSpace(bytes.TrimPrefix(m.Body, []byte(CEECookie)))) == "{" {
		s.inJSON = true
		return !f.startsHeader(i + 1)
	}
	// OpenEMR ends the header with a line feed.
	return len(m.Body) == 0 && m.Timestamp != "" && f.startsDocument(i+1)
}

func (f *Framer) startsDocument(i int) bool {
	for limit := i + maxGap; i < limit && (f.at(i) == ' ' || f.at(i) == '\t'); {
		i++
	}
	if f.hasAt(i, bom) {
		i += len(bom)
	}
	return f.at(i) == '{' || f.hasAt(i, "<?xml") || f.hasAt(i, fhirRoot) || f.at(i) == '<' && isAuditRoot(f.nameAt(i+1))
}

// discard forgets scanned bytes past the size limit, and returns i's new position.
func (f *Framer) discard(s *search, i int) int {
	from := s.start + f.maxBytes
	to := i - 2*maxGap
	if to-from <= max(len(f.buf)-to, readSize) { // moving the rest must cost less than it frees
		return i
	}
	f.buf = append(f.buf[:from], f.buf[to:]...)
	s.dropped += int64(to - from)
	return i - (to - from)
}

// markup follows the XML at the "<" at i. It returns the start of the next
// frame if that is what stands there, or else 0.
func (f *Framer) markup(s *search, i int) int {
	mayEnd := i >= s.notBefore
	switch c := f.at(i + 1); {
	case isDigit(c):
		if mayEnd && (s.inXML || s.closed || s.splitLines) {
			return f.frameAround(s.start, i)
		}
	case c == '/':
		if s.root != "" && string(f.nameAt(i+2)) == s.root {
			s.inXML = false
			s.root = ""
			s.closed = true
		}
	case f.hasAt(i, "<?xml"):
		if s.closed && mayEnd {
			return i
		}
		s.inXML = true
	case c == '!':
		s.inXML = s.inXML || !s.closed && f.hasAt(i, "<!--")
	case c != '?' && !isAuditRoot([]byte(s.root)):
		name := f.nameAt(i + 1)
		if isAuditRoot(name) && s.closed && mayEnd {
			return i
		}
		if isAuditRoot(name) || s.root == "" && (s.inXML || f.hasAt(i, fhirRoot)) {
			s.inXML = true
			s.root = string(name)
		}
	}
	return 0
}

func isAuditRoot(name []byte) bool {
	local := name[bytes.LastIndexByte(name, ':')+1:]
	return slices.Contains(rootNames[:], string(local))
}

func (f *Framer) nameAt(i int) []byte {
	end := i
	for ; end-i < maxGap; end++ {
		if c := f.at(end); c <= '#' || c == '/' || c == '<' || c == '>' {
			break
		}
	}
	return f.buf[i:end]
}
