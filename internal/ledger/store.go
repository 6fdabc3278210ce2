package ledger

import (
	"context"
	"errors"

	"github.com/auditkeep/auditkeep/internal/ledger/index"
	"github.com/auditkeep/auditkeep/proof"
)

// A store wraps these around failures that may pass, so that a caller can try again later.
var (
	// ErrUnavailable means that the store cannot be reached or written now. If it
	// ends a transaction, that may or may not have been committed.
	ErrUnavailable = errors.New("the store is unavailable")
	// ErrFull means that the store's disk is full.
	ErrFull = errors.New("the store's disk is full")
)

// ErrCorrupt is wrapped by a store around damage to the database's own structure.
var ErrCorrupt = errors.New("the database is corrupt")

// SmallRow is the most bytes of envelope and content in a row that Reader.SmallRows returns.
const SmallRow = 16 << 10

// Store keeps one log. It knows nothing of what the bytes mean. Several
// processes may have one store open. Package storetest checks these promises.
type Store interface {
	// View calls read with a snapshot that holds every transaction committed
	// before the call, and does not change. It never holds up Update.
	View(ctx context.Context, read func(Reader) error) error
	// Update calls write, once, in the only write transaction of all processes.
	// If it returns nil the changes are durable; if write fails none are made.
	Update(ctx context.Context, write func(Writer) error) error
	// Lead waits until this is the only holder of a name, and calls work with a
	// context that ends when it no longer is. The name is released if its holder dies.
	Lead(ctx context.Context, name string, work func(context.Context) error) error
	// Scrub removes from the store's files what is left of erased and deleted data.
	Scrub(ctx context.Context) error
	// ScrubRecords does so at least for deleted records. It needs no right to erase entries, and fails if it leaves any.
	ScrubRecords(ctx context.Context) error
	// Check looks for damage that reading the entries would not reveal: a record that a lookup by its key misses.
	Check(ctx context.Context) error
	Close() error
}

// Reader reads a snapshot. It is for one goroutine, until the function that
// was given it returns. What it returns is the caller's to keep.
type Reader interface {
	Head() (Head, error)
	// Rows returns the rows that exist from position from up to to, in order.
	Rows(from, to int64) ([]Row, error)
	// SmallRows returns the rows that exist at the given positions, in order of
	// position. It leaves out those over SmallRow, so that its memory is bounded.
	SmallRows(positions []int64) ([]Row, error)
	// Nodes returns the tree nodes that exist at a level, numbered from up to to,
	// in order. Those at level 0 are the rows' hashes.
	Nodes(level int, from, to int64) ([]Node, error)
	// Record returns a record's value, or nil if there is none.
	Record(bucket, key string) ([]byte, error)
	// Records returns up to limit records of a bucket whose keys come after the
	// given one, in the bytewise order of their keys.
	Records(bucket, after string, limit int) ([]Record, error)
	// Keys returns, for each of some keys, up to limit of those that follow it in a bucket, in order. A store may then not have to read their values.
	Keys(bucket string, after []string, limit int) ([][]string, error)
	// RecordsAt returns the value under each key, or nil where there is none.
	RecordsAt(bucket string, keys []string) ([][]byte, error)
	// Buckets returns the names of the buckets that hold records, in order.
	Buckets() ([]string, error)
	// Blocks answers each seek, with blocks in the bytewise order of their keys.
	Blocks(seeks []index.Seek) ([][]index.Block, error)
}

// Writer changes the store, and reads its own changes. A store may put a
// write off, and report its failure from a later call or from Update.
type Writer interface {
	Reader
	// Append adds rows and nodes, none of which may exist, and sets the head.
	// Rows may be erased ones.
	Append(rows []Row, nodes []Node, head Head) error
	// Erase removes all but the hash of the rows from position from up to to.
	Erase(from, to int64) error
	// PutRecord sets a record. Keys are UTF-8 without NUL; keys and values are not empty.
	PutRecord(bucket, key string, value []byte) error
	// DeleteRecords removes the records with keys from first to last, both included.
	DeleteRecords(bucket, first, last string) error
	PutBlocks(segment int64, blocks []index.Block) error
	DeleteBlocks(segment int64) error
	// Segments returns every segment that has blocks, in order.
	Segments() ([]int64, error)
	// PutNodes sets tree nodes, whether or not they exist. It is for repairs.
	PutNodes(nodes []Node) error
}

// Head is the state of the whole log. A new store has the zero Head.
type Head struct {
	Size int64
	// Frontier is the hashes of the tree's largest complete subtrees, left to right, joined.
	Frontier []byte
	// Keyed counts the entries that came with a retry key.
	Keyed int64
	// Epoch is raised by one in each transaction that changes what existing entries derive to, and by EpochLeap
	// or more by a store that may have lost commits, as in a failover. What is cached of entries holds for one epoch.
	Epoch int64
}

// EpochLeap is the least step of Head.Epoch that says that commits may have been lost.
const EpochLeap = 1 << 12

// Row is an entry as stored. An erased row has neither Envelope nor Content.
type Row struct {
	Position int64
	Hash     proof.Hash
	Envelope []byte
	Content  []byte
}

// Erased reports whether only the row's hash is left.
func (r *Row) Erased() bool { return r.Envelope == nil && r.Content == nil }

// Node is the hash of the complete subtree over leaves Number<<Level up to (Number+1)<<Level.
type Node struct {
	Level  int
	Number int64
	Hash   proof.Hash
}

// Record is a piece of state beside the log, such as a token or a follower's position.
type Record struct {
	Key   string
	Value []byte
}

// EachRecord visits every record of a bucket, in the order of their keys.
func EachRecord(r Reader, bucket string, visit func(Record) error) error {
	return eachRecordAfter(r, bucket, "", visit)
}

func eachRecordAfter(r Reader, bucket, after string, visit func(Record) error) error {
	const batch = 512
	for {
		records, err := r.Records(bucket, after, batch)
		if err != nil {
			return err
		}
		for _, record := range records {
			if err := visit(record); err != nil {
				return err
			}
		}
		if len(records) < batch {
			return nil
		}
		after = records[batch-1].Key
	}
}
