package defs

import (
	"cmp"
	"strconv"
)

func readValueSet(v *Value) *ValueSet {
	compose := v.child("compose")
	expansion := v.child("expansion")
	s := &ValueSet{
		URL: v.text("url"), Version: v.text("version"),
		Include: readSelections(compose.all("include")), Exclude: readSelections(compose.all("exclude")),
	}
	listed := s.addExpansion(expansion, map[string]int{})
	total, _ := strconv.Atoi(expansion.text("total"))
	s.Partial = total > listed || expansion.extension("valueset-toocostly") == "true" || expansion.extension("valueset-unclosed") == "true"
	for _, p := range expansion.all("parameter") {
		s.Partial = s.Partial || p.text("name") == "limitedExpansion" && p.choiceText("value") != "false"
	}
	return s
}

func readSelections(list []*Value) []Selection {
	var selections []Selection
	for _, v := range list {
		s := Selection{System: v.text("system"), ValueSets: v.texts("valueSet")}
		for _, c := range v.all("concept") {
			s.Codes = append(s.Codes, c.text("code"))
		}
		for _, f := range v.all("filter") {
			s.Filters = append(s.Filters, Filter{f.text("property"), f.text("op"), f.text("value")})
		}
		selections = append(selections, s)
	}
	return selections
}

// addExpansion adds the codes below v and returns how many entries it saw.
func (s *ValueSet) addExpansion(v *Value, places map[string]int) (listed int) {
	for _, c := range v.all("contains") {
		if system, code := c.text("system"), c.text("code"); code != "" && c.text("abstract") != "true" {
			i, ok := places[system]
			if !ok {
				i = len(s.Expansion)
				places[system] = i
				s.Expansion = append(s.Expansion, Selection{System: system})
			}
			s.Expansion[i].Codes = append(s.Expansion[i].Codes, code)
		}
		listed += 1 + s.addExpansion(c, places)
	}
	return listed
}

// readCodeSystem returns nil for a CodeSystem that does not define the system's codes, such as a supplement.
func readCodeSystem(v *Value) *CodeSystem {
	content := v.text("content")
	if content == "supplement" || content == "not-present" {
		return nil
	}
	s := &CodeSystem{
		URL: v.text("url"), Version: v.text("version"),
		Complete: content == "complete" || content == "", IgnoreCase: v.text("caseSensitive") == "false",
		Children: map[string][]string{}, Properties: map[string]map[string][]string{},
	}
	s.addConcepts(v, "")
	return s
}

func (s *CodeSystem) addConcepts(v *Value, parent string) {
	for _, c := range v.all("concept") {
		code := c.text("code")
		s.Codes = append(s.Codes, code)
		if parent != "" {
			s.Children[parent] = append(s.Children[parent], code)
		}
		for _, p := range c.all("property") {
			s.addProperty(code, p.text("code"), cmp.Or(p.choiceText("value"), p.child("valueCoding").text("code")))
		}
		for _, e := range c.all("extension") {
			if e.text("url") == CorePrefix+"codesystem-subsumes" { // STU3's second parent
				s.addProperty(code, "child", e.choiceText("value"))
			}
		}
		s.addConcepts(c, code)
	}
}

func (s *CodeSystem) addProperty(code, property, value string) {
	switch property {
	case "child":
		s.Children[code] = append(s.Children[code], value)
	case "parent", "subsumedBy":
		s.Children[value] = append(s.Children[value], code)
	}
	if s.Properties[property] == nil {
		s.Properties[property] = map[string][]string{}
	}
	s.Properties[property][code] = append(s.Properties[property][code], value)
}
