// Package access turns a credential (a stored token, a JWT or a client
// certificate) into a principal, and says what that principal may do.
package access

import "time"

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
	// Lenient means that this sender's events are mended where they break FHIR's rules.
	Lenient bool
	// Patient is set for a patient's own token: an absolute reference.
	Patient string
	// Expires is when the credential ends, or zero.
	Expires time.Time
}

// Can reports whether p has all of the wanted permissions. A nil principal has none.
func (p *Principal) Can(want Permission) bool {
	return p != nil && want != 0 && (p.Role.permissions()|p.Scopes)&want == want
}

// IsPatient reports whether p is a patient, who may read their own report.
func (p *Principal) IsPatient() bool { return p.Can(ReadOwnReport) && p.Patient != "" }

// IsFeed reports whether p may feed the directory and do nothing else, not even what any other credential may.
func (p *Principal) IsFeed() bool { return p != nil && p.Role == Directory }

// CanReadReportOf reports whether p may get the access report of the patient with this reference.
func (p *Principal) CanReadReportOf(patient string) bool {
	return p.Can(Search) || p.IsPatient() && p.Patient == patient
}

func (p *Principal) expired(now time.Time) bool {
	return !p.Expires.IsZero() && !now.Before(p.Expires)
}
