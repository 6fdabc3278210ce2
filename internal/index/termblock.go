package index

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"github.com/RoaringBitmap/roaring/v2"
)

// A term block is a list of terms in ascending order, keyed by its last. Each is
//
//	uvarint  bytes shared with the term before
//	uvarint  length of the rest, and the rest
//	uvarint  length of the postings times two, plus one if they are a roaring bitmap
//	         the postings: that bitmap, or uvarint gaps between offsets in the segment
const (
	termBlockSize = 1950 // four to a database page
	// minBitmap is the number of postings from which a bitmap is the smaller or faster form.
	minBitmap = 64
)

var errBadBlock = fmt.Errorf("%w (a block is malformed)", ErrDamaged)

// postings are the encoded offsets of the entries that have one term.
type postings struct {
	data     []byte
	isBitmap bool
}

// encodePostings encodes ascending offsets, using buffer for storage.
func encodePostings(buffer []byte, offsets []uint32) postings {
	if len(offsets) >= minBitmap {
		bitmap := roaring.BitmapOf(offsets...)
		bitmap.RunOptimize()
		out := bytes.NewBuffer(buffer[:0])
		_, _ = bitmap.WriteTo(out) // a Buffer does not fail
		return postings{out.Bytes(), true}
	}
	buffer = buffer[:0]
	var last uint32
	for _, offset := range offsets {
		buffer = binary.AppendUvarint(buffer, uint64(offset-last))
		last = offset
	}
	return postings{data: buffer}
}

func (p postings) bitmap() (*roaring.Bitmap, error) {
	bitmap := roaring.New()
	if err := bitmap.UnmarshalBinary(p.data); err != nil {
		return nil, errBadBlock
	}
	if bitmap.Validate() != nil {
		return nil, errBadBlock
	}
	return bitmap, nil
}

// appendTo appends the offsets, each raised by shift.
func (p postings) appendTo(dst []uint32, shift uint32) ([]uint32, error) {
	if p.isBitmap {
		bitmap, err := p.bitmap()
		if err != nil {
			return nil, err
		}
		for batch, all := [256]uint32{}, bitmap.ManyIterator(); ; {
			n := all.NextMany(batch[:])
			if n == 0 {
				return dst, nil
			}
			for _, offset := range batch[:n] {
				dst = append(dst, offset+shift)
			}
		}
	}
	for data, offset := p.data, shift; len(data) > 0; {
		gap, n := binary.Uvarint(data)
		if n <= 0 || gap >= maxSegmentSize {
			return nil, errBadBlock
		}
		offset += uint32(gap)
		dst, data = append(dst, offset), data[n:]
	}
	return dst, nil
}

// termBlockWriter packs ascending terms into blocks.
type termBlockWriter struct {
	emit          func(Block) error
	data          []byte
	last, scratch []byte
}

func (w *termBlockWriter) add(term []byte, offsets []uint32) error {
	p := encodePostings(w.scratch, offsets)
	w.scratch = p.data
	// Long postings get a block of their own, so that a neighbour's lookup does not read them.
	if len(w.data)+len(term)+len(p.data) > termBlockSize {
		if err := w.flush(); err != nil {
			return err
		}
	}
	if w.data == nil {
		w.data = make([]byte, 0, termBlockSize+16)
	}
	shared := 0
	for shared < len(term) && shared < len(w.last) && term[shared] == w.last[shared] {
		shared++
	}
	header := uint64(len(p.data)) << 1
	if p.isBitmap {
		header |= 1
	}
	w.data = binary.AppendUvarint(w.data, uint64(shared))
	w.data = append(binary.AppendUvarint(w.data, uint64(len(term)-shared)), term[shared:]...)
	w.data = append(binary.AppendUvarint(w.data, header), p.data...)
	w.last = append(w.last[:0], term...)
	return nil
}

func (w *termBlockWriter) flush() error {
	if len(w.data) == 0 {
		return nil
	}
	block := Block{Key: bytes.Clone(w.last), Data: w.data}
	w.data, w.last = nil, w.last[:0]
	return w.emit(block)
}

// termBlockReader steps through one block. Its term is overwritten by each step.
type termBlockReader struct {
	rest     []byte
	term     []byte
	postings postings
	err      error
}

func (r *termBlockReader) reset(data []byte) {
	r.rest, r.term = data, r.term[:0]
}

func (r *termBlockReader) next() bool {
	if len(r.rest) == 0 || r.err != nil {
		return false
	}
	shared := r.number()
	suffix := r.take(r.number())
	header := r.number()
	r.postings = postings{r.take(header >> 1), header&1 == 1}
	if r.err != nil || shared > uint64(len(r.term)) {
		r.err = errBadBlock
		return false
	}
	r.term = append(r.term[:shared], suffix...)
	return true
}

func (r *termBlockReader) number() uint64 {
	value, n := binary.Uvarint(r.rest)
	if n <= 0 {
		r.err = errBadBlock
		return 0
	}
	r.rest = r.rest[n:]
	return value
}

func (r *termBlockReader) take(size uint64) []byte {
	if size > uint64(len(r.rest)) {
		r.err = errBadBlock
		return nil
	}
	taken := r.rest[:size]
	r.rest = r.rest[size:]
	return taken
}
