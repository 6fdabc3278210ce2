package intake

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/fhirtest"
	"github.com/auditkeep/auditkeep/internal/fhir/mend"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
	"github.com/auditkeep/auditkeep/proof"
)

var (
	servedVersions = []fhir.Version{fhir.STU3, fhir.R4, fhir.R4B, fhir.R5}
	plainIntake    = &Intake{Profiles: profile.NewRegistry()}
	arrival        = time.Date(2026, 4, 1, 9, 0, 0, 0, time.UTC)
)

// kept returns the entries that a text becomes, and checks what holds for all of them: each is derived
// again as at intake, and is either no event or one that is valid in every version.
func kept(t *testing.T, s Submission) []*Entry {
	t.Helper()
	s.Arrived = arrival
	accepted, err := plainIntake.Accept(s)
	entries := []*Entry{accepted}
	if refusal, ok := errors.AsType[*Refusal](err); ok {
		entries = refusal.Entries
	}
	for _, e := range entries {
		leaf := &proof.Leaf{Received: arrival.Add(time.Second), Envelope: e.Envelope}
		terms, summary, err := plainIntake.Derive(leaf, e.Original)
		if err != nil || !bytes.Equal(terms, e.Terms) || summary != nil && !summary.Recorded.Equal(e.Summary.Recorded) {
			t.Fatalf("it is derived otherwise when stored (%v):\n%s", err, s.Data)
		}
		if found := (search.Query{Where: search.Events}).Matches(search.Candidate{Terms: terms}); found != (accepted != nil) {
			t.Fatalf("found by searches: %v\n%s", found, s.Data)
		}
		if accepted != nil && leaf.HasTag(event.TagRepaired) {
			wantValidViews(t, leaf, e.Original)
		}
	}
	return entries
}

func wantValidViews(t *testing.T, leaf *proof.Leaf, original []byte) {
	t.Helper()
	for _, version := range servedVersions {
		view := testenv.Must(Present(testenv.Must(Event(leaf, original, nil)), version, "1-a", leaf))
		for _, format := range []fhir.Format{fhir.JSON, fhir.XML} {
			text := fhir.Append(nil, view, format)
			if verdict := (&Intake{Profiles: plainIntake.Profiles, MaxDepth: DeepestNesting}).Check(Submission{Data: text, Version: version}); !verdict.Valid() {
				t.Fatalf("the view in %s is invalid: %v\n%s\nof\n%s", version, errorTexts(verdict.Issues()), text, original)
			}
		}
	}
}

// possiblePatients has the ids that an event gives for a patient, or for a person who is one but for their role.
func possiblePatients(s *event.Summary) map[string]bool {
	ids := map[string]bool{}
	add := func(r *event.Reference) {
		ids[r.Literal] = true
		ids[r.ID] = true
		for _, id := range slices.Concat(r.Identifiers, r.Verbatim) {
			ids[id.Value] = true
		}
		for _, id := range identity.Of(r) {
			ids[id.Value] = true
		}
	}
	for i := range s.Patients {
		add(&s.Patients[i].Reference)
	}
	for i := range s.Entities {
		if e := &s.Entities[i]; e.CodedAsPatient() || e.Type.Code == "1" {
			add(&e.What)
		}
	}
	return ids
}

func TestNoDamagedEventIsLostAndEachMendedOneIsValid(t *testing.T) {
	rounds := uint64(500)
	if testing.Short() {
		rounds = 100
	}
	var damaged, mended int
	for seed := range rounds {
		random := rand.New(rand.NewPCG(seed, 15))
		version := oneOf(random, servedVersions)
		format := oneOf(random, []fhir.Format{fhir.JSON, fhir.JSON, fhir.XML})
		text := fhir.Append(nil, fhirtest.Event(seed, version), format)
		if seed%2 == 0 {
			plain := plainIntake.Decode(Submission{Data: []byte(sound), Version: fhir.R4}).Event
			text = fhir.Append(nil, testenv.Must(Present(plain, version, "a", &proof.Leaf{Received: arrival})), format)
		}
		allowed := possiblePatients(kept(t, Submission{Data: text, Version: version})[0].Summary)
		for range 1 + random.IntN(5) {
			if format == fhir.XML {
				text = damageXML(random, text)
			} else {
				text = damageJSON(random, text)
			}
		}
		cut := random.IntN(8) == 0
		if cut {
			text = text[:1+random.IntN(len(text)-1)]
		}
		for _, lenient := range []bool{false, true} {
			entries := kept(t, Submission{Data: text, Version: version, Lenient: lenient})
			if len(entries) != 1 || !bytes.Equal(entries[0].Original, text) {
				t.Fatalf("seed %d: %d entries keep\n%s", seed, len(entries), text)
			}
			e := entries[0]
			if e.Envelope.HasTag(event.TagRepaired) {
				mended++
			} else if e.Envelope.Kind == proof.KindRejected && !lenient && !cut {
				damaged++
			}
			if cut && e.Envelope.Kind != proof.KindRejected {
				t.Fatalf("seed %d: a text that was cut is accepted:\n%s", seed, text)
			}
			for _, id := range patientIDs(e.Summary) {
				if !allowed[id] && !strings.Contains(id, junk) && id != "true" {
					t.Fatalf("seed %d: the patient %q is made up of\n%s", seed, id, text)
				}
			}
		}
	}
	if mended < damaged*99/100 || damaged < int(rounds/2) {
		t.Errorf("%d of %d invalid events were mended", mended, damaged)
	}
}

func patientIDs(s *event.Summary) (ids []string) {
	for i := 0; s != nil && i < len(s.Patients); i++ {
		for _, id := range identity.Of(&s.Patients[i].Reference) {
			if id.Form != identity.Literal {
				ids = append(ids, id.Value)
			}
		}
	}
	return ids
}

func TestMendingLeavesAValidEventAsItIs(t *testing.T) {
	for seed := range uint64(120) {
		version := servedVersions[seed%4]
		valid := fhirtest.Event(seed, version)
		text := fhir.Append(nil, valid, []fhir.Format{fhir.JSON, fhir.XML, fhir.JSON}[seed%3])
		read := mend.Event(text, mend.Options{Version: version, AnyVersion: true})
		if want := plainIntake.Decode(Submission{Data: text, Version: version}).Event; !read.Mended ||
			!bytes.Equal(search.AppendTerms(nil, event.Summarise(read.Event, event.Origin{})), search.AppendTerms(nil, event.Summarise(want, event.Origin{}))) {
			t.Fatalf("seed %d:\n%s\nbecame\n%s", seed, fhir.Append(nil, want, fhir.JSON), fhir.Append(nil, read.Event, fhir.JSON))
		}
	}
}

// sound is a synthetic event, of which the cases below replace a part.
const sound = `{"resourceType":"AuditEvent","type":{"system":"urn:types","code":"rest"},"action":"R","recorded":"2026-03-02T08:00:00Z","outcome":"0",` +
	`"agent":[{"who":{"reference":"Practitioner/ada"},"requestor":true}],"source":{"observer":{"display":"EHR"}},` +
	`"entity":[{"what":{"reference":"Patient/p123"}},{"what":{"identifier":{"value":"u7"}},"query":"YT1i"}]}`

func TestEachKindOfFaultIsMended(t *testing.T) {
	const absent = `{"extension":[{"url":"http://hl7.org/fhir/StructureDefinition/data-absent-reason"`
	for name, c := range map[string]struct{ old, new, want string }{
		"an unknown element":        {`"action"`, `"tenant":"t1","action"`, `"valueString":"tenant"},{"url":"text","valueString":"t1"`},
		"a name in another case":    {`"outcome"`, `"Outcome"`, `"outcome":"0"`},
		"empty values":              {`"action"`, `"meta":{},"subtype":[],"outcomeDesc":"","period":null,"action"`, `"code":"rest"},"action"`},
		"an array for an object":    {`{"display":"EHR"}`, `[{"display":"EHR"}]`, `"observer":{"display":"EHR"}`},
		"an object for an array":    {`"action"`, `"subtype":{"code":"read"},"action"`, `"subtype":[{"code":"read"}]`},
		"a concept for a coding":    {`{"system":"urn:types","code":"rest"}`, `{"coding":[{"code":"rest"}]}`, `"type":{"code":"rest"}`},
		"a string for a boolean":    {`true`, `"True"`, `"requestor":true`},
		"a number for a code":       {`"0"`, `0`, `"outcome":"0"`},
		"a string for a reference":  {`{"reference":"Patient/p123"}`, `"Patient/p123"`, `"what":{"reference":"Patient/p123"}`},
		"a type and an id":          {`{"reference":"Patient/p123"}`, `{"resourceType":"Patient","id":"p123"}`, `"what":{"reference":"Patient/p123"}`},
		"two patients in one place": {`{"reference":"Patient/p123"}`, `[{"reference":"Patient/p123"},{"reference":"Patient/p4"}]`, `{"what":{"reference":"Patient/p4"}}`},
		"a space in a URI":          {`urn:types`, `Local Types`, `"system":"Local%20Types"`},
		"a reference of wrong type": {`{"display":"EHR"}`, `{"reference":"Subscription/s1"}`, `"identifier":{"value":"Subscription/s1"}`},
		"a word for a code":         {`"R"`, `"read"`, `"action":"R"`},
		"an unknown code":           {`"R"`, `"X"`, `"valueString":"action"},{"url":"text","valueString":"X"`},
		"a missing requestor":       {`,"requestor":true`, ``, `"_requestor":` + absent},
		"a missing time":            {`"recorded":"2026-03-02T08:00:00Z",`, ``, `"_recorded":` + absent},
		"a time without a zone":     {`T08:00:00Z`, ` 08:00`, `"recorded":"2026-03-02T08:00:00+01:00"`},
		"a time in milliseconds":    {`"2026-03-02T08:00:00Z"`, `1772438400250`, `"recorded":"2026-03-02T08:00:00.25Z"`},
		"a query not in base64":     {`YT1i`, `a=b&c`, `"query":"YT1iJmM="`},
		"a name beside a query":     {`"query"`, `"name":"Lab","query"`, `"description":"Lab"`},
		"R5's patient":              {`"action"`, `"patient":{"reference":"Patient/p5"},"action"`, `{"what":{"reference":"Patient/p5"},"role"`},
		"STU3's user":               {`"who":{"reference":"Practitioner/ada"}`, `"userId":{"value":"ada"}`, `"who":{"identifier":{"value":"ada"}}`},
		"a script in the narrative": {`"action"`, `"text":{"status":"generated","div":"<script/>"},"action"`, `\"div\":\"<script/>`},
		"an unused contained one":   {`"action"`, `"contained":[{"resourceType":"Device","id":"d_1"}],"action"`, `"contained":[{"resourceType":"Device","id":"d.5f1"`},
		"a comma to spare":          {`]}`, `],}`, `"Patient/p123"`},
		"a byte of Latin-1":         {`EHR`, "Z\xfcrich", `"display":"Zürich"`},
	} {
		text := []byte(strings.Replace(sound, c.old, c.new, 1))
		e := kept(t, Submission{Data: text, Version: fhir.R4, Lenient: true, Zone: testenv.Must(ParseZone("Europe/Vienna"))})[0]
		if !e.Envelope.HasTag(event.TagRepaired) {
			t.Errorf("%s: it is not repaired: %v", name, e.Envelope.Tags)
			continue
		}
		view := fhir.Append(nil, testenv.Must(Event(&proof.Leaf{Envelope: e.Envelope}, text, nil)), fhir.JSON)
		if !strings.Contains(string(view), c.want) || !slices.Contains(patientIDs(e.Summary), "p123") {
			t.Errorf("%s: want %s in\n%s", name, c.want, view)
		}
	}
}

func TestWhatIsKeptOfARefusedText(t *testing.T) {
	const patient = `{"resourceType":"Patient","name":[{"family":"Quill"}]}`
	bundle := `{"resourceType":"Bundle","type":"message","entry":[{"resource":` + patient + `},{"resource":` + sound + `}]}`
	for text, want := range map[string]string{
		patient:      "",
		patient[:40]: "",
		`{"name":[{"family":"Quill"}],"birthDate":"1980"}`:                  "",
		`<Patient xmlns="http://hl7.org/fhir"><name><family value="Quill"`:  "",
		`<ClinicalDocument><title>Quill</title></ClinicalDocument>`:         "",
		"MSH|^~\\&|ADT\rPID|1||7||Quill":                                    "",
		"@prefix fhir: <http://hl7.org/fhir/> .\n[] a fhir:Patient ; Quill": "",
		strings.Repeat(`{"a":`, 100) + "1" + strings.Repeat("}", 100):       "",
		"not FHIR at all":               "[]",
		`{"resourceType":"AuditEvent"}`: "[]",
		bundle:                          "[p123]",
		bundle[:len(bundle)-20]:         "[p123]",
		"[" + sound + "," + strings.Replace(sound, "p123", "p2", 1) + "]":    "[p123][p2]",
		sound[:strings.Index(sound, "p123")+3]:                               "[]",
		strings.Replace(sound, `"EHR"`, `"the "new" EHR"`, 1):                "[p123]",
		strings.Replace(sound, `"R",`, `"R" `, 1):                            "[p123]",
		`<AuditEvent><entity><what><reference value="Patient/p123"/></what>`: "[p123]",
		`<AuditEvent><action value="R"/><entity><what><reference>Patient/p1`: "[]",
	} {
		got := ""
		for _, e := range kept(t, Submission{Data: []byte(text), Version: fhir.R4, Lenient: true}) {
			got += fmt.Sprint(patientIDs(e.Summary))
			if e.Envelope.Kind != proof.KindRejected || bytes.Contains(e.Original, []byte("Quill")) {
				t.Errorf("an entry of kind %s holds %s", e.Envelope.Kind, e.Original)
			}
		}
		testenv.Equal(t, text, got, want)
	}
}

func TestAnEventWithoutATimeIsPlacedByWhatIsKnown(t *testing.T) {
	for recorded, want := range map[string]string{
		`"recorded":"03/02/2026"`:                   "2026-04-01T09:00:00Z undated",
		`"recorded":"2026-03-02"`:                   "2026-03-02T00:00:00Z day-only",
		`"period":{"start":"2026-03-02T07:00:00Z"}`: "2026-03-02T07:00:00Z rejected",
	} {
		e := kept(t, Submission{Data: []byte(strings.Replace(sound, `"recorded":"2026-03-02T08:00:00Z"`, recorded, 1))})[0]
		testenv.Equal(t, recorded, e.Summary.Recorded.Format(time.RFC3339)+" "+e.Envelope.Tags[len(e.Envelope.Tags)-1].Code, want)
	}
}

func FuzzMending(f *testing.F) {
	f.Add([]byte(sound[1:]), uint8(0))
	f.Add([]byte(strings.Replace(sound, "true", "'yes'", 1)), uint8(1))
	f.Add(fhir.Append(nil, fhirtest.Event(1, fhir.R5), fhir.XML), uint8(1))
	f.Add(fhir.Append(nil, fhirtest.Event(2, fhir.R4), fhir.JSON), uint8(3))
	f.Fuzz(func(t *testing.T, text []byte, choice uint8) {
		version := servedVersions[int(choice)%len(servedVersions)]
		mend.Event(looseText(text, ""), mend.Options{Version: version, AnyVersion: true}) // intake would hide a panic
		kept(t, Submission{Data: text, Version: version, Lenient: true})
	})
}

// BenchmarkRefusal gives the cost of refusing a megabyte of faults, beside that of accepting a megabyte.
func BenchmarkRefusal(b *testing.B) {
	entities := func(entity string) string {
		return strings.Replace(sound, `"entity":[`, `"entity":[`+strings.Repeat(entity+",", 1<<20/len(entity)), 1)
	}
	for name, text := range map[string]string{
		"valid":      entities(`{"name":"a"}`),
		"unknown":    entities(`{"a":"b"}`),
		"invariants": entities(`{"name":"a","query":"YQ=="}`),
		"repeats":    `{` + strings.Repeat(`"action":"R",`, 1<<20/13) + sound[1:],
		"brackets":   sound[:len(sound)-1] + strings.Repeat(`"a"][`, 1<<20/5),
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if _, err := plainIntake.Accept(Submission{Data: []byte(text), Version: fhir.R4}); (err == nil) != (name == "valid") {
					b.Fatal(err)
				}
			}
		})
	}
}
