package directory

import (
	"cmp"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people"
)

// Found is a person whom a search found.
type Found struct {
	// Person is nil for someone whom only events know.
	Person     *people.Person
	Name, Born string
	// Each of PatientIDs and UserIDs can be asked about.
	PatientIDs, UserIDs identity.Set
}

// ID returns the id to go by.
func (f Found) ID() string {
	if ids := slices.Concat(f.PatientIDs, f.UserIDs); len(ids) > 0 {
		return ids[0].String()
	}
	return ""
}

// Label returns what tells the person from others: "Ann Lee, born 1980-02-03 (Patient/7)".
func (f Found) Label() string {
	switch {
	case f.Name == "":
		return f.ID()
	case f.Born == "":
		return f.Name + " (" + f.ID() + ")"
	}
	return f.Name + ", born " + f.Born + " (" + f.ID() + ")"
}

// FoundOf returns a person as a search would give them.
func FoundOf(p *people.Person) Found {
	return Found{p, p.Name(), p.Born(), p.IDs(identity.Patient), p.IDs(identity.User)}
}

// foundInLog takes the name from the newest events, unless it is given.
func (v *View) foundInLog(role identity.Role, ids identity.Set, name string) Found {
	if name == "" {
		const eventsRead = 5
		beside, err := v.log.Beside(role, ids, eventsRead)
		v.fail(err)
		name = beside.Name
	}
	if family, given, isHL7 := strings.Cut(name, "^"); isHL7 {
		name = strings.Join(strings.Fields(strings.ReplaceAll(given, "^", " ")+" "+family), " ")
	}
	if role == identity.User {
		return Found{Name: name, UserIDs: ids}
	}
	return Found{Name: name, PatientIDs: ids}
}

// Name returns what to call the person of an answer: the directory's name, or else their newest events'. It may be "".
func (v *View) Name(a *Answer) (string, error) {
	if p := a.Person(); p != nil && p.Name() != "" {
		return p.Name(), nil
	}
	if a.Ambiguous() || len(a.People) > 1 || len(a.Covered) == 0 {
		return "", nil
	}
	return v.foundInLog(a.Role, a.Covered, "").Name, v.err
}

// Results are what a search found.
type Results struct {
	People []Found
	// More means that there may be others, for a longer text to find.
	More bool
	// NamesUnindexed is as in an Answer.
	NamesUnindexed bool
}

// Search finds up to limit patients and members of staff by any id, any part of a name, or a date of birth.
// Those with that id come first, then the directory's people by name, then those whom only events name.
func (v *View) Search(text string, limit int) (Results, error) {
	s := searcher{View: v, limit: limit}
	q := parseNameQuery(text)
	isName := strings.Contains(strings.TrimSpace(text), " ") && identity.IsName(text) && !strings.ContainsAny(text, "0123456789^=")
	if !isName {
		s.byID(identity.Patient, text)
		s.byID(identity.User, text)
	}
	if !strings.ContainsAny(text, "|") {
		s.byName(q, identity.WordStart)
	}
	// Reading all names is slow, so it is the last resort.
	if len(s.People) == 0 && q.born == nil && identity.IsName(text) {
		s.byName(q, identity.WordPart)
	}
	return s.Results, v.err
}

type searcher struct {
	*View
	Results
	limit int
}

func (s *searcher) add(f Found) {
	isKnown := func(known Found) bool {
		return f.Person != nil && known.Person == f.Person || f.Person == nil && known.ID() == f.ID() && len(known.UserIDs) == len(f.UserIDs)
	}
	switch {
	case f.ID() == "", slices.ContainsFunc(s.People, isKnown):
	case len(s.People) == s.limit:
		s.More = true
	default:
		s.People = append(s.People, f)
	}
}

func (s *searcher) byID(role identity.Role, text string) {
	ids, _ := identity.Parse(role, text) // what is no id may still be a name
	r := resolver{View: s.View, Question: Question{Role: role}}
	for _, typed := range ids {
		for _, p := range s.peopleCalled(role, typed) {
			s.add(FoundOf(p))
		}
		if role == identity.User && typed.Type == "Patient" {
			continue
		}
		h := r.find(identity.Readings(role, text, typed))
		seen := slices.Concat(h.asTyped, h.loose, h.unplaced)
		var unowned []identity.ID
		for _, id := range seen[:min(len(seen), 2*s.limit)] {
			if owner := r.ownerOf(id); owner.has(id) {
				s.add(FoundOf(owner.person))
			} else {
				unowned = append(unowned, id)
			}
		}
		for _, group := range s.group(role, unowned, r.alike(typed)) {
			s.add(s.foundInLog(role, group, ""))
		}
	}
}

func (s *searcher) byName(q nameQuery, fit identity.Fit) {
	named, more := s.peopleNamed(q, fit, anyCard, s.limit)
	s.More = s.More || more
	slices.SortStableFunc(named, func(a, b *people.Person) int { return cmp.Compare(a.Name(), b.Name()) })
	for _, p := range named {
		s.add(FoundOf(p))
	}
	if len(q.words) == 0 || q.born != nil || len(s.People) == s.limit {
		return
	}
	s.NamesUnindexed = s.namesUnindexed()
	for _, role := range []identity.Role{identity.Patient, identity.User} {
		inEvents, err := s.log.Names(role, q.words, fit, s.limit+1)
		s.fail(err)
		for _, n := range inEvents {
			p, _ := s.Who(role, []identity.ID{n.ID}, n.Name) // the view keeps the error
			if p == nil {
				s.add(s.foundInLog(role, identity.Set{n.ID}, n.Name))
				continue
			}
			f := FoundOf(p)
			f.Name = cmp.Or(f.Name, s.foundInLog(role, nil, n.Name).Name)
			s.add(f)
		}
	}
}
