package repository

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
)

// tokenBucket holds each token under the hash of its secret.
const tokenBucket = "token"

// TokenByHash implements access.Tokens.
func (r *Repository) TokenByHash(ctx context.Context, hash string) (token access.Token, found bool, err error) {
	err = r.View(ctx, func(reader ledger.Reader) error {
		value, err := reader.Record(tokenBucket, hash)
		found = value != nil
		if err != nil || !found {
			return err
		}
		return token.Unmarshal(value)
	})
	return token, found, err
}

// Tokens returns every token, revoked and expired ones too, oldest first.
func (r *Repository) Tokens(ctx context.Context) (tokens []access.Token, err error) {
	err = r.View(ctx, func(reader ledger.Reader) error {
		tokens, err = readTokens(reader)
		return err
	})
	return tokens, err
}

func readTokens(reader ledger.Reader) ([]access.Token, error) {
	var tokens []access.Token
	err := ledger.EachRecord(reader, tokenBucket, func(record ledger.Record) error {
		tokens = append(tokens, access.Token{})
		return tokens[len(tokens)-1].Unmarshal(record.Value)
	})
	slices.SortFunc(tokens, func(a, b access.Token) int { return cmp.Or(a.Created.Compare(b.Created), cmp.Compare(a.Name, b.Name)) })
	return tokens, err
}

// AddToken stores a token and records that it did. Several tokens may have one
// name, so that a sender can be given a new secret before the old is revoked.
func (r *Repository) AddToken(ctx context.Context, token access.Token, by selfaudit.Caller) error {
	return r.Update(ctx, func(tx *ledger.Tx) error { return r.putToken(tx, token, by, "created") })
}

// AddFirstToken stores a token unless there has ever been one, and reports whether it did.
func (r *Repository) AddFirstToken(ctx context.Context, token access.Token, by selfaudit.Caller) (added bool, err error) {
	err = r.Update(ctx, func(tx *ledger.Tx) error {
		existing, err := tx.Records(tokenBucket, "", 1)
		added = err == nil && len(existing) == 0
		if !added {
			return err
		}
		return r.putToken(tx, token, by, "created")
	})
	return added, err
}

// TokenID returns the short name that tells a token from others of its name.
func TokenID(token access.Token) string { return token.Hash[:8] }

// ErrNoSuchToken means that no token that is still in force has a name or id.
var ErrNoSuchToken = errors.New("no token in force has this name or id")

// RevokeTokens revokes the tokens with a name or id, and returns once no server accepts them.
func (r *Repository) RevokeTokens(ctx context.Context, nameOrID string, by selfaudit.Caller) (revoked int, err error) {
	err = r.Update(ctx, func(tx *ledger.Tx) error {
		tokens, err := readTokens(tx)
		if err != nil {
			return err
		}
		for _, token := range tokens {
			if token.Revoked.IsZero() && (token.Name == nameOrID || TokenID(token) == nameOrID) {
				token.Revoked = r.Now().UTC()
				revoked++
				if err := r.putToken(tx, token, by, "revoked"); err != nil {
					return err
				}
			}
		}
		if revoked == 0 {
			return ErrNoSuchToken
		}
		return nil
	})
	if err == nil {
		time.Sleep(access.TokenCacheTime)
	}
	return revoked, err
}

func (r *Repository) putToken(tx *ledger.Tx, token access.Token, by selfaudit.Caller, change string) error {
	value, err := token.Marshal()
	if err != nil {
		return err
	}
	a := selfaudit.Alert(selfaudit.UserAttributesChanged, by, fmt.Sprintf("token %s (%s) %s", token.Name, token.Role, change))
	a.Details = []selfaudit.Detail{
		{Name: "token", Value: token.Name}, {Name: "token-id", Value: TokenID(token)}, {Name: "role", Value: string(token.Role)},
		{Name: "base", Value: token.Base}, {Name: "change", Value: change},
	}
	if token.Lenient {
		a.Details = append(a.Details, selfaudit.Detail{Name: "lenient", Value: "true"})
	}
	if _, err := tx.Add(r.ActivityDraft(a)); err != nil {
		return err
	}
	return tx.PutRecord(tokenBucket, token.Hash, value)
}
