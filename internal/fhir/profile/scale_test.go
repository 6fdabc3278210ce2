package profile_test

import (
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
	"github.com/auditkeep/auditkeep/internal/testkit/scaletest"
)

// scaleRegistry has a profile P whose slices and invariants each look at every entity.
func scaleRegistry(tb testing.TB) *profile.Registry {
	r, _ := registryOf(tb, born,
		structure("P", "AuditEvent", "", append(byName(`'rules':'closed','ordered':true,`), "entity:a 'min':1",
			" 'constraint':[{'key':'distinct','severity':'error','expression':'entity.what.isDistinct()'}]",
			"entity 'constraint':[{'key':'listed','severity':'error','expression':'what.reference in %resource.entity.what.reference'}]",
			"entity.what 'type':[{'code':'Reference','targetProfile':['http://example.org/Born']}]")...),
		structure("Part", "Extension", `'context':[{'type':'extension','expression':'urn:whole'}],`),
		structure("Dated", "Extension", `'context':[{'type':'fhirpath','expression':'AuditEvent'}],'contextInvariant':['recorded.exists()'],`))
	return r
}

func BenchmarkScale(b *testing.B) {
	const (
		patient  = `{'what':{'reference':'Patient/№'},'type':{'system':'http://terminology.hl7.org/CodeSystem/audit-entity-type','code':'1'}}`
		source   = `{'type':{'coding':[{'system':'http://dicom.nema.org/resources/ontology/DCM','code':'110153'}]},'requestor':false}`
		toEach   = `'entity':[«{'name':'b','what':{'reference':'#c№'}}»]`
		claimsP  = `'meta':{'profile':['http://example.org/P']},`
		ofBALP   = `'meta':{'profile':['` + balp + `PatientRead']},`
		instance = `{'url':'http://hl7.org/fhir/StructureDefinition/auditevent-Instance',`
	)
	r := scaleRegistry(b)
	for _, c := range [][2]string{
		{"entities", `'entity':[«` + patient + `»]`},
		{"entities-invalid", `'entity':[«{'name':'n','query':'?','what':{'reference':'#gone№'}}»]`},
		{"entities-sliced", claimsP + `'entity':[{'name':'a'},«{'name':'b','what':{'reference':'Patient/№'}}»]`},
		{"entities-in-no-slice", claimsP + `'entity':[«{'name':'x','what':{'reference':'Device/1'}}»]`},
		{"entities-missing-balp", ofBALP + `'entity':[«` + patient + `»]`},
		{"agents", `'agent':[«{'requestor':false,'who':{'reference':'Device/№'}}»]`},
		{"agents-missing-balp", ofBALP + `'agent':[«` + source + `»]`},
		{"details", ofBALP + `'entity':[{'detail':[«{'type':'t№','valueString':'v'}»]}]`},
		{"extensions", `'entity':[{'extension':[«` + instance + `'valueIdentifier':{'value':'№'}}»]}]`},
		{"extensions-broken", `'extension':[«` + instance + `'valueString':'№'}»]`},
		{"extensions-unknown", `'modifierExtension':[«{'url':'urn:e№','valueString':'v'}»]`},
		{"extensions-nested", `'extension':[{'url':'urn:whole','extension':[«{'url':'http://example.org/Part','valueString':'v'}»]}]`},
		{"extensions-with-context", `'extension':[«{'url':'http://example.org/Dated','valueString':'v'}»]`},
		{"contained", claimsP + `'contained':[«{'resourceType':'Patient','id':'c№','birthDate':'2000'}»],` + toEach},
		{"contained-unused", `'contained':[«{'resourceType':'Patient','id':'c№','meta':{'versionId':'1'}}»]`},
		{"contained-missing-claims", `'contained':[«{'resourceType':'Patient','id':'c№','meta':{'profile':['http://example.org/Born']}}»],` + toEach},
		{"contained-containers", `'contained':[«{'resourceType':'Parameters','id':'c№','parameter':[{'name':'n','resource':
			{'resourceType':'Patient','contained':[{'resourceType':'Organization','id':'o','name':'n'}],'managingOrganization':{'reference':'#o'}}}]}»],` + toEach},
		{"claims-repeated", `'meta':{'profile':[«'` + balp + `Read|1.1.№'»]}`},
		{"claims-unknown", `'meta':{'profile':[«'urn:p№'»]}`},
	} {
		b.Run(c[0], func(b *testing.B) {
			scaletest.Ratio(b, func(items int) func() {
				e := event(b, fhir.R4, scaletest.Expand(c[1], ",", items))
				return func() {
					r.Validate(e, profile.Options{}).Issues()
					r.Validate(e, profile.Options{ErrorsOnly: true}).Issues()
				}
			})
		})
	}
}

func TestFindingsOfContainedResourcesAreBoundedTogether(t *testing.T) {
	e := event(t, fhir.R4, scaletest.Expand(`'contained':[«{'resourceType':'Patient','meta':{'profile':['http://example.org/Born']}}»]`, ",", 1500))
	result := scaleRegistry(t).Validate(e, profile.Options{ErrorsOnly: true})
	if issues := result.Issues(); len(issues) != 1001 || issues[999].Path != "AuditEvent.contained[999].birthDate" || issues[1000].Code != "too-costly" {
		t.Errorf("%d issues, the last %v", len(issues), issues[len(issues)-1])
	}
}

func TestExtensionsOnACrowdedHostAreChecked(t *testing.T) {
	const dated, part = `{'url':'http://example.org/Dated','valueString':'v'}`, `{'url':'http://example.org/Part','valueString':'v'}`
	for members, want := range map[string]string{
		`'extension':[«` + dated + `»]`:                                            "",
		`'extension':[«` + dated + `»,` + part + `]`:                               "error AuditEvent.extension[100]...allowed only on urn:whole",
		`'extension':[«` + dated + `»],'entity':[{'extension':[«` + dated + `»]}]`: "error AuditEvent.entity[0].extension[0]...allowed only on",
	} {
		expect(t, scaleRegistry(t).Validate(event(t, fhir.R4, scaletest.Expand(members, ",", 100)), profile.Options{}).Issues(), want)
	}
}

func TestLocalReferencesStayWithinTheirContainer(t *testing.T) {
	const members = `'contained':[{'resourceType':'Parameters','id':'c','parameter':[{'name':'n','resource':
		{'resourceType':'Patient','contained':[{'resourceType':'Organization','id':'o','name':'n'}],'managingOrganization':{'reference':'#o'}}}]}],
		'entity':[{'what':{'reference':'#c'}},{'what':{'reference':'#o'}}]`
	issues := profile.NewRegistry().Validate(event(t, fhir.R4, members), profile.Options{ErrorsOnly: true}).Base
	if expect(t, issues, "error AuditEvent.entity[1].what: ref-1"); len(issues) != 1 {
		t.Error(issues)
	}
}
