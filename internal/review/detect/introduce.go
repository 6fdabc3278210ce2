package detect

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people/directory"
)

// Introduce puts the directory's names, roles and units into alerts that are about to be shown, and lists
// each person once. Such an alert must not be stored, so that forgetting a person removes their name.
func Introduce(v *directory.View, alerts ...*Alert) error {
	if v.IsEmpty() {
		return v.Err()
	}
	var users, patients []identity.ID
	for _, a := range alerts {
		users = append(users, idsOfParties(identity.User, a.Users)...)
		patients = append(patients, idsOfParties(identity.Patient, a.Patients)...)
	}
	v.Prefetch(identity.User, users)
	v.Prefetch(identity.Patient, patients)
	for _, a := range alerts {
		a.introduceSubject(v)
		a.Users = introduceParties(v, identity.User, a.Users, a.First)
		a.Patients = introduceParties(v, identity.Patient, a.Patients, a.First)
	}
	return v.Err()
}

func (a *Alert) introduceSubject(v *directory.View) {
	if a.Subject.Kind != KindUser {
		return
	}
	user := Party{Key: a.Subject.Key, Label: a.Subject.Label}
	if i := slices.IndexFunc(a.Users, func(p Party) bool { return p.Key == user.Key }); i >= 0 {
		user = a.Users[i]
	}
	known := user.lookUp(v, identity.User, a.First)
	rest, startsSentence := strings.CutPrefix(a.Sentence, a.Subject.Label+" ")
	a.Subject.Label = cmp.Or(known.Name, a.Subject.Label)
	a.Subject.Role = known.Role
	a.Subject.Unit = known.Unit
	if !startsSentence {
		return
	}
	if job := strings.Trim(known.Role+", "+known.Unit, ", "); job != "" {
		rest = "(" + job + ") " + rest
	}
	a.Sentence = a.Subject.Label + " " + rest
}

func introduceParties(v *directory.View, role identity.Role, parties []Party, at time.Time) []Party {
	shown := make([]Party, 0, len(parties))
	placeOf := map[string]int{}
	for _, p := range parties {
		known := p.lookUp(v, role, at)
		if i, listed := placeOf[known.Key]; listed {
			shown[i].absorb(p)
			continue
		}
		if known.Key != "" {
			placeOf[known.Key] = len(shown)
		}
		p.Label = cmp.Or(known.Name, p.Label)
		p.Role = known.Role
		p.Unit = known.Unit
		shown = append(shown, p)
	}
	return shown
}

// absorb takes in another party who is the same person.
func (p *Party) absorb(other Party) {
	p.OtherKeys = append(p.OtherKeys, other.Key)
	for _, token := range other.Identifiers {
		if !slices.Contains(p.Identifiers, token) {
			p.Identifiers = append(p.Identifiers, token)
		}
	}
	if byPosition(p.Event, other.Event) < 0 {
		p.Event = other.Event
	}
}

func (p *Party) lookUp(v *directory.View, role identity.Role, at time.Time) describe.Known {
	known := v.Lookup(role, identity.Mention{IDs: p.ids(role), Name: p.Label}, at)
	known.Name = describe.Plain(known.Name)
	known.Role = describe.Plain(known.Role)
	known.Unit = describe.Plain(known.Unit)
	return known
}

// ids returns the party's ids as their event had them.
func (p *Party) ids(role identity.Role) (ids []identity.ID) {
	for _, key := range append([]string{p.Key}, p.Identifiers...) {
		ids = append(ids, idOfKey(role, key))
	}
	return ids
}

// idOfKey undoes event.Agent.Key and event.Reference.Key. Unlike identity.Parse, it mends nothing.
func idOfKey(role identity.Role, key string) identity.ID {
	if name, ok := strings.CutPrefix(key, "name:"); ok && role == identity.User {
		return identity.ID{Form: identity.Name, Value: event.Unescape(name)}
	}
	if len(event.SplitEscaped(key, '|')) > 1 {
		token := event.ParseToken(key)
		return identity.ID{Form: identity.Identifier, Scope: token.System, Value: token.Value}
	}
	id, _ := identity.Main(identity.Of(new(event.ParseReference(key, "")))) // an empty key is nobody's
	return id
}

func idsOfParties(role identity.Role, parties []Party) (ids []identity.ID) {
	for i := range parties {
		ids = append(ids, parties[i].ids(role)...)
	}
	return ids
}
