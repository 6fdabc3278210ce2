package sources

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// Event is an event and how it came. With no Resource and Summary, only the sources that go by how it came can match.
type Event struct {
	// Sender and Peer are the envelope's, and Host is the one in a syslog header.
	Sender, Peer, Host string
	Resource           *fhir.Node
	Summary            *event.Summary
}

// match holds for the events that meet all of its conditions. The test runs last, since the others are cheap.
type match struct {
	Conditions []condition
	Test       *path
}

// condition holds if one of its values does. Which list it has depends on its key.
type condition struct {
	Key      string
	Patterns patterns       `json:",omitzero"`
	Codes    []codePattern  `json:",omitzero"`
	Networks []netip.Prefix `json:",omitzero"`
}

var matchKeys = []string{
	"sender", "address", "host", "observer", "site", "profile", "code", "extension", "agent-role", "agent-system", "agent-display", "test",
}

func (c *condition) holds(e *Event) bool {
	switch c.Key {
	case "sender":
		return c.Patterns.fit(e.Sender)
	case "address":
		address := addressOf(e.Peer)
		return slices.ContainsFunc(c.Networks, func(network netip.Prefix) bool { return network.Contains(address) })
	case "host":
		return c.Patterns.fit(strings.ToLower(e.Host))
	}
	return e.Summary != nil && c.holdsIn(e.Resource, e.Summary)
}

func (c *condition) holdsIn(resource *fhir.Node, s *event.Summary) bool {
	switch c.Key {
	case "observer":
		observer := &s.Source.Observer
		return c.Patterns.fit(observer.Display) || c.Patterns.fit(observer.Literal) ||
			slices.ContainsFunc(observer.Identifiers, func(id event.Identifier) bool { return c.Patterns.fit(id.Value) })
	case "site":
		return c.Patterns.fit(s.Source.Site)
	case "profile":
		return slices.ContainsFunc(s.Profiles, func(profile string) bool {
			url, _, _ := strings.Cut(profile, "|")
			return c.Patterns.fit(url) || url != profile && c.Patterns.fit(profile)
		})
	case "code":
		return slices.ContainsFunc(c.Codes, func(p codePattern) bool { return p.classifies(s) })
	case "extension":
		return slices.ContainsFunc(resource.All("extension"), func(n *fhir.Node) bool { return c.Patterns.fit(n.Text("url")) })
	}
	agents := s.SentAgents()
	for i := range agents {
		if c.holdsFor(&agents[i]) {
			return true
		}
	}
	return false
}

func (c *condition) holdsFor(a *event.Agent) bool {
	switch c.Key {
	case "agent-role":
		return slices.ContainsFunc(c.Codes, func(p codePattern) bool { return p.isAmong(a.Roles) || p.isAmong(a.Types) })
	case "agent-display":
		return c.Patterns.fit(a.Who.Display)
	}
	return slices.ContainsFunc(a.Who.Identifiers, func(id event.Identifier) bool { return c.Patterns.fit(id.System) })
}

// addressOf reads an address with or without a port. It returns the zero Addr, which no network contains, for anything else.
func addressOf(peer string) netip.Addr {
	address, err := netip.ParseAddr(peer)
	if err != nil {
		withPort, _ := netip.ParseAddrPort(peer)
		address = withPort.Addr()
	}
	return address.Unmap().WithZone("")
}

func (m *match) holds(e *Event, tally *Tally) bool {
	for i := range m.Conditions {
		if !m.Conditions[i].holds(e) {
			return false
		}
	}
	return m.Test == nil || e.Summary != nil && m.Test.holds(e, tally)
}

func (src *source) matches(e *Event, tally *Tally) bool {
	for i := range src.Match {
		if src.Match[i].holds(e, tally) {
			return true
		}
	}
	return false
}

// Matched are the sources of one event, in the order in which they win.
type Matched []*source

// Match returns an event's sources. The tally may be nil.
func (s *Settings) Match(e *Event, tally *Tally) (matched Matched) {
	noConventions := false
	for _, src := range s.all {
		if src.builtin && noConventions {
			break
		}
		if src.matches(e, tally) {
			matched = append(matched, src)
			noConventions = noConventions || src.NoConventions
			tally.countSource(src)
		}
	}
	return matched
}
