package syslogmsg

import (
	"bytes"
	"strings"
	"time"
)

// A relay takes each line of a message, and what lies past its size limit, for a message of its own.
// It gives such a piece a header, and takes the piece's first word for a tag, which it may shorten.
const (
	// relayPriority is what a relay gives a message that has none (RFC 3164 section 4.3.3).
	relayPriority = "13"
	// invalidPriority is what rsyslog writes if the message starts with "<" and no number.
	invalidPriority = "<invld>"
	// emptyFields follow a first word that a relay has made the APP-NAME of an RFC 5424 header.
	emptyFields = " - - - "
	// smallestSizeLimit is a little under the 1,024 bytes of RFC 3164.
	smallestSizeLimit = 900
)

// Payload returns the body, without the empty header fields that a relay put after its first word.
func (m *Message) Payload() []byte {
	if m.Version == "" || len(m.Repairs) == 0 {
		return m.Body
	}
	return withoutEmptyFields(m.Body)
}

func withoutEmptyFields(text []byte) []byte {
	word, _, _ := bytes.Cut(text, []byte(" "))
	rest, found := bytes.CutPrefix(text[len(word):], []byte(emptyFields))
	if !found {
		return text
	}
	// The relay has dropped the colon that ended the tag, if one did.
	separator := " "
	if bytes.HasSuffix(word, []byte(`"`)) && word[0] == '{' {
		separator = ":"
	}
	return bytes.Join([][]byte{word, rest}, []byte(separator))
}

// Piece returns what a relay was given, if data may be a piece to which it added a header. Otherwise it returns nil.
func Piece(data []byte) []byte {
	m := Parse(data, time.Time{}, nil)
	return relayedText(data, &m)
}

func relayedText(data []byte, m *Message) []byte {
	if m.Timestamp == "" || m.Pri != relayPriority && !bytes.HasPrefix(data, []byte(invalidPriority)) {
		return nil
	}
	words := 1 // the priority and the time
	switch {
	case m.Version != "":
		words = 2
	case isLetter(int(data[bytes.IndexByte(data, '>')+1])):
		words = 3
	}
	rest := data
	for range words {
		_, rest = cutWord(rest)
	}
	_, rest, _ = bytes.Cut(rest, []byte(" ")) // the host
	if m.Version != "" {
		rest = withoutEmptyFields(bytes.TrimPrefix(rest, []byte("-"+emptyFields)))
	}
	if isProgram(m.AppName) && !bytes.HasPrefix(rest, []byte(m.AppName+" ")) && m.Version == "" || isProgram(m.ProcID) {
		return nil
	}
	return append([]byte{}, rest...)
}

// isProgram reports whether a header's field is a name or number, and not the start of a piece.
func isProgram(field string) bool { return field != "" && !strings.ContainsAny(field, `<>"=#`) }

// split is the pieces of one message, as far as they have come.
type split struct {
	first Message
	// host is that of the later pieces, where a relay puts the name by which it knows the sender.
	host  string
	texts [][]byte
	// depth counts the open elements.
	depth            int
	rooted, finished bool
}

// opensAudit reports whether data starts an audit message, or its XML declaration, and does not end it.
func opensAudit(data []byte) bool {
	if closesAudit(data) || hasRootTag(data, "</") {
		return false
	}
	return hasRootTag(data, "<") || bytes.Contains(data, []byte("<?xml")) && bytes.HasSuffix(TrimBlanks(data), []byte("?>"))
}

// hasRootTag reports whether a root's name follows opener, "<" or "</", with or without a prefix.
func hasRootTag(data []byte, opener string) bool {
	for _, name := range rootNames {
		for before, rest, found := bytes.Cut(data, []byte(name)); found; before, rest, found = bytes.Cut(rest, []byte(name)) {
			if bytes.HasSuffix(before, []byte(":")) {
				before = before[:bytes.LastIndexAny(before, "</ ")+1]
			}
			if bytes.HasSuffix(before, []byte(opener)) {
				return true
			}
		}
	}
	return false
}

// TrimBlanks removes white space from both ends of a piece, also where rsyslog has escaped it.
func TrimBlanks(text []byte) []byte {
	for size := -1; size != len(text); {
		size = len(text)
		text = bytes.TrimSpace(text)
		for _, escape := range [...]string{"#011", "#012", "#015"} {
			text = bytes.TrimSuffix(bytes.TrimPrefix(text, []byte(escape)), []byte(escape))
		}
	}
	return text
}

func newSplit(data []byte) *split {
	s := &split{first: Parse(data, time.Time{}, nil)}
	text := s.first.Payload()
	if strings.Contains(s.first.AppName, "<") {
		text = relayedText(data, &s.first)
	}
	s.append(text)
	return s
}

// extend takes data as the next piece, if it can be that.
func (s *split) extend(data []byte) bool {
	m := Parse(data, time.Time{}, nil)
	text := relayedText(data, &m)
	if isProgram(m.AppName) && m.Pri == s.first.Pri && m.Hostname == s.first.Hostname && m.AppName == s.first.AppName && m.ProcID == s.first.ProcID {
		text = append([]byte{}, m.Body...) // the sender itself sends line by line
	}
	if text == nil || s.finished || bytes.Contains(text, []byte("<?xml")) || s.rooted && hasRootTag(text, "<") || !mayBeXML(text) {
		return false
	}
	// After a cut at the size limit, a relay may take the piece's first word for the host.
	if len(s.texts[len(s.texts)-1]) < smallestSizeLimit {
		if s.host != "" && m.Hostname != s.host {
			return false
		}
		s.host = m.Hostname
	}
	s.append(text)
	return true
}

// mayBeXML reports whether text has markup or attributes, or is one word, as a line of base64 is.
func mayBeXML(text []byte) bool {
	text = TrimBlanks(text)
	return !StartsJSON(text) && (bytes.ContainsAny(text, "<>") || bytes.Contains(text, []byte(`="`)) || !bytes.Contains(text, []byte(" ")))
}

func (s *split) append(text []byte) {
	s.texts = append(s.texts, text)
	s.rooted = s.rooted || hasRootTag(text, "<")
	count := func(markup string) int { return bytes.Count(text, []byte(markup)) }
	// In an APP-NAME, rsyslog keeps nothing of an end tag from its "/" on.
	if string(TrimBlanks(text)) == "<" {
		s.depth--
		s.finished = s.rooted && s.depth == 0
		return
	}
	s.depth += count("<") - 2*count("</") - count("/>") - count("<?") - count("<!")
	s.finished = hasRootTag(text, "</")
}

// Pieces returns the texts of the pieces that a Joiner made into data, or nil if data is not so made.
func Pieces(data []byte) [][]byte {
	var s *split
	for rest := data; len(rest) > 0; {
		end := nextHeaderLine(rest)
		switch {
		case s == nil && (end == len(rest) || !opensAudit(rest[:end])):
			return nil
		case s == nil:
			s = newSplit(rest[:end])
		case !s.extend(rest[:end]):
			return nil
		}
		rest = rest[min(end+1, len(rest)):]
	}
	if s == nil {
		return nil
	}
	return s.texts
}

// nextHeaderLine returns the position of the first line feed that a priority follows, or else the length of data.
func nextHeaderLine(data []byte) int {
	f := framerOf(data)
	end := 0
	for line := range bytes.Lines(data) {
		end += len(line)
		if f.priorityAt(end) > 0 {
			return end - 1
		}
	}
	return len(data)
}
