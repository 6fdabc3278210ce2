package detect

import (
	"cmp"
	"strings"
	"unicode/utf8"

	"github.com/cespare/xxhash/v2"
	"golang.org/x/text/unicode/norm"

	"github.com/auditkeep/auditkeep/internal/event"
)

// hashAgent returns a digest that is the same for Practitioner/x and for a user id x with no system, in
// any case, so that one user's FHIR and DICOM events are counted together.
func hashAgent(a *event.Agent) uint64 {
	return cmp.Or(hashReference(&a.Who), hashFolded(cmp.Or(a.AltID, a.Name, a.Who.Display)))
}

// nameOf returns a reference's base and id or, if it has no id, its first identifier's system and value.
func nameOf(r *event.Reference) (scope, name string) {
	scope = r.Base
	name = r.ID
	for i := 0; name == "" && i < len(r.Identifiers); i++ {
		scope = r.Identifiers[i].System
		name = r.Identifiers[i].Value
	}
	return scope, name
}

func hashReference(r *event.Reference) uint64 {
	scope, name := nameOf(r)
	if name == "" {
		return hash(r.URL())
	}
	return hash(scope)*3 + hashFolded(name)
}

// hashPatient prefers an identifier, which is what systems have in common.
func hashPatient(p *event.Patient) uint64 {
	if len(p.Identifiers) > 0 && p.Identifiers[0].Value != "" {
		return hash(p.Identifiers[0].Value)
	}
	return cmp.Or(hashReference(&p.Reference), hash(p.Display))
}

// hash is part of the saved state's format.
func hash(text string) uint64 {
	if text == "" {
		return 0
	}
	return xxhash.Sum64String(text)
}

// hashFolded hashes text in lower case. For short ASCII it neither allocates
// nor branches on each byte, which on random ids costs more than the hash.
func hashFolded(text string) uint64 {
	var lower [64]byte
	var seen byte
	for i := range min(len(text), len(lower)) {
		c := text[i]
		isUpper := ('A' - 1 - c) & (c - 'Z' - 1) >> 7 // 1 if both differences are negative
		lower[i] = c | isUpper<<5
		seen |= c
	}
	if text == "" || len(text) > len(lower) || seen >= utf8.RuneSelf {
		return hash(strings.ToLower(text))
	}
	return xxhash.Sum64(lower[:len(text)])
}

// mix combines digests into one. It is part of the saved state's format.
func mix(parts ...uint64) (h uint64) {
	for _, part := range parts {
		h = (h ^ part + 1) * 0x9e3779b97f4a7c15
		h ^= h >> 29
	}
	return h
}

// plainLogin drops the domain of DOMAIN\login, and composes accents. It keeps
// the host of login@host, which may be all that tells two people's addresses apart.
func plainLogin(login string) string {
	if i := strings.LastIndexByte(login, '\\'); i > 0 && i < len(login)-1 && !strings.Contains(login, "=") {
		login = login[i+1:]
	}
	return norm.NFC.String(login)
}
