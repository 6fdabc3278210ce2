// Package proof checks Auditkeep's log offline: leaves, checkpoints, and the
// inclusion and consistency proofs of RFC 6962. It needs no store or server,
// only the log's public key. The formats are specified in docs/log-format.md.
package proof

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/auditkeep/auditkeep/internal/base/versioned"
)

// leafVersion is the first byte of the leaves that this release writes and reads.
const leafVersion = 1

// ErrNewerFormat is wrapped by errors about data that a later release wrote.
var ErrNewerFormat = versioned.ErrNewer

// Hash is a SHA-256 hash in the log's Merkle tree. In JSON it is base64.
type Hash = tlog.Hash

// Leaf is what the log's tree commits to for one entry.
type Leaf struct {
	Position int64
	// Received is when the log took the entry, to the microsecond.
	Received time.Time
	// Nonce is random, so that nobody can test a guess at purged content against the leaf's hash.
	Nonce [16]byte
	// Digest is the SHA-256 of the entry's original bytes.
	Digest [sha256.Size]byte
	Envelope
}

const leafHeaderSize = 1 + 8 + 8 + 16 + sha256.Size

// AppendBinary appends the leaf's one valid encoding to dst. It never fails.
func (l *Leaf) AppendBinary(dst []byte) ([]byte, error) {
	dst = append(dst, leafVersion)
	dst = binary.BigEndian.AppendUint64(dst, uint64(l.Position))
	dst = binary.BigEndian.AppendUint64(dst, uint64(l.Received.UnixMicro()))
	dst = append(dst, l.Nonce[:]...)
	dst = append(dst, l.Digest[:]...)
	return l.appendFields(dst), nil
}

// Bytes returns the leaf's encoding.
func (l *Leaf) Bytes() []byte {
	data, _ := l.AppendBinary(make([]byte, 0, 256))
	return data
}

// ParseLeaf decodes a leaf.
func ParseLeaf(data []byte) (*Leaf, error) {
	if len(data) > 0 && data[0] > leafVersion {
		return nil, fmt.Errorf("leaf version %d was %w", data[0], ErrNewerFormat)
	}
	if len(data) < leafHeaderSize || data[0] != leafVersion {
		return nil, errors.New("not a leaf: its header is cut or has no version")
	}
	leaf := &Leaf{
		Position: int64(binary.BigEndian.Uint64(data[1:])),
		Received: time.UnixMicro(int64(binary.BigEndian.Uint64(data[9:]))).UTC(),
		Nonce:    [16]byte(data[17:]),
		Digest:   [sha256.Size]byte(data[33:]),
	}
	if leaf.Position < 0 {
		return nil, errors.New("the leaf's position is negative")
	}
	if err := leaf.parseFields(string(data[leafHeaderSize:])); err != nil {
		return nil, err
	}
	return leaf, nil
}

// LeafHash returns the tree hash of an encoded leaf: SHA-256(0x00 || leaf).
func LeafHash(leaf []byte) Hash { return tlog.RecordHash(leaf) }

// ID returns the id of the entry with this position and leaf hash. The hash
// keeps an id from naming another event after a restore from an old copy.
func ID(position int64, leafHash Hash) string {
	id := strconv.AppendInt(make([]byte, 0, 32), position, 10)
	return string(hex.AppendEncode(append(id, '-'), leafHash[:6]))
}

// Position returns the position that an id names, if it has the form of an id.
func Position(id string) (int64, bool) {
	digits, _, found := strings.Cut(id, "-")
	position, err := strconv.ParseUint(digits, 10, 62)
	return int64(position), found && err == nil
}
