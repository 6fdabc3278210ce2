package fhirpath

import (
	"slices"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// needs is the set of things that a subexpression's result depends on.
type needs uint8

const (
	needsThis  needs = 1 << iota
	needsLocal       // $index, $total, defineVariable() or the clock
	needsContext
	needsResource
	needsRoot
)

// worthCaching is the cost in steps from which a result is kept. Below it,
// working it out again is cheaper, and small events allocate nothing.
const worthCaching = 128

// cache holds the results that do not depend on the focus. It is what keeps
// dom-3 and ref-1 linear in the size of a resource.
type cache struct {
	results map[cacheKey]cachedResult
	// sets has an entry for the first item of each result, filled on first use.
	sets map[*Value]*set
}

type cachedResult struct {
	items     []Value
	undecided bool
}

type cacheKey struct {
	site                    *syntax
	root, resource, context *fhir.Node
}

// analyse fills in needs throughout a tree.
func (l library) analyse(s *syntax) needs {
	switch {
	case s.target != nil:
		s.needs = l.analyse(s.target)
	case s.form == formSpecial && s.name != "$this":
		s.needs = needsLocal
	case s.form == formVariable:
		_, s.needs = builtinVariable(s.name)
	case s.form != formLiteral && s.form != formOperator:
		s.needs = needsThis
	}
	var f function
	if s.form == formCall {
		f = l[s.name]
	}
	s.needs |= f.needs
	for i, arg := range s.args {
		n := l.analyse(arg)
		if f.iterates(i) {
			s.needs |= n &^ needsThis
		} else {
			s.needs |= n
		}
	}
	return s.needs
}

func cached(s *syntax, run evaluator) evaluator {
	return func(m *machine, this []Value) []Value {
		if cache := m.env.cache; cache != nil {
			if result, ok := cache.results[m.cacheKey(s)]; ok {
				m.undecided = m.undecided || result.undecided
				return result.items
			}
		}
		mark := len(m.stack)
		before := m.steps
		undecided := m.undecided
		m.undecided = false
		result := run(m, this)
		if m.steps-before >= worthCaching {
			result = slices.Clone(result)
			m.stack = m.stack[:mark]
			m.addToCache(s, cachedResult{result, m.undecided})
		}
		m.undecided = m.undecided || undecided
		return result
	}
}

func (m *machine) cacheKey(s *syntax) cacheKey {
	key := cacheKey{site: s}
	if s.needs&(needsRoot|needsResource) != 0 { // resolve() looks in the resource's container
		key.root = m.rootResource()
	}
	if s.needs&needsResource != 0 {
		key.resource = m.resource()
	}
	if s.needs&needsContext != 0 && len(m.context) == 1 {
		key.context = m.context[0].node
	}
	return key
}

func (m *machine) addToCache(s *syntax, result cachedResult) {
	if m.env.cache == nil {
		m.env.cache = &cache{results: map[cacheKey]cachedResult{}, sets: map[*Value]*set{}}
	}
	m.env.cache.results[m.cacheKey(s)] = result
	if items := result.items; len(items) > smallSet {
		m.env.cache.sets[&items[0]] = &set{items: items}
	}
}

// cachedSet returns the indexed set of items if they are a cached result, or nil.
func (m *machine) cachedSet(items []Value) *set {
	if len(items) <= smallSet || m.env.cache == nil {
		return nil
	}
	s := m.env.cache.sets[&items[0]]
	if s == nil || len(s.items) != len(items) {
		return nil
	}
	s.index(m)
	return s
}
