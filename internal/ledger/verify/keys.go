package verify

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/proof"
)

// keyCheck checks signatures, and the stored list of keys against the log's key entries.
type keyCheck struct {
	report     *Report
	register   notary.Register
	introduced []notary.Registered
}

// begin returns the checkpoints whose signatures hold.
func (k *keyCheck) begin(r ledger.Reader, options Options) (claims []claim, err error) {
	var last proof.Checkpoint
	kind := KeysAltered
	if k.register, err = notary.ReadRegister(r); err == nil {
		kind = BadCheckpoint
		last, err = notary.LastCheckpoint(r)
	}
	if errors.Is(err, notary.ErrDamaged) {
		k.report.found(kind, NoPosition, "%v", err)
	} else if err != nil {
		return nil, err
	} else if last.Note != nil {
		claims = append(claims, claim{name: "the stored checkpoint", Checkpoint: last})
		k.report.Signed = last.Size
	}
	k.report.Origin = k.register.Origin
	k.report.PublicKey = k.register.Current()
	if own, err := proof.NewKeys(k.register.Current()); err == nil {
		if c, err := own.Open(options.Remembered.Note); err == nil && c.Text() != last.Text() {
			claims = append(claims, claim{name: options.Remembered.Name, Checkpoint: c})
		}
		if c, err := notary.Objection(r, k.register.Current()); err != nil {
			return nil, err
		} else if c.Note != nil {
			claims = append(claims, claim{name: "a checkpoint that a node noted as lost", Checkpoint: c})
		}
	} else if c, err := proof.ParseCheckpoint(options.Remembered.Note); err == nil {
		k.report.found(BadCheckpoint, NoPosition, "%s signs %d entries, and the store has no key: it was emptied or replaced", options.Remembered.Name, c.Size)
	}
	return append(claims, k.openSaved(options)...), nil
}

func (k *keyCheck) openSaved(options Options) (claims []claim) {
	keys, err := proof.NewKeys(cmp.Or(options.PublicKey, k.register.Current()), k.register.Handovers()...)
	if err == nil && keys.Newest() != k.register.Current() {
		k.report.found(KeysAltered, NoPosition, "the log is not signed by the given public key, or by one that it handed over to")
	}
	for _, saved := range options.Saved {
		if keys == nil {
			k.report.found(BadCheckpoint, NoPosition, "%s: the log has no key, so it is another log, or was restored from before it was signed", saved.Name)
		} else if c, err := keys.Open(saved.Note); err != nil {
			k.report.found(BadCheckpoint, NoPosition, "%s: %v", saved.Name, err)
		} else if c.Origin != k.register.Origin {
			k.report.found(BadCheckpoint, NoPosition, "%s is of the log %q, and this is %q", saved.Name, c.Origin, k.register.Origin)
		} else {
			claims = append(claims, claim{name: saved.Name, Checkpoint: c, outside: true})
		}
	}
	for _, witness := range options.Witnesses {
		if !slices.ContainsFunc(claims, func(c claim) bool { _, err := witness.Cosigned(c.Note); return err == nil }) {
			k.report.found(BadCheckpoint, NoPosition, "none of the saved checkpoints was cosigned by the witness %s", witness.Name())
		}
	}
	return claims
}

func (k *keyCheck) add(entries []*ledger.Entry) {
	for _, e := range entries {
		key, err := notary.Introduced(e)
		if err != nil {
			k.report.found(Unreadable, e.Position, "the key entry cannot be read: %v", err)
			continue
		}
		k.introduced = append(k.introduced, key)
	}
}

func (k *keyCheck) finish() {
	for _, key := range k.introduced {
		if !slices.Contains(k.register.Keys, key) {
			k.report.found(KeysAltered, key.Position, "the key that this entry introduces is not in the stored list of keys")
		}
	}
	for i, key := range k.register.Keys {
		name, _, _ := strings.Cut(key.Key, "+")
		if !slices.Contains(k.introduced, key) {
			k.report.found(KeysAltered, NoPosition, "key %d of the stored list was not introduced by the entry at position %d", i+1, key.Position)
		} else if i == 0 && name != k.register.Origin {
			k.report.found(KeysAltered, NoPosition, "the log's origin is not the name of its first key")
		} else if i > 0 && key.Position <= k.register.Keys[i-1].Position {
			k.report.found(KeysAltered, NoPosition, "the stored list of keys is out of order")
		} else if i > 0 {
			k.noteChange(k.register.Keys[i-1], key)
		}
	}
	unsigned := k.report.Size - k.report.Signed
	if k.register.Current() == "" {
		k.report.note("the log is not signed, so it was checked only against itself: `auditkeep serve` signs it")
	} else if unsigned > 0 {
		k.report.note("entries after the last checkpoint, which no signature covers yet: %d", unsigned)
	}
}

func (k *keyCheck) noteChange(previous, key notary.Registered) {
	if keys, err := proof.NewKeys(previous.Key, key.Handover); err == nil && keys.Newest() == key.Key {
		k.report.note("the key was rotated at position %d, with the signature of the key before", key.Position)
		return
	}
	k.report.note("the key was REPLACED at position %d without the signature of the key before: only the operator vouches for the new one", key.Position)
	if c, err := proof.ParseCheckpoint([]byte(key.Abandoned)); err == nil {
		k.report.note("signed history was LOST before position %d: a checkpoint of %d entries with root %s was abandoned", key.Position, c.Size, c.Root)
	}
}
