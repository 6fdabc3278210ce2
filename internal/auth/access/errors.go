package access

import "errors"

var (
	// ErrNoCredential means that the caller presented nothing: answer 401.
	ErrNoCredential = errors.New("no credential")
	// ErrUnavailable wraps a failure of the store or the issuer, which says
	// nothing about the credential: answer 503.
	ErrUnavailable = errors.New("the credential could not be checked")
)

// Reason says why a credential was refused. It never holds the caller's text,
// so it is fit for an audit record or a metric label.
type Reason string

// The reasons for a refusal.
const (
	Malformed     Reason = "malformed"
	Unknown       Reason = "unknown"
	Expired       Reason = "expired"
	NotYetValid   Reason = "not yet valid"
	Revoked       Reason = "revoked"
	BadSignature  Reason = "bad signature"
	WrongIssuer   Reason = "wrong issuer"
	WrongAudience Reason = "wrong audience"
	NoExpiry      Reason = "no expiry"
	NoSubject     Reason = "no subject"
	BadPatient    Reason = "patient not bound to a base"
)

// RefusedError means that a credential was checked and is not good: answer 401.
type RefusedError struct {
	Reason Reason
	// Name is the principal's name when the credential is genuine but no longer, or not here, valid.
	Name string
}

func (e *RefusedError) Error() string { return "credential refused: " + string(e.Reason) }
