package notary

import (
	"errors"
	"fmt"

	"github.com/auditkeep/auditkeep/internal/base/versioned"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/proof"
)

const (
	bucket     = "notary"
	keysRecord = "keys"
	lastRecord = "checkpoint"
	// lostRecord holds a checkpoint that some node knew of, and found that the store has lost.
	lostRecord = "lost"
	// epochRecord holds, in decimal, the Head.Epoch at the last signing. It tells a node that starts later of a failover.
	epochRecord = "epoch"
)

// ErrDamaged is wrapped by errors about stored keys or a stored checkpoint that cannot be trusted.
var ErrDamaged = errors.New("the log's stored keys or checkpoint are damaged")

// registerFormat reads a Register, which holds its own version since it is also served.
var registerFormat = versioned.JSON[Register]{Name: "the list of the log's keys", Version: 1}

// Register lists a log's keys, oldest first. It is a copy of what the log's key entries say.
type Register struct {
	Version int          `json:"version"`
	Origin  string       `json:"origin"`
	Keys    []Registered `json:"keys"`
}

// Registered is one key of a log.
type Registered struct {
	Key string `json:"key"`
	// Position is that of the entry that introduced it.
	Position int64 `json:"position"`
	// Handover is a signednote.Handover. The first key has none.
	Handover string `json:"handover,omitempty"`
	// Abandoned is a checkpoint of the key before, which the log had ceased to hold.
	Abandoned string `json:"abandoned,omitempty"`
}

// ReadRegister returns a log's keys. A log that was never signed has none.
func ReadRegister(r ledger.Reader) (Register, error) {
	value, err := r.Record(bucket, keysRecord)
	if err != nil || value == nil {
		return Register{}, err
	}
	register, err := registerFormat.Decode(value)
	if errors.Is(err, versioned.ErrNewer) {
		return Register{}, err
	}
	if err != nil || len(register.Keys) == 0 {
		return Register{}, fmt.Errorf("%w: the list of keys cannot be read", ErrDamaged)
	}
	return *register, nil
}

// Current returns the public key that signs now, or "" if there is none.
func (g Register) Current() string {
	if len(g.Keys) == 0 {
		return ""
	}
	return g.Keys[len(g.Keys)-1].Key
}

func (g Register) check(key *Key) error {
	if g.Current() == "" {
		return fmt.Errorf("%w: this key has signed a log, and the store knows nothing of it (a new log needs a new key)", ErrContradiction)
	} else if g.Current() != key.Public {
		return fmt.Errorf("%w: it is %s, and the log is signed by %s", ErrWrongKey, key.Public, g.Current())
	}
	return nil
}

// Handovers returns the signed handovers, oldest first.
func (g Register) Handovers() (handovers []string) {
	for _, key := range g.Keys {
		if key.Handover != "" {
			handovers = append(handovers, key.Handover)
		}
	}
	return handovers
}

// LastCheckpoint returns the newest checkpoint in the store, checked against the
// log's stored keys. Its Note is nil if there is none. It needs no signing key.
func LastCheckpoint(r ledger.Reader) (proof.Checkpoint, error) {
	register, err := ReadRegister(r)
	if err != nil {
		return proof.Checkpoint{}, err
	}
	return register.lastCheckpoint(r)
}

func (g Register) lastCheckpoint(r ledger.Reader) (proof.Checkpoint, error) {
	value, err := r.Record(bucket, lastRecord)
	switch {
	case err != nil || (value == nil && len(g.Keys) == 0):
		return proof.Checkpoint{}, err
	case value == nil:
		// A key is registered in one transaction with its first checkpoint.
		return proof.Checkpoint{}, fmt.Errorf("%w: the last checkpoint was removed", ErrDamaged)
	case len(g.Keys) == 0:
		return proof.Checkpoint{}, fmt.Errorf("%w: the list of keys was removed", ErrDamaged)
	}
	keys, err := proof.NewKeys(g.Current())
	if err != nil {
		return proof.Checkpoint{}, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	c, err := keys.Open(value)
	if err != nil {
		return c, fmt.Errorf("%w: %w", ErrDamaged, err)
	} else if c.Origin != g.Origin {
		return c, fmt.Errorf("%w: the checkpoint is of another log", ErrDamaged)
	}
	return c, nil
}
