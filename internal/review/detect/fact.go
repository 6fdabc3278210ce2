package detect

import (
	"cmp"
	"net"
	"strings"

	"github.com/auditkeep/auditkeep/internal/base/shorten"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/people"
)

// fact is an event with the answers that several rules need. A digest of zero means none.
type fact struct {
	ledger.Summarised
	// at is when it happened, recorded when its source wrote that down, and received when the repository got it.
	at, recorded, received int64
	login                  bool

	actor  *event.Agent // may be nil
	person bool
	user   *known         // nil for a stranger
	staff  *people.Person // may be nil
	// who is a digest of the actor, which is the same for all their logins.
	who uint64

	// source is a digest of the observer. reporter adds its site, type and credential,
	// which tell the two parties to a request apart. request is a digest of the request id.
	source, reporter uint64
	request          uint64

	// corrects is the rejected entry of which the event is a corrected copy, or nil.
	corrects *rejection

	// These are nil until a rule has needed them.
	view        *view
	fingerprint *uint64
}

func (e *engine) newFact(s ledger.Summarised) fact {
	f := fact{Summarised: s, received: s.Received.UnixMilli(), login: s.Summary.IsLogin()}
	f.at = f.received
	f.recorded = f.received
	if !s.Summary.Recorded.IsZero() {
		f.at = s.Summary.Happened().UnixMilli()
		f.recorded = s.Summary.Recorded.UnixMilli()
	}
	f.actor, f.person = actorOf(s.Summary, f.login)
	if f.actor != nil {
		e.identify(&f)
	}
	source := &s.Summary.Source
	f.source = cmp.Or(hashReference(&source.Observer), hash(cmp.Or(source.Observer.Display, source.Site, s.Sender, hostOf(s.Peer))), 1)
	f.reporter = mix(f.source, hash(source.Site), hash(source.Types.First().Code), hash(s.Sender))
	f.request = hashFolded(s.Summary.RequestID())
	return f
}

// identify says who a fact's actor is.
func (e *engine) identify(f *fact) {
	f.user = e.people.user(f.actor)
	if f.user != nil {
		f.staff = f.user.staff()
		f.who = e.userKey(f.at, f.user.keys...)
		return
	}
	f.who = hashAgent(f.actor)
	scope, login := nameOf(&f.actor.Who)
	if login == "" && f.actor.Who.URL() == "" {
		scope = ""
		login = cmp.Or(f.actor.AltID, f.actor.Name, f.actor.Who.Display)
	}
	if plain := plainLogin(login); plain != login {
		// Earlier releases kept habits under the login as it was spelt.
		f.who = e.userKey(f.at, hash(scope)*3+hashFolded(plain), f.who)
	}
}

// jobs yields the posts that the actor had when the event happened.
func (f *fact) jobs(yield func(*people.Job) bool) {
	for i := 0; f.staff != nil && i < len(f.staff.Jobs); i++ {
		if job := &f.staff.Jobs[i]; job.Contains(timeOf(f.at)) && !yield(job) {
			return
		}
	}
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

// firstPatient returns the patientKeys of the first patient whose data was used.
func (e *engine) firstPatient(f *fact) []uint64 {
	if patients := f.Summary.Patients; len(patients) > 0 && !patients[0].Actor {
		return e.patientKeys(e.people.patient(&patients[0].Reference), hashPatient(&patients[0]))
	}
	return e.patientKeys(nil, 0)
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
