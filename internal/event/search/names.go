package search

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/base/shorten"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/identity"
)

// maxName is how many bytes of a name are indexed.
const maxName = 100

// Named is a name that an event gives beside an ID.
type Named struct {
	Name string
	ID   identity.ID
}

// names writes the terms by which people are found who are known only from events.
func (w *termWriter) names(s *event.Summary) {
	if s.HasTag(event.TagSelfAudit) {
		return
	}
	for i := range s.Entities {
		if e := &s.Entities[i]; e.IsPatient {
			w.patientName(cmp.Or(e.What.Display, e.Name), &e.What)
		}
	}
	for i := range s.Agents {
		a := &s.Agents[i]
		name := cmp.Or(a.Name, a.Who.Display)
		if a.IsPatient {
			w.patientName(name, &a.Who)
		} else if name != "" && !a.IsSystem() && a.Who.Type != "Organization" {
			id, _ := identity.Main(identity.OfAgent(a)) // it has at least its name
			w.named(fieldUserName, "", name, id)
		}
	}
}

// patientName writes a term for each word, since patients are too many to read all their names.
func (w *termWriter) patientName(name string, patient *event.Reference) {
	if name == "" {
		return
	}
	if id, ok := identity.Main(identity.Of(patient)); ok {
		name = shorten.Bytes(name, maxName)
		for _, word := range identity.SearchWords(name) {
			w.named(fieldPatientName, word, name, id)
		}
	}
}

func (w *termWriter) named(f field, word, name string, id identity.ID) {
	w.open(f)
	w.out = appendPart(w.out, word)
	w.out = appendPart(w.out, shorten.Bytes(name, maxName))
	w.out = appendPart(w.out, id.Value)
	w.out = appendSystem(w.out, id.Scope)
	w.out = append(w.out, '0'+byte(id.Form))
	w.out = append(w.out, id.Type...)
	w.close()
}

// Names accepts the terms of the people in a role whose names have all the sought words, of which there must be some.
func Names(role identity.Role, sought []string, fit identity.Fit) Match {
	longest := slices.MaxFunc(sought, func(a, b string) int { return cmp.Compare(len(a), len(b)) })
	prefix := fieldUserName.prefix()
	if role == identity.Patient {
		prefix = fieldPatientName.prefix()
		if fit != identity.WordPart {
			prefix = appendEscaped(prefix, longest)
		}
	}
	return Match{Prefix: string(prefix), Keep: func(rest []byte) bool {
		name, _, _ := bytes.Cut(skipParts(rest, 1), []byte{separator})
		return mayHoldAll(name, sought) && fit.All(sought, identity.SearchWords(string(name)))
	}}
}

// mayHoldAll rules out most names without splitting them into words.
func mayHoldAll(name []byte, sought []string) bool {
	var buffer [maxName]byte
	folded := buffer[:0]
	for _, c := range name {
		switch {
		case c >= 0x80, c == '\'':
			return true
		case c >= 'A' && c <= 'Z':
			c += 'a' - 'A'
		}
		folded = append(folded, c)
	}
	return !slices.ContainsFunc(sought, func(word string) bool { return !bytes.Contains(folded, []byte(word)) })
}

// NamedOf reads a term that Names accepts.
func NamedOf(term string) Named {
	parts := strings.SplitN(term[1:], "\x00", 5)
	if len(parts) < 5 || parts[4] == "" {
		return Named{}
	}
	id := identity.ID{Form: identity.Form(parts[4][0] - '0'), Type: parts[4][1:], Scope: readPart(parts[3]), Value: readPart(parts[2])}
	return Named{readPart(parts[1]), id}
}
