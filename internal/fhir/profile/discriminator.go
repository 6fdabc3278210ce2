package profile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir/profile/defs"
)

// step is one part of a discriminator's path, which FHIR limits to a few forms.
type step struct {
	kind stepKind
	// text is the child's name, the extension's URL or the type's name.
	text string
}

type stepKind uint8

const (
	childStep stepKind = iota
	extensionStep
	typeStep
	resolveStep
)

func parsePath(path string) ([]step, error) {
	var steps []step
	for rest := strings.TrimSpace(path); rest != ""; {
		var part string
		if open, dot := strings.IndexByte(rest, '('), strings.IndexByte(rest, '.'); open >= 0 && open < dot {
			end := strings.IndexByte(rest, ')') + 1
			if end <= open {
				return nil, fmt.Errorf("%q lacks a closing bracket", path)
			}
			part = rest[:end]
			rest = strings.TrimPrefix(rest[end:], ".")
		} else {
			part, rest, _ = strings.Cut(rest, ".")
		}
		name, argument, isCall := strings.Cut(strings.TrimSuffix(part, ")"), "(")
		argument = strings.Trim(argument, `'" `)
		switch {
		case part == "$this":
		case !isCall:
			steps = append(steps, step{childStep, strings.TrimSuffix(strings.Trim(name, "`"), "[x]")})
		case name == "extension":
			steps = append(steps, step{extensionStep, argument})
		case name == "ofType" || name == "as":
			steps = append(steps, step{typeStep, strings.TrimPrefix(argument, "FHIR.")})
		case name == "resolve":
			steps = append(steps, step{kind: resolveStep})
		default:
			return nil, fmt.Errorf("FHIR does not allow %s() in %q", name, path)
		}
	}
	return steps, nil
}

// tests turns the discriminators into tests for one slice. A
// discriminator that the slice does not constrain gives no test.
func (c *compiler) tests(s *slice, e *element, by []defs.Discriminator, position int) []test {
	var tests []test
	for _, d := range by {
		steps, err := parsePath(d.Path)
		if err != nil {
			c.problem("a discriminator of the slice %q was not used: %v", s.id, err)
			continue
		}
		t := test{path: d.Path, steps: steps}
		switch d.Type {
		case "position":
			t.kind = byPosition
			t.first = position
			t.count = s.max
			tests = append(tests, t)
		case "exists":
			tests = append(tests, existenceTests(t, c.reach(e, steps))...)
		case "type", "profile":
			tests = append(tests, c.typeTests(t, e, d.Type == "profile")...)
		default:
			tests = append(tests, c.valueTests(t, e)...)
		}
	}
	return tests
}

func existenceTests(t test, places []*element) []test {
	for _, e := range places {
		switch {
		case isForbidden(e):
			t.kind = byAbsence
		case e.Min > 0 || len(e.literals) > 0 && e.name == "":
			t.kind = byPresence
		default:
			continue
		}
		return []test{t}
	}
	return nil
}

func isForbidden(e *element) bool { return e.Max != nil && *e.Max == 0 }

// valueTests uses the first of these that exists: fixed values and patterns on
// the element, the same on its descendants, a required binding.
func (c *compiler) valueTests(t test, slice *element) (tests []test) {
	places := c.reach(slice, t.steps)
	if len(t.steps) > 0 && slices.ContainsFunc(places, isForbidden) {
		t.kind = byAbsence
		return []test{t}
	}
	t.kind = byLiteral
	for _, e := range places {
		for _, t.literal = range e.literals {
			tests = append(tests, t)
		}
	}
	if url := extensionURL(slice); len(tests) == 0 && t.path == "url" && url != "" { // the definition is not loaded
		t.literal = literal{value: &defs.Value{Text: url}}
		return []test{t}
	}
	if len(tests) > 0 {
		return tests
	}
	for _, e := range places {
		t.literal = (literal{value: patternBelow(e)})
		if len(t.literal.value.Children) > 0 {
			tests = append(tests, t)
		}
	}
	if len(tests) > 0 {
		return tests
	}
	for _, e := range places {
		for _, b := range e.bindings {
			if b.Required {
				t.kind = byBinding
				t.binding = newBinding(b, c.library)
				tests = append(tests, t)
			}
		}
	}
	return tests
}

// extensionURL returns the URL that the items of an extension slice have, or "".
func extensionURL(e *element) string {
	if url := find(e.children, "url"); url != nil && len(url.literals) > 0 {
		return url.literals[0].value.Text
	}
	if len(e.Types) == 1 && e.Types[0].Code == "Extension" && len(e.Types[0].Profiles) == 1 {
		url, _ := defs.SplitCanonical(e.Types[0].Profiles[0])
		return url
	}
	return ""
}

// patternBelow gathers the values that are set on e's descendants into one pattern.
func patternBelow(e *element) *defs.Value {
	pattern := &defs.Value{Name: e.name}
	for _, child := range e.children {
		for _, each := range append([]*element{child}, requiredSlices(child)...) {
			part := patternBelow(each)
			part.Name = child.name
			if len(each.literals) > 0 {
				l := each.literals[0]
				part.Text = l.value.Text
				part.Children = append(part.Children, l.value.Children...)
				if child.choice {
					part.Name += l.typeName
				}
			} else if child.choice && len(each.Types) == 1 {
				part.Name += each.Types[0].Code
			}
			if part.Text != "" || len(part.Children) > 0 {
				pattern.Children = append(pattern.Children, part)
			}
		}
	}
	return pattern
}

func requiredSlices(e *element) []*element {
	return slices.DeleteFunc(slices.Clone(e.slices), func(s *element) bool { return s.Min == 0 })
}

// typeTests tests the element's type or a reference's target type and, if asked, their profiles too.
func (c *compiler) typeTests(t test, slice *element, byProfiles bool) []test {
	last := len(t.steps) - 1
	resolves := last >= 0 && t.steps[last].kind == resolveStep
	if resolves {
		t.steps = t.steps[:last]
	}
	for _, e := range c.reach(slice, t.steps) {
		if len(e.Types) == 0 {
			continue
		}
		t.kind = byType
		for _, ref := range e.Types {
			t.types = append(t.types, ref.Code)
			if byProfiles {
				found, missing := c.profiles(ref.Profiles)
				t.profiles = append(t.profiles, found...)
				t.lacksProfile = t.lacksProfile || len(missing) > 0
			}
			// A choice's slices differ by type; those of a list of references can differ only by target.
			if len(e.Types) == 1 && (resolves || !e.choice) {
				t.targets = c.newTargets(ref, nil)
			}
		}
		if t.targets != nil && !byProfiles {
			t.targets.profiles = nil
			t.targets.unbuilt = nil
		}
		if !e.choice && t.targets == nil && len(t.profiles) == 0 && !t.lacksProfile && resourceType(t.types[0], c.version) == nil {
			return nil // every item has this type
		}
		return []test{t}
	}
	return nil
}

// reach returns every element definition that constrains the end of steps. The slice's own comes first.
func (c *compiler) reach(slice *element, steps []step) []*element {
	places := c.withProfiles(nil, slice)
	for _, s := range steps {
		var next []*element
		for _, e := range places {
			for _, found := range c.follow(e, s) {
				next = c.withProfiles(next, found)
			}
		}
		places = next
	}
	return places
}

// withProfiles appends e and, if its type has just one profile, that profile's root.
func (c *compiler) withProfiles(places []*element, e *element) []*element {
	if c.exhausted() || slices.Contains(places, e) {
		return places
	}
	places = append(places, e)
	if len(e.Types) == 1 {
		if root := c.soleRoot(e.Types[0].Profiles); root != nil && !slices.Contains(places, root) {
			places = append(places, root)
		}
	}
	return places
}

func (c *compiler) soleRoot(canonicals []string) *element {
	if found, _ := c.profiles(canonicals); len(canonicals) == 1 && len(found) == 1 {
		return found[0].tree(c.version).root
	}
	return nil
}

func (c *compiler) follow(e *element, s step) (found []*element) {
	switch s.kind {
	case typeStep:
		if len(e.Types) == 0 || hasCodeOf(e.Types, s.text) {
			found = append(found, e)
		}
	case resolveStep:
		if len(e.Types) == 1 {
			if root := c.soleRoot(e.Types[0].Targets); root != nil {
				found = append(found, root)
			}
		}
	case extensionStep:
		if list := find(e.children, "extension"); list != nil {
			found = slices.DeleteFunc(slices.Clone(list.slices), func(slice *element) bool { return extensionURL(slice) != s.text })
		}
	case childStep:
		found = followChild(e, s.text)
	}
	return found
}

// followChild also looks into e's fixed value or pattern, and gives each part of it a nameless element.
func followChild(e *element, name string) (found []*element) {
	for _, child := range e.children {
		typeName, ok := strings.CutPrefix(name, child.name)
		if !ok || typeName != "" && !child.choice {
			continue
		}
		found = append(found, child)
		for _, slice := range child.slices {
			if slice.Min > 0 || child.choice && len(child.slices) == 1 && !isForbidden(slice) {
				found = append(found, slice)
			}
		}
	}
	for _, l := range e.literals {
		for _, part := range l.value.Children {
			if typeName, ok := strings.CutPrefix(part.Name, name); ok && (typeName == "" || typeName[0] <= 'Z') {
				found = append(found, &element{literals: []literal{{part, l.fixed, typeName}}})
			}
		}
	}
	return found
}
