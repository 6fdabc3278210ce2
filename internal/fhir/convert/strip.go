package convert

import (
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// residuePrefix starts the URL of every cross-version extension that holds an element of v.
func residuePrefix(v fhir.Version) string {
	return "http://hl7.org/fhir/" + v.Number()[:3] + "/StructureDefinition/extension-"
}

func isResidue(n *fhir.Node, prefix string) bool {
	return n.Field.Name == "extension" && strings.HasPrefix(n.Text("url"), prefix)
}

// hasResidue reports whether event holds a cross-version extension of either version.
func hasResidue(event *fhir.Node, a, b fhir.Version) bool {
	first := residuePrefix(a)
	second := residuePrefix(b)
	return anyBelow(event, func(n *fhir.Node) bool { return isResidue(n, first) || isResidue(n, second) })
}

// stripped is an event without the cross-version extensions of one version.
type stripped struct {
	prefix string
	// event shares its unchanged elements with the source.
	event *fhir.Node
	// changed gives, for a source element that lost something, its stand-in in event.
	changed map[*fhir.Node]*fhir.Node
	// hosts are the elements of event that lost extensions of their own.
	hosts []host
}

type host struct {
	element *fhir.Node
	residue []*fhir.Node
}

func strip(event *fhir.Node, v fhir.Version) *stripped {
	s := &stripped{prefix: residuePrefix(v), changed: map[*fhir.Node]*fhir.Node{}}
	s.event = s.without(event)
	return s
}

func (s *stripped) without(n *fhir.Node) *fhir.Node {
	var residue []*fhir.Node
	result := n
	for i, c := range n.Children {
		var kept *fhir.Node
		if isResidue(c, s.prefix) {
			residue = append(residue, c)
		} else {
			kept = s.without(c)
		}
		if kept != c && result == n {
			result = &fhir.Node{Field: n.Field, Type: n.Type, Value: n.Value, Children: slices.Clone(n.Children[:i])}
			s.changed[n] = result
		}
		if kept != nil && result != n {
			result.Children = append(result.Children, kept)
		}
	}
	if residue != nil {
		s.hosts = append(s.hosts, host{result, residue})
	}
	return result
}

// of returns the element of the stripped event that corresponds to an element of the source.
func (s *stripped) of(n *fhir.Node) *fhir.Node {
	if standIn := s.changed[n]; standIn != nil {
		return standIn
	}
	return n
}
