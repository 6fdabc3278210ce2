package main

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"reflect"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/auditkeep/auditkeep/internal/fhir/profile/builtin"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/defs"
)

// table collects the lines of one FHIR version.
type table struct {
	lines map[string]string // by kind and key
	types map[string]*defs.Structure
	// wanted are the value sets that the lines so far refer to.
	wanted []string
	// systems are the code systems whose codes those value sets do not list.
	systems []string
	err     error
}

func newTable() *table {
	return &table{lines: map[string]string{}, types: map[string]*defs.Structure{}}
}

func (t *table) has(kind, key string) bool { return t.lines[kind+"\t"+key] != "" }

// add keeps the first definition of each key.
func (t *table) add(kind, key string, from *defs.Package, definition any) {
	if t.has(kind, key) {
		return
	}
	body, err := json.Marshal(definition, json.Deterministic(true))
	t.err = errors.Join(t.err, err)
	t.lines[kind+"\t"+key] = fmt.Sprintf("%s\t%s\t%s\t%s\n", kind, key, from.Label(), body)
}

func (t *table) write(path string) error {
	if t.err != nil {
		return t.err
	}
	return os.WriteFile(path, []byte(strings.Join(slices.Sorted(maps.Values(t.lines)), "")), 0o644)
}

func (t *table) addWhole(p *defs.Package) {
	for _, s := range p.Structures {
		if s.DefinesType || s.URL == defs.CorePrefix+"valueset-supplement" {
			continue
		}
		s.Differential = slices.DeleteFunc(s.Differential, saysNothing)
		for _, e := range s.Differential {
			if e.Binding != nil {
				t.wanted = append(t.wanted, e.Binding.ValueSet)
			}
		}
		t.add(builtin.KindProfile, s.URL, p, s)
	}
	for _, s := range p.ValueSets {
		t.addValueSet(p, s)
	}
	for _, s := range p.CodeSystems {
		t.addCodeSystem(p, s)
	}
}

// saysNothing reports whether an element can be left out of the table. A slice never can: its name alone defines it.
func saysNothing(e defs.Element) bool {
	return !strings.Contains(e.ID, ":") && reflect.DeepEqual(e, defs.Element{ID: e.ID})
}

func (t *table) addValueSet(p *defs.Package, s *defs.ValueSet) {
	if t.has(builtin.KindValueSet, s.URL) {
		return
	}
	kept := &defs.ValueSet{Include: s.Include, Exclude: s.Exclude}
	if len(s.Include) == 0 {
		kept.Expansion = s.Expansion
		kept.Partial = s.Partial
	}
	for _, selection := range slices.Concat(s.Include, s.Exclude) {
		t.wanted = append(t.wanted, selection.ValueSets...)
		if len(selection.Codes) == 0 {
			t.systems = append(t.systems, selection.System)
		}
	}
	t.add(builtin.KindValueSet, s.URL, p, kept)
}

func (t *table) addCodeSystem(p *defs.Package, s *defs.CodeSystem) {
	s.Version = ""
	t.add(builtin.KindCodeSystem, s.URL, p, s)
}

// addCore adds every type of a release, and then the terminology that is still wanted.
func (t *table) addCore(p *defs.Package) {
	byURL := map[string]*defs.Structure{}
	for _, s := range p.Structures {
		byURL[s.URL] = s
	}
	for _, s := range p.Structures {
		if s.URL != defs.CorePrefix+s.Type {
			continue
		}
		var elements []defs.Element
		for _, e := range s.Differential {
			e = t.beyondShape(e, byURL)
			if !saysNothing(e) {
				elements = append(elements, e)
			}
		}
		t.addType(s.Type, p, elements)
	}
	for i := 0; i < len(t.wanted); i++ { // addValueSet appends
		url, _ := defs.SplitCanonical(t.wanted[i])
		if at := slices.IndexFunc(p.ValueSets, func(s *defs.ValueSet) bool { return s.URL == url }); at >= 0 {
			t.addValueSet(p, p.ValueSets[at])
		}
	}
	for _, s := range p.CodeSystems {
		if slices.Contains(t.systems, s.URL) {
			t.addCodeSystem(p, s)
		}
	}
}

func (t *table) addType(name string, from *defs.Package, elements []defs.Element) {
	if len(elements) > 0 {
		t.types[name] = &defs.Structure{Differential: elements}
		t.add(builtin.KindType, name, from, t.types[name])
	}
}

// beyondShape keeps what package fhir does not know of an element. An
// extensible binding is kept only if audit events need its value set anyway.
func (t *table) beyondShape(e defs.Element, structures map[string]*defs.Structure) defs.Element {
	kept := defs.Element{ID: strings.ReplaceAll(e.ID, "[x]", ""), Invariants: e.Invariants}
	if b := e.Binding; b != nil {
		if url, _ := defs.SplitCanonical(b.ValueSet); b.Required || t.has(builtin.KindValueSet, url) {
			kept.Binding = &defs.Binding{Required: b.Required, ValueSet: url}
			t.wanted = append(t.wanted, url)
		}
	}
	for _, ref := range e.Types {
		if len(ref.Targets) > 0 && ref.Code != "canonical" {
			names := make([]string, len(ref.Targets))
			for i, url := range ref.Targets {
				names[i] = strings.TrimPrefix(url, defs.CorePrefix)
			}
			kept.Types = append(kept.Types, defs.TypeRef{Code: ref.Code, Targets: names})
		}
		// FHIR's own type profiles (SimpleQuantity, MoneyQuantity) say all that they demand in an invariant.
		if len(e.Types) == 1 && len(ref.Profiles) == 1 && structures[ref.Profiles[0]] != nil {
			kept.Invariants = slices.Concat(kept.Invariants, structures[ref.Profiles[0]].Differential[0].Invariants)
		}
	}
	return kept
}
