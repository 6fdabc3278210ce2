package proof

import (
	"crypto/sha256"
	"errors"

	"github.com/go-json-experiment/json"
	"golang.org/x/mod/sumdb/tlog"
)

// Entry is one entry of the log with its RFC 6962 inclusion proof.
type Entry struct {
	Index    int64  `json:"index"`
	Leaf     []byte `json:"leaf"`
	Original []byte `json:"original"`
	Hashes   []Hash `json:"hashes"`
}

// ID returns the id under which the repository serves the entry.
func (e *Entry) ID() string { return ID(e.Index, LeafHash(e.Leaf)) }

// VerifyIn checks that the entry, with exactly these original bytes, is in the
// tree of a checkpoint from Keys.Open. It returns the decoded leaf.
func (e *Entry) VerifyIn(c Checkpoint) (*Leaf, error) {
	if tlog.CheckRecord(e.Hashes, c.Size, c.Root, e.Index, LeafHash(e.Leaf)) != nil {
		return nil, invalid("the entry at position %d is not in the signed log: its leaf, position or hashes were altered", e.Index)
	}
	leaf, err := ParseLeaf(e.Leaf)
	switch {
	case errors.Is(err, ErrNewerFormat):
		return nil, err
	case err != nil:
		return nil, invalid("the entry at position %d: %w", e.Index, err)
	case leaf.Position != e.Index:
		return nil, invalid("the entry at position %d has the leaf of position %d", e.Index, leaf.Position)
	case leaf.Digest != sha256.Sum256(e.Original):
		return nil, invalid("the entry at position %d is not what was logged: its content was altered", e.Index)
	}
	return leaf, nil
}

// Inclusion proves one entry on its own. It is the answer of /log/proof/{id}.
type Inclusion struct {
	Entry
	Checkpoint string `json:"checkpoint"`
	// Handovers is empty until the log's key is rotated.
	Handovers []string `json:"handovers,omitempty"`
}

// ParseInclusion reads a proof. Unlike encoding/json it refuses a member that is repeated,
// in any case, so that other tools cannot be shown another original than the one checked.
func ParseInclusion(data []byte) (*Inclusion, error) {
	var p Inclusion
	if err := json.Unmarshal(data, &p, json.MatchCaseInsensitiveNames(true)); err != nil {
		return nil, invalid("not a proof: %w", err)
	} else if p.Leaf == nil || p.Checkpoint == "" {
		return nil, invalid("not a proof: it lacks a leaf or a checkpoint")
	}
	return &p, nil
}

// Verify checks the proof against a public key of the log.
func (p *Inclusion) Verify(publicKey string) (*Leaf, Checkpoint, error) {
	keys, err := NewKeys(publicKey, p.Handovers...)
	if err != nil {
		return nil, Checkpoint{}, err
	}
	c, err := keys.Open([]byte(p.Checkpoint))
	if err != nil {
		return nil, Checkpoint{}, err
	}
	leaf, err := p.VerifyIn(c)
	return leaf, c, err
}
