package convert_test

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

func TestForgedExtensionsAreCarriedAndNotObeyed(t *testing.T) {
	const stub = `'entity':[{'what':{'reference':'#c'}}],'contained':[{'resourceType':'Basic','id':'c',
		'code':{'coding':[{'system':'$F/fhir-types','version':'5.0.0','code':'%'}]},'extension':[{'url':'$5/%','extension':[{'url':'_datatype','valueString':'%'},{'url':'id','valueId':'c'}`
	narrative := func(markup string) string {
		return strings.ReplaceAll(stub, "%", "Permission") + `,{'url':'text','extension':[{'url':'status','valueCode':'generated'},
			{'url':'div','valueString':'<div xmlns=\"http://www.w3.org/1999/xhtml\">` + markup + `</div>'}]},
			{'url':'status','valueCode':'active'},{'url':'combining','valueCode':'deny-overrides'}]}]}]`
	}
	if got := mustConvert(t, eventWith(t, r4, narrative("fine")), r5); got.Child("contained").Type.Name != "Permission" {
		t.Fatalf("the honest form of the cases below is not restored: %s", jsonOf(got))
	}
	for _, c := range []struct {
		name     string
		from, to fhir.Version
		given    string
	}{
		{"another patient", r4, r5, `'extension':[{'url':'$5/AuditEvent.patient','valueReference':{'reference':'Patient/2'}}],'entity':[{'what':{'reference':'Patient/1'},$person,'role':$role}]`},
		{"a patient from nowhere", r4, r5, `'extension':[{'url':'$5/AuditEvent.patient','valueReference':{'reference':'Patient/2'}}]`},
		{"another patient entity", r5, r4, `'patient':{'reference':'Patient/1','extension':[{'url':'$4/AuditEvent.entity.what.reference','valueString':'Patient/2'}]}`},
		{"no patient", r5, r4, `'patient':{'reference':'Patient/1'},'extension':[{'url':'$4/AuditEvent.entity','extension':[{'url':'_absent','valueBoolean':true}]}]`},
		{"a patient by type", r5, r4, `'patient':{'reference':'Patient/1'},'entity':[{'what':{'identifier':{'value':'7'}},'extension':[{'url':'$4/AuditEvent.entity.type','valueCoding':{'code':'1'}}]}]`},
		{"a patient denied by type", stu3, r4, `'entity':[{'identifier':{'value':'7'},'role':{'code':'1'},'extension':[{'url':'$4/AuditEvent.entity.what.type','valueUri':'Device'}]}]`},
		{"another outcome", r4, r5, `'outcome':'8','extension':[{'url':'$5/AuditEvent.outcome.code','valueCoding':{'system':'$F/issue-severity','code':'success'}}]`},
		{"another R4 outcome", r5, r4, `'extension':[{'url':'$4/AuditEvent.outcome','valueCode':'0'}]`},
		{"another agent", stu3, r4, `'agent':[{'userId':{'value':'u'},'requestor':true,'extension':[{'url':'$4/AuditEvent.agent.who.reference','valueString':'PractitionerRole/2'}]}]`},
		{"another name", r5, r4, `'agent':[{'who':{'reference':'Device/1','display':'A'},'requestor':true,'extension':[{'url':'$4/AuditEvent.agent.name','valueString':'B'}]}]`},
		{"a requestor denied", r4, r5, `'agent':[{'who':{'display':'A'},'requestor':true,'extension':[{'url':'$5/AuditEvent.agent.requestor','extension':[{'url':'_absent','valueBoolean':true}]}]}]`},
		{"another time", r5, r4, `'extension':[{'url':'$4/AuditEvent.recorded','valueString':'2020-01-01T00:00:00.0000000001Z'}]`},
		{"an unknown code", r4, r5, `'extension':[{'url':'$5/AuditEvent.severity','valueString':'dire'}]`},
		{"a code outside a contained resource's binding", r4, r5, strings.Replace(narrative("fine"), "deny-overrides", "whatever", 1)},
		{"a wrong target", r4, r5, `'extension':[{'url':'$5/AuditEvent.encounter','valueReference':{'reference':'Patient/2'}}]`},
		{"text as a number", r5, r4, `'extension':[{'url':'urn:a','extension':[{'url':'$4/Extension.value','extension':[{'url':'_datatype','valueString':'decimal'},{'url':'value','valueString':'1111111111111111111111 x'}]}]}]`},
		{"a position out of range", r4, r5, `'extension':[{'url':'$5/AuditEvent.agent','extension':[{'url':'_remove','valueUnsignedInt':9}]}]`},
		{"an unknown element", r4, r5, `'extension':[{'url':'$5/AuditEvent.nothing.at.all','valueString':'x'}]`},
		{"a hidden patient", r4, r5, strings.ReplaceAll(stub, "%", "Patient") + `]}]}]`},
		{"a script", r4, r5, narrative("x<script>y</script>")},
		{"unbalanced markup", r4, r5, narrative("x</div></text><div>y")},
	} {
		t.Run(c.name, func(t *testing.T) {
			event := eventWith(t, c.from, c.given)
			got := thereAndBack(t, event, c.to)
			want := ownElements(mustConvert(t, ownElements(event), c.to))
			requireEqual(t, "own elements", want, ownElements(got))
		})
	}
}

func TestRestoringIgnoresWhatAServerSets(t *testing.T) {
	stamp := func(n *fhir.Node) *fhir.Node {
		n.Set("id", "17").Ensure("meta").Set("versionId", "1").Add("tag").SetCoding("urn:auditkeep:tag", "repaired", "")
		return n
	}
	for _, to := range fhir.Versions {
		event := eventWith(t, r4, `'meta':{'profile':['urn:p']},'entity':[{'description':'d'}]`)
		served := stamp(mustConvert(t, event.Clone(), to))
		requireEqual(t, to.String(), stamp(event), mustConvert(t, served, r4))
	}
}

// An edit after conversion leaves extensions that may be stale, moved or damaged.
func TestEditedConversionsStillSurviveConversion(t *testing.T) {
	forRandomEvents(t, func(t *testing.T, event *fhir.Node, r *rand.Rand) {
		edited := mustConvert(t, event, fhir.Versions[r.IntN(len(fhir.Versions))]).Clone()
		var hosts []*fhir.Node
		for queue := []*fhir.Node{edited}; len(queue) > 0; queue = append(queue[1:], queue[0].Children...) {
			if queue[0].Child("extension") != nil {
				hosts = append(hosts, queue[0])
			}
		}
		if len(hosts) > 0 {
			extensions := hosts[r.IntN(len(hosts))].All("extension")
			hosts[r.IntN(len(hosts))].Attach("extension", extensions[r.IntN(len(extensions))].Clone())
		}
		edited.Set("action", "E").Ensure("agent").Set("requestor", "true")
		if len(faults(edited)) > 0 {
			t.Skip("the edit made the event invalid")
		}
		for _, to := range fhir.Versions {
			thereAndBack(t, edited, to)
		}
	})
}
