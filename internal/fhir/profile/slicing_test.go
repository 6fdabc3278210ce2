package profile_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
)

func slicedBy(id, kind, path, more string) string {
	return fmt.Sprintf("%s 'slicing':{%s'discriminator':[{'type':'%s','path':'%s'}]}", id, more, kind, path)
}

// named returns entities with the given names.
func named(names ...string) string {
	return `'entity':[{'name':'` + strings.Join(names, `'},{'name':'`) + `'}]`
}

func byName(more string) []string {
	return []string{slicedBy("entity", "value", "name", more), "entity:a 'max':'1'", "entity:a.name 'fixedString':'a'", "entity:b.name 'fixedString':'b'"}
}

func TestSlicing(t *testing.T) {
	const missing = "error AuditEvent.entity: the slice `entity:a` is required"
	runRuleCases(t, []ruleCase{
		{name: "open", elements: append(byName(""), "entity:a 'min':1", "entity:b.description 'min':1", "entity.role 'max':'0'"), events: map[string]string{
			named("x", "a"): "",
			`'action':'R'`:  missing + "...an item where `name` must be \"a\"",
			named("b", "x"): missing + "...the nearest is entity[1], but `name` must be \"a\", and is \"x\"",
			named("a", "a"): "error AuditEvent.entity[1]: this is item 2 of the slice `entity:a`",
			named("a", "b"): "error AuditEvent.entity[1].description...in the slice `entity:b`",
			`'entity':[{'name':'a','role':{'code':'r'}}]`: "error AuditEvent.entity[0].role",
		}},
		{name: "closed", elements: byName(`'rules':'closed',`), events: map[string]string{
			named("b", "a"): "",
			named("a", "x"): "error AuditEvent.entity[1]: the slicing is closed",
		}},
		{name: "closed with no slices", elements: []string{slicedBy("entity", "value", "name", `'rules':'closed',`)}, events: map[string]string{
			`'action':'R'`: "",
			named("a"):     "error AuditEvent.entity[0]: the slicing is closed",
		}},
		{name: "an invariant on the target's type", elements: []string{
			`entity.what 'constraint':[{'key':'k','severity':'error','expression':'resolve() is Patient'}]`,
		}, events: map[string]string{
			`'entity':[{'what':{'reference':'https://example.org/Patient/1'}},{'what':{'type':'Patient','display':'d'}}]`: "",
			`'entity':[{'what':{'reference':'Device/1'}}]`:                                                                "error AuditEvent.entity[0].what: k",
			`'entity':[{'what':{'reference':'urn:oid:1.2'}}]`:                                                             "information AuditEvent.entity[0].what...not checked",
		}},
		{name: "ordered", elements: byName(`'ordered':true,`), events: map[string]string{
			named("a", "x", "b", "b"): "",
			named("b", "a"):           "error AuditEvent.entity[1]...must come before `entity:b`",
		}},
		{name: "open at the end", elements: byName(`'rules':'openAtEnd',`), events: map[string]string{
			named("a", "x"): "",
			named("x", "a"): "error AuditEvent.entity[1]...before the items that are in none",
		}},
		{name: "default", elements: append(byName(`'rules':'closed',`), "entity:@default.description 'min':1"), events: map[string]string{
			named("a"): "",
			named("x"): "error AuditEvent.entity[0].description",
		}},
		{name: "pattern", elements: []string{
			slicedBy("purposeOfEvent", "pattern", "$this", ""),
			"purposeOfEvent:a 'min':1,'patternCodeableConcept':{'coding':[{'code':'a'}]}", "purposeOfEvent:b 'patternCodeableConcept':{'coding':[{'code':'b'}]}",
		}, events: map[string]string{
			`'purposeOfEvent':[{'coding':[{'code':'x'},{'code':'a'}]}]`: "",
			`'purposeOfEvent':[{'coding':[{'code':'b'},{'code':'a'}]}]`: "error AuditEvent.purposeOfEvent[0]: this is in both",
		}},
		{name: "a path into a pattern", elements: []string{
			slicedBy("entity", "value", "type.code", ""), "entity:a 'min':1", "entity:a.type 'patternCoding':{'system':'urn:s','code':'a'}",
		}, events: map[string]string{
			`'entity':[{'type':{'system':'urn:s','code':'a'}}]`: "",
			`'entity':[{'type':{'system':'urn:t','code':'a'}}]`: "error AuditEvent.entity[0].type",
			`'entity':[{'type':{'system':'urn:s','code':'b'}}]`: missing,
		}},
		{name: "values below the path", elements: []string{
			slicedBy("entity", "value", "type", ""), "entity:a 'min':1", "entity:a.type.code 'fixedCode':'a'", "entity:a.name 'min':1",
		}, events: map[string]string{
			`'entity':[{'type':{'code':'a'},'name':'n'},{'type':{'code':'b'}}]`: "",
			`'entity':[{'type':{'code':'a'}}]`:                                  "error AuditEvent.entity[0].name",
		}},
		{name: "a value in a type's profile", others: [][]byte{badge}, elements: []string{
			slicedBy("entity", "value", "what.identifier.system", ""), "entity:a 'min':1",
			"entity:a.what.identifier 'type':[{'code':'Identifier','profile':['http://example.org/Badge']}]",
		}, events: map[string]string{
			what(`'identifier':{'system':'urn:badge','value':'1'}`): "",
			what(`'identifier':{'system':'urn:badge'}`):             "error AuditEvent.entity[0].what.identifier.value",
			what(`'identifier':{'system':'urn:card'}`):              missing,
		}},
		{name: "a value in an extension that is not loaded", elements: []string{
			slicedBy("entity", "value", "extension(~http://example.org/e~).value", ""), "entity:a 'min':1",
			"entity:a.extension:e 'type':[{'code':'Extension','profile':['http://example.org/e|1.0']}]", "entity:a.extension:e.valueCode 'fixedCode':'a'",
		}, events: map[string]string{
			`'entity':[{'extension':[{'url':'http://example.org/e','valueCode':'a'}]}]`: "",
			`'entity':[{'extension':[{'url':'http://example.org/f','valueCode':'a'}]}]`: missing,
		}},
		{name: "binding", others: [][]byte{colours}, elements: []string{
			slicedBy("entity", "value", "role", ""), "entity:a 'min':1", "entity:a.role 'binding':{'strength':'required','valueSet':'http://example.org/colours'}",
		}, events: map[string]string{
			`'entity':[{'role':{'system':'urn:c','code':'red'}}]`:  "",
			`'entity':[{'role':{'system':'urn:c','code':'blue'}}]`: missing + "...(red in urn:c), and is \"urn:c|blue\"",
		}},
		{name: "a binding that cannot be expanded", elements: []string{
			slicedBy("entity", "value", "role", `'rules':'closed',`), "entity:a 'min':1", "entity:a.role 'binding':{'strength':'required','valueSet':'http://example.org/absent'}",
		}, events: map[string]string{
			`'entity':[{'role':{'system':'urn:c','code':'red'}}]`: "information AuditEvent.entity[0]: it cannot be told",
			named("x"): missing,
		}},
		{name: "exists", elements: []string{
			slicedBy("entity", "exists", "query", ""), "entity:a 'min':1", "entity:a.query 'min':1", "entity:b.query 'max':'0'", "entity:b.name 'min':1",
		}, events: map[string]string{
			`'entity':[{'query':'cQ=='},{'name':'n'}]`:        "",
			`'entity':[{'query':'cQ=='},{'description':'d'}]`: "error AuditEvent.entity[1].name",
			named("x"): missing + "...`query` must be present",
		}},
		{name: "the type of a choice", elements: []string{
			slicedBy("entity.detail", "type", "value", ""), "entity.detail:text 'max':'1'", "entity.detail:text.value[x] 'type':[{'code':'string'}]",
		}, events: map[string]string{
			`'entity':[{'detail':[{'type':'t','valueString':'s'},{'type':'t','valueBase64Binary':'cQ=='}]}]`: "",
			`'entity':[{'detail':[{'type':'t','valueString':'s'},{'type':'t','valueString':'s'}]}]`:          "error AuditEvent.entity[0].detail[1]",
		}},
		{name: "type slices", version: fhir.R5, elements: []string{
			slicedBy("occurred[x]", "type", "$this", ""), "occurred[x]:occurredPeriod 'min':1", "occurred[x]:occurredPeriod.end 'min':1",
		}, events: map[string]string{
			`'occurredPeriod':{'end':'2024'}`:   "",
			`'occurredPeriod':{'start':'2024'}`: "error AuditEvent.occurred.end",
			`'occurredDateTime':'2024'`:         "error AuditEvent.occurred...must be of type Period",
		}},
		{name: "the type of a resource", elements: []string{
			slicedBy("contained", "type", "$this", ""), "contained:p 'type':[{'code':'Patient'}]", "contained:p.active 'min':1",
		}, events: map[string]string{
			containedPatient(`'active':true`):                                              "",
			containedPatient(`'gender':'male'`):                                            "error AuditEvent.contained[0].active",
			`'contained':[{'resourceType':'Device','id':'p'}],` + what(`'reference':'#p'`): "",
		}},
		{name: "the type of a target", elements: []string{
			slicedBy("entity", "type", "what.resolve()", ""), "entity:a 'min':1",
			"entity:a.what 'type':[{'code':'Reference','targetProfile':['http://hl7.org/fhir/StructureDefinition/Patient']}]",
		}, events: map[string]string{
			what(`'reference':'Patient/1'`):   "",
			containedPatient(`'active':true`): "",
			what(`'reference':'Device/1'`):    missing + "...a reference to Patient",
			what(`'display':'d'`):             "information AuditEvent.entity[0]: it cannot be told",
		}},
		{name: "profile", others: [][]byte{badge}, elements: []string{
			slicedBy("entity", "profile", "what.identifier", ""), "entity:a 'min':1",
			"entity:a.what.identifier 'type':[{'code':'Identifier','profile':['http://example.org/Badge']}]",
		}, events: map[string]string{
			what(`'identifier':{'system':'urn:badge','value':'1'}`): "",
			what(`'identifier':{'system':'urn:badge'}`):             missing + "...must meet http://example.org/Badge",
		}},
		{name: "the profile of a target", others: [][]byte{born}, elements: []string{
			slicedBy("entity", "profile", "what.resolve()", ""), "entity:a 'min':1",
			"entity:a.what 'type':[{'code':'Reference','targetProfile':['http://example.org/Born']}]",
		}, events: map[string]string{
			containedPatient(`'birthDate':'2000'`): "",
			containedPatient(`'active':true`):      missing,
			what(`'reference':'Patient/1'`):        "information AuditEvent.entity[0]: it cannot be told",
		}},
		{name: "position", version: fhir.R5, elements: []string{
			slicedBy("entity", "position", "$this", ""), "entity:a 'min':1,'max':'1'", "entity:a.query 'min':1", "entity:rest.query 'max':'0'",
		}, events: map[string]string{
			`'entity':[{'query':'cQ=='},{'what':{'display':'d'}}]`: "",
			`'entity':[{'query':'cQ=='},{'query':'cQ=='}]`:         "error AuditEvent.entity[1].query",
		}},
		{name: "no discriminator", elements: []string{"entity:a 'min':1", "entity:a.name 'min':1,'maxLength':1"}, events: map[string]string{
			named("long", "a"): "",
			named("long"):      missing + "...at most 1 characters",
		}},
		{name: "reslices of a parent's slice", header: `'baseDefinition':'http://example.org/Parent',`,
			others: [][]byte{structure("Parent", "AuditEvent", "", append(byName(""), "entity:b.role 'max':'0'")...)},
			elements: []string{
				slicedBy("entity:b", "value", "description", `'rules':'closed',`), "entity:b/one 'min':1,'max':'1'", "entity:b/one.description 'fixedString':'1'",
			}, events: map[string]string{
				`'entity':[{'name':'b','description':'1'},{'name':'a'}]`:                   "",
				`'entity':[{'name':'b','description':'1','role':{'code':'r'}}]`:            "error AuditEvent.entity[0].role...`entity:b/one`",
				`'entity':[{'name':'b','description':'1'},{'name':'b','description':'2'}]`: "error AuditEvent.entity[1]: the slicing is closed",
				`'entity':[{'name':'a','description':'1'}]`:                                "error AuditEvent.entity: the slice `entity:b/one` is required",
			}},
	})
}

func TestProfileDerivedFromBALP(t *testing.T) {
	r, warnings := registryOf(t, structure("Site", "AuditEvent",
		`'baseDefinition':'https://profiles.ihe.net/ITI/BALP/StructureDefinition/IHE.BasicAudit.PatientRead|1.1.x',`,
		"agent:user.name 'min':1", "agent.altId 'max':'0'"))
	if len(warnings) > 0 {
		t.Error(warnings)
	}
	e := decode(t, fhir.R4, fhir.JSON, balpEvent(t))
	e.Remove("meta")
	check := func(want string) {
		t.Helper()
		expect(t, r.Validate(e, profile.Options{Profiles: []*profile.Profile{mustFind(t, r, "site")}}).Issues(), want)
	}
	check("error AuditEvent.agent[2].name")
	e.All("agent")[2].Set("name", "n")
	check("")
	e.All("agent")[0].Set("altId", "1")
	check("error AuditEvent.agent[0].altId")
	e.All("agent")[0].Child("type").Child("coding").Set("code", "110150")
	check("error AuditEvent.agent: the slice `agent:client` is required...the nearest is agent[0], but `type` must be " +
		`"http://dicom.nema.org/resources/ontology/DCM|110152", and is "http://dicom.nema.org/resources/ontology/DCM|110150"`)
}

func TestExtensionSliceRepeatsAsItsDefinitionDoes(t *testing.T) {
	r, _ := registryOf(t, structure("once", "Extension", "", " 'max':'1'"),
		structure("p", "AuditEvent", "", "extension:e 'type':[{'code':'Extension','profile':['http://example.org/once']}]"))
	const one = `{'url':'http://example.org/once','valueString':'s'}`
	o := profile.Options{Profiles: []*profile.Profile{mustFind(t, r, "http://example.org/p")}}
	expect(t, r.Validate(event(t, fhir.R4, `'extension':[`+one+`]`), o).Issues(), "")
	expect(t, r.Validate(event(t, fhir.R4, `'extension':[`+one+`,`+one+`]`), o).Issues(), "error AuditEvent.extension[1]...at most 1")
}
