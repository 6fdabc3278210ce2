package profile

import (
	"slices"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// Coverage finds the must-support elements that a sender's events never fill. It is not safe for concurrent use.
type Coverage struct {
	registry *Registry
	profiles []*covered
}

// covered is one profile, compiled to raise a flag for each must-support element.
type covered struct {
	profile *Profile
	events  int
	rules   perVersion[*compiled]
	ids     []string
	filled  map[string]*bool
}

// Support is how far some events cover one profile's must-support elements.
type Support struct {
	URL string
	// Events is the number of events that were checked against the profile.
	Events int
	// Elements is the number of must-support elements, of which NeverFilled are in no event.
	Elements int
	// NeverFilled holds element ids in the order of the resource: "AuditEvent.agent:user.role".
	NeverFilled []string
}

// NewCoverage returns a Coverage that has seen no event.
func (r *Registry) NewCoverage() *Coverage { return &Coverage{registry: r} }

// Add checks a resource against the given profiles and those that it
// claims. Those that do not apply to it are skipped.
func (c *Coverage) Add(resource *fhir.Node, profiles ...*Profile) {
	v := resource.Type.Version
	profiles = slices.Clone(profiles)
	for _, claim := range resource.Child("meta").All("profile") {
		if p := c.registry.claimed(claim.Value, v); p != nil {
			profiles = append(profiles, p)
		}
	}
	w := c.registry.newWalker(resource, true)
	defer w.release()
	w.covering = true
	seen := map[*Profile]bool{}
	for _, p := range profiles {
		p = p.forVersion(v)
		if seen[p] || !p.Serves(v) || p.compiled(v).err != nil || p.structure().Type != resource.Type.Name {
			continue
		}
		seen[p] = true
		entry := c.entry(p)
		if entry.rules[v] == nil {
			entry.rules[v] = p.compile(v, entry.flag)
		}
		entry.events++
		w.checkVariant(resource, entry.rules[v].root)
	}
}

func (c *Coverage) entry(p *Profile) *covered {
	at := slices.IndexFunc(c.profiles, func(have *covered) bool { return have.profile == p })
	if at < 0 {
		at = len(c.profiles)
		c.profiles = append(c.profiles, &covered{profile: p, filled: map[string]*bool{}})
	}
	return c.profiles[at]
}

func (c *covered) flag(id string) *bool {
	if c.filled[id] == nil {
		c.ids = append(c.ids, id)
		c.filled[id] = new(bool)
	}
	return c.filled[id]
}

// Report returns the support of each profile, in the order in which they were first seen.
func (c *Coverage) Report() []Support {
	report := make([]Support, len(c.profiles))
	for i, entry := range c.profiles {
		report[i] = Support{URL: entry.profile.url, Events: entry.events, Elements: len(entry.ids)}
		for _, id := range entry.ids {
			if !*entry.filled[id] {
				report[i].NeverFilled = append(report[i].NeverFilled, entry.profile.structure().Type+"."+id)
			}
		}
	}
	return report
}
