package index

import (
	"bytes"
	"context"
	"maps"
	"slices"
	"sort"
	"sync"
)

// memoryLog is a Storage whose snapshots are copies.
type memoryLog struct {
	mu sync.Mutex
	memorySnapshot
	// beforeUpdate, if set, runs before each transaction, as another process might.
	beforeUpdate func()
}

type memorySnapshot struct {
	docs    []Doc
	epoch   int64
	meaning string
	catalog []byte
	blocks  map[int64][]Block
}

func (m *memoryLog) snapshot() *memorySnapshot {
	m.mu.Lock()
	defer m.mu.Unlock()
	s := m.memorySnapshot
	s.blocks = map[int64][]Block{}
	maps.Copy(s.blocks, m.blocks)
	return &s
}

func (m *memoryLog) View(_ context.Context, read func(Snapshot) error) error {
	return read(m.snapshot())
}

func (m *memoryLog) Update(_ context.Context, write func(Transaction) error) error {
	if hook := m.beforeUpdate; hook != nil {
		m.beforeUpdate = nil
		hook()
	}
	s := m.snapshot()
	err := write(s)
	if err == nil {
		m.memorySnapshot = *s
	}
	return err
}

func (s *memorySnapshot) State() (State, error) {
	return State{int64(len(s.docs)), s.epoch, s.meaning, s.catalog}, nil
}

func (s *memorySnapshot) Docs(from, to int64) ([]Doc, error) { return s.docs[from:to], nil }

func (s *memorySnapshot) Blocks(seeks []Seek) ([][]Block, error) {
	found := make([][]Block, len(seeks))
	for i, seek := range seeks {
		blocks := s.blocks[seek.Segment]
		blocks = blocks[sort.Search(len(blocks), func(n int) bool { return bytes.Compare(blocks[n].Key, seek.From) >= 0 }):]
		found[i] = blocks[:min(len(blocks), seek.Limit)]
	}
	return found, nil
}

func (s *memorySnapshot) PutCatalog(data []byte) error {
	s.catalog = data
	return nil
}

func (s *memorySnapshot) PutBlocks(segment int64, blocks []Block) error {
	all := slices.Concat(s.blocks[segment], blocks)
	slices.SortFunc(all, func(a, b Block) int { return bytes.Compare(a.Key, b.Key) })
	s.blocks[segment] = all
	return nil
}

func (s *memorySnapshot) DeleteBlocks(segment int64) error {
	delete(s.blocks, segment)
	return nil
}
