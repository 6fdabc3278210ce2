// Package index is the search index: immutable segments of sorted terms kept
// as blocks in the store, and a tail in memory for the newest entries. All of
// it is derived from the log. docs/architecture.md gives the reasons.
package index

import (
	"context"

	"github.com/auditkeep/auditkeep/internal/event/search"
)

// Doc is what the index knows of one entry. An entry with no terms, such as a
// purged one, is never found.
type Doc struct {
	Terms search.Terms
	// Recorded and Received are microseconds since 1970.
	Recorded, Received int64
}

// Block is a piece of a segment. Its key is unique within the segment.
type Block struct{ Key, Data []byte }

// Seek asks for up to Limit blocks of a segment, from the first whose key is From or later.
type Seek struct {
	Segment int64
	From    []byte
	Limit   int
}

// State is what the index needs to know of the log at one moment.
type State struct {
	Size int64
	// Epoch changes whenever existing entries get other Docs, as in a purge.
	Epoch int64
	// Meaning names the rules by which Docs derives entries. It changes only with the epoch, or with the release.
	Meaning string
	// Catalog is what was last given to PutCatalog, or nil.
	Catalog []byte
}

// Snapshot is one consistent view of the log and the stored index.
type Snapshot interface {
	State() (State, error)
	// Docs derives the entries from position from up to to, or as many as fit in memory: at least one.
	Docs(from, to int64) ([]Doc, error)
	// Blocks answers each seek, with blocks in the bytewise order of their keys.
	Blocks(seeks []Seek) ([][]Block, error)
}

// Transaction changes the stored index, wholly or not at all.
type Transaction interface {
	Snapshot
	PutCatalog(data []byte) error
	PutBlocks(segment int64, blocks []Block) error
	DeleteBlocks(segment int64) error
}

// Storage opens snapshots and transactions.
type Storage interface {
	View(ctx context.Context, read func(Snapshot) error) error
	Update(ctx context.Context, write func(Transaction) error) error
}
