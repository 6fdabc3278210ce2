package ledger

import (
	"errors"
	"fmt"
	"math/bits"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/auditkeep/auditkeep/proof"
)

// StoredLevels is the distance between the levels of the tree that are stored.
// A node between two is hashed again from at most 128 of the level below.
const StoredLevels = 8

// Frontier is the right edge of a Merkle tree: enough to extend it and to know its root.
// Package tlog has no such type, and would read stored hashes for each new leaf.
type Frontier struct {
	size   int64
	hashes []proof.Hash // one for each set bit of size, largest subtree first
}

// FrontierOf returns the frontier of the tree that a head describes.
func FrontierOf(head Head) (*Frontier, error) {
	count := bits.OnesCount64(uint64(head.Size))
	if head.Size < 0 || len(head.Frontier) != count*tlog.HashSize {
		return nil, errors.New("the head of the log is damaged: its hashes do not fit its size")
	}
	f := &Frontier{size: head.Size, hashes: make([]proof.Hash, count, count+8)}
	for i := range f.hashes {
		f.hashes[i] = proof.Hash(head.Frontier[i*tlog.HashSize:])
	}
	return f, nil
}

// Size returns the number of leaves.
func (f *Frontier) Size() int64 { return f.size }

// Add extends the tree by a leaf, and appends to nodes those that are now complete and are stored.
func (f *Frontier) Add(hash proof.Hash, nodes []Node) []Node {
	for level := 1; f.size>>(level-1)&1 == 1; level++ {
		last := len(f.hashes) - 1
		hash = tlog.NodeHash(f.hashes[last], hash)
		f.hashes = f.hashes[:last]
		if level%StoredLevels == 0 {
			nodes = append(nodes, Node{level, f.size >> level, hash})
		}
	}
	f.hashes = append(f.hashes, hash)
	f.size++
	return nodes
}

// Tree returns the tree's size and root.
func (f *Frontier) Tree() tlog.Tree {
	if f.size == 0 {
		empty, _ := tlog.TreeHash(0, nil) // reads nothing
		return tlog.Tree{Hash: empty}
	}
	root := f.hashes[len(f.hashes)-1]
	for i := len(f.hashes) - 2; i >= 0; i-- {
		root = tlog.NodeHash(f.hashes[i], root)
	}
	return tlog.Tree{N: f.size, Hash: root}
}

// Bytes returns the frontier as a Head holds it.
func (f *Frontier) Bytes() []byte {
	data := make([]byte, 0, len(f.hashes)*tlog.HashSize)
	for _, hash := range f.hashes {
		data = append(data, hash[:]...)
	}
	return data
}

// Tree returns the size and root of a snapshot's tree.
func Tree(r Reader) (tlog.Tree, error) {
	head, err := r.Head()
	if err != nil {
		return tlog.Tree{}, err
	}
	f, err := FrontierOf(head)
	if err != nil {
		return tlog.Tree{}, err
	}
	return f.Tree(), nil
}

// Hashes reads a snapshot's tree for tlog.ProveRecord, ProveTree and TreeHash.
func Hashes(r Reader) tlog.HashReader {
	return tlog.HashReaderFunc(func(indexes []int64) ([]proof.Hash, error) {
		hashes := make([]proof.Hash, len(indexes))
		for i, stored := range indexes {
			level, number := tlog.SplitStoredHashIndex(stored)
			var err error
			if hashes[i], err = subtreeHash(r, level, number); err != nil {
				return nil, err
			}
		}
		return hashes, nil
	})
}

func subtreeHash(r Reader, level int, number int64) (proof.Hash, error) {
	height := level % StoredLevels
	nodes, err := r.Nodes(level-height, number<<height, (number+1)<<height)
	if err != nil {
		return proof.Hash{}, err
	}
	if len(nodes) != 1<<height {
		return proof.Hash{}, fmt.Errorf("the tree is damaged: hashes are missing between positions %d and %d", number<<level, (number+1)<<level)
	}
	var subtree Frontier
	for _, node := range nodes {
		subtree.Add(node.Hash, nil)
	}
	return subtree.hashes[0], nil
}
