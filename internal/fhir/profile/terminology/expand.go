package terminology

import (
	"cmp"
	"fmt"
	"strings"
	"sync"

	"github.com/auditkeep/auditkeep/internal/fhir/profile/defs"
)

// maxNested bounds the value sets that one lookup may visit.
const maxNested = 1000

// Library compiles value sets as they are asked for. It is safe for concurrent use.
type Library struct {
	// ValueSet and CodeSystem return a definition, or nil. The first may get "url|version".
	ValueSet   func(canonical string) *defs.ValueSet
	CodeSystem func(url string) *defs.CodeSystem

	mu      sync.Mutex
	sets    map[string]*Set // nil while a set is being compiled
	visits  map[*Set]int    // how many sets a lookup in each may visit
	systems map[string]*defs.CodeSystem
}

// Set returns the value set with the given canonical URL. One that is missing answers Maybe.
func (l *Library) Set(canonical string) *Set {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.sets == nil {
		l.sets = map[string]*Set{}
		l.visits = map[*Set]int{}
		l.systems = map[string]*defs.CodeSystem{}
	}
	return l.set(canonical)
}

func unknownSet(url, reason string) *Set {
	return &Set{URL: url, Gap: fmt.Sprintf("the value set %s %s", url, reason), include: []*selection{{otherwise: Maybe}}}
}

func (l *Library) set(canonical string) *Set {
	url, _ := defs.SplitCanonical(canonical)
	if s, seen := l.sets[canonical]; seen {
		if s == nil {
			return unknownSet(url, "includes itself")
		}
		return s
	}
	definition := l.ValueSet(canonical)
	if definition == nil {
		return unknownSet(url, "is not loaded") // not kept: an event can name any URL through memberOf()
	}
	l.sets[canonical] = nil
	s := l.compile(url, definition)
	if l.visits[s] > maxNested {
		s = unknownSet(url, "nests too many others")
	}
	l.sets[canonical] = s
	return s
}

func (l *Library) compile(url string, definition *defs.ValueSet) *Set {
	s := &Set{URL: url}
	for _, d := range definition.Include {
		s.include = append(s.include, l.selection(s, d))
	}
	for _, d := range definition.Exclude {
		s.exclude = append(s.exclude, l.selection(s, d))
	}
	if len(definition.Expansion) == 0 {
		if len(s.include) == 0 {
			return unknownSet(url, "lists no codes")
		}
		return s
	}
	expansion := l.compile(url, &defs.ValueSet{Include: definition.Expansion})
	if definition.Partial {
		expansion.include = append(expansion.include, &selection{otherwise: Maybe})
		expansion.Gap = fmt.Sprintf("the expansion of %s is partial", url)
	}
	if len(s.include) == 0 {
		return expansion
	}
	s.expansion = expansion
	return s
}

func (l *Library) selection(owner *Set, d defs.Selection) *selection {
	system, _ := defs.SplitCanonical(d.System)
	s := &selection{system: system, otherwise: Yes}
	for _, canonical := range d.ValueSets {
		nested := l.set(canonical)
		s.sets = append(s.sets, nested)
		owner.Gap = cmp.Or(owner.Gap, nested.Gap)
		l.visits[owner] += 1 + l.visits[nested]
	}
	if system != "" || len(d.ValueSets) == 0 {
		owner.Gap = cmp.Or(owner.Gap, s.choose(d, l.system(system)))
	}
	return s
}

func (l *Library) system(url string) *defs.CodeSystem {
	s, seen := l.systems[url]
	if !seen {
		s = l.CodeSystem(url)
		l.systems[url] = s
	}
	return s
}

// choose lists the codes that d selects from system, which may be nil, and says what that leaves open.
func (s *selection) choose(d defs.Selection, system *defs.CodeSystem) (gap string) {
	s.ignoreCase = system != nil && system.IgnoreCase
	s.otherwise = Maybe
	switch grammar := grammarOf(s.system); {
	case len(d.Codes) > 0:
		s.list(d.Codes)
		s.otherwise = No
		return ""
	case grammar != nil && len(d.Filters) == 0:
		s.grammar = grammar
		return fmt.Sprintf("only the syntax of %s is known", s.system)
	case system == nil:
		return fmt.Sprintf("the code system %s is not loaded", s.system)
	}
	codes := system.Codes
	for _, f := range d.Filters {
		var ok bool
		if codes, ok = filter(system, codes, f); !ok {
			return fmt.Sprintf("the filter `%s %s %s` on %s cannot be applied", f.Property, f.Op, f.Value, s.system)
		}
	}
	s.list(codes)
	if !system.Complete {
		return fmt.Sprintf("only part of the code system %s is loaded", s.system)
	}
	s.otherwise = No
	return ""
}

func (s *selection) list(codes []string) {
	s.codes = codes
	s.listed = make(map[string]struct{}, len(codes))
	for _, code := range codes {
		if s.ignoreCase {
			code = strings.ToLower(code)
		}
		s.listed[code] = struct{}{}
	}
}
