package notary

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	cosig "github.com/transparency-dev/formats/note"
	"golang.org/x/mod/sumdb/note"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/proof"
)

// witnessBucket holds, for each witness, the last checkpoint that it cosigned.
const witnessBucket = "witnessed"

// WitnessKey checks the cosignatures of one witness: https://c2sp.org/tlog-cosignature.
type WitnessKey struct{ note.Verifier }

// ParseWitnessKey reads a witness's verifier key, Ed25519 or ML-DSA-44.
func ParseWitnessKey(text string) (WitnessKey, error) {
	verifier, err := cosig.NewVerifierForCosignatureV1(strings.TrimSpace(text))
	if err != nil {
		return WitnessKey{}, fmt.Errorf("not a witness's public key, which has the form NAME+ID+KEY: %w", err)
	}
	return WitnessKey{verifier}, nil
}

func (k WitnessKey) signature(signed []byte) (note.Signature, error) {
	if c, err := proof.ParseCheckpoint(signed); err == nil {
		if opened, err := note.Open(c.Note, note.VerifierList(k)); err == nil {
			return opened.Sigs[0], nil
		}
	}
	return note.Signature{}, fmt.Errorf("%w: there is no valid cosignature by the witness %s", proof.ErrInvalid, k.Name())
}

// Cosigned returns when the witness cosigned a checkpoint. The error wraps proof.ErrInvalid if it did not.
func (k WitnessKey) Cosigned(signed []byte) (time.Time, error) {
	signature, err := k.signature(signed)
	if err != nil {
		return time.Time{}, err
	}
	return cosig.CoSigV1Timestamp(signature)
}

func (k WitnessKey) record() string { return fmt.Sprintf("%s+%08x", k.Name(), k.KeyHash()) }

// Witness is a service that cosigns a checkpoint only if it extends the last one: https://c2sp.org/tlog-witness.
type Witness struct {
	Key WitnessKey
	// URL is its submission prefix.
	URL *url.URL
}

// ParseWitness reads KEY@URL.
func ParseWitness(text string) (Witness, error) {
	parts := regexp.MustCompile(`^(\S+?)[@ ](https?://\S+)$`).FindStringSubmatch(strings.TrimSpace(text))
	if parts == nil {
		return Witness{}, errors.New("give a witness as KEY@URL, with its public key and its http or https address")
	}
	key, err := ParseWitnessKey(parts[1])
	if err != nil {
		return Witness{}, err
	}
	prefix, err := parseURL(strings.TrimSuffix(parts[2], "/add-checkpoint"))
	return Witness{key, prefix}, err
}

// Witnessed is the answer of /log/witnessed.
type Witnessed struct {
	// Checkpoints has, for each witness, the last that it cosigned.
	Checkpoints []string `json:"checkpoints"`
}

// Witnessed returns the newest cosigned checkpoints.
func (n *Notary) Witnessed(ctx context.Context) (Witnessed, error) {
	w := Witnessed{Checkpoints: []string{}}
	err := n.repo.View(ctx, func(r ledger.Reader) error {
		return ledger.EachRecord(r, witnessBucket, func(record ledger.Record) error {
			w.Checkpoints = append(w.Checkpoints, string(record.Value))
			return nil
		})
	})
	return w, err
}

// witnessedSize is only a first guess at the witness's state, so a damaged record counts as none.
func witnessedSize(r ledger.Reader, key WitnessKey) (int64, error) {
	value, err := r.Record(witnessBucket, key.record())
	c, _ := proof.ParseCheckpoint(value)
	return c.Size, err
}

// cosign returns the witness's signature line for a checkpoint, or nothing if another node gave it a newer one.
func (n *Notary) cosign(ctx context.Context, w Witness, c proof.Checkpoint) ([]byte, error) {
	var old int64
	err := n.repo.View(ctx, func(r ledger.Reader) (err error) {
		old, err = witnessedSize(r, w.Key)
		return err
	})
	if err != nil {
		return nil, err
	}
	const attempts = 4
	for range attempts {
		status, body, err := n.addCheckpoint(ctx, w, min(old, c.Size), c)
		switch {
		case err != nil:
			return nil, err
		case status == http.StatusOK:
			return n.keepCosignature(ctx, w.Key, c, body)
		case status == http.StatusUnprocessableEntity:
			return nil, fmt.Errorf("%w: the witness has cosigned another history of this log", ErrContradiction)
		case status == http.StatusNotFound || status == http.StatusForbidden:
			return nil, fmt.Errorf("status %d: its operator must add the origin %s with the key %s", status, c.Origin, n.key.Public)
		case status != http.StatusConflict:
			return nil, fmt.Errorf("status %d", status)
		}
		if old, err = strconv.ParseInt(strings.TrimSpace(string(body)), 10, 64); err != nil || old < 0 {
			return nil, errors.New("status 409 without the size that it last cosigned")
		} else if old > c.Size {
			return nil, n.checkReached(ctx, old)
		}
	}
	return nil, errors.New("its state keeps changing")
}

func (n *Notary) checkReached(ctx context.Context, witnessed int64) error {
	size, err := n.repo.Size(ctx)
	if err == nil && size < witnessed {
		return fmt.Errorf("%w: the witness has cosigned %d entries, and the store has %d", ErrContradiction, witnessed, size)
	}
	return err
}

func (n *Notary) addCheckpoint(ctx context.Context, w Witness, old int64, c proof.Checkpoint) (status int, body []byte, err error) {
	p, err := n.Consistency(ctx, old, c.Size)
	if err != nil {
		return 0, nil, err
	}
	request := fmt.Appendf(nil, "old %d\n", old)
	for _, hash := range p.Hashes {
		request = fmt.Appendf(request, "%s\n", hash)
	}
	return post(ctx, w.URL.JoinPath("add-checkpoint"), append(append(request, '\n'), c.Note...))
}

func (n *Notary) keepCosignature(ctx context.Context, key WitnessKey, c proof.Checkpoint, answer []byte) ([]byte, error) {
	signature, err := key.signature(slices.Concat(c.Note, answer))
	if err != nil {
		return nil, err
	}
	line := fmt.Appendf(nil, "— %s %s\n", signature.Name, signature.Base64)
	return line, n.repo.Update(ctx, func(tx *ledger.Tx) error {
		if kept, err := witnessedSize(tx, key); err != nil || kept > c.Size {
			return err
		}
		return tx.PutRecord(witnessBucket, key.record(), slices.Concat(c.Note, line))
	})
}
