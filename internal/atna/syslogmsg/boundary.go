package syslogmsg

import (
	"bytes"
	"math"
)

const (
	bom = "\xEF\xBB\xBF"

	maxDigits = 10
	// maxGap bounds how far one check scans white space or a name, which keeps the cost linear.
	maxGap = 64
)

// rootNames are those of an audit message: DICOM's and RFC 3881's, and IHE's of year 4.
var rootNames = [...]string{"AuditMessage", "IHEYr4"}

func isDigit[T int | byte](c T) bool { return c >= '0' && c <= '9' }

func isTerminator[T int | byte](c T) bool { return c == '\n' || c == '\r' || c == 0 }

// lengthAt reads "LENGTH SP" at i. It returns where the message starts, or 0.
func (f *Framer) lengthAt(i int) (length, start int) {
	var n int64
	end := i
	for ; end-i < maxDigits && isDigit(f.at(end)); end++ {
		n = n*10 + int64(f.buf[end]-'0')
	}
	if end == i || f.at(end) != ' ' || f.at(end+1) != '<' && f.at(end+1) != int(bom[0]) {
		return 0, 0
	}
	return int(min(n, math.MaxInt32)), end + 1
}

// priorityAt returns the position after "<PRI>" at i, or 0.
func (f *Framer) priorityAt(i int) int {
	if f.at(i) != '<' {
		return 0
	}
	if f.hasAt(i, invalidPriority) {
		return i + len(invalidPriority)
	}
	end := i + 1
	for end-i <= 3 && isDigit(f.at(end)) {
		end++
	}
	if end == i+1 || f.at(end) != '>' {
		return 0
	}
	return end + 1
}

// startsFrame reports whether a length or a priority stands at i.
func (f *Framer) startsFrame(i int) bool {
	_, start := f.lengthAt(i)
	return start > 0 || f.priorityAt(i) > 0
}

// startsHeader is the stricter test for a place that may be inside XML, where "12 <" is common.
func (f *Framer) startsHeader(i int) bool {
	_, start := f.lengthAt(i)
	return f.priorityAt(max(i, start)) > 0
}

// startsTimestamp reports whether what follows a priority at i is, beyond
// reasonable doubt, the rest of a header.
func (f *Framer) startsTimestamp(i int) bool {
	for _, month := range months {
		if f.hasAt(i, month) {
			return f.at(i+3) == ' '
		}
	}
	if f.hasAt(i, "1 ") {
		i += 2
	}
	return f.hasAt(i, "- ") || isDigit(f.at(i)) && isDigit(f.at(i+1)) && isDigit(f.at(i+2)) && isDigit(f.at(i+3)) && f.at(i+4) == '-'
}

// isBoundary reports whether another frame or nothing follows position i.
func (f *Framer) isBoundary(i int) bool {
	for limit := i + maxGap; i < limit && isTerminator(f.at(i)); {
		i++
	}
	return f.at(i) < 0 || f.startsHeader(i)
}

// frameAround returns the start of the frame whose priority is at i, or 0 if there
// is none. from is the start of the message that is being read.
func (f *Framer) frameAround(from, i int) int {
	after := f.priorityAt(i)
	if after == 0 || i <= from {
		return 0
	}
	first := i
	if i-2 > from && f.buf[i-1] == ' ' && isDigit(f.buf[i-2]) {
		for first = i - 2; first-1 > from && i-first <= maxDigits && isDigit(f.buf[first-1]); {
			first--
		}
	}
	if isTerminator(f.buf[first-1]) {
		return first
	}
	if !f.startsTimestamp(after) {
		return 0
	}
	// The message before may itself end in digits, so take only as many as make a length that fits.
	for digit := i - 2; digit > first; digit-- {
		if length, _ := f.lengthAt(digit); f.buf[digit] != '0' && length <= f.maxBytes && f.endsAt(i, i+length) {
			return digit
		}
	}
	return first
}

// endsAt reports whether a message that began at start plainly ends at end.
func (f *Framer) endsAt(start, end int) bool {
	return f.need(end) && (closesAudit(f.buf[start:end]) || f.isBoundary(end))
}

// closesAudit reports whether data ends with an audit message's end tag.
func closesAudit(data []byte) bool {
	tail := bytes.TrimRight(data[max(0, len(data)-2*maxGap):], " \t\r\n\x00")
	tail, ok := bytes.CutSuffix(tail, []byte(">"))
	name, isEndTag := bytes.CutPrefix(tail[bytes.LastIndexByte(tail, '<')+1:], []byte("/"))
	return ok && isEndTag && isAuditRoot(name)
}

func (f *Framer) trimTerminators(start, end int) int {
	for end > start+1 && isTerminator(f.buf[end-1]) {
		end--
	}
	return end
}
