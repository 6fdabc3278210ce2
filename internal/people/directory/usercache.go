package directory

import (
	"strconv"
	"strings"
	"sync"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/sources"
)

// mostCachedUsers is about the staff of a large hospital.
const mostCachedUsers = 25_000

// userCache remembers whose the ids of events' agents are. Reading the same staff for each report would double its time.
type userCache struct {
	mutex  sync.Mutex
	basis  cacheBasis
	owners map[string]bestClaims
}

// cacheBasis is all that decides whose an id is.
type cacheBasis struct {
	generation int64
	settings   *sources.Settings
}

func (c *userCache) get(basis cacheBasis, key string) (bestClaims, bool) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.basis != basis {
		c.basis = basis
		c.owners = nil
	}
	best, ok := c.owners[key]
	return best, ok
}

func (c *userCache) put(basis cacheBasis, key string, best bestClaims) {
	const longestKey = 512
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.basis != basis || len(key) > longestKey {
		return
	}
	if c.owners == nil || len(c.owners) >= mostCachedUsers {
		c.owners = map[string]bestClaims{}
	}
	c.owners[key] = best
}

func cacheKey(ids []identity.ID) string {
	var key strings.Builder
	for _, id := range ids {
		key.WriteByte(byte(id.Form))
		for _, part := range []string{id.Type, id.Scope, id.Value} {
			key.WriteString(strconv.Itoa(len(part)))
			key.WriteByte(':')
			key.WriteString(part)
		}
	}
	return key.String()
}

// ownersOfUsers returns the owners of each agent's ids, by cacheKey. The view must not be of a transaction that changes cards.
func (v *View) ownersOfUsers(agents [][]identity.ID) map[string]bestClaims {
	status, err := v.Status()
	v.fail(err)
	basis := cacheBasis{generation: status.Generation}
	if repo := v.directory.repo; repo != nil {
		basis.settings = repo.Intake.Settings()
	}
	cache := &v.directory.users
	owners := map[string]bestClaims{}
	missing := map[string][]identity.ID{}
	var toRead []identity.ID
	for _, ids := range agents {
		key := cacheKey(ids)
		if best, ok := cache.get(basis, key); ok {
			owners[key] = best
		} else {
			missing[key] = ids
			toRead = append(toRead, ids...)
		}
	}
	v.Prefetch(identity.User, toRead)
	for key, ids := range missing {
		owners[key] = v.owners(identity.User, ids...)
		if v.err == nil {
			cache.put(basis, key, owners[key])
		}
	}
	return owners
}
