package detect

import (
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event"
)

// nameDigest is a digest of one way in which a user or patient is named: 8 bits for
// the scheme, such as an identifier's system, and 24 for the value. Zero is none.
type nameDigest uint32

// tooMany stands first in a list that could not hold all of its names.
const tooMany = ^nameDigest(0)

const schemeBits nameDigest = 0xff << 24

func addName(names []nameDigest, scheme, value string) {
	if value != "" {
		addDigest(names, nameDigest(hash(scheme)<<24)|nameDigest(hashFolded(value)>>40)|1)
	}
}

func addDigest(names []nameDigest, n nameDigest) {
	if names[0] == tooMany {
		return
	}
	if i := slices.IndexFunc(names, func(m nameDigest) bool { return m == n || m == 0 }); i >= 0 {
		names[i] = n
	} else {
		names[0] = tooMany
	}
}

func addNames(names []nameDigest, r *event.Reference) {
	addName(names, r.Type, r.ID)
	for _, id := range r.Identifiers {
		addName(names, id.System, id.Value)
	}
}

func addLogins(names []nameDigest, r *event.Reference) {
	addName(names, r.Type, r.ID)
	for _, id := range r.Identifiers {
		addName(names, id.System, plainLogin(id.Value))
	}
}

// addPerson lets two ids of one person agree. It takes a scheme that the list has already, since
// two people in the directory may be one whom nobody has linked, and so must not disagree by that alone.
func addPerson(names []nameDigest, k *known) {
	if k != nil && names[0] != 0 && slices.Contains(names, 0) {
		addDigest(names, names[0]&schemeBits|nameDigest(k.keys[0]>>40)|1)
	}
}

// differ reports whether two parties used a scheme in common and no value in
// common. A client that gives a login name and a server that gives a token's
// subject do not disagree.
func differ(ours, theirs []nameDigest) (differs bool) {
	for _, a := range ours {
		for _, b := range theirs {
			if a == tooMany || b == tooMany || a != 0 && a<<8 == b<<8 {
				return false
			}
			differs = differs || a != 0 && b != 0 && a>>24 == b>>24
		}
	}
	return differs
}

// include adds what one of the party's events says.
func (a *partyReport) include(f *fact, cache *peopleCache) {
	switch {
	case f.staff != nil && isListed(f.staff) && len(f.user.ids) > 0:
		addName(a.users[:], "roster", f.user.ids[0].String())
		addLogins(a.users[:], &f.actor.Who)
	case f.person && hashReference(&f.actor.Who) == 0 && f.actor.AltID == "":
		addName(a.users[:], "name", strings.ReplaceAll(f.actor.Label(), " ", ""))
	case f.person:
		addLogins(a.users[:], &f.actor.Who)
		addName(a.users[:], "altId", plainLogin(f.actor.AltID))
		addPerson(a.users[:], f.user)
	}
	for i := range f.Summary.Patients {
		if p := &f.Summary.Patients[i]; !p.Actor {
			addNames(a.patients[:], &p.Reference)
			addPerson(a.patients[:], cache.patient(&p.Reference))
		}
	}
	if f.Summary.Failed() {
		a.flags |= failed
	} else if f.Summary.Outcome.Code != "" {
		a.flags |= succeeded
	}
}

// disagreements returns what two reports of one request disagree on.
func (a *partyReport) disagreements(b *partyReport) (topics []string) {
	if differ(a.users[:], b.users[:]) {
		topics = append(topics, "the user")
	}
	if differ(a.patients[:], b.patients[:]) {
		topics = append(topics, "the patient")
	}
	ours := a.flags & (succeeded | failed)
	theirs := b.flags & (succeeded | failed)
	if ours != 0 && theirs != 0 && ours&theirs == 0 {
		topics = append(topics, "the outcome")
	}
	return topics
}
