package ledger

import (
	"encoding/binary"
	"math/bits"
	"sync"
)

// smallEncoder writes the S2 block of a small original, against the dictionary. The library's
// encoder clears 64 KB of each caller's stack for each original, which empties the processor's caches.
// The library still decodes: https://github.com/klauspost/compress/tree/master/s2#format-extensions.
type smallEncoder struct {
	// seen has the latest place in the original for each hash.
	seen [1 << seenBits]uint16
}

const (
	// smallOriginal keeps every offset within 16 bits.
	smallOriginal  = 16 << 10
	seenBits       = 11
	dictionaryBits = 13
	shortestMatch  = 5
	// lookahead is how many bytes are loaded at a place to hash it.
	lookahead = 8
)

func hashAt(text []byte, at, width int) uint64 {
	const multiplier = 0x9e3779b97f4a7c15
	return (binary.LittleEndian.Uint64(text[at:]) << 16) * multiplier >> (64 - width)
}

// dictionaryPlaces has the last place in the dictionary for each hash.
var dictionaryPlaces = sync.OnceValue(func() *[1 << dictionaryBits]uint16 {
	places := new([1 << dictionaryBits]uint16)
	for at := range len(dictionary1) - lookahead {
		places[hashAt(dictionary1, at, dictionaryBits)] = uint16(at)
	}
	return places
})

// match says that the original from start up to end repeats what lies offset bytes before. The dictionary lies before the original.
type match struct{ start, end, offset int }

func (m match) longerOf(other match) match {
	if other.end-other.start > m.end-m.start {
		return other
	}
	return m
}

// encode appends the block to dst.
func (e *smallEncoder) encode(dst, original []byte) []byte {
	dst = binary.AppendUvarint(dst, uint64(len(original)))
	clear(e.seen[:]) // so that equal originals give equal blocks
	places := dictionaryPlaces()
	last := len(original) - lookahead
	written := 0
	for at := 0; at <= last; {
		best := e.longestAt(original, places, at, written)
		if best.end-best.start < shortestMatch {
			at += 2 + (at-written)>>5
			continue
		}
		// Many URLs begin alike. The bytes at which this one differs may find the right one.
		if fork := best.end - 2; fork <= last {
			if other := e.longestAt(original, places, fork, written); other.start <= best.start+1 {
				best = best.longerOf(other)
			}
		}
		dst = appendCopy(appendLiteral(dst, original[written:best.start]), best.offset, best.end-best.start)
		at = best.end
		written = best.end
	}
	return appendLiteral(dst, original[written:])
}

// longestAt returns the longer of the matches through a place that start at floor or later, and remembers the place.
func (e *smallEncoder) longestAt(original []byte, places *[1 << dictionaryBits]uint16, at, floor int) (best match) {
	hash := hashAt(original, at, dictionaryBits)
	first := binary.LittleEndian.Uint32(original[at:])
	if from := int(places[hash]); binary.LittleEndian.Uint32(dictionary1[from:]) == first {
		best = grow(original, dictionary1, at, from, floor)
		best.offset = len(dictionary1) - from + at
	}
	seen := &e.seen[hash>>(dictionaryBits-seenBits)]
	if from := int(*seen); from < at && binary.LittleEndian.Uint32(original[from:]) == first {
		own := grow(original, original, at, from, floor)
		own.offset = at - from
		best = best.longerOf(own)
	}
	*seen = uint16(at)
	return best
}

// grow returns the stretch of the original around at that equals source around from.
func grow(original, source []byte, at, from, floor int) match {
	m := match{start: at, end: at + commonPrefix(original[at:], source[from:])}
	for ; m.start > floor && from > 0 && original[m.start-1] == source[from-1]; from-- {
		m.start--
	}
	return m
}

func commonPrefix(a, b []byte) (n int) {
	for ; n+8 <= min(len(a), len(b)); n += 8 {
		if differ := binary.LittleEndian.Uint64(a[n:]) ^ binary.LittleEndian.Uint64(b[n:]); differ != 0 {
			return n + bits.TrailingZeros64(differ)/8
		}
	}
	for n < min(len(a), len(b)) && a[n] == b[n] {
		n++
	}
	return n
}

// The low two bits of an element's first byte.
const (
	tagLiteral = 0
	tagCopy1   = 1
	tagCopy2   = 2
)

func appendLiteral(dst, text []byte) []byte {
	switch n := len(text) - 1; {
	case n < 0:
	case n < 60:
		dst = append(dst, byte(n)<<2|tagLiteral)
	case n < 256:
		dst = append(dst, 60<<2|tagLiteral, byte(n))
	default:
		dst = append(dst, 61<<2|tagLiteral, byte(n), byte(n>>8))
	}
	return append(dst, text...)
}

func appendCopy(dst []byte, offset, length int) []byte {
	const nearOffset, longestNear, longestFar = 1 << 11, 11, 64
	switch {
	case offset < nearOffset && length <= longestNear:
		return append(dst, byte(offset>>8)<<5|byte(length-4)<<2|tagCopy1, byte(offset))
	case length <= longestFar:
		return append(dst, byte(length-1)<<2|tagCopy2, byte(offset), byte(offset>>8))
	case offset < nearOffset:
		return appendRepeat(appendCopy(dst, offset, 8), length-8)
	}
	return appendRepeat(appendCopy(dst, offset, 60), length-60)
}

// appendRepeat goes on with the copy before: it is a short copy with offset zero, and codes of its own for the length.
func appendRepeat(dst []byte, length int) []byte {
	switch {
	case length <= 8:
		return append(dst, byte(length-4)<<2|tagCopy1, 0)
	case length < 8+256:
		return append(dst, 5<<2|tagCopy1, 0, byte(length-8))
	}
	return binary.LittleEndian.AppendUint16(append(dst, 6<<2|tagCopy1, 0), uint16(length-260))
}
