package index

import (
	"encoding/binary"
	"math/bits"

	"github.com/RoaringBitmap/roaring/v2"
)

// postings are the offsets, in a segment, of the entries that have one term,
// in the smaller of two forms:
//
//	a list:   for each range a uvarint, twice the gap since the range before, plus one
//	          if a uvarint with its length follows; otherwise its length is one
//	a bitmap: a uvarint, the number of the first 64-bit word, then words in little-endian order
//
// Any bytes that decode give a valid set, so data from a damaged store needs no further check.
// Roaring's serialised form does need one, whose cost grows with the square of its number of ranges.
type postings struct {
	data     []byte
	isBitmap bool
}

// encodePostings encodes ascending offsets, using buffer for storage.
func encodePostings(buffer []byte, offsets []uint32) postings {
	firstWord := offsets[0] / 64
	bitmapSize := int(offsets[len(offsets)-1]/64-firstWord+1) * 8
	buffer = buffer[:0]
	var next uint32
	for rest := offsets; len(rest) > 0 && len(buffer) <= bitmapSize; {
		length := 1
		for length < len(rest) && rest[length] == rest[0]+uint32(length) {
			length++
		}
		gap := uint64(rest[0]-next) << 1
		if length == 1 {
			buffer = binary.AppendUvarint(buffer, gap)
		} else {
			buffer = binary.AppendUvarint(binary.AppendUvarint(buffer, gap|1), uint64(length))
		}
		next = rest[length-1] + 1
		rest = rest[length:]
	}
	if len(buffer) <= bitmapSize {
		return postings{data: buffer}
	}
	buffer = binary.AppendUvarint(buffer[:0], uint64(firstWord))
	start := len(buffer)
	buffer = append(buffer, make([]byte, bitmapSize)...)
	for _, offset := range offsets {
		buffer[start+int(offset/8-firstWord*8)] |= 1 << (offset % 8)
	}
	return postings{buffer, true}
}

// eachRange visits the offsets of a list, from up to to.
func (p postings) eachRange(visit func(from, to uint32)) error {
	var next uint64
	for data := p.data; len(data) > 0; {
		gap, n := binary.Uvarint(data)
		length := uint64(1)
		m := 0
		if n > 0 && gap&1 == 1 {
			length, m = binary.Uvarint(data[n:])
			if m <= 0 {
				return errBadBlock
			}
		}
		from := next + gap>>1
		if n <= 0 || from >= maxSegmentSize || length > maxSegmentSize-from {
			return errBadBlock
		}
		data = data[n+m:]
		next = from + length
		visit(uint32(from), uint32(next))
	}
	return nil
}

// words returns a bitmap's words, from offset 0.
func (p postings) words() ([]uint64, error) {
	first, n := binary.Uvarint(p.data)
	if n <= 0 || first >= maxSegmentSize/64 || (len(p.data)-n)%8 != 0 || int(first)+(len(p.data)-n)/8 > maxSegmentSize/64 {
		return nil, errBadBlock
	}
	words := make([]uint64, first, int(first)+(len(p.data)-n)/8)
	for data := p.data[n:]; len(data) > 0; data = data[8:] {
		words = append(words, binary.LittleEndian.Uint64(data))
	}
	return words, nil
}

// appendTo appends the offsets, each raised by shift.
func (p postings) appendTo(dst []uint32, shift uint32) ([]uint32, error) {
	if !p.isBitmap {
		err := p.eachRange(func(from, to uint32) {
			for offset := from; offset < to; offset++ {
				dst = append(dst, offset+shift)
			}
		})
		return dst, err
	}
	words, err := p.words()
	for i, word := range words {
		for ; word != 0; word &= word - 1 {
			dst = append(dst, uint32(i*64+bits.TrailingZeros64(word))+shift)
		}
	}
	return dst, err
}

// addTo adds the offsets to a bitmap, and returns scratch for reuse.
func (p postings) addTo(bitmap *roaring.Bitmap, scratch []uint32) ([]uint32, error) {
	if p.isBitmap {
		words, err := p.words()
		bitmap.Or(roaring.FromDense(words, false))
		return scratch, err
	}
	const longRange = 256
	scratch = scratch[:0]
	var long *roaring.Bitmap
	err := p.eachRange(func(from, to uint32) {
		if to-from >= longRange {
			if long == nil {
				long = roaring.New()
			}
			long.AddRange(uint64(from), uint64(to))
			return
		}
		for offset := from; offset < to; offset++ {
			scratch = append(scratch, offset)
		}
	})
	bitmap.AddMany(scratch)
	if long != nil {
		bitmap.Or(long)
	}
	return scratch, err
}
