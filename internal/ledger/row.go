package ledger

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
	"github.com/auditkeep/auditkeep/proof"
)

// Entry is one entry of the log, checked against its hash.
type Entry struct {
	proof.Leaf
	Hash     proof.Hash
	Original []byte
	// Purged entries have only a Position and a Hash.
	Purged bool
}

// ID returns the entry's id.
func (e *Entry) ID() string { return proof.ID(e.Position, e.Hash) }

// Doc returns what the index should hold of the entry, given what was derived from it.
func (e *Entry) Doc(d Derived) index.Doc { return d.doc(e.Received) }

// Derived is what follows from an entry's original and envelope.
type Derived struct {
	Terms search.Terms
	// Summary is nil for an entry that holds no event.
	Summary *event.Summary
	// Meaning is what Config.Meaning named the rules that were applied. It is "" if the same follows under any.
	Meaning string
}

func (d Derived) doc(received time.Time) index.Doc {
	doc := index.Doc{Terms: d.Terms, Recorded: received.UnixMicro(), Received: received.UnixMicro()}
	if d.Summary != nil {
		doc.Recorded = d.Summary.Recorded.UnixMicro()
	}
	return doc
}

// largeOriginal is the size from which a draft keeps only the time of its
// summary, since a summary can take fifty times the original's memory. A follower derives it again.
const largeOriginal = 32 << 10

// Draft is an entry that lacks only its position and time. It is appended once.
type Draft struct {
	leaf    proof.Leaf
	content []byte
	derived Derived
	weight  int64 // about the memory that it holds
	// abridged is set if the summary has only its time.
	abridged bool
}

// NewDraft hashes and compresses an original, on the caller's goroutine, and
// does not retain it. An envelope's RetryKey is the key as the sender gave it.
func NewDraft(envelope proof.Envelope, original []byte, derived Derived) *Draft {
	d := &Draft{
		leaf:    proof.Leaf{Envelope: envelope, Digest: sha256.Sum256(original)},
		content: compress(original),
		derived: derived,
		weight:  int64(2*len(original) + len(derived.Terms) + 512),
	}
	if len(original) >= largeOriginal || derived.outgrows(len(original)) {
		d.Abridge()
	}
	rand.Read(d.leaf.Nonce[:])
	if envelope.RetryKey != "" {
		d.leaf.RetryKey = retryDigest(&d.leaf)
	}
	return d
}

// outgrows reports whether the summary is many times as large as its original.
func (d Derived) outgrows(originalBytes int) bool {
	const bytesPerParty = 100 // each takes about 400 in a summary
	return d.Summary != nil && max(len(d.Terms), bytesPerParty*(len(d.Summary.Agents)+len(d.Summary.Entities))) > originalBytes
}

// Abridge makes the draft keep only the time of its summary. It must come before the draft is appended.
func (d *Draft) Abridge() {
	if d.derived.Summary != nil {
		d.abridged = true
		d.weight = int64(len(d.content) + cap(d.derived.Terms) + 512)
		d.derived.Summary = &event.Summary{Recorded: d.derived.Summary.Recorded}
	}
}

// A row's Envelope is its leaf without the position and most of the digest, which can be recomputed.
// The first digestHint bytes of the digest stay, to tell damaged content from a damaged envelope.
const (
	leafPosition = 1
	leafReceived = leafPosition + 8
	leafDigest   = leafReceived + 8 + 16
	leafFields   = leafDigest + sha256.Size
	digestHint   = 4
	rowHint      = leafDigest - 8
	rowFields    = rowHint + digestHint
)

// seal gives the draft its place and returns its row. It writes the leaf to scratch.
func (d *Draft) seal(position int64, received time.Time, scratch []byte) (Row, []byte) {
	d.leaf.Position = position
	d.leaf.Received = received
	leaf, _ := d.leaf.AppendBinary(scratch[:0])
	envelope := make([]byte, 0, rowFields+len(leaf)-leafFields)
	envelope = append(envelope, leaf[0])
	envelope = append(envelope, leaf[leafReceived:leafDigest+digestHint]...)
	envelope = append(envelope, leaf[leafFields:]...)
	return Row{position, proof.LeafHash(leaf), envelope, d.content}, leaf
}

// Damage is a way in which a stored entry differs from what was appended.
type Damage string

// The kinds of damage to one row.
const (
	Missing        Damage = "it is missing"
	ContentAltered Damage = "its content was altered"
	// LeafAltered also results when a row is moved, since the leaf holds the position.
	LeafAltered Damage = "its envelope, time, position or hash was altered"
)

// DamageError reports an entry that cannot be trusted.
type DamageError struct {
	Position int64
	Damage   Damage
}

func (e *DamageError) Error() string {
	return fmt.Sprintf("the entry at position %d is damaged: %s", e.Position, e.Damage)
}

// Open decodes a row and checks it against its hash. The error is a
// *DamageError, or wraps proof.ErrNewerFormat.
func (r *Row) Open() (*Entry, error) {
	if r.Erased() {
		return &Entry{Leaf: proof.Leaf{Position: r.Position}, Hash: r.Hash, Purged: true}, nil
	}
	if len(r.Envelope) < rowFields {
		return nil, &DamageError{r.Position, LeafAltered}
	}
	original, err := decompress(r.Content)
	if errors.Is(err, proof.ErrNewerFormat) {
		return nil, fmt.Errorf("the entry at position %d: %w", r.Position, err)
	}
	digest := sha256.Sum256(original)
	if err != nil || [digestHint]byte(digest[:]) != [digestHint]byte(r.Envelope[rowHint:]) {
		return nil, &DamageError{r.Position, ContentAltered}
	}
	encoded := append(make([]byte, 0, leafFields+len(r.Envelope)), r.Envelope[0])
	encoded = binary.BigEndian.AppendUint64(encoded, uint64(r.Position))
	encoded = append(append(encoded, r.Envelope[1:rowHint]...), digest[:]...)
	encoded = append(encoded, r.Envelope[rowFields:]...)
	leaf, err := proof.ParseLeaf(encoded)
	if errors.Is(err, proof.ErrNewerFormat) {
		return nil, fmt.Errorf("the entry at position %d: %w", r.Position, err)
	}
	if err != nil || proof.LeafHash(encoded) != r.Hash {
		return nil, &DamageError{r.Position, LeafAltered}
	}
	return &Entry{Leaf: *leaf, Hash: r.Hash, Original: original}, nil
}
