package terminology

import (
	"fmt"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/auditkeep/auditkeep/internal/fhir/profile/defs"
)

// libraryOf holds a small tree of animals, and value sets named 0, 1, ... with the given members.
func libraryOf(t *testing.T, valueSets ...string) *Library {
	resources := []string{
		`'CodeSystem','url':'zoo','content':'supplement','concept':[{'code':'cat'}]`,
		`'CodeSystem','url':'zoo','content':'complete','concept':[{'code':'animal','concept':[{'code':'bird','concept':[{'code':'owl'}]},
			{'code':'cat','property':[{'code':'legs','valueInteger':4}]}]},{'code':'hen','property':[{'code':'subsumedBy','valueCode':'bird'}]},{'code':'rock'}]`,
		`'CodeSystem','url':'part','content':'fragment','caseSensitive':false,'concept':[{'code':'Cat'}]`,
	}
	for i, members := range valueSets {
		resources = append(resources, fmt.Sprintf(`'ValueSet','url':'%d',%s`, i, members))
	}
	bundle := `{'resourceType':'Bundle','entry':[{'resource':{'resourceType':` + strings.Join(resources, `}},{'resource':{'resourceType':`) + `}}]}`
	packages, _, err := defs.Load(fstest.MapFS{"f": {Data: []byte(strings.ReplaceAll(bundle, "'", `"`))}}, "f")
	if err != nil {
		t.Fatal(err)
	}
	sets, systems := map[string]*defs.ValueSet{}, map[string]*defs.CodeSystem{}
	for _, s := range packages[0].ValueSets {
		sets[s.URL] = s
	}
	for _, s := range packages[0].CodeSystems {
		systems[s.URL] = s
	}
	return &Library{ValueSet: func(url string) *defs.ValueSet { return sets[url] }, CodeSystem: func(url string) *defs.CodeSystem { return systems[url] }}
}

func TestContains(t *testing.T) {
	include := func(selection string) string { return `'compose':{'include':[{` + selection + `}]}` }
	filtered := func(property, op, value string) string {
		return include(fmt.Sprintf(`'system':'zoo','filter':[{'property':'%s','op':'%s','value':'%s'}]`, property, op, value))
	}
	const expansion = `'contains':[{'system':'far','code':'bird','abstract':true,'contains':[{'system':'far','code':'owl'}]}]`
	// Each answer is for animal, bird, owl, hen, cat and rock in turn.
	for members, want := range map[string]string{
		include(`'system':'zoo'`):                                                            "yyyyyy",
		include(`'system':'far','concept':[{'code':'cat'}]`):                                 "----y-",
		include(`'system':'far'`):                                                            "??????",
		include(`'system':'part'`):                                                           "????y?",
		filtered("concept", "is-a", "bird"):                                                  "-yyy--",
		filtered("concept", "descendent-of", "bird"):                                         "--yy--",
		filtered("concept", "is-not-a", "bird"):                                              "y---yy",
		filtered("concept", "generalizes", "hen"):                                            "yy-y--",
		filtered("concept", "child-of", "animal"):                                            "-y--y-",
		filtered("concept", "descendent-leaf", "animal"):                                     "--yyy-",
		filtered("concept", "in", "owl, cat"):                                                "--y-y-",
		filtered("code", "regex", "..."):                                                     "--yyy-",
		filtered("parent", "=", "bird"):                                                      "--yy--",
		filtered("legs", "=", "4"):                                                           "----y-",
		filtered("legs", "exists", "false"):                                                  "yyyy-y",
		filtered("wings", "=", "2"):                                                          "??????",
		include(`'valueSet':['1']`):                                                          "-yyy--",
		include(`'valueSet':['0']`):                                                          "??????",
		include(`'valueSet':['1','absent']`):                                                 "-???--",
		`'expansion':{` + expansion + `}`:                                                    "--y---",
		`'expansion':{'total':9,` + expansion + `}`:                                          "??y???",
		include(`'system':'far'`) + `,'expansion':{` + expansion + `}`:                       "--y---",
		include(`'system':'zoo','concept':[{'code':'owl'},{'code':'cat'}],'valueSet':['1']`): "--y---",
		`'compose':{'include':[{'system':'zoo'}],'exclude':[{'valueSet':['1']}]}`:            "y---yy",
		`'compose':{'include':[{'valueSet':['1']}],'exclude':[{'valueSet':['absent']}]}`:     "-???--",
	} {
		set, got := libraryOf(t, members, filtered("concept", "is-a", "bird")).Set("0"), ""
		for _, code := range strings.Fields("animal bird owl hen cat rock") {
			got += string("-?y"[set.Contains("", code)])
		}
		if got != want || strings.Contains(got, "?") && set.Gap == "" {
			t.Errorf("%s: got %s, want %s; gap %q", members, got, want, set.Gap)
		}
		if set.Contains("other", "owl") == Yes {
			t.Errorf("%s has a code of another system", members)
		}
	}
}

func TestNestingIsBounded(t *testing.T) {
	var sets []string
	for i := range 80 {
		sets = append(sets, fmt.Sprintf(`'compose':{'include':[{'valueSet':['%d']},{'valueSet':['%[1]d']}]}`, i+1))
	}
	if got := libraryOf(t, sets...).Set("0").Contains("zoo", "cat"); got != Maybe {
		t.Errorf("got %v", got)
	}
}
