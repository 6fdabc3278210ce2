package defs

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

func readStructure(v *Value) *Structure {
	s := &Structure{
		URL: v.text("url"), Version: v.text("version"), ID: v.text("id"), Name: v.text("name"),
		Type: v.text("type"), Base: v.text("baseDefinition"), ContextInvariants: v.texts("contextInvariant"),
	}
	s.FHIR = readFHIRVersion(v.text("fhirVersion"))
	s.DefinesType = v.text("derivation") == "specialization" || v.text("kind") == "logical" || s.URL == CorePrefix+s.Type
	for _, c := range v.all("context") {
		switch {
		case c.Text == "":
			s.Contexts = append(s.Contexts, Context{c.text("type"), c.text("expression")})
		case v.text("contextType") == "extension": // STU3
			s.Contexts = append(s.Contexts, Context{"extension", c.Text})
		default:
			s.Contexts = append(s.Contexts, Context{"element", c.Text})
		}
	}
	s.Differential = readElements(v.child("differential").all("element"))
	s.Snapshot = readElements(v.child("snapshot").all("element"))
	return s
}

// readFHIRVersion returns 0 for a release that is not supported, such as a ballot.
func readFHIRVersion(number string) fhir.Version {
	v, _ := fhir.ParseVersion(number)
	return v
}

func readElements(list []*Value) []Element {
	ids, ok := statedIDs(list)
	if !ok {
		ids = idsByOrder(list)
	}
	elements := make([]Element, len(list))
	for i, v := range list {
		elements[i] = readElement(v)
		elements[i].ID = ids[i]
	}
	return elements
}

// statedIDs returns the elements' own ids, if all of them agree with their paths.
func statedIDs(list []*Value) ([]string, bool) {
	ids := make([]string, len(list))
	for i, v := range list {
		steps := strings.Split(v.text("id"), ".")
		names := strings.Split(v.text("path"), ".")
		if steps[0] == "" || len(steps) != len(names) {
			return nil, false
		}
		if len(steps) > 1 && v.text("sliceName") != "" && !strings.Contains(steps[len(steps)-1], ":") {
			return nil, false
		}
		for j := 1; j < len(steps); j++ {
			name, slice, sliced := strings.Cut(steps[j], ":")
			stem, choice := strings.CutSuffix(name, "[x]")
			switch {
			case name == names[j]:
			case !choice || !strings.HasPrefix(names[j], stem):
				return nil, false
			case !sliced:
				steps[j] = names[j]
			case slice != names[j]:
				steps[j] = names[j] + ":" + slice
			}
		}
		ids[i] = strings.Join(steps[1:], ".")
	}
	return ids, true
}

// idsByOrder makes ids for elements that have none: an element lies in the slices last opened above it.
func idsByOrder(list []*Value) []string {
	ids := make([]string, len(list))
	var open []string
	for i, v := range list {
		steps := strings.Split(v.text("path"), ".")[1:]
		for j := 0; j < len(steps)-1 && j < len(open); j++ {
			if name, _, _ := strings.Cut(open[j], ":"); name != steps[j] {
				break
			}
			steps[j] = open[j]
		}
		if slice := v.text("sliceName"); slice != "" && len(steps) > 0 {
			steps[len(steps)-1] += ":" + strings.ReplaceAll(slice, ".", "-")
		}
		open = steps
		ids[i] = strings.Join(steps, ".")
	}
	return ids
}

func readElement(v *Value) Element {
	e := Element{
		Types: readTypes(v), Binding: readBinding(v.child("binding")), Slicing: readSlicing(v.child("slicing")),
		MinValue: v.choiceText("minValue"), MaxValue: v.choiceText("maxValue"), Regex: v.extension("regex"),
		NeedsValue: v.text("mustHaveValue") == "true", MustSupport: v.text("mustSupport") == "true",
		Modifier: v.text("isModifier") == "true",
	}
	// A number that cannot be read says nothing.
	e.Min, _ = strconv.Atoi(v.text("min"))
	e.MaxLength, _ = strconv.Atoi(v.text("maxLength"))
	if most, err := strconv.Atoi(v.text("max")); err == nil {
		e.Max = &most
	}
	if fixed := v.choice("fixed"); fixed != nil {
		e.Literal = &Literal{Fixed: true, Value: fixed}
	} else if pattern := v.choice("pattern"); pattern != nil {
		e.Literal = &Literal{Value: pattern}
	}
	for _, t := range v.all("type") {
		e.Regex = cmp.Or(e.Regex, t.extension("regex"))
	}
	for _, c := range v.all("constraint") {
		e.Invariants = append(e.Invariants, Invariant{
			Key: c.text("key"), Warning: c.text("severity") != "error", Expression: c.text("expression"), Human: c.text("human"),
		})
	}
	return e
}

// readTypes gives each type code one entry; STU3 repeats the code for each profile and target.
func readTypes(element *Value) []TypeRef {
	var types []TypeRef
	for _, v := range element.all("type") {
		code := v.text("code")
		if code == "" || strings.HasPrefix(code, "http://hl7.org/fhirpath/") {
			continue
		}
		i := slices.IndexFunc(types, func(t TypeRef) bool { return t.Code == code })
		if i < 0 {
			i = len(types)
			types = append(types, TypeRef{Code: code})
		}
		types[i].Profiles = append(types[i].Profiles, v.texts("profile")...)
		types[i].Targets = append(types[i].Targets, v.texts("targetProfile")...)
	}
	return types
}

func readBinding(v *Value) *Binding {
	strength := v.text("strength")
	valueSet := cmp.Or(v.text("valueSet"), v.text("valueSetUri"), v.text("valueSetCanonical"), v.child("valueSetReference").text("reference"))
	if valueSet == "" || strength != "required" && strength != "extensible" {
		return nil
	}
	return &Binding{Required: strength == "required", ValueSet: valueSet}
}

func readSlicing(v *Value) *Slicing {
	if v == nil {
		return nil
	}
	s := &Slicing{Ordered: v.text("ordered") == "true", Rules: v.text("rules")}
	for _, d := range v.all("discriminator") {
		s.Discriminators = append(s.Discriminators, Discriminator{d.text("type"), d.text("path")})
	}
	return s
}
