package index

import (
	"bytes"
	"encoding/binary"
	"fmt"
)

// A term block is a list of terms in ascending order, keyed by its last. Each is
//
//	uvarint  bytes shared with the term before
//	uvarint  length of the rest, and the rest
//	uvarint  length of the postings times two, plus one if they are a bitmap
//	         the postings
const termBlockSize = 1950 // four to a database page

var errBadBlock = fmt.Errorf("%w (a block is malformed)", ErrDamaged)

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
	w.data = nil
	w.last = w.last[:0]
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
	r.rest = data
	r.term = r.term[:0]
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
