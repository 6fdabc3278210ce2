package syslogmsg

import (
	"bytes"
	"fmt"
	"slices"
	"unicode/utf8"
)

const repairCharacters = "the frame's length counts characters, not octets"

func wrongLength(said int, found int64) string {
	return fmt.Sprintf("the frame's length says %d octets, but the message has %d", said, found)
}

// countedFrame reads a message that starts at start and claims a length. The
// length is believed unless the bytes contradict it, so text that merely looks
// like a header cannot split a sound frame.
func (f *Framer) countedFrame(length, start int) (Frame, bool) {
	if length == 0 || length > f.maxBytes {
		return f.searchedFrame(length, search{start: start, length: length, splitLines: true}), true
	}
	end := start + length
	whole := f.need(end)
	if whole && closesAudit(f.buf[start:end]) {
		return f.take(start, end, 0), true
	}
	mended := func(end int) (Frame, bool) {
		return f.take(start, end, 0, wrongLength(length, int64(end-start))), true
	}
	if whole {
		if last := f.beforeLength(start, end); closesAudit(f.buf[start:last]) && f.startsFrame(last) {
			return mended(f.trimTerminators(start, last))
		}
	}
	next := f.firstFrameIn(start, min(end, len(f.buf)))
	switch {
	case whole && next == 0:
		return f.doubtfulFrame(length, start), true
	case whole && f.isBoundary(end):
		return f.take(start, end, 0), true
	case next > 0:
		return mended(f.trimTerminators(start, next))
	case f.ended != nil || closesAudit(f.buf[start:]):
		return mended(len(f.buf))
	}
	return Frame{}, false
}

// doubtfulFrame reads a message whose stated length may be too short, as
// when the sender counted characters and not bytes.
func (f *Framer) doubtfulFrame(length, start int) Frame {
	end := start + length
	unfinished := looksUnfinished(f.buf[start:end])
	multibyte := slices.ContainsFunc(f.buf[start:end], func(c byte) bool { return c >= utf8.RuneSelf })
	if !unfinished && !multibyte || f.isBoundary(end) {
		return f.take(start, end, 0)
	}
	if multibyte {
		// Java and JavaScript count a character beyond U+FFFF twice.
		for _, astral := range [...]int{2, 1} {
			if last := f.afterCharacters(start, length, astral); last > end && f.endsAt(start, last) {
				return f.take(start, last, 0, repairCharacters)
			}
		}
	}
	if unfinished {
		return f.searchedFrame(length, search{start: start, notBefore: end, splitLines: true})
	}
	return f.take(start, end, 0)
}

// looksUnfinished reports whether data, which closes no audit message, stops
// inside XML or before the body of an RFC 5424 message has properly begun.
func looksUnfinished(data []byte) bool {
	const headerSpaces = 7
	if bytes.Contains(data, []byte(rootNames[0])) || bytes.Contains(data, []byte(rootNames[1])) || bytes.Contains(data, []byte("<?xml")) {
		return true
	}
	lastWord := data[bytes.LastIndexByte(data, ' ')+1:]
	return bytes.Contains(data[:min(len(data), len("<191>1 "))], []byte(">1 ")) && bytes.Count(data, []byte(" ")) < headerSpaces ||
		bytes.HasPrefix([]byte(bom+"<?xml"), lastWord) || len(lastWord) < maxGap && bytes.LastIndexByte(lastWord, '<') > bytes.LastIndexByte(lastWord, '>')
}

func (f *Framer) searchedFrame(length int, s search) Frame {
	end := f.findEnd(&s)
	found := int64(end-s.start) + s.dropped
	if found == int64(length) {
		return f.take(s.start, end, s.dropped)
	}
	return f.take(s.start, end, s.dropped, wrongLength(length, found))
}

// afterCharacters returns the position n characters after i, or 0 if the stream ends first.
func (f *Framer) afterCharacters(i, n, astral int) int {
	for ; n > 0; n-- {
		switch c := f.at(i); {
		case c < 0:
			return 0
		case c >= 0xF0:
			i += 4
			n = n - (astral - 1)
		case c >= 0xE0:
			i += 3
		case c >= 0xC0:
			i += 2
		default:
			i++
		}
	}
	return i
}

// beforeLength steps back from end over what could be part of the next frame's length.
func (f *Framer) beforeLength(start, end int) int {
	if f.buf[end-1] == ' ' {
		end--
	}
	for limit := max(start, end-maxDigits); end > limit && isDigit(f.buf[end-1]); {
		end--
	}
	return end
}

// firstFrameIn returns the start of the first frame that begins inside buf[start:end], or 0.
func (f *Framer) firstFrameIn(start, end int) int {
	for i := start + 1; i < end; i++ {
		skip := bytes.IndexByte(f.buf[i:end], '<')
		if skip < 0 {
			break
		}
		i += skip
		if next := f.frameAround(start, i); next > 0 && next < end {
			return next
		}
	}
	return 0
}
