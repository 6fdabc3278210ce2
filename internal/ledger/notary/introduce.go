package notary

import (
	"context"
	"encoding/json"
	"errors"

	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/proof"
)

// The details of a key's entry.
const (
	detailKey       = "public-key"
	detailHandover  = "handover"
	detailAbandoned = "abandoned-checkpoint"
)

func (n *Notary) registerFirst(ctx context.Context, by selfaudit.Caller) error {
	remembered, err := n.file.read(n.key.Public)
	if err != nil {
		return err
	}
	return n.repo.Update(ctx, func(tx *ledger.Tx) error {
		register, err := ReadRegister(tx)
		if err != nil {
			return err
		} else if register.Current() != "" {
			return register.check(n.key) // another node was first
		}
		if _, err := register.lastCheckpoint(tx); err != nil {
			return err
		}
		// This key has signed before, but the store has no record of it. Intake may go on, but nothing is signed.
		if remembered.Note != nil {
			n.last.Checkpoint = remembered
			return nil
		}
		return n.introduce(tx, Register{Origin: n.key.Name()}, Registered{}, by, "the log's first signing key was registered")
	})
}

// introduce makes the notary's key the log's: an entry, its place in the register, and a first checkpoint.
func (n *Notary) introduce(tx *ledger.Tx, register Register, key Registered, by selfaudit.Caller, description string) error {
	// It is signed before the entry is added: what is not committed yet may still be lost.
	if _, err := n.signAndStore(tx, register.Origin); err != nil {
		return err
	}
	key.Key = n.key.Public
	a := selfaudit.Alert(selfaudit.SecurityConfiguration, by, description)
	a.Kind = proof.KindKey
	a.Details = []selfaudit.Detail{{Name: detailKey, Value: key.Key}, {Name: detailHandover, Value: key.Handover}, {Name: detailAbandoned, Value: key.Abandoned}}
	receipts, err := tx.Add(n.repo.ActivityDraft(a))
	if err != nil {
		return err
	}
	key.Position = receipts[0].Position
	register.Version = registerFormat.Version
	register.Keys = append(register.Keys, key)
	value, err := json.Marshal(register)
	if err != nil {
		return err
	}
	return tx.PutRecord(bucket, keysRecord, value)
}

// Introduced returns the key that an entry of kind proof.KindKey introduces.
func Introduced(e *ledger.Entry) (Registered, error) {
	details, err := selfaudit.DetailsOf(e.Original)
	if err != nil || details[detailKey] == "" {
		return Registered{}, errors.New("it does not name a key")
	}
	return Registered{Position: e.Position, Key: details[detailKey], Handover: details[detailHandover], Abandoned: details[detailAbandoned]}, nil
}
