package console

import (
	"context"
	"errors"
	"time"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/base/versioned"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/proof"
)

// The defaults of Config.
const (
	DefaultIdleTime = 30 * time.Minute
	DefaultLifetime = 12 * time.Hour
)

const (
	// sessionBucket holds each session under the hash of its id, so that a copy of the store lets nobody sign in.
	sessionBucket = "session"
	// renewals is how often, at most, a session is written within one IdleTime.
	renewals      = 30
	sweepInterval = 10 * time.Minute
)

var sessionFormat = versioned.JSON[session]{Name: "a session", Version: 1}

// session is a sign-in, as stored. It holds its own expiry times, so that nodes with other settings agree on them.
type session struct {
	// Token is the hash of the stored token that signed in. It is looked up for every page.
	Token string `json:"token,omitzero"`

	// The rest of the principal is for a JWT, which is not kept.
	Issuer  string `json:"issuer,omitzero"`
	Name    string `json:"name"`
	Display string `json:"display,omitzero"`
	Patient string `json:"patient,omitzero"`

	IdleUntil time.Time `json:"idleUntil"`
	Until     time.Time `json:"until"`
}

func (s *session) over(now time.Time) bool { return !now.Before(s.IdleUntil) || !now.Before(s.Until) }

// parseSession returns nil for no record.
func parseSession(value []byte) (*session, error) {
	if value == nil {
		return nil, nil
	}
	return sessionFormat.Decode(value)
}

func loadSession(r ledger.Reader, id string) (*session, error) {
	value, err := r.Record(sessionBucket, access.HashSecret(id))
	if err != nil {
		return nil, err
	}
	return parseSession(value)
}

func putSession(tx *ledger.Tx, id string, s *session) error {
	value, err := sessionFormat.Encode(s)
	if err != nil {
		return err
	}
	return tx.PutRecord(sessionBucket, access.HashSecret(id), value)
}

func deleteSession(tx *ledger.Tx, id string) error {
	key := access.HashSecret(id)
	return tx.DeleteRecords(sessionBucket, key, key)
}

// resumeSession returns who holds a session. Its errors are those of access.Authenticator.
func (v *visit) resumeSession(id string) (*access.Principal, error) {
	var s *session
	err := v.Repository.View(v.ctx, func(r ledger.Reader) (err error) {
		s, err = loadSession(r, id)
		return err
	})
	switch {
	case errors.Is(err, proof.ErrNewerFormat): // signing in again writes a session that this release reads
		return nil, &access.RefusedError{Reason: access.Unknown}
	case err != nil:
		return nil, err
	case s == nil:
		return nil, &access.RefusedError{Reason: access.Unknown}
	case s.over(v.now):
		return nil, &access.RefusedError{Reason: access.Expired, Name: s.Name}
	}
	p, err := v.principalOf(s)
	if err != nil {
		return nil, err
	}
	return p, v.renew(id, s)
}

func (v *visit) principalOf(s *session) (*access.Principal, error) {
	if s.Token == "" {
		if s.Issuer != v.OIDC.Issuer {
			return nil, &access.RefusedError{Reason: access.WrongIssuer, Name: s.Name}
		}
		p := &access.Principal{Name: s.Name, Display: s.Display, Patient: s.Patient, Scopes: auditing}
		if s.Patient != "" {
			p.Scopes = access.ReadOwnReport
		}
		return p, nil
	}
	token, found, err := v.Repository.TokenByHash(v.ctx, s.Token)
	if err != nil {
		return nil, err
	}
	if !found {
		return nil, &access.RefusedError{Reason: access.Unknown, Name: s.Name}
	}
	return token.Principal(), token.Check(v.now)
}

// renew extends the idle timeout. It reads the session again, so that it cannot undo a sign-out.
func (v *visit) renew(id string, seen *session) error {
	idleUntil := v.now.Add(v.IdleTime).UTC()
	if idleUntil.Sub(seen.IdleUntil) < v.IdleTime/renewals {
		return nil
	}
	return v.Repository.Update(v.ctx, func(tx *ledger.Tx) error {
		s, err := loadSession(tx, id)
		if s == nil {
			return err
		}
		s.IdleUntil = idleUntil
		return putSession(tx, id, s)
	})
}

// SweepSessions removes the sessions that are over, now and then, until ctx ends. Every node may run it.
func (c *Console) SweepSessions(ctx context.Context) {
	ticker := time.NewTicker(min(sweepInterval, c.IdleTime))
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if err := c.sweep(ctx); err != nil && ctx.Err() == nil {
			c.Repository.Log.Warn("ended sessions could not be removed", "error", err)
		}
	}
}

func (c *Console) sweep(ctx context.Context) error {
	var ended []string
	now := c.Repository.Now()
	err := c.Repository.View(ctx, func(r ledger.Reader) error {
		return ledger.EachRecord(r, sessionBucket, func(record ledger.Record) error {
			s, err := parseSession(record.Value)
			if errors.Is(err, proof.ErrNewerFormat) {
				return nil // nodes of the newer release remove their own sessions
			}
			if err != nil || s.over(now) {
				ended = append(ended, record.Key)
			}
			return nil
		})
	})
	if err != nil || len(ended) == 0 {
		return err
	}
	return c.Repository.Update(ctx, func(tx *ledger.Tx) error {
		for _, key := range ended {
			if err := tx.DeleteRecords(sessionBucket, key, key); err != nil {
				return err
			}
		}
		return nil
	})
}
