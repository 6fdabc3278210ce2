package main

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/synthetic"
)

// peopleQuery is a search by a name, a date of birth or both.
type peopleQuery struct{ name, born string }

var peopleSearches = []struct {
	by  string
	ask func(synthetic.Identity) peopleQuery
}{
	{"surname", func(who synthetic.Identity) peopleQuery { return peopleQuery{name: who.Family} }},
	{"full name", func(who synthetic.Identity) peopleQuery { return peopleQuery{name: who.Name()} }},
	{"a name's start", func(who synthetic.Identity) peopleQuery {
		word := identity.Words(who.Family)[0]
		return peopleQuery{name: word[:min(len(word), 3)]}
	}},
	{"date of birth", func(who synthetic.Identity) peopleQuery { return peopleQuery{born: who.Born} }},
	{"surname and birth", func(who synthetic.Identity) peopleQuery { return peopleQuery{who.Family, who.Born} }},
}

// measurePeopleSearches looks for patients who are drawn evenly, so common names come up as often as they do in life.
func (d *directoryRun) measurePeopleSearches() error {
	c, err := d.dial(d.server.root, d.server.auditor)
	if err != nil {
		return err
	}
	defer c.close()
	random := rand.New(rand.NewPCG(d.seed, 0))
	for _, kind := range peopleSearches {
		var times []time.Duration
		for range d.queries {
			sought := d.population.Patient(random.IntN(d.patients))
			q := kind.ask(sought.Identity)
			path := "/api/people?q=" + url.QueryEscape(strings.TrimSpace(q.name+" "+q.born))
			start := time.Now()
			body, err := c.get(path)
			times = append(times, time.Since(start))
			if err != nil {
				return err
			}
			if err := q.check(body, sought.Reference()); err != nil {
				return fmt.Errorf("%s: %w", path, err)
			}
		}
		name := d.prefix + "people by " + kind.by
		d.recordGoal(name+", median", percentile(times, 50), milliseconds, "under 50")
		d.recordGoal(name+", p99", percentile(times, 99), milliseconds, "under 50")
	}
	return d.ctx.Err()
}

// check confirms that everyone in an answer fits. The person sought must be among them, unless others fill the page.
func (q peopleQuery) check(body []byte, soughtID string) error {
	// A page holds 20 records, which are fewer people where some have been merged.
	const fullPage = 15
	var answer struct {
		More   bool
		People []struct {
			Name, BirthDate string
			IDs             []string
		}
	}
	if err := json.Unmarshal(body, &answer); err != nil {
		return err
	}
	found := false
	for _, person := range answer.People {
		nameFits := identity.WordStart.All(identity.NameWords(q.name), identity.SearchWords(person.Name))
		if !nameFits || q.born != "" && person.BirthDate != q.born {
			return fmt.Errorf("%s, born %s, does not fit", person.Name, person.BirthDate)
		}
		found = found || slices.Contains(person.IDs, soughtID)
	}
	if !found && (!answer.More || len(answer.People) < fullPage) {
		return fmt.Errorf("%s is not among the %d people found", soughtID, len(answer.People))
	}
	return nil
}
