package profile_test

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
)

func who(reference string) string { return `'agent':[{'requestor':true,'who':{` + reference + `}}]` }

func TestBase(t *testing.T) {
	const patient = `'contained':[{'resourceType':'Patient','id':'p'`
	for _, c := range []struct {
		version       fhir.Version
		members, want string
	}{
		{fhir.R4, `'recorded':null`, "error AuditEvent.recorded: `recorded` is required"},
		{fhir.R4, `'recorded':null,'_recorded':{'extension':[{'url':'http://example.org/why','valueCode':'unknown'}]}`, ""},
		{fhir.R4, `'recorded':'2023-02-29T10:00:00Z'`, "error AuditEvent.recorded...no such day"},
		{fhir.R4, `'id':'a_b'`, "error AuditEvent.id"},
		{fhir.R4, `'agent':[{'id':'a_b c','requestor':true}]`, ""},
		{fhir.R4, `'agent':[{'requestor':true},{'name':'n'}]`, "error AuditEvent.agent[1].requestor"},
		{fhir.R4, `'entity':[{'id':'only'}]`, "error AuditEvent.entity[0]: ele-1"},
		{fhir.R4, `'entity':[{'detail':[{'type':'t'}]}]`, "error AuditEvent.entity[0].detail[0].value: `value[x]`"},
		{fhir.R4, `'action':'X'`, `error AuditEvent.action...(C, R, U, D, E), but found "X"`},
		{fhir.R4B, `'outcome':'1'`, "error AuditEvent.outcome"},
		{fhir.STU3, `'agent':[{'requestor':true,'network':{'type':'9'}}]`, "error AuditEvent.agent[0].network.type"},
		{fhir.R5, `'severity':'loud'`, "error AuditEvent.severity"},
		{fhir.R5, `'language':'uz-Cyrl-UZ'`, ""},
		{fhir.R5, `'language':'en_US'`, "error AuditEvent.language"},
		{fhir.R4, `'language':'en_US'`, ""},
		{fhir.R4, `'subtype':[{'system':'urn:ihe:event-type-code','code':'ITI-18'}]`, "warning AuditEvent.subtype[0]"},
		{fhir.R4, who(`'identifier':{'use':'nick'}`), "error AuditEvent.agent[0].who.identifier.use"},

		{fhir.R4, `'entity':[{'name':'n','query':'cQ=='}]`, "error AuditEvent.entity[0]: sev-1"},
		{fhir.R4, `'period':{'start':'2024-03-02','end':'2024-03-01'}`, "error AuditEvent.period: per-1"},
		{fhir.R4, `'period':{'start':'2024-03-01T10:00:00+02:00','end':'2024-03-01T09:00:00Z'}`, ""},
		{fhir.R4, `'period':{'start':'2024-03-01T10:00:00Z','end':'2024-03-01'}`, ""},
		{fhir.R5, `'occurredPeriod':{'start':'2024-03-01T10:00:00Z','end':'2024-03-01'}`, ""},
		{fhir.R4, `'extension':[{'url':'http://example.org/e'}]`, "error AuditEvent.extension[0]: ext-1"},
		{fhir.R4, `'extension':[{'url':'http://example.org/e','valueAge':{'value':-1}}]`, "error AuditEvent.extension[0].value: age-1: this must hold"},
		{fhir.R4, `'text':{'status':'generated','div':'<div xmlns=\'http://www.w3.org/1999/xhtml\'><script>x</script></div>'}`, "error AuditEvent.text.div: txt-1"},
		{fhir.R5, `'patient':{'type':'Patient'}`, "error AuditEvent.patient: ref-2"},
		{fhir.R5, `'entity':[{'agent':[{'who':{'reference':'Location/1'}}]}]`, "error AuditEvent.entity[0].agent[0].who"},

		{fhir.R4, who(`'reference':'Observation/1'`), "error AuditEvent.agent[0].who: expected a reference to...found one to Observation"},
		{fhir.R4, who(`'reference':'https://example.org/fhir/Observation/1/_history/2'`), "error AuditEvent.agent[0].who"},
		{fhir.R4, who(`'reference':'Observation?code=a/b'`), "error AuditEvent.agent[0].who"},
		{fhir.R4, who(`'type':'Observation','display':'d'`), "error AuditEvent.agent[0].who"},
		{fhir.R4, who(`'type':'Device','reference':'Patient/1'`), "error AuditEvent.agent[0].who: `type` says Device"},
		{fhir.R4, who(`'reference':'Patient/1/_history/2','type':'http://hl7.org/fhir/StructureDefinition/Patient'`), ""},
		{fhir.R4, who(`'reference':'https://login.example.org/users/7'`), ""},
		{fhir.R4, who(`'reference':'urn:uuid:c757873d-ec9a-4326-a141-556f43239520'`), ""},
		{fhir.R4, who(`'reference':'Observation/1#performer'`), ""},
		{fhir.R4, who(`'reference':'User/7'`), `warning AuditEvent.agent[0].who: "User" is not a resource type`},
		{fhir.STU3, `'agent':[{'requestor':true,'reference':{'reference':'PractitionerRole/1'}}]`, "error AuditEvent.agent[0].reference"},
		{fhir.R4Ballot1, `'agent':[{'requestor':true,'reference':{'reference':'PractitionerRole/1'}}]`, ""},
		{fhir.R4Ballot1, `'action':'X'`, "error AuditEvent.action"},

		{fhir.R4, who(`'reference':'#p'`), "error AuditEvent.agent[0].who: ref-1"},
		{fhir.R4, who(`'reference':'#'`), "error AuditEvent.agent[0].who: ref-1"},
		{fhir.R4, patient + `}],` + who(`'reference':'#p'`), ""},
		{fhir.R4, patient + `},{'resourceType':'Device','id':'p'}],` + who(`'reference':'#p'`), "error AuditEvent.contained[1]...also that of contained[0]"},
		{fhir.R4, `'contained':[{'resourceType':'Patient'}]`, "warning AuditEvent.contained[0]...needs an `id`"},
		{fhir.R4, patient + `}]`, "error AuditEvent: dom-3"},
		{fhir.R4, patient + `}],'agent':[{'requestor':true,'policy':['#p']}]`, ""},
		{fhir.R4, patient + `}],'agent':[{'requestor':true,'name':'#p'}]`, "error AuditEvent: dom-3"},
		{fhir.R4, patient + `}],'agent':[{'requestor':true,'location':{'reference':'#p'}}]`, "error AuditEvent.agent[0].location...found one to Patient"},
		{fhir.R4, patient + `,'gender':'m'}],` + who(`'reference':'#p'`), "error AuditEvent.contained[0].gender"},
		{fhir.R4, patient + `,'contact':[{'gender':'male'}]}],` + who(`'reference':'#p'`), "error AuditEvent.contained[0].contact[0]: pat-1"},
		{fhir.R4, patient + `,'meta':{'versionId':'1'}}],` + who(`'reference':'#p'`), "error AuditEvent: dom-4"},
		{fhir.R4, `'contained':[{'resourceType':'RiskAssessment','status':'final','subject':{'display':'s'},'basis':[{'reference':'#'}],'prediction':[{'rationale':'ras-2 yields nothing'}]}]`, ""},
		{fhir.R4, `'contained':[{'resourceType':'Basic','id':'b','code':{'text':'t'},'subject':{'reference':'#'}}]`, ""},
		{fhir.R4, `'contained':[{'resourceType':'Observation','id':'o','code':{'text':'t'}}],'entity':[{'what':{'reference':'#o'}}]`, "error AuditEvent.contained[0].status"},
	} {
		t.Run(c.version.String()+" "+c.members, func(t *testing.T) {
			r, e := profile.NewRegistry(), event(t, c.version, c.members)
			all := r.Validate(e, profile.Options{}).Base
			expect(t, all, c.want)
			errors := slices.DeleteFunc(all, func(i fhir.Issue) bool { return i.Severity != fhir.Error })
			if got := r.Validate(e, profile.Options{ErrorsOnly: true}).Base; !slices.Equal(got, errors) {
				t.Errorf("ErrorsOnly gives %v, want %v", got, errors)
			}
		})
	}
}

func TestIssuesPointIntoTheText(t *testing.T) {
	text := object("'resourceType':'AuditEvent',\n'action':'X',\n'agent':[\n{'name':'n'}]")
	lines := map[string]int{}
	for _, issue := range profile.NewRegistry().Validate(decode(t, fhir.R4, fhir.JSON, text), profile.Options{}).Base {
		lines[issue.Path] = fhir.LineOf(text, issue.Offset)
	}
	if lines["AuditEvent.action"] != 2 || lines["AuditEvent.agent[0].requestor"] != 4 || lines["AuditEvent.recorded"] != 1 {
		t.Errorf("lines: %v", lines)
	}
}

func TestBrokenExtensionIsNoBaseFault(t *testing.T) {
	const url = "http://hl7.org/fhir/StructureDefinition/auditevent-NumberOfInstances"
	for members, want := range map[string]string{
		`'entity':[{'extension':[{'url':'` + url + `','valueInteger':3}]}]`:         "",
		`'entity':[{'extension':[{'url':'` + url + `','valueString':'3'}]}]`:        "error AuditEvent.entity[0].extension[0].value: expected the type integer",
		`'extension':[{'url':'` + url + `','valueInteger':3}]`:                      "error AuditEvent.extension[0]...allowed only on AuditEvent.entity",
		`'entity':[{'modifierExtension':[{'url':'` + url + `','valueInteger':3}]}]`: "error AuditEvent.entity[0].modifierExtension[0]: this is no modifier",
		`'extension':[{'url':'http://example.org/e','valueString':'s'}]`:            "information AuditEvent.extension[0]...not known",
	} {
		result := profile.NewRegistry().Validate(event(t, fhir.R4, members), profile.Options{})
		expect(t, result.Issues(), want)
		if fhir.HasErrors(result.Base) || result.Nonconformant() != strings.HasPrefix(want, "error") {
			t.Errorf("%s: %+v", members, result)
		}
	}
}

func TestUnknownModifiersAndProfiles(t *testing.T) {
	const modifier = `{'url':'http://example.org/not','valueBoolean':true}`
	e := event(t, fhir.R4, `'meta':{'profile':['http://example.org/p','http://hl7.org/fhir/StructureDefinition/AuditEvent']},'modifierExtension':[`+modifier+`,`+modifier+`]`)
	result := profile.NewRegistry().Validate(e, profile.Options{ErrorsOnly: true})
	if !slices.Equal(result.UnknownModifiers, []string{"http://example.org/not"}) || !slices.Equal(result.UnknownProfiles, []string{"http://example.org/p"}) {
		t.Errorf("%+v", result)
	}
	expect(t, result.Issues(), "warning AuditEvent.modifierExtension[0]")
	expect(t, result.Issues(), "warning AuditEvent.meta.profile[0]")
}

func TestLargeEvent(t *testing.T) {
	const count = 10_000
	var contained, entities []string
	for i := range count {
		contained = append(contained, fmt.Sprintf(`{'resourceType':'Patient','id':'p%d'}`, i))
		entities = append(entities, fmt.Sprintf(`{'what':{'reference':'#p%d'},'query':'%s'}`, i, []string{"cQ==", "?"}[i%2]))
	}
	e := event(t, fhir.R4, `'contained':[`+strings.Join(contained, ",")+`],'entity':[`+strings.Join(entities, ",")+`]`)
	r := profile.NewRegistry()
	result := r.Validate(e, profile.Options{ErrorsOnly: true, Profiles: []*profile.Profile{mustFind(t, r, "PatientRead")}})
	if len(result.Base) != 1001 || result.Base[999].Path != "AuditEvent.entity[1999].query" || result.Base[1000].Code != "too-costly" {
		t.Errorf("%d issues, the last %v", len(result.Base), result.Base[len(result.Base)-1])
	}
}

func TestConcurrentFirstUse(t *testing.T) {
	r := profile.NewRegistry()
	e := event(t, fhir.R4B, `'meta':{'profile':['https://fhir.nwgenomics.nhs.uk/StructureDefinition/AuditEvent']},'action':'X'`)
	results := make([][]fhir.Issue, 8)
	var group sync.WaitGroup
	for i := range results {
		group.Go(func() { results[i] = r.Validate(e, profile.Options{}).Issues() })
	}
	group.Wait()
	for _, issues := range results {
		if len(issues) < 3 || !slices.Equal(issues, results[0]) {
			t.Fatalf("%v differs from %v", issues, results[0])
		}
	}
}

func TestFindingsBesideUnreadableElements(t *testing.T) {
	const ttl = `@prefix fhir: <http://hl7.org/fhir/> . [] a fhir:AuditEvent ; fhir:nodeRole fhir:treeRoot ; `
	for text, want := range map[string]string{
		`{"resourceType":"AuditEvent","agent":[5,{},{"requestor":true},{"name":"n"}]}`:                  "AuditEvent.agent[3].requestor",
		`{"resourceType":"AuditEvent","agent":[{"requestor":true,"policy":[null,5,"a b"]}]}`:            "AuditEvent.agent[0].policy[2]",
		`{"resourceType":"AuditEvent","agent":[{"requester":true,"who":{"ref":"Device/1"}}]}`:           "AuditEvent.agent[0].requestor",
		`{"resourceType":"AuditEvent","agent":[{"requester":true}]}`:                                    "AuditEvent.agent[0].requestor",
		`<AuditEvent xmlns="http://hl7.org/fhir"><agent/><agent><name value="n"/></agent></AuditEvent>`: "AuditEvent.agent[1].requestor",
		ttl + `fhir:agent ( "x" [ fhir:name [ fhir:v "n" ] ] ) .`:                                       "AuditEvent.agent[1].requestor",
	} {
		n, faults, err := fhir.Decoder{Version: fhir.R4, Format: fhir.DetectFormat([]byte(text))}.Decode([]byte(text))
		if err != nil || len(faults) == 0 {
			t.Fatalf("%s: %v %v", text, faults, err)
		}
		var paths []string
		for _, issue := range profile.NewRegistry().Validate(n, profile.Options{}).Base {
			if strings.HasPrefix(issue.Path, "AuditEvent.agent") {
				paths = append(paths, issue.Path)
			}
		}
		if !slices.Equal(paths, []string{want}) {
			t.Errorf("%s: findings at %v, want only %s", text, paths, want)
		}
	}
}

func TestCodeThatAProfileAsksForDrawsNoWarning(t *testing.T) {
	r := profile.NewRegistry()
	e := event(t, fhir.R4, `'entity':[{'type':{'system':'https://profiles.ihe.net/ITI/BALP/CodeSystem/BasicAuditEntityType','code':'XrequestId'}},
		{'type':{'system':'urn:s','code':'other'}}]`)
	warns := func(path string, profiles ...*profile.Profile) bool {
		return slices.ContainsFunc(r.Validate(e, profile.Options{Profiles: profiles}).Base, func(i fhir.Issue) bool { return i.Path == path })
	}
	read := mustFind(t, r, "IHE.BasicAudit.Read")
	if !warns("AuditEvent.entity[0].type") || warns("AuditEvent.entity[0].type", read) || !warns("AuditEvent.entity[1].type", read) {
		t.Error("want the binding's warning on just the codes that no profile asks for")
	}
}
