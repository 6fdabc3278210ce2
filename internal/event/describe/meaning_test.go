package describe

import (
	"encoding/base64"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/builtin"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/defs"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/terminology"
	"github.com/auditkeep/auditkeep/internal/testkit/eventtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func coded(system, code string) string { return `{"system":"` + system + `","code":"` + code + `"}` }

func kind(dicom string, subtypes ...string) string {
	text := `"type":` + coded(codesystem.DICOM, dicom)
	for _, code := range subtypes {
		text += `,"subtype":[{"code":"` + code + `"}]`
	}
	return text
}

func rest(code string) string {
	return `"type":{"code":"rest"},"subtype":[` + coded(codesystem.Interaction, code) + `]`
}

// agent writes an agent with a login and, unless they are "", a name and a role.
func agent(id, name, role string, requestor bool) string {
	text := `{"who":{"identifier":{"value":"` + id + `"}},"requestor":false`
	if requestor {
		text = strings.Replace(text, "false", "true", 1)
	}
	if name != "" {
		text += `,"name":"` + name + `"`
	}
	if role != "" {
		text += `,"role":[{"coding":[{"code":"` + role + `"}]}]`
	}
	return text + `}`
}

func list(members ...string) string { return strings.Join(members, ",") }

func withStep(system, code string) string {
	return list(eventtest.P1, `{"what":{"reference":"Binary/1"},"lifecycle":`+coded(system, code)+`}`)
}

// checkSentences expects "!" after the sentence of a disclosure.
func checkSentences(t *testing.T, events map[string]eventtest.Event) {
	t.Helper()
	for want, e := range events {
		s := e.Summary(t)
		got := strings.TrimSuffix(strings.Replace(Event(s).Sentence, " (reported by EHR)", "", 1), ".")
		if s.IsDisclosure() {
			got += "!"
		}
		testenv.Equal(t, "sentence", got, want)
	}
}

func TestTheActionIsNeverContradictedByAVaguerCode(t *testing.T) {
	for _, vague := range []string{rest("transaction"), rest("batch"), rest("operation"), rest("read"), kind("110112"), kind("110110"), `"type":{"code":"x"}`} {
		for crud, want := range map[string]string{"C": "added", "U": "changed", "D": "deleted"} {
			e := eventtest.Event{Kind: vague, Action: crud, Entities: withStep(codesystem.DICOMLifecycle, "6")}
			testenv.Equal(t, vague+" with "+crud, Event(e.Summary(t)).Action, want)
		}
	}
	checkSentences(t, map[string]eventtest.Event{
		"Dr Ada added to the record of patient p1":  {Kind: rest("update"), Action: "C"},
		"Dr Ada deleted the record of patient p1":   {Kind: rest("delete"), Action: "R"},
		"Dr Ada deleted documents for patient p1":   {Kind: kind("110106", "ITI-62"), Action: "D"},
		"Dr Ada searched the record of patient p1":  {Kind: rest("search-type"), Action: "C"},
		"Dr Ada retrieved documents for patient p1": {Kind: kind("110107", "ITI-43"), Action: "C"},
	})
}

func TestLifecycleStepsAndMergesAreUnderstood(t *testing.T) {
	message := func(header string) string {
		return `{"what":{"reference":"Patient/p1"},"detail":[{"type":"HL7v2","valueString":"MSH|^~|a|b|c|d|2026||` + header + `|1"}]}`
	}
	checkSentences(t, map[string]eventtest.Event{
		"Dr Ada disclosed documents for patient p1!":          {Entities: withStep("http://hl7.org/fhir/iso-21089-lifecycle", "7")},
		"Dr Ada deidentified documents for patient p1":        {Entities: withStep(codesystem.DICOMLifecycle, "7")},
		"Dr Ada printed or reported documents for patient p1": {Entities: withStep(codesystem.ISOLifecycle, "report")},
		"Dr Ada viewed documents for patient p1":              {Entities: withStep(codesystem.DICOMLifecycle, "1")},
		"Dr Ada merged documents for patient p1":              {Kind: rest("update"), Action: "U", Entities: withStep(codesystem.ISOLifecycle, "19")},
		"Dr Ada merged the record of patient p1":              {Kind: kind("110110"), Action: "D", Entities: message("ADT^A40^ADT_A39")},
		"Dr Ada merged the record of patient p2":              {Kind: kind("110110", "ITI-8"), Action: "D", Entities: `{"what":{"reference":"Patient/p2"}}`},
		"Dr Ada changed patient identifiers for patient p1":   {Kind: kind("110110"), Action: "D", Entities: message("ADT^A47")},
		"Dr Ada changed the record of patient p1":             {Kind: kind("110110"), Action: "U", Entities: message("ADT^A08")},
	})
	for _, v := range []fhir.Version{fhir.STU3, fhir.R4, fhir.R5} {
		for _, url := range []string{codesystem.ISOLifecycle, codesystem.DICOMLifecycle} {
			inVersion := url
			if v == fhir.STU3 {
				inVersion = fhir.SystemInSTU3(url)
			}
			for _, code := range builtin.CodeSystem(v, inVersion).Codes {
				if verb, _ := stepVerb(event.LifecycleStep(event.Coding{System: url, Code: code})); verb == "" {
					t.Errorf("%s: %s|%s has no words", v, inVersion, code)
				}
			}
		}
	}
}

func TestEveryBuiltInPurposeHasWords(t *testing.T) {
	for v, url := range map[fhir.Version]string{
		fhir.STU3: codesystem.CorePrefix + "ValueSet/v3-PurposeOfUse", fhir.R4: "http://terminology.hl7.org/ValueSet/v3-PurposeOfUse",
		fhir.R4B: "http://terminology.hl7.org/ValueSet/v3-PurposeOfUse", fhir.R5: "http://terminology.hl7.org/ValueSet/v3-PurposeOfUse",
	} {
		library := terminology.Library{
			ValueSet:   func(url string) *defs.ValueSet { return builtin.ValueSet(v, url) },
			CodeSystem: func(url string) *defs.CodeSystem { return builtin.CodeSystem(v, url) },
		}
		members := library.Set(url).Members(10_000)
		if len(members) < 30 {
			t.Errorf("%s has only %d purposes", v, len(members))
		}
		for _, member := range members {
			if c := (event.Coding{System: event.CanonicalSystem(member.System), Code: member.Code}); purposeWords(c) == "" && !isRootPurpose(c) {
				t.Errorf("%s: the purpose %s has no words", v, c.Code)
			}
		}
	}
}

func TestACodeSystemMeansTheSameInEveryForm(t *testing.T) {
	for _, system := range []string{codesystem.ActReason, "http://hl7.org/fhir/v3/ActReason", "urn:oid:2.16.840.1.113883.5.8", "2.16.840.1.113883.5.8"} {
		d := Event(eventtest.Event{More: `,"purposeOfEvent":[{"coding":[` + coded(system, "ETREAT") + `]}]`}.Summary(t))
		if !d.Emergency || d.Purpose != "emergency treatment" {
			t.Errorf("%s: %+v", system, d)
		}
	}
	testenv.Equal(t, "an OID with no URL", event.CanonicalSystem("2.16.756.5.30.1.127.3.10.5"), codesystem.SwissPurpose)
}

func TestOutcomesAreReadWhereverTheyStand(t *testing.T) {
	issue := func(code string) string {
		return `,"contained":[{"resourceType":"OperationOutcome","id":"o","issue":[{"severity":"error","code":"` + code + `"}]}]`
	}
	for _, c := range []struct {
		outcome, more, want string
	}{
		{"4", issue("forbidden"), OutcomeRefused}, {"4", issue("not-found"), OutcomeFailure}, {"none", issue("timeout"), OutcomeFailure},
		{"0", `,"outcomeDesc":"Deny"`, OutcomeRefused}, {"0", `,"outcomeDesc":"added a rule to deny access"`, OutcomeSuccess},
		{"none", `,"outcomeDesc":"200"`, OutcomeSuccess}, {"none", `,"outcomeDesc":"403 Forbidden"`, OutcomeRefused},
	} {
		testenv.Equal(t, c.more, outcomeOf(eventtest.Event{Outcome: c.outcome, More: c.more}.Summary(t)), c.want)
	}
	for code, want := range map[string]string{"success": OutcomeSuccess, "error": OutcomeFailure, "401": OutcomeRefused, "pending": OutcomeUnknown} {
		data := `{"resourceType":"AuditEvent","outcome":{"code":` + coded(codesystem.Outcome, code) + `}}`
		resource := new(intake.Intake).Decode(intake.Submission{Data: []byte(data), Version: fhir.R5}).Event
		testenv.Equal(t, code, outcomeOf(event.Summarise(resource, event.Origin{})), want)
	}
}

func TestTheUserIsTheHumanHoweverTheyAreGiven(t *testing.T) {
	app := agent("Chart", "", "110153", true)
	userObject := `{"what":{"identifier":{"value":"kim"}},"role":` + coded(codesystem.ObjectRole, "6") + `}`
	contained := `,"contained":[{"resourceType":"Practitioner","id":"p","identifier":[{"value":"77"}],"name":[{"given":["Eva"],"family":"Roth"}]},` +
		`{"resourceType":"PractitionerRole","id":"r","practitioner":{"reference":"#p"},"organization":{"display":"Ward 3"},"code":[{"text":"Midwife"}]}]`
	const viewed = " viewed the record of patient p1"
	checkSentences(t, map[string]eventtest.Event{
		"Jo Lee (Bay Clinic)" + viewed + ", using gw.example": {Agents: list(agent("Bay Clinic", "", "Hospital", true), agent("gw.example", "", "ServiceConsumer", true), agent("jo", "Jo Lee", "", true))},
		"Jo Lee" + viewed:                                    {Agents: `{"who":{"identifier":{"value":"jo@idp.example"}},"altId":"Jo Lee","requestor":true,"type":{"coding":[{"code":"110153"}]}}`},
		"kim" + viewed + ", using Chart":                     {Agents: app, Entities: list(userObject, eventtest.P1)},
		"Chart changed a user's permissions":                 {Kind: kind("110113", "110137"), Agents: app, Entities: userObject},
		"Eva Roth (midwife, Ward 3)" + viewed:                {Agents: `{"who":{"reference":"#r"},"requestor":true}`, More: contained},
		"Practitioner/9" + viewed:                            {Agents: agent("https://staff.example/fhir/Practitioner/9", "", "", true)},
		"Al Ng (health professional)" + viewed:               {Agents: list(agent("7", "<7@idp.example>", "", true), agent("7", "Al Ng", "HCP", true))},
		"Bo Li (assistant)" + viewed + " on behalf of Al Ng": {Agents: list(agent("7", "Al Ng", "HCP", true), agent("8", "Bo Li", "ASS", true))},
		"Bo Li (assistant)" + viewed:                         {Agents: list(agent("7", "Al Ng", "HCP", false), agent("9", "Cy Fox", "HCP", false), agent("8", "Bo Li", "ASS", true))},
		"Bob" + viewed + " on behalf of Al Ng": {Agents: `{"name":"Bob","requestor":true,"extension":[{"url":"http://hl7.org/fhir/StructureDefinition/auditevent-OnBehalfOf",` +
			`"valueReference":{"reference":"Practitioner/7","display":"Al Ng"}}]}`},
	})
}

func TestPatientsAreSaidToActOnTheirOwnRecordOnlyIfTheyDo(t *testing.T) {
	isP1 := func(r *event.Reference) bool { return r.ID == "p1" }
	for agents, want := range map[string]string{
		`{"who":{"reference":"Patient/p1"},"requestor":true}`:                     thePatient,
		`{"name":"Jo Lee","role":[{"coding":[{"code":"PAT"}]}],"requestor":true}`: thePatient,
		`{"who":{"reference":"Patient/p2"},"requestor":true}`:                     OtherPatient,
		agent("jo77", "Jo Lee", "PAT", true):                                      OtherPatient,
	} {
		s := eventtest.Event{Kind: eventtest.Export, Agents: agents}.Summary(t)
		told := ForPatient(s, NewPatientView(s, isP1))
		testenv.Equal(t, agents, told.Who+told.Role, want)
		testenv.Equal(t, "own record in "+agents, strings.Contains(Event(s).Sentence, "exported their own record"), want == thePatient)
		testenv.Equal(t, "disclosure in "+agents, s.IsDisclosure(), want != thePatient)
	}
}

func TestTransfersHaveADirectionAndARecipient(t *testing.T) {
	from := func(id string, asks bool) string { return agent(id, "", "110153", asks) }
	to := func(id string, asks bool) string { return agent(id, "", "110152", asks) }
	const studies = " imaging studies for patient p1"
	retrieval := eventtest.Event{Kind: kind("110106", "ITI-43"), Agents: list(from("Repo", false), to("Portal", true), eventtest.Ada)}
	checkSentences(t, map[string]eventtest.Event{
		"Hub retrieved documents for patient p1 from Repo":                   {Kind: kind("110107", "ITI-43"), Agents: list(from("Repo", false), to("Hub", false))},
		"Hub retrieved documents for patient p1":                             {Kind: kind("110107", "ITI-43"), Agents: list(`{"altId":"812",`+from("Hub", false)[1:], to("Repo", false))},
		"A system with no name retrieved documents for patient p1!":          {Kind: kind("110106", "ITI-43"), Agents: list(from("http://www.w3.org/2005/08/addressing/anonymous", false), to("Repo", true))},
		"Dr Ada retrieved" + studies + " from PACS":                          {Kind: kind("110104"), Agents: list(from("PACS", false), `{"type":{"coding":[{"code":"110152"}]},`+eventtest.Ada[1:])},
		"CT stored" + studies + " in PACS":                                   {Kind: kind("110104"), Action: "C", Agents: list(from("CT", true), to("PACS", false))},
		"MR stored" + studies + " in EHR":                                    {Kind: kind("110104"), Agents: list(from("MR", true), to("EHR", false))},
		"Viewer retrieved" + studies + " from PACS":                          {Kind: kind("110104"), Agents: list(from("PACS", false), to("Viewer", true))},
		"Dr Ada sent" + studies + " to AWAY, using PACS!":                    {Kind: kind("110104"), Agents: list(eventtest.Ada, from("PACS", false), to("AWAY", false))},
		"PACS verified" + studies:                                            {Kind: kind("110104"), Agents: list(from("PACS", true), to("Tape", false)), Entities: withStep(codesystem.DICOMLifecycle, "4")},
		"Dr Ada retrieved documents for patient p1 from Repo, using Portal!": retrieval,
	})
	testenv.Equal(t, "recipient", Event(retrieval.Summary(t)).Recipient, "Dr Ada")
}

func TestOnePatientIsNotTwoAndFurtherResultsAreNotLost(t *testing.T) {
	inRole := func(what, role string) string {
		return `{"what":` + what + `,"role":` + coded(codesystem.ObjectRole, role) + `}`
	}
	results := `{"detail":[{"type":"result","valueString":"Patient/p1/_history/3"},{"type":"result","valueString":"Patient/p2"}]}`
	checkSentences(t, map[string]eventtest.Event{
		"Dr Ada viewed registration details for patient A1": {Entities: list(inRole(`{"identifier":{"value":"A1"}}`, "1"), inRole(`{"reference":"Patient/p1"}`, "4"))},
		"Dr Ada viewed the records of patients p1 and p2":   {Entities: list(eventtest.P1, results)},
		"Dr Ada viewed the record of patient p1":            {Entities: list(eventtest.P1, `{"query":"cGF0aWVudD1BMQ=="}`)},
	})
}

func TestAStatedMeaningOverrulesTheGeneralReading(t *testing.T) {
	query := `{"query":"` + base64.StdEncoding.EncodeToString([]byte("name=Berg")) + `"}`
	s := eventtest.Event{Kind: eventtest.Export, Entities: query}.Summary(t)
	s.AddPatient(s.ReferenceIn("A1^^^&2.999&ISO"), event.FoundBySetting)
	s.NameUser(event.Agent{Who: s.ReferenceIn("kim")})
	s.State(event.Meaning{Verb: "delete", Object: "a policy", Purpose: "a drill", Disclosure: event.No, Emergency: event.Yes, Refused: event.Yes})
	testenv.Equal(t, "sentence", Event(s).Sentence, "kim tried to delete a policy for patient A1, for a drill, as emergency access, but was refused (reported by EHR).")
	testenv.Equal(t, "disclosure", s.IsDisclosure(), false)
}
