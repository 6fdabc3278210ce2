package search

import (
	"encoding/binary"
	"iter"
)

// TermsVersion numbers the way terms are derived from an entry. Raise it with any change that gives
// a stored entry other terms than the last release did: the index is then derived again in the background.
const TermsVersion = 2

// FirstField is the lowest first byte of a term. The index keeps those below it for itself.
const FirstField = 0x10

// Terms is one entry's index terms, packed. A term's first byte names its
// field. A term may stand more than once.
type Terms []byte

// Append adds one term.
func (t Terms) Append(term []byte) Terms {
	return append(binary.AppendUvarint(t, uint64(len(term))), term...)
}

// All yields each term. The slices point into t.
func (t Terms) All() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for rest := t; len(rest) > 0; {
			size, n := binary.Uvarint(rest)
			end := n + int(size)
			if !yield(rest[n:end:end]) {
				return
			}
			rest = rest[end:]
		}
	}
}
