package proof

import (
	"errors"
	"math"
	"slices"
	"strings"

	"golang.org/x/mod/sumdb/note"

	"github.com/auditkeep/auditkeep/internal/base/signednote"
)

// parseHandover reads a signed handover without checking its signatures.
func parseHandover(signed string) (h signednote.Handover, ok bool) {
	lines := noteLines([]byte(signed))
	if len(lines) != 5 || lines[0] != signednote.HandoverHeader {
		return h, false
	}
	size, ok := parseSize(lines[4])
	return signednote.Handover{Origin: lines[1], Previous: lines[2], Next: lines[3], Size: size}, ok
}

// Keys are the keys of one log that follow from the one that the caller trusts.
type Keys struct{ chain []trustedKey }

type trustedKey struct {
	text     string
	verifier note.Verifier
	// limit is the largest size that it may sign.
	limit int64
}

// NewKeys trusts a public key, as /log/key gives it, and through the log's
// handovers, oldest first, the keys before and after it. A step in either
// direction needs the signature of the key that is already trusted, so the
// handovers may come from anyone.
func NewKeys(publicKey string, handovers ...string) (*Keys, error) {
	pinned, err := newTrustedKey(strings.TrimSpace(publicKey), math.MaxInt64)
	if err != nil {
		return nil, errors.New("not a public key: it has the form NAME+ID+KEY, as /log/key and `auditkeep keygen` give it")
	}
	k := &Keys{[]trustedKey{pinned}}
	for _, signed := range handovers {
		last := &k.chain[len(k.chain)-1]
		if h, ok := parseHandover(signed); ok && h.Previous == last.text && signedBy([]byte(signed), last.verifier) {
			if next, err := newTrustedKey(h.Next, math.MaxInt64); err == nil {
				last.limit = h.Size
				k.chain = append(k.chain, next)
			}
		}
	}
	for _, signed := range slices.Backward(handovers) {
		first := k.chain[0]
		if h, ok := parseHandover(signed); ok && h.Next == first.text && signedBy([]byte(signed), first.verifier) {
			if previous, err := newTrustedKey(h.Previous, h.Size); err == nil {
				k.chain = slices.Insert(k.chain, 0, previous)
			}
		}
	}
	return k, nil
}

func newTrustedKey(text string, limit int64) (trustedKey, error) {
	verifier, err := note.NewVerifier(text)
	return trustedKey{text, verifier, limit}, err
}

// Newest returns the last public key that the handovers lead to.
func (k *Keys) Newest() string { return k.chain[len(k.chain)-1].text }

// Open reads a checkpoint and checks that one of the keys signed it while it was the log's.
func (k *Keys) Open(signed []byte) (Checkpoint, error) {
	c, err := ParseCheckpoint(signed)
	if err == nil {
		err = k.check("the checkpoint", c.Note, c.Size)
	}
	if err != nil {
		return Checkpoint{}, err
	}
	return c, nil
}

func (k *Keys) check(what string, signed []byte, size int64) error {
	for _, key := range slices.Backward(k.chain) {
		if !signedBy(signed, key.verifier) {
			continue
		}
		if size > key.limit {
			return invalid("%s has size %d, but the key that signed it was retired at size %d", what, size, key.limit)
		}
		return nil
	}
	return invalid("%s has no valid signature by the public key, or by a key that it handed over to", what)
}
