package detect

import (
	"cmp"
	"context"
	"hash/maphash"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/people/directory"
)

const (
	// memoryPerPerson is how much of Config.Memory pays for one user and one patient in the cache.
	memoryPerPerson = 8 << 10
	// peopleAtOnce is the most that one snapshot is asked about.
	peopleAtOnce = 512
)

// peopleCache remembers the directory's answers for one generation. The engine calls it outside any snapshot.
type peopleCache struct {
	// read is nil if there is no directory.
	read func(func(*directory.View) error) error
	// empty means that there is nobody to ask about.
	empty      bool
	generation int64
	// Each role has its own answers, so that many patients do not push out the staff.
	users, patients *simplelru.LRU[uint64, *known]
	// seed keeps a sender from choosing an id with another's digest.
	seed maphash.Seed
	// ahead is the entries that are yet to be judged. A miss reads their people too.
	ahead []ledger.Summarised
	err   error
}

func newPeopleCache(memory int) *peopleCache {
	c := &peopleCache{empty: true, seed: maphash.MakeSeed()}
	size := max(memory/memoryPerPerson, 2*peopleAtOnce)
	c.users, _ = simplelru.NewLRU[uint64, *known](size, nil) // only a size below 1 fails
	c.patients, _ = simplelru.NewLRU[uint64, *known](size, nil)
	return c
}

// use makes the cache read a directory, which may be nil, under a context.
func (c *peopleCache) use(ctx context.Context, d *directory.Directory) {
	if d != nil {
		c.read = func(use func(*directory.View) error) error { return d.Read(ctx, use) }
		c.empty = false
	}
}

// check forgets all answers if the directory has changed.
func (c *peopleCache) check(v *directory.View) error {
	status, err := v.Status()
	if status.Generation != c.generation {
		c.generation = status.Generation
		c.users.Purge()
		c.patients.Purge()
	}
	c.empty = v.IsEmpty()
	return err
}

// mention is an event's user or patient. One of the two is set.
type mention struct {
	user    *event.Agent
	patient *event.Reference
}

func (m mention) identity() (identity.Role, identity.Mention) {
	if m.user != nil {
		return identity.User, identity.Mention{IDs: identity.OfAgent(m.user), Name: cmp.Or(m.user.Name, m.user.Who.Display)}
	}
	return identity.Patient, identity.Mention{IDs: identity.Of(m.patient), Name: m.patient.Display}
}

func (c *peopleCache) user(a *event.Agent) *known        { return c.get(mention{user: a}) }
func (c *peopleCache) patient(r *event.Reference) *known { return c.get(mention{patient: r}) }

func (c *peopleCache) get(m mention) *known {
	if c.empty || c.err != nil {
		return nil
	}
	answers, key := c.place(m)
	k, cached := answers.Get(key)
	if !cached {
		c.err = c.read(func(v *directory.View) error { return c.load(v, m) })
		k, _ = answers.Get(key)
	}
	return k
}

// place returns where a mention's answer is kept. The key covers all that the directory is told.
func (c *peopleCache) place(m mention) (answers *simplelru.LRU[uint64, *known], key uint64) {
	add := func(texts ...string) {
		for _, text := range texts {
			key = mix(key, maphash.String(c.seed, text))
		}
	}
	answers = c.patients
	r := m.patient
	if m.user != nil {
		answers = c.users
		r = &m.user.Who
		add(m.user.AltID, m.user.Name)
	}
	add(r.Base, r.Type, r.ID, r.Literal, r.Display)
	for _, identifiers := range [...][]event.Identifier{r.Identifiers, r.Verbatim} {
		for _, id := range identifiers {
			add(id.System, id.Value)
		}
	}
	return answers, key
}

// load reads the answer for one mention, and for those that will soon be needed.
func (c *peopleCache) load(v *directory.View, first mention) error {
	if err := c.check(v); err != nil || c.empty {
		return err
	}
	wanted := c.missing(first)
	ids := map[identity.Role][]identity.ID{}
	for _, m := range wanted {
		role, named := m.identity()
		ids[role] = append(ids[role], named.IDs...)
	}
	for role := range ids {
		v.Prefetch(role, ids[role])
	}
	for _, m := range wanted {
		role, named := m.identity()
		answers, key := c.place(m)
		answers.Add(key, learn(v, role, named))
	}
	return v.Err()
}

// missing returns first, and further mentions ahead that have no answer yet.
func (c *peopleCache) missing(first mention) (wanted []mention) {
	listed := map[uint64]bool{}
	want := func(m mention) {
		answers, key := c.place(m)
		// Get, unlike Contains, keeps an answer from being pushed out by those about to be read.
		if _, cached := answers.Get(key); !cached && !listed[key] && len(wanted) < peopleAtOnce {
			listed[key] = true
			wanted = append(wanted, m)
		}
	}
	want(first)
	for _, entry := range c.ahead {
		if len(wanted) == peopleAtOnce {
			break
		}
		s := entry.Summary
		if s == nil || entry.HasTag(event.TagSelfAudit) {
			continue
		}
		if actor, _ := actorOf(s, s.IsLogin()); actor != nil {
			want(mention{user: actor})
		}
		for i := range s.Patients {
			want(mention{patient: &s.Patients[i].Reference})
		}
	}
	return wanted
}
