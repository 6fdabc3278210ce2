package terminology

import (
	"regexp"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir/profile/defs"
)

// filter returns the codes that pass f, or false if the system does not hold what f asks about.
func filter(system *defs.CodeSystem, codes []string, f defs.Filter) ([]string, bool) {
	passes := hierarchyTest(system, f)
	if passes == nil {
		passes = propertyTest(system, f)
	}
	if passes == nil {
		return nil, false
	}
	return slices.DeleteFunc(slices.Clone(codes), func(code string) bool { return !passes(code) }), true
}

func hierarchyTest(system *defs.CodeSystem, f defs.Filter) func(string) bool {
	if f.Property != "concept" && f.Property != "code" {
		return nil
	}
	below := reachable(system.Children, f.Value)
	switch f.Op {
	case "is-a":
		return func(code string) bool { return below[code] }
	case "is-not-a":
		return func(code string) bool { return !below[code] }
	case "descendent-of":
		return func(code string) bool { return below[code] && code != f.Value }
	case "descendent-leaf":
		return func(code string) bool { return below[code] && code != f.Value && len(system.Children[code]) == 0 }
	case "child-of":
		return func(code string) bool { return slices.Contains(system.Children[f.Value], code) }
	case "generalizes":
		above := reachable(parents(system), f.Value)
		return func(code string) bool { return above[code] }
	}
	return nil
}

func parents(system *defs.CodeSystem) map[string][]string {
	parents := map[string][]string{}
	for parent, children := range system.Children {
		for _, child := range children {
			parents[child] = append(parents[child], parent)
		}
	}
	return parents
}

// reachable returns start and all that edges lead to from it.
func reachable(edges map[string][]string, start string) map[string]bool {
	seen := map[string]bool{start: true}
	for queue := []string{start}; len(queue) > 0; queue = queue[1:] {
		for _, next := range edges[queue[0]] {
			if !seen[next] {
				seen[next] = true
				queue = append(queue, next)
			}
		}
	}
	return seen
}

func propertyTest(system *defs.CodeSystem, f defs.Filter) func(string) bool {
	values := propertyValues(system, f.Property)
	if values == nil {
		return nil
	}
	switch f.Op {
	case "=":
		return func(code string) bool { return slices.Contains(values(code), f.Value) }
	case "exists":
		return func(code string) bool { return (len(values(code)) > 0) == (f.Value == "true") }
	case "in", "not-in":
		list := strings.FieldsFunc(f.Value, func(r rune) bool { return r == ',' || r == ' ' })
		listed := func(value string) bool { return slices.Contains(list, value) }
		return func(code string) bool { return slices.ContainsFunc(values(code), listed) == (f.Op == "in") }
	case "regex":
		if re, err := regexp.Compile("^(?:" + f.Value + ")$"); err == nil {
			return func(code string) bool { return slices.ContainsFunc(values(code), re.MatchString) }
		}
	}
	return nil
}

func propertyValues(system *defs.CodeSystem, property string) func(code string) []string {
	byCode := system.Properties[property]
	switch property {
	case "concept", "code":
		return func(code string) []string { return []string{code} }
	case "parent":
		byCode = parents(system)
	case "child":
		byCode = system.Children
	}
	if byCode == nil {
		return nil
	}
	return func(code string) []string { return byCode[code] }
}
