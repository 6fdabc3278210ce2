package detect

import (
	"cmp"
	"net"
	"strings"
	"unicode/utf8"

	"github.com/cespare/xxhash/v2"

	"github.com/auditkeep/auditkeep/internal/base/shorten"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/people/roster"
)

// fact is an event with the answers that several rules need. A digest of zero means none.
type fact struct {
	ledger.Summarised
	// at is when it happened, and received when the repository got it.
	at, received int64
	login        bool

	actor  *event.Agent // may be nil
	person bool
	staff  *roster.Person // may be nil
	// who is a digest of the actor: of their id in the roster, if they are in it.
	who uint64

	// source is a digest of the observer. reporter adds its site, type and credential,
	// which tell the two parties to a request apart. request is a digest of the request id.
	source, reporter uint64
	request          uint64

	// These are nil until a rule has needed them.
	view        *view
	fingerprint *uint64
}

func newFact(s ledger.Summarised, staff *roster.Roster) fact {
	f := fact{Summarised: s, received: s.Received.UnixMilli(), login: s.Summary.IsLogin()}
	f.at = f.received
	if !s.Summary.Recorded.IsZero() {
		f.at = s.Summary.Recorded.UnixMilli()
	}
	f.actor, f.person = actorOf(s.Summary, f.login)
	if f.actor != nil {
		f.staff = staff.Staff(f.actor)
		if f.staff != nil {
			f.who = hashFolded(f.staff.ID)
		} else {
			f.who = hashAgent(f.actor)
		}
	}
	source := &s.Summary.Source
	f.source = cmp.Or(hashReference(&source.Observer), hash(cmp.Or(source.Observer.Display, source.Site, s.Sender, hostOf(s.Peer))), 1)
	f.reporter = mix(f.source, hash(source.Site), hash(source.Types.First().Code), hash(s.Sender))
	f.request = hashFolded(s.Summary.RequestID())
	return f
}

// actorOf returns who acted, and whether that is a person. It falls back on an agent with no
// type or role, since senders often do not mark a user who failed to sign in as the requestor.
func actorOf(s *event.Summary, login bool) (actor *event.Agent, person bool) {
	if user := s.User(); user != nil {
		return user, true
	}
	actor = s.Actor()
	if actor != nil && !login {
		return actor, false
	}
	for i := range s.Agents {
		if a := &s.Agents[i]; !a.IsSystem() && a.Who.Type != "Organization" && hashAgent(a) != 0 {
			return a, login
		}
	}
	return actor, false
}

// hashAgent returns a digest that is the same for Practitioner/x and for a user id x with no system, in
// any case, so that one user's FHIR and DICOM events are counted together.
func hashAgent(a *event.Agent) uint64 {
	return cmp.Or(hashReference(&a.Who), hashFolded(cmp.Or(a.AltID, a.Name, a.Who.Display)))
}

func hashReference(r *event.Reference) uint64 {
	scope := r.Base
	name := r.ID
	for i := 0; name == "" && i < len(r.Identifiers); i++ {
		scope = r.Identifiers[i].System
		name = r.Identifiers[i].Value
	}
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

// hostOf drops a port, which differs with each connection.
func hostOf(address string) string {
	if strings.Count(address, ":") == 1 && !strings.Contains(address, "/") || strings.Contains(address, "]:") {
		if host, _, err := net.SplitHostPort(address); err == nil {
			return host
		}
	}
	return address
}

// act returns a digest that two parties' reports of one request share: of the request id or, if there is none, of the fingerprint.
func (f *fact) act() uint64 {
	if f.request != 0 {
		return f.request
	}
	if f.fingerprint == nil {
		f.fingerprint = new(hash(describe.Fingerprint(f.Summary)))
	}
	return *f.fingerprint
}

func (f *fact) address() string { return hostOf(f.Summary.Address()) }

// firstPatient returns a digest of the first patient whose data was used.
func (f *fact) firstPatient() uint64 {
	if patients := f.Summary.Patients; len(patients) > 0 && !patients[0].Actor {
		return hashPatient(&patients[0])
	}
	return 0
}

// actorOrAddress returns a digest of the actor or, if the event names none, of its address or else its source.
func (f *fact) actorOrAddress() uint64 {
	if f.who != 0 {
		return f.who
	}
	return cmp.Or(hash(f.address()), f.source)
}

func actorSubject(f *fact) Subject {
	switch {
	case f.who != 0:
		return Subject{Kind: KindUser, Key: clip(f.actor.Key()), Label: clip(f.actor.Label())}
	case f.address() != "":
		return addressSubject(f)
	}
	return sourceSubject(f)
}

func addressSubject(f *fact) Subject {
	address := clip(f.address())
	return Subject{Kind: KindAddress, Key: address, Label: address}
}

func sourceSubject(f *fact) Subject {
	source := &f.Summary.Source
	fallback := cmp.Or(source.Observer.Display, source.Site, f.Sender, hostOf(f.Peer), "an unnamed source")
	return Subject{Kind: KindSource, Key: clip(cmp.Or(source.Observer.Key(), fallback)), Label: clip(cmp.Or(source.Observer.Label(), fallback))}
}

// clip returns a copy of bounded length, so that an alert does not keep the event's text in memory.
func clip(text string) string {
	const longest = 512
	return shorten.Marked(text, longest)
}
