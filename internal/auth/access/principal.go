// Package access turns a credential (a stored token, a JWT or a client
// certificate) into a principal, and says what that principal may do.
package access

import (
	"fmt"
	"time"
)

// Role is a fixed set of permissions. Its text is part of a token's stored form.
type Role string

// The roles.
const (
	Writer  Role = "writer"
	Auditor Role = "auditor"
	Admin   Role = "admin"
)

// ParseRole returns the role of that name.
func ParseRole(name string) (Role, error) {
	if role := Role(name); role.permissions() != 0 {
		return role, nil
	}
	return "", fmt.Errorf("unknown role %q: use writer, auditor or admin", name)
}

func (r Role) permissions() Permission {
	switch r {
	case Writer:
		return Create
	case Auditor:
		return Read | Search
	case Admin:
		return Create | Read | Search | Administer | ReadOwnReport
	}
	return 0
}

// Permission is one thing that a principal may do, or several joined with |.
type Permission uint8

// The permissions.
const (
	Create        Permission = 1 << iota // add events
	Read                                 // get an event by its id
	Search                               // search, export, and get anyone's report
	Administer                           // operate the repository
	ReadOwnReport                        // get the access report of Principal.Patient
)

// Principal is an authenticated caller. Requests share one, so it must not be changed.
type Principal struct {
	// Name is stable, and is stored as the sender: a token's name, "cert:" and a
	// subject, or "oidc:" and a subject or client. No token's name has a colon.
	Name string
	// Display is a name for people, where the credential carries one.
	Display string
	// Role is empty for a JWT, which has only Scopes.
	Role   Role
	Scopes Permission
	// Base is the URL that qualifies this sender's relative references, if known.
	Base string
	// Patient is set for a patient's own token: an absolute reference.
	Patient string
	// Expires is when the credential ends, or zero.
	Expires time.Time
}

// Can reports whether p has all of the wanted permissions. A nil principal has none.
func (p *Principal) Can(want Permission) bool {
	return p != nil && want != 0 && (p.Role.permissions()|p.Scopes)&want == want
}

// CanReadReportOf reports whether p may get the access report of the patient with this reference.
func (p *Principal) CanReadReportOf(patient string) bool {
	return p.Can(Search) || p.Can(ReadOwnReport) && p.Patient != "" && p.Patient == patient
}

func (p *Principal) expired(now time.Time) bool {
	return !p.Expires.IsZero() && !now.Before(p.Expires)
}
