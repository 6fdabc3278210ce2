package profile_test

import (
	"cmp"
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
)

// ruleCase is a profile called P, and what it says of some events.
type ruleCase struct {
	name     string
	version  fhir.Version
	header   string
	elements []string
	others   [][]byte
	events   map[string]string
}

func runRuleCases(t *testing.T, cases []ruleCase) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			r, _ := registryOf(t, append(c.others, structure("P", "AuditEvent", c.header, c.elements...))...)
			for members, want := range c.events {
				t.Run(members, func(t *testing.T) {
					e, p := event(t, cmp.Or(c.version, fhir.R4), members), mustFind(t, r, "P")
					result := r.Validate(e, profile.Options{Profiles: []*profile.Profile{p}})
					expect(t, result.Base, "")
					expect(t, result.Issues(), want)
					if quiet := r.Validate(e, profile.Options{Profiles: []*profile.Profile{p}, ErrorsOnly: true}); quiet.Nonconformant() != result.Nonconformant() {
						t.Errorf("ErrorsOnly changes the verdict: %v", quiet.Issues())
					}
				})
			}
		})
	}
}

func what(reference string) string { return `'entity':[{'what':{` + reference + `}}]` }

func containedPatient(members string) string {
	return `'contained':[{'resourceType':'Patient','id':'p',` + members + `}],` + what(`'reference':'#p'`)
}

var (
	colours = object(`'resourceType':'ValueSet','url':'http://example.org/colours','compose':{'include':[{'system':'urn:c','concept':[{'code':'red'}]}]}`)
	born    = structure("Born", "Patient", "", "birthDate 'min':1", "link.other 'type':[{'code':'Reference','targetProfile':['http://example.org/Born']}]")
	badge   = structure("Badge", "Identifier", "", "system 'min':1,'fixedUri':'urn:badge'", "value 'min':1")
	card    = structure("Card", "Identifier", "", "system 'min':1,'fixedUri':'urn:card'")
)

func TestRules(t *testing.T) {
	runRuleCases(t, []ruleCase{
		{name: "cardinality", elements: []string{"subtype 'min':1,'max':'2'", "outcomeDesc 'max':'0'"}, events: map[string]string{
			`'subtype':[{'code':'a'}]`: "",
			`'action':'R'`:             "error AuditEvent.subtype: `subtype` is required",
			`'subtype':[{'code':'a'},{'code':'b'},{'code':'c'}]`: "error AuditEvent.subtype...at most 2",
			`'subtype':[{'code':'a'}],'outcomeDesc':'d'`:         "error AuditEvent.outcomeDesc...not allowed",
		}},
		{name: "fixed and pattern", elements: []string{
			"subtype 'fixedCoding':{'code':'a','system':'urn:s'}",
			"purposeOfEvent 'patternCodeableConcept':{'coding':[{'code':'a'},{'code':'b'}]}",
			"entity.detail.value[x] 'fixedString':'cQ=='",
		}, events: map[string]string{
			`'subtype':[{'system':'urn:s','code':'a'}]`:                              "",
			`'subtype':[{'system':'urn:s','code':'a','display':'A'}]`:                `error AuditEvent.subtype[0]: expected exactly "urn:s|a"...display`,
			`'purposeOfEvent':[{'coding':[{'code':'b'},{'code':'c'},{'code':'a'}]}]`: "",
			`'purposeOfEvent':[{'coding':[{'code':'a'}]}]`:                           "error AuditEvent.purposeOfEvent[0]",
			`'entity':[{'detail':[{'type':'t','valueString':'cQ=='}]}]`:              "",
			`'entity':[{'detail':[{'type':'t','valueBase64Binary':'cQ=='}]}]`:        "error AuditEvent.entity[0].detail[0].value...found the base64Binary",
		}},
		{name: "limits", elements: []string{
			"outcomeDesc 'maxLength':3,'extension':[{'url':'http://hl7.org/fhir/StructureDefinition/regex','valueString':'[^0-9]+'}]",
			"recorded 'minValueInstant':'2024-01-01T00:00:00Z'", "extension.valueInteger 'maxValueInteger':9", "action.value 'min':1",
		}, events: map[string]string{
			`'outcomeDesc':'äöü'`:                                        "",
			`'outcomeDesc':'abcd'`:                                       "error AuditEvent.outcomeDesc...at most 3",
			`'outcomeDesc':'a1'`:                                         "error AuditEvent.outcomeDesc...matches",
			`'recorded':'2024-01-01T00:30:00+01:00'`:                     "error AuditEvent.recorded: expected at least",
			`'extension':[{'url':'urn:e','valueInteger':10}]`:            "error AuditEvent.extension[0].value: expected at most 9",
			`'_action':{'extension':[{'url':'urn:e','valueInteger':1}]}`: "error AuditEvent.action...needs a value",
		}},
		{name: "bindings", others: [][]byte{colours}, elements: []string{
			"purposeOfEvent 'binding':{'strength':'required','valueSet':'http://example.org/colours|1'}",
			"entity.role 'binding':{'strength':'extensible','valueSet':'http://example.org/colours'}",
			"subtype 'binding':{'strength':'required','valueSet':'http://example.org/absent'}",
		}, events: map[string]string{
			`'purposeOfEvent':[{'coding':[{'code':'x'},{'system':'urn:c','code':'red'}]}]`:                  "",
			`'purposeOfEvent':[{'coding':[{'code':'red'}]}]`:                                                "error AuditEvent.purposeOfEvent[0]...without a system",
			`'purposeOfEvent':[{'text':'red'}]`:                                                             "error AuditEvent.purposeOfEvent[0]...no code",
			`'entity':[{'role':{'system':'http://terminology.hl7.org/CodeSystem/object-role','code':'1'}}]`: "warning AuditEvent.entity[0].role...colours",
			`'subtype':[{'system':'urn:c','code':'red'}]`:                                                   "information AuditEvent.subtype[0]...absent is not loaded",
		}},
		{name: "invariants", others: [][]byte{colours, born}, elements: []string{
			" 'constraint':[{'key':'a','severity':'error','human':'Say why.','expression':'outcome.where($this = ~8~).exists() implies outcomeDesc.exists()'}," +
				"{'key':'b','severity':'error','expression':'subtype.all(memberOf(~http://example.org/colours~))'}]",
			"period 'constraint':[{'key':'c','severity':'error','expression':'nonsense()'}]",
			"entity.what 'constraint':[{'key':'d','severity':'error','expression':'resolve().conformsTo(~http://example.org/Born~)'}]",
		}, events: map[string]string{
			`'outcome':'8','outcomeDesc':'d'`:              "",
			`'outcome':'8'`:                                "error AuditEvent: a: Say why.",
			`'subtype':[{'system':'urn:c','code':'red'}]`:  "",
			`'subtype':[{'system':'urn:c','code':'blue'}]`: "error AuditEvent: b",
			`'period':{'start':'2024'}`:                    "warning AuditEvent.period: the invariant c was not checked",
			what(`'reference':'Patient/1'`):                "information AuditEvent.entity[0].what: the invariant d was not checked",
			containedPatient(`'birthDate':'2000'`):         "",
			containedPatient(`'active':true`):              "error AuditEvent.entity[0].what: d",
		}},
		{name: "type profiles", others: [][]byte{badge, card}, elements: []string{
			"entity.what.identifier 'type':[{'code':'Identifier','profile':['http://example.org/Card','http://example.org/Badge']}]",
			"agent.who.identifier 'type':[{'code':'Identifier','profile':['http://example.org/Absent']}]",
		}, events: map[string]string{
			what(`'identifier':{'system':'urn:badge','value':'1'}`): "",
			what(`'identifier':{'system':'urn:badge'}`):             "error AuditEvent.entity[0].what.identifier...meets none",
			who(`'identifier':{'value':'1'}`):                       "information AuditEvent.agent[0].who.identifier...Absent",
		}},
		{name: "targets", others: [][]byte{born}, elements: []string{
			"entity.what 'type':[{'code':'Reference','targetProfile':['http://example.org/Born','http://hl7.org/fhir/StructureDefinition/Group']}]",
			"agent.who 'type':[{'code':'Reference','targetProfile':['http://example.org/Absent']}]",
		}, events: map[string]string{
			what(`'reference':'Patient/1'`):   "",
			what(`'reference':'Device/1'`):    "error AuditEvent.entity[0].what: expected a reference to Group or Patient",
			containedPatient(`'active':true`): "error AuditEvent.contained[0].birthDate",
			containedPatient(`'birthDate':'2000','link':[{'type':'seealso','other':{'reference':'#p'}}]`): "",
			who(`'reference':'Device/1'`): "information AuditEvent.agent[0].who...Absent",
		}},
		{name: "a target whose base is not loaded", others: [][]byte{structure("Orphan", "Patient", `'baseDefinition':'http://example.org/Absent',`)}, elements: []string{
			"entity.what 'type':[{'code':'Reference','targetProfile':['http://example.org/Orphan']}]",
		}, events: map[string]string{
			what(`'reference':'Patient/1'`):   "",
			what(`'reference':'Device/1'`):    "error AuditEvent.entity[0].what: expected a reference to Patient",
			containedPatient(`'active':true`): "information AuditEvent.entity[0].what...Orphan",
		}},
		{name: "a choice's name restricts it in STU3", version: fhir.STU3, elements: []string{"extension.valueString 'maxLength':1"}, events: map[string]string{
			`'extension':[{'url':'urn:e','valueString':'a'}]`:  "",
			`'extension':[{'url':'urn:e','valueString':'ab'}]`: "error AuditEvent.extension[0].value",
			`'extension':[{'url':'urn:e','valueCode':'a'}]`:    "error AuditEvent.extension[0].value: expected the type string",
		}},
		{name: "a choice's name only slices it in R4", elements: []string{"entity.detail.valueString 'maxLength':1"}, events: map[string]string{
			`'entity':[{'detail':[{'type':'t','valueBase64Binary':'cQ=='}]}]`: "",
			`'entity':[{'detail':[{'type':'t','valueString':'ab'}]}]`:         "error AuditEvent.entity[0].detail[0].value",
		}},
		{name: "STU3 without ids", version: fhir.STU3, header: `'baseDefinition':'http://example.org/Old',`, others: [][]byte{colours, object(
			`'resourceType':'StructureDefinition','url':'http://example.org/Old','type':'AuditEvent','fhirVersion':'3.0.1','differential':{'element':[
			{'path':'AuditEvent.type','sliceName':'onlyAName'},{'path':'AuditEvent.type.version','max':'0'},
			{'path':'AuditEvent.entity','slicing':{'discriminator':[{'type':'value','path':'name'}]}},
			{'path':'AuditEvent.entity','sliceName':'a'},{'path':'AuditEvent.entity.name','fixedString':'a'},
			{'path':'AuditEvent.entity.reference','type':[{'code':'Reference','targetProfile':'http://hl7.org/fhir/StructureDefinition/Patient'},
				{'code':'Reference','targetProfile':'http://hl7.org/fhir/StructureDefinition/Group'}]},
			{'path':'AuditEvent.entity','sliceName':'b'},{'path':'AuditEvent.entity.name','fixedString':'b'},
			{'path':'AuditEvent.entity.role','binding':{'strength':'required','valueSetReference':{'reference':'http://example.org/colours'}}}]}`,
		)}, events: map[string]string{
			`'entity':[{'name':'a','reference':{'reference':'Group/1'},'role':{'code':'x'}},{'name':'b','reference':{'reference':'Device/1'}}]`: "",
			`'entity':[{'name':'a','reference':{'reference':'Device/1'}}]`:                                                                      "error AuditEvent.entity[0].reference...entity:a",
			`'entity':[{'name':'b','role':{'code':'x'}}]`:                                                                                       "error AuditEvent.entity[0].role...entity:b",
			`'type':{'version':'1'}`: "error AuditEvent.type.version",
		}},
		{name: "an element that FHIR lacks", elements: []string{"agent.nickname 'min':1"}, events: map[string]string{
			`'action':'R'`: `warning AuditEvent: the rules for "agent.nickname" were not checked`,
		}},
		{name: "complex extension", others: [][]byte{structure("Pair", "Extension",
			`'context':[{'type':'fhirpath','expression':'AuditEvent.entity.where(name.exists())'},{'type':'element','expression':'AuditEvent.source.site'}],`,
			"extension:left 'min':1", "extension:left.url 'fixedUri':'left'", "extension:left.valueInteger", "value[x] 'max':'0'",
		)}, events: map[string]string{
			`'entity':[{'name':'n','extension':[{'url':'http://example.org/Pair','extension':[{'url':'left','valueInteger':1}]}]}]`:                         "",
			`'entity':[{'name':'n','extension':[{'url':'http://example.org/Pair','extension':[{'url':'left','valueCode':'c'}]}]}]`:                          "error AuditEvent.entity[0].extension[0].extension[0].value",
			`'entity':[{'name':'n','extension':[{'url':'http://example.org/Pair','extension':[{'url':'right','valueInteger':1}]}]}]`:                        "error AuditEvent.entity[0].extension[0].extension...`extension:left` is required",
			`'entity':[{'extension':[{'url':'http://example.org/Pair','extension':[{'url':'left','valueInteger':1}]}]}]`:                                    "error AuditEvent.entity[0].extension[0]...allowed only on",
			`'source':{'observer':{'display':'s'},'_site':{'extension':[{'url':'http://example.org/Pair','extension':[{'url':'left','valueInteger':1}]}]}}`: "",
		}},
	})
}
