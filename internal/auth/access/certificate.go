package access

import (
	"crypto/sha256"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/hex"
	"fmt"
	"strings"
)

const fingerprintPrefix = "sha256:"

// CertificateRole gives some client certificates a role, and perhaps a base URL.
type CertificateRole struct {
	Role Role
	// Match is "sha256:" and a fingerprint in lower-case hex, a whole subject
	// in RFC 2253 form, or "CN=" and a common name.
	Match string
	Base  string
}

// ParseCertificateRoles reads flag values of the form ROLE=MATCH or
// ROLE=MATCH;base=URL, such as "auditor=sha256:HEX" or "writer=CN=pacs,O=Radiology".
func ParseCertificateRoles(values []string) ([]CertificateRole, error) {
	roles := make([]CertificateRole, len(values))
	for i, value := range values {
		var err error
		if roles[i], err = parseCertificateRole(value); err != nil {
			return nil, fmt.Errorf("certificate role %q: %w", value, err)
		}
	}
	return roles, nil
}

func parseCertificateRole(value string) (c CertificateRole, err error) {
	value, base, _ := strings.Cut(value, ";base=")
	role, match, _ := strings.Cut(value, "=")
	if c.Role, err = ParseRole(role); err != nil {
		return c, err
	}
	if c.Base, err = ParseBase(base); err != nil {
		return c, err
	}
	if digits, ok := strings.CutPrefix(strings.ToLower(match), fingerprintPrefix); ok {
		digits = strings.ReplaceAll(digits, ":", "") // as openssl prints it
		if sum, err := hex.DecodeString(digits); err != nil || len(sum) != sha256.Size {
			return c, fmt.Errorf("a fingerprint has %d hex digits", 2*sha256.Size)
		}
		match = fingerprintPrefix + digits
	} else if attribute, text, _ := strings.Cut(match, "="); attribute == "" || text == "" {
		return c, fmt.Errorf("write %s=sha256:HEX or %[1]s=CN=NAME, then ;base=URL if wanted", role)
	}
	c.Match = match
	return c, nil
}

// fingerprintOf returns "sha256:" and the certificate's hash, as a CertificateRole matches it.
func fingerprintOf(cert *x509.Certificate) string {
	sum := sha256.Sum256(cert.Raw)
	return fingerprintPrefix + hex.EncodeToString(sum[:])
}

// AuthenticateCertificate returns the holder of a certificate that a TLS
// handshake has verified: a writer, unless Config.CertificateRoles lists it.
func (a *Authenticator) AuthenticateCertificate(cert *x509.Certificate) (*Principal, error) {
	subject := cert.Subject.String()
	fingerprint := fingerprintOf(cert)
	p := &Principal{Name: "cert:" + subject, Display: cert.Subject.CommonName, Role: Writer, Expires: cert.NotAfter}
	if subject == "" {
		p.Name = "cert:" + fingerprint
	}
	// The handshake checked the expiry, but a connection can stay open beyond it.
	if p.expired(a.config.Now()) {
		return nil, &RefusedError{Reason: Expired, Name: p.Name}
	}
	// The most exact match wins. The common name is escaped, so that it cannot pass for a whole subject.
	commonName := pkix.Name{CommonName: cert.Subject.CommonName}.String()
	for _, match := range []string{fingerprint, subject, commonName} {
		for _, listed := range a.config.CertificateRoles {
			if match != "" && listed.Match == match {
				p.Role = listed.Role
				p.Base = listed.Base
				return p, nil
			}
		}
	}
	return p, nil
}
