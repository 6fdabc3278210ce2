package convert_test

import (
	"encoding/json"
	"maps"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

var shorthand = strings.NewReplacer(
	"'", `"`,
	"$T/", "http://terminology.hl7.org/CodeSystem/",
	"$F/", "http://hl7.org/fhir/",
	"$3/", "http://hl7.org/fhir/3.0/StructureDefinition/extension-",
	"$4/", "http://hl7.org/fhir/4.0/StructureDefinition/extension-",
	"$5/", "http://hl7.org/fhir/5.0/StructureDefinition/extension-",
	"$person", `"type":{"system":"http://terminology.hl7.org/CodeSystem/audit-entity-type","code":"1","display":"Person"}`,
	"$role", `{"system":"http://terminology.hl7.org/CodeSystem/object-role","code":"1","display":"Patient"}`,
	"$unknown", `{"extension":[{"url":"http://hl7.org/fhir/StructureDefinition/data-absent-reason","valueCode":"unknown"}]}`,
)

// eventWith returns the smallest event of a version, with the given JSON
// members, written in shorthand, added or replacing its own. Null removes one.
func eventWith(tb testing.TB, v fhir.Version, members string) *fhir.Node {
	tb.Helper()
	base := `'type':{'code':'t'},'agent':[{'who':{'identifier':{'value':'u'}},'requestor':true}],'source':{'observer':{'identifier':{'value':'s'}}}`
	switch v {
	case fhir.STU3, fhir.R4Ballot1:
		base = `'type':{'code':'t'},'agent':[{'userId':{'value':'u'},'requestor':true}],'source':{'identifier':{'value':'s'}}`
	case fhir.R5:
		base = strings.Replace(base, `'type':{'code':'t'}`, `'category':[{'coding':[{'code':'t'}]}],'code':{'coding':[{'code':'t'}]}`, 1)
	}
	object := map[string]json.RawMessage{}
	for _, text := range []string{`'resourceType':'AuditEvent','recorded':'2025-01-02T03:04:05Z'`, base, members} {
		if err := json.Unmarshal([]byte("{"+shorthand.Replace(text)+"}"), &object); err != nil {
			tb.Fatalf("%v in %s", err, text)
		}
	}
	maps.DeleteFunc(object, func(_ string, value json.RawMessage) bool { return string(value) == "null" })
	text, err := json.Marshal(object)
	if err != nil {
		tb.Fatal(err)
	}
	return decode(tb, v, fhir.JSON, text)
}

// ownElements returns n without cross-version extensions, and without what held nothing else.
func ownElements(n *fhir.Node) *fhir.Node {
	var walk func(n *fhir.Node)
	walk = func(n *fhir.Node) {
		n.RemoveFunc(func(c *fhir.Node) bool { return strings.Contains(c.Text("url"), "/StructureDefinition/extension-") })
		for _, c := range n.Children {
			walk(c)
		}
	}
	n = n.Clone()
	walk(n)
	return n.Prune()
}

const stu3, ballot, r4, r4b, r5 = fhir.STU3, fhir.R4Ballot1, fhir.R4, fhir.R4B, fhir.R5

type rule struct {
	name     string
	from, to fhir.Version
	given    string
	want     string
}

// Each pair says the same, so neither direction may need an extension.
func TestEquivalentEventsConvertWithoutExtensions(t *testing.T) {
	for _, r := range []rule{
		{"no subtype", r4, r5, ``, ``},
		{"subtypes", r4, r5, `'subtype':[{'code':'a'},{'code':'b'}]`, `'code':{'coding':[{'code':'a'},{'code':'b'}]}`},
		{"outcome", r4b, r5, `'outcome':'8','outcomeDesc':'denied'`,
			`'outcome':{'code':{'system':'$T/audit-event-outcome','code':'8','display':'Serious failure'},'detail':[{'text':'denied'}]}`},
		{"description without outcome", r4, r5, `'outcomeDesc':'denied'`, `'outcome':{'code':$unknown,'detail':[{'text':'denied'}]}`},
		{"period", ballot, r5, `'period':{'start':'2024','end':'2025'}`, `'occurredPeriod':{'start':'2024','end':'2025'}`},
		{"moment", r4, r5, `'period':{'start':'2024-05-06','end':'2024-05-06'}`, `'occurredDateTime':'2024-05-06'`},
		{"purposes", stu3, r5,
			`'purposeOfEvent':[{'coding':[{'system':'$F/v3/ActReason','code':'TREAT'}]}],
			 'agent':[{'userId':{'value':'u'},'requestor':false,'purposeOfUse':[{'text':'care'}]}]`,
			`'authorization':[{'coding':[{'system':'$T/v3-ActReason','code':'TREAT'}]}],
			 'agent':[{'who':{'identifier':{'value':'u'}},'requestor':false,'authorization':[{'text':'care'}]}]`},
		{"patient", r4, r5, `'entity':[{'what':{'reference':'Patient/1'},$person,'role':$role,'name':'P'},{'what':{'reference':'List/2'}}]`,
			`'patient':{'reference':'Patient/1','display':'P'},'entity':[{'what':{'reference':'List/2'}}]`},
		{"patient by identifier", r4, r5, `'entity':[{'what':{'identifier':{'value':'7'}},$person,'role':$role}]`, `'patient':{'identifier':{'value':'7'}}`},
		{"patient after another entity", r4, r5, `'entity':[{'what':{'reference':'List/2'}},{'what':{'reference':'Patient/1'},$person,'role':$role}]`,
			`'patient':{'reference':'Patient/1'},'entity':[{'what':{'reference':'List/2'}},{'what':{'reference':'Patient/1'},'role':{'coding':[$role]}}]`},
		{"two patients", r4, r5, `'entity':[{'what':{'reference':'Patient/1'},$person,'role':$role},{'what':{'reference':'Patient/2'},$person,'role':$role}]`,
			`'patient':{'reference':'Patient/1'},'entity':[{'what':{'reference':'Patient/2'},'role':{'coding':[$role]}}]`},
		{"network and names", r4, r5,
			`'agent':[{'who':{'reference':'Device/1'},'name':'D','requestor':true,'network':{'address':'192.0.2.1','type':'2'}},
			 {'requestor':false,'network':{'address':'https://example.org','type':'5'}}],'entity':[{'what':{'reference':'List/2'},'name':'L'}]`,
			`'agent':[{'who':{'reference':'Device/1','display':'D'},'requestor':true,'networkString':'192.0.2.1'},
			 {'who':$unknown,'requestor':false,'networkUri':'https://example.org'}],'entity':[{'what':{'reference':'List/2','display':'L'}}]`},
		{"no name beside a query", r4, r5, `'entity':[{'what':{'reference':'List/2','display':'L'},'query':'AA=='}]`,
			`'entity':[{'what':{'reference':'List/2','display':'L'},'query':'AA=='}]`},
		{"source", r4, r5, `'source':{'site':'East','observer':{'display':'s'},'type':[{'code':'4'}]}`,
			`'source':{'site':{'display':'East'},'observer':{'display':'s'},'type':[{'coding':[{'code':'4'}]}]}`},
		{"labels and details", r4, r5, `'entity':[{'securityLabel':[{'code':'R'}],'detail':[{'type':'k','valueString':'v'},{'type':'b','valueBase64Binary':'AA=='}]}]`,
			`'entity':[{'securityLabel':[{'coding':[{'code':'R'}]}],'detail':[{'type':{'text':'k'},'valueString':'v'},{'type':{'text':'b'},'valueBase64Binary':'AA=='}]}]`},
		{"who and what", stu3, r4,
			`'agent':[{'reference':{'reference':'Practitioner/1'},'userId':{'value':'u'},'altId':'a','requestor':true}],
			 'entity':[{'identifier':{'value':'7'},'reference':{'reference':'List/2'},'detail':[{'type':'k','value':'AA=='}]}]`,
			`'agent':[{'who':{'reference':'Practitioner/1','identifier':{'value':'u'}},'altId':'a','requestor':true}],
			 'entity':[{'what':{'reference':'List/2','identifier':{'value':'7'}},'detail':[{'type':'k','valueBase64Binary':'AA=='}]}]`},
		{"type and role", stu3, r4,
			`'agent':[{'role':[{'coding':[{'system':'$F/v3/ParticipationType','code':'AUT'}]},{'text':'nurse'}],'requestor':true},{'role':[{'text':'nurse'}],'requestor':true}]`,
			`'agent':[{'type':{'coding':[{'system':'$T/v3-ParticipationType','code':'AUT'}]},'role':[{'text':'nurse'}],'requestor':true},{'role':[{'text':'nurse'}],'requestor':true}]`},
		{"moved code systems", stu3, r4b,
			`'type':{'system':'$F/audit-event-type','code':'rest'},'subtype':[{'system':'$F/restful-interaction','code':'read'},{'system':'$F/v2/0003','code':'A01'}]`,
			`'type':{'system':'$T/audit-event-type','code':'rest'},'subtype':[{'system':'$F/restful-interaction','code':'read'},{'system':'$T/v2-0003','code':'A01'}]`},
		{"contained patient", r4, r5, `'contained':[{'resourceType':'Patient','id':'p','gender':'other'}],'entity':[{'what':{'reference':'#p'},$person,'role':$role}]`,
			`'contained':[{'resourceType':'Patient','id':'p','gender':'other'}],'patient':{'reference':'#p'}`},
		{"contained observation", stu3, r5,
			`'contained':[{'resourceType':'Observation','id':'o','status':'final','code':{'text':'c'},'subject':{'reference':'Patient/1'}}],'entity':[{'reference':{'reference':'#o'}}]`,
			`'contained':[{'resourceType':'Observation','id':'o','status':'final','code':{'text':'c'},'subject':{'reference':'Patient/1'}}],'entity':[{'what':{'reference':'#o'}}]`},
		{"any contained resource", r4, r4b, containedEncounter, containedEncounter},
	} {
		t.Run(r.name, func(t *testing.T) {
			a, b := eventWith(t, r.from, r.given), eventWith(t, r.to, r.want)
			requireEqual(t, "there", b, thereAndBack(t, a, r.to))
			requireEqual(t, "back", a, thereAndBack(t, b, r.from))
		})
	}
}

const containedEncounter = `'contained':[{'resourceType':'Encounter','id':'o','status':'finished','class':{'code':'AMB'}}],'entity':[{'what':{'reference':'#o'}}]`

func TestMeaningIsCarriedInTheTargetsOwnElements(t *testing.T) {
	rules := []rule{
		{"no category", r5, r4, `'category':null,'code':{'coding':[{'code':'a'},{'code':'b'}]}`, `'type':{'code':'a'},'subtype':[{'code':'a'},{'code':'b'}]`},
		{"several categories", r5, r4, `'category':[{'text':'x'},{'coding':[{'code':'a'},{'code':'b'}]}]`, `'type':{'code':'a'},'subtype':[{'code':'t'}]`},
		{"only a text", r5, r4, `'category':null,'code':{'text':'x'}`, `'type':{'display':'x'},'subtype':[{'display':'x'}]`},
		{"unknown outcome", r5, r4, `'outcome':{'code':{'system':'urn:x','code':'0'},'detail':[{'text':'a'},{'coding':[{'code':'b'}]}]}`, `'outcomeDesc':'a; b'`},
		{"context is not an entity", r5, r4, `'encounter':{'reference':'Encounter/1'},'basedOn':[{'reference':'Task/1'}]`, ``},
		{"requestor", r5, r4, `'agent':[{'who':{'display':'D'}}]`, `'agent':[{'who':{'display':'D'},'requestor':false}]`},
		{"endpoint", r5, r4, `'agent':[{'who':{'display':'D'},'requestor':true,'networkReference':{'reference':'Endpoint/1'}}]`,
			`'agent':[{'who':{'display':'D'},'requestor':true,'network':{'address':'Endpoint/1'}}]`},
		{"care team", r5, r4, `'agent':[{'who':{'reference':'CareTeam/1'},'requestor':true}]`, `'agent':[{'who':{'identifier':{'value':'CareTeam/1'}},'requestor':true}]`},
		{"practitioner role", r4, stu3, `'agent':[{'who':{'reference':'PractitionerRole/1','identifier':{'value':'u'},'display':'D'},'requestor':true}]`,
			`'agent':[{'reference':{'display':'D (PractitionerRole/1)'},'userId':{'value':'u'},'requestor':true}]`},
		{"practitioner role in the ballot", r4, ballot, `'agent':[{'who':{'reference':'PractitionerRole/1'},'requestor':true}]`,
			`'agent':[{'reference':{'reference':'PractitionerRole/1'},'requestor':true}]`},
		{"observer", r4, stu3, `'source':{'observer':{'reference':'Device/1'}}`, `'source':{'identifier':{'value':'Device/1'}}`},
		{"site", r5, r4, `'source':{'site':{'reference':'Location/1'},'observer':{'display':'s'}}`, `'source':{'site':'Location/1','observer':{'display':'s'}}`},
		{"name alone", r4, r5, `'agent':[{'name':'N','requestor':true}]`, `'agent':[{'who':{'display':'N'},'requestor':true}]`},
		{"typed details", r5, r4, `'entity':[{'detail':[{'type':{'coding':[{'code':'k'}]},'valueQuantity':{'value':1.50,'unit':'mg'}},{'type':{'text':'b'},'valueBoolean':true}]}]`,
			`'entity':[{'detail':[{'type':'k','valueString':'1.50 mg'},{'type':'b','valueString':'true'}]}]`},
		{"text detail", r4, stu3, `'entity':[{'detail':[{'type':'k','valueString':'hi'}]}]`, `'entity':[{'detail':[{'type':'k','value':'aGk='}]}]`},
		{"patient as data", r4, r5, `'entity':[{'what':{'reference':'https://example.org/Patient/1/_history/2'},'role':{'code':'4'}}]`,
			`'patient':{'reference':'https://example.org/Patient/1/_history/2'},'entity':[{'what':{'reference':'https://example.org/Patient/1/_history/2'},'role':{'coding':[{'code':'4'}]}}]`},
		{"patient beside itself as data", r5, r4, `'patient':{'reference':'Patient/1'},'entity':[{'what':{'reference':'Patient/1'}}]`,
			`'entity':[{'what':{'reference':'Patient/1'},$person,'role':$role},{'what':{'reference':'Patient/1'}}]`},
		{"patient by type", r4, r5, `'entity':[{'what':{'type':'Patient','identifier':{'value':'7'}}}]`,
			`'patient':{'type':'Patient','identifier':{'value':'7'}},'entity':[{'what':{'type':'Patient','identifier':{'value':'7'}}}]`},
		{"patient by type in STU3", r4, stu3, `'entity':[{'what':{'type':'Patient','identifier':{'value':'7'}}}]`,
			`'entity':[{'identifier':{'value':'7'},'type':{'system':'$F/resource-types','code':'Patient'}}]`},
		{"person without role", stu3, r5, `'entity':[{'identifier':{'value':'7'},'type':{'system':'$F/object-type','code':'1'}}]`,
			`'patient':{'identifier':{'value':'7'}},'entity':[{'what':{'identifier':{'value':'7'}},'role':{'coding':[$role]}}]`},
		{"person who is a user", r4, r5, `'entity':[{'what':{'identifier':{'value':'7'}},$person,'role':{'code':'6'}}]`,
			`'entity':[{'what':{'identifier':{'value':'7'}},'role':{'coding':[{'code':'6'}]}}]`},
		{"practitioner in the patient role", r4, r5, `'entity':[{'what':{'reference':'Practitioner/1'},'role':$role}]`,
			`'entity':[{'what':{'reference':'Practitioner/1'},'role':{'coding':[$role]}}]`},
		{"profile claim", r4, r4b, `'meta':{'profile':['https://example.org/p'],'source':'urn:x'}`, `'meta':{'source':'urn:x'}`},
		{"modifier of the outcome", r5, r4, `'outcome':{'modifierExtension':[{'url':'urn:m','valueBoolean':true}],'code':{'system':'$F/issue-severity','code':'error'}}`,
			`'modifierExtension':[{'url':'urn:m','valueBoolean':true}],'outcome':'8'`},
		{"missing types", r5, stu3, `'extension':[{'url':'urn:a','valueInteger64':'12'},{'url':'urn:b','valueCanonical':'urn:c'}]`,
			`'extension':[{'url':'urn:a','valueString':'12'},{'url':'urn:b','valueUri':'urn:c'}]`},
		{"finer than nanoseconds", r4, r5, `'recorded':'2025-01-02T03:04:05.123456789999+01:00'`, `'recorded':'2025-01-02T03:04:05.123456789+01:00'`},
		{"resource that may differ", r4, r5, containedEncounter,
			`'contained':[{'resourceType':'Basic','id':'o','code':{'coding':[{'system':'$F/resource-types','version':'4.0.1','code':'Encounter'}]}}],'entity':[{'what':{'reference':'#o'}}]`},
		{"code that the target lacks", r4, r5, `'contained':[{'resourceType':'Device','id':'d','status':'unknown'}],'entity':[{'what':{'reference':'#d'}}]`,
			`'contained':[{'resourceType':'Device','id':'d'}],'entity':[{'what':{'reference':'#d'}}]`},
		{"resource that points at the event", r4, stu3, `'contained':[{'resourceType':'Basic','id':'b','code':{'text':'c'},'subject':{'reference':'#'}}]`,
			`'contained':[{'resourceType':'Basic','id':'b','code':{'text':'c'}}]`},
		{"reference with only a type", r4, r5, `'source':{'observer':{'type':'Device'}},'extension':[{'url':'urn:a','valueReference':{'type':'Device'}}]`,
			`'source':{'observer':{'type':'Device'}},'extension':[{'url':'urn:a','valueReference':{'type':'Device'}}]`},
	}
	for severity, code := range map[string]string{"success": "0", "information": "0", "warning": "4", "error": "8", "fatal": "12"} {
		rules = append(rules, rule{severity, r5, stu3, `'outcome':{'code':{'system':'$F/issue-severity','code':'` + severity + `'}}`, `'outcome':'` + code + `'`})
	}
	for _, r := range rules {
		t.Run(r.name, func(t *testing.T) {
			got := thereAndBack(t, eventWith(t, r.from, r.given), r.to, formats...)
			requireEqual(t, "own elements", eventWith(t, r.to, r.want), ownElements(got))
		})
	}
}

func TestWhateverIsValidComesBack(t *testing.T) {
	for _, r := range []rule{
		{name: "a type that is no resource", from: r4, given: `'agent':[{'who':{'type':'https://example.org/User','display':'D'},'altId':'a','requestor':true}]`},
		{name: "base64 in lines", from: r5, given: `'severity':'debug','entity':[{'query':'AAAA\nAAAA'}]`},
		{name: "a long decimal", from: r5, given: `'severity':'debug','extension':[{'url':'urn:a','valueDecimal':0.1234567890123456789}]`},
		{name: "a private language", from: r5, given: `'severity':'debug','language':'x-ward'`},
	} {
		t.Run(r.name, func(t *testing.T) {
			event := eventWith(t, r.from, r.given)
			requireValid(t, event)
			for _, to := range fhir.Versions {
				thereAndBack(t, event, to, fhir.JSON)
			}
		})
	}
}

func TestWhatIsLostGoesIntoCrossVersionExtensions(t *testing.T) {
	for _, r := range []rule{
		{"R4 elements", r4, r5,
			`'meta':{'profile':['urn:p']},'agent':[{'who':{'display':'D'},'altId':'a','requestor':true,'network':{'address':'h','type':'1'}}]`,
			`'meta':{'extension':[{'url':'$4/Meta.profile','valueUri':'urn:p'}]},'agent':[{'who':{'display':'D'},'requestor':true,'networkString':'h',
			 'extension':[{'url':'$4/AuditEvent.agent.altId','valueString':'a'},{'url':'$4/AuditEvent.agent.network.type','valueCode':'1'}]}]`},
		{"R5 elements", r5, stu3, `'severity':'debug','encounter':{'reference':'Encounter/1'}`,
			`'extension':[{'url':'$5/AuditEvent.severity','valueCode':'debug'},{'url':'$5/AuditEvent.encounter','valueReference':{'reference':'Encounter/1'}}]`},
		{"observer", r4, stu3, `'source':{'observer':{'reference':'Device/1'}}`,
			`'source':{'identifier':{'value':'Device/1'},'extension':[{'url':'$4/AuditEvent.source.observer','valueReference':{'reference':'Device/1'}}]}`},
		{"primitive type", r5, r4, `'extension':[{'url':'urn:a','valueInteger64':'12'}]`,
			`'extension':[{'url':'urn:a','valueString':'12','_valueString':{'extension':[{'url':'$5/integer64','valueString':'12'}]}}]`},
		{"complex type", r5, r4, `'extension':[{'url':'urn:a','valueCodeableReference':{'concept':{'text':'c'}}}]`,
			`'extension':[{'url':'urn:a','extension':[{'url':'$5/Extension.value','extension':[
			 {'url':'_datatype','valueString':'CodeableReference'},{'url':'concept','valueCodeableConcept':{'text':'c'}}]}]}]`},
	} {
		t.Run(r.name, func(t *testing.T) {
			requireEqual(t, "result", eventWith(t, r.to, r.want), thereAndBack(t, eventWith(t, r.from, r.given), r.to))
		})
	}
}
