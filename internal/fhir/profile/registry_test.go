package profile_test

import (
	"path"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

const balp = "https://profiles.ihe.net/ITI/BALP/StructureDefinition/IHE.BasicAudit."

func TestFind(t *testing.T) {
	r := profile.NewRegistry()
	for name, want := range map[string]string{
		balp + "Read":                   balp + "Read",
		balp + "Read|1.1.4":             balp + "Read",
		"patientdelete":                 balp + "PatientDelete",
		"Delete|1.1.x":                  balp + "Delete",
		"IHE.BasicAudit.Query":          balp + "Query",
		"SAMLaccessTokenUse.Minimal":    balp + "SAMLaccessTokenUse.Minimal",
		"NHS-NW":                        "https://fhir.nwgenomics.nhs.uk/StructureDefinition/AuditEvent",
		"uz-core":                       "https://dhp.uz/fhir/core/StructureDefinition/uz-core-auditevent",
		"ehrs-rle":                      "http://hl7.org/fhir/StructureDefinition/ehrsrle-auditevent",
		"Minimal":                       "ambiguous: it may be " + balp + "OAUTHaccessTokenUse.Minimal or ",
		"AuditEvent":                    "ambiguous",
		"PatientDelet":                  "did you mean " + balp + "PatientDelete",
		balp + "Read|2.0.0":             "but 1.1.3 is",
		"http://example.org/Unheard-of": "--package",
		"":                              "no profile",
	} {
		p, err := r.Find(name, 0)
		if err == nil && p.URL() != want || err != nil && (strings.HasPrefix(want, "http") || !strings.Contains(err.Error(), want)) {
			t.Errorf("%q: want %s, got %v, %v", name, want, p, err)
		}
	}
}

func TestListHasTheBuiltInGuides(t *testing.T) {
	counts := map[string]int{}
	for _, info := range profile.NewRegistry().List() {
		if info.Type == "AuditEvent" && info.BuiltIn {
			counts[info.Package]++
		}
	}
	for name, want := range map[string]int{"ihe.iti.balp#1.1.3": 19, "fhir.nwgenomics.nhs.uk#0.2.1": 1, "uz.dhp.core#0.5.0": 1, "hl7.fhir.r3.core#3.0.2": 1} {
		if counts[name] != want {
			t.Errorf("%s has %d profiles, want %d", name, counts[name], want)
		}
	}
}

func TestProfilesAndFHIRVersions(t *testing.T) {
	r, claim := profile.NewRegistry(), `'meta':{'profile':['`+balp+`Read']}`
	expect(t, r.Validate(event(t, fhir.R5, claim), profile.Options{}).Issues(), "error AuditEvent: the profile is for FHIR R4 (4.0.1), but this is FHIR R5")
	expect(t, r.Validate(event(t, fhir.R4B, claim), profile.Options{}).Issues(), "error AuditEvent.subtype")
	expect(t, r.Validate(decode(t, fhir.R4B, fhir.JSON, balpEvent(t)), profile.Options{}).Issues(), "")
	for _, v := range []fhir.Version{fhir.STU3, fhir.R4Ballot1, fhir.R4, fhir.R4B} {
		expect(t, r.Validate(event(t, v, ""), profile.Options{Profiles: []*profile.Profile{mustFind(t, r, "ehrs-rle")}}).Issues(), "")
	}
	other := r.Validate(event(t, fhir.R4, `'meta':{'profile':['`+balp+`Read|2.0.0']}`), profile.Options{})
	if len(other.UnknownProfiles) != 1 || len(other.Profiles) != 0 {
		t.Errorf("another major version must be unknown: %+v", other)
	}
}

func TestAnotherPatchReleaseStandsInWithAWarning(t *testing.T) {
	const said = `the profile "` + balp + `PatientRead|1.1.4" is not loaded, so the rules of version 1.1.3 were used`
	builtIn, with114 := profile.NewRegistry(), loaded(t, testenv.Corpus(t, "fhir/definitions/ihe.iti.balp-1.1.4.tgz"))
	for _, c := range []struct {
		registry           *profile.Registry
		claim, asked, want string
	}{
		{builtIn, "|1.1.4", "", "warning AuditEvent.meta.profile[0]: " + said},
		{builtIn, "", "|1.1.4", "warning AuditEvent: " + said},
		{builtIn, "|1.1.3", "|1.1.x", ""},
		{with114, "|1.1.4", "|1.1.4", ""},
	} {
		e := decode(t, fhir.R4, fhir.JSON, balpEvent(t))
		e.Child("meta").Child("profile").Value += c.claim
		o := profile.Options{Profiles: []*profile.Profile{mustFind(t, c.registry, "PatientRead"+c.asked)}, ErrorsOnly: true}
		result := c.registry.Validate(e, o)
		expect(t, result.Issues(), c.want)
		if len(result.Issues()) != min(len(c.want), 1) || len(result.Profiles) != 1 || len(result.UnknownProfiles) > 0 {
			t.Errorf("claim %q, asked %q: %+v", c.claim, c.asked, result)
		}
		if e.Remove("subtype"); !c.registry.Validate(e, o).Nonconformant() {
			t.Errorf("claim %q, asked %q: the profile was not checked", c.claim, c.asked)
		}
	}
}

func TestVerdictDoesNotRepeatBaseFaults(t *testing.T) {
	e := decode(t, fhir.R4, fhir.JSON, balpEvent(t))
	e.Remove("recorded")
	e.All("entity")[0].Child("what").Set("reference", "#gone")
	result := loaded(t, guideFolders(t)[0]).Validate(e, profile.Options{ErrorsOnly: true})
	if len(result.Base) != 2 || len(result.Profiles) != 1 || len(result.Profiles[0].Issues) != 0 {
		t.Errorf("%+v", result)
	}
}

func TestPackagesNameWhatTheyLack(t *testing.T) {
	r := profile.NewRegistry()
	warnings, err := r.AddPackages(profile.Source{Name: ".", FS: fstest.MapFS{
		"package/package.json": {Data: object(`'name':'a.guide','version':'1.0.0','dependencies':{'hl7.fhir.r4.core':'4.0.1','ihe.iti.balp':'1.1.x','far.away':'2.0.0'}`)},
		"package/orphan.json":  {Data: structure("Orphan", "AuditEvent", `'baseDefinition':'http://example.org/Gone',`)},
		"package/circle.json":  {Data: structure("Circle", "AuditEvent", `'baseDefinition':'http://example.org/Circle',`)},
		"package/target.json":  {Data: structure("Target", "AuditEvent", "", "entity.what 'type':[{'code':'Reference','targetProfile':['http://example.org/Lost']}]")},
	}})
	all := strings.Join(warnings, "\n")
	if err != nil || len(warnings) != 4 {
		t.Fatalf("%v\n%s", err, all)
	}
	for _, want := range []string{"far.away#2.0.0", "http://example.org/Gone", "circle", "http://example.org/Lost"} {
		if !strings.Contains(all, want) {
			t.Errorf("no warning names %s:\n%s", want, all)
		}
	}
	if _, err := r.Find("Orphan", 0); err == nil || !strings.Contains(err.Error(), "Gone") {
		t.Errorf("Find: %v", err)
	}
	expect(t, r.Validate(event(t, fhir.R4, `'meta':{'profile':['http://example.org/Orphan']}`), profile.Options{}).Issues(), "error AuditEvent...cannot be built")

	if _, err := r.AddPackages(profile.Source{Name: "f", FS: fstest.MapFS{"f": {Data: structure("Gone", "AuditEvent", "")}}}); err != nil {
		t.Fatal(err)
	}
	if info := mustFind(t, r, "Orphan").Info(); info.FHIR != fhir.R4 || info.Package != "a.guide#1.0.0" {
		t.Errorf("%+v", info)
	}
}

func TestPackagesCannotChangeWhatIsRefused(t *testing.T) {
	r, _ := registryOf(t, object(`'resourceType':'ValueSet','url':'http://hl7.org/fhir/ValueSet/audit-event-action','compose':{'include':[{'system':'urn:s','concept':[{'code':'X'}]}]}`))
	expect(t, r.Validate(event(t, fhir.R4, `'action':'R'`), profile.Options{}).Base, "")
	expect(t, r.Validate(event(t, fhir.R4, `'action':'X'`), profile.Options{}).Base, "error AuditEvent.action")
}

func TestSuggest(t *testing.T) {
	r, e := profile.NewRegistry(), decode(t, fhir.R4, fhir.JSON, balpEvent(t))
	e.Remove("meta")
	var names []string
	for _, p := range r.Suggest(e) {
		names = append(names, strings.TrimPrefix(path.Base(p.URL()), "IHE.BasicAudit."))
	}
	if !slices.Contains(names, "PatientRead") || !slices.Contains(names, "Read") || slices.Contains(names, "PatientDelete") {
		t.Errorf("suggested %v", names)
	}
	if e.Remove("recorded"); len(r.Suggest(e)) > 0 {
		t.Error("an invalid event meets no profile")
	}
}

func TestCoverage(t *testing.T) {
	const supported = " 'mustSupport':true"
	r, _ := registryOf(t, structure("P", "AuditEvent", "", append(byName(""),
		"action"+supported, "outcome"+supported, "entity.role"+supported, "entity:a.description"+supported, "entity:b"+supported)...))
	coverage := r.NewCoverage()
	coverage.Add(event(t, fhir.R4, `'action':'R','entity':[{'name':'x','description':'d'}]`), mustFind(t, r, "P"))
	coverage.Add(event(t, fhir.R4, `'meta':{'profile':['http://example.org/P']},'entity':[{'name':'a','role':{'code':'r'}}]`), mustFind(t, r, "P"))
	want := []string{"AuditEvent.outcome", "AuditEvent.entity:a.description", "AuditEvent.entity:b", "AuditEvent.entity:b.role"}
	if report := coverage.Report(); len(report) != 1 || report[0].Events != 2 || report[0].Elements != 7 || !slices.Equal(report[0].NeverFilled, want) {
		t.Errorf("%+v", report)
	}
}

func FuzzAddPackages(f *testing.F) {
	f.Add(structure("P", "AuditEvent", "", append(byName(`'rules':'closed',`), "entity:a/b.detail.valueString 'min':1",
		slicedBy("agent", "type", "who.resolve()", ""), "agent:x.who 'type':[{'code':'Reference','targetProfile':['http://example.org/P']}]")...))
	f.Add(structure("P", "Extension", `'context':[{'type':'fhirpath','expression':'entity'}],`, " 'type':[{'code':'Extension','profile':['http://example.org/P']}]"))
	f.Add(structure("P", "AuditEvent", "", " 'type':[{'code':'AuditEvent','profile':['http://example.org/P']}],'constraint':[{'key':'k','expression':'conformsTo(~http://example.org/P~)'}]"))
	f.Add(colours)
	f.Add([]byte(`<StructureDefinition><url value="http://example.org/P"/><type value="AuditEvent"/><snapshot><element><path value="AuditEvent.id"/><min value="1"/></element></snapshot></StructureDefinition>`))
	f.Add([]byte("\x1f\x8b\x08\x00"))
	e := event(f, fhir.R4, `'meta':{'profile':['http://example.org/P']},'extension':[{'url':'http://example.org/P','valueString':'s'}],`+containedPatient(`'active':true`))
	f.Fuzz(func(t *testing.T, data []byte) {
		r := profile.NewRegistry()
		if _, err := r.AddPackages(profile.Source{FS: fstest.MapFS{"f": {Data: data}}, Name: "f"}); err != nil {
			return
		}
		if result := r.Validate(e, profile.Options{}); fhir.HasErrors(result.Base) {
			t.Errorf("a package made a valid event invalid: %v", result.Base)
		}
	})
}
