package fhir

import "github.com/auditkeep/auditkeep/internal/fhir/xmlscan"

// Arena is storage for nodes that is reused between decodes. The zero Arena is
// ready to use, by one goroutine at a time.
type Arena struct {
	nodes slab[Node]
	lists slab[*Node]
	// Scratch space of the decode in progress.
	open   []*Node
	path   []step
	counts []int
	xml    xmlscan.Scanner
}

// Reset frees the nodes of all trees decoded with a for reuse. Their strings stay valid.
func (a *Arena) Reset() {
	a.nodes.reset()
	a.lists.reset()
	if cap(a.open) > maxChunk {
		a.open = nil
	}
}

const (
	minChunk = 96
	maxChunk = 1 << 13
)

// slab hands out zeroed parts of a chunk, and moves to a larger chunk when that is full.
type slab[T any] struct {
	chunk []T
	used  int
}

func (s *slab[T]) take(n int) []T {
	if s.used+n > len(s.chunk) {
		s.grow(n)
	}
	s.used += n
	return s.chunk[s.used-n : s.used : s.used]
}

func (s *slab[T]) grow(n int) {
	s.chunk = make([]T, max(n, minChunk, min(2*len(s.chunk), maxChunk)))
	s.used = 0
}

func (s *slab[T]) reset() {
	if len(s.chunk) > maxChunk {
		s.chunk = nil
	} else {
		clear(s.chunk[:s.used])
	}
	s.used = 0
}
