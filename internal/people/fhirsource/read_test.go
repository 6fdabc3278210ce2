package fhirsource

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/people"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/testkit/logtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// collected is a sink that keeps what it is given.
type collected struct {
	Cards    []people.Card
	Contacts []people.Contact
	Removed  []people.Key
}

func (c *collected) AddCard(card people.Card) error {
	if card.Key.ID == "" || len(card.IDs) == 0 {
		return errors.New("the directory would refuse this card")
	}
	c.Cards = append(c.Cards, card)
	return nil
}

func (c *collected) AddContact(contact people.Contact) error {
	if contact.Key.ID == "" || contact.Patient.Value == "" {
		return errors.New("the directory would refuse this contact")
	}
	c.Contacts = append(c.Contacts, contact)
	return nil
}

func (c *collected) Remove(key people.Key) error {
	c.Removed = append(c.Removed, key)
	return nil
}

func collect(t *testing.T, text string) (*collected, Report) {
	t.Helper()
	sink := new(collected)
	report, err := Read(t.Context(), strings.NewReader(text), Options{}, sink)
	testenv.Check(t, err)
	return sink, report
}

type store struct {
	*logtest.Log
	t         *testing.T
	directory *directory.Directory
}

func newStore(t *testing.T) *store {
	log := logtest.Open(t, t.TempDir())
	return &store{log, t, directory.New(log.Repository)}
}

func (s *store) read(options Options, text string) directory.Tally {
	s.t.Helper()
	im := s.directory.NewImport(s.t.Context(), selfaudit.Caller{})
	_, err := Read(s.t.Context(), strings.NewReader(text), options, im)
	s.Must(err)
	return testenv.Must(im.Flush()).Tally
}

func (s *store) status() (status directory.Status) {
	s.Must(s.directory.Read(s.t.Context(), func(v *directory.View) (err error) {
		status, err = v.Status()
		return err
	}))
	return status
}

// tell returns what the directory knows of an id: the person's name and ids, and each contact's kind, staff and units.
func (s *store) tell(role identity.Role, id string) (text string) {
	s.Must(s.directory.Read(s.t.Context(), func(v *directory.View) error {
		p := testenv.Must(v.Follow(role, testenv.Must(identity.Parse(role, id))[0]))
		if p == nil {
			text = "nobody"
			return nil
		}
		text = fmt.Sprint(p.Name(), " ", identity.Strings(p.IDs(role)))
		for _, job := range p.Jobs {
			text += fmt.Sprintf("; %s in %s", job.Title, job.Unit)
		}
		for _, contact := range testenv.Must(v.Contacts(p)) {
			text += "; " + string(contact.Kind)
			for i, id := range slices.Concat(contact.Staff, contact.Units) {
				role := identity.User
				if i >= len(contact.Staff) {
					role = identity.Unit
				}
				if found := testenv.Must(v.Follow(role, id)); found != nil {
					text += ", " + found.Name()
				}
			}
		}
		return nil
	}))
	return text
}

func want[T any](t *testing.T, got, wanted T) {
	t.Helper()
	if diff := cmp.Diff(wanted, got); diff != "" {
		t.Errorf("(-want +got)\n%s", diff)
	}
}

func lines(resources ...string) string { return strings.Join(resources, "\n") + "\n" }

func bundle(entries ...string) string {
	return `{"resourceType":"Bundle","type":"collection","entry":[` + strings.Join(entries, ",") + `]}`
}

func at(fullURL, resource string) string {
	return `{"fullUrl":"` + fullURL + `","resource":` + resource + `}`
}

// The resources are synthetic.
const (
	zoe   = `{"resourceType":"Patient","id":"p1","identifier":[{"system":"urn:oid:2.999.1","value":"42"}],"name":[{"use":"maiden","family":"Old"},{"family":"Müller","given":["Zoë"]}],"birthDate":"1980-02"}`
	nurse = `{"name":[{"text":"Ian \"Sky\" Roe {\\"}],"id":"s1","identifier":[{"system":"urn:staff","value":"iroe"}],"resourceType":"Practitioner"}`
	ward  = `{"resourceType":"Location","id":"w1","name":"Ward 1","identifier":[{"system":"urn:ward","value":"W1"}],"address":{"city":"Town"}}`
	visit = `{"resourceType":"Encounter","id":"e1","subject":{"reference":"Patient/p1"},"period":{"start":"2026-03-01"}}`
)

func TestEveryWayOfSavingAnExportGivesTheSameResult(t *testing.T) {
	clean := lines(zoe, nurse, ward, visit)
	entries := []string{at("", zoe), at("", nurse), at("", ward), at("", visit)}
	indented := func(text string) string {
		value := jsontext.Value(text)
		testenv.Check(t, value.Indent())
		return string(value)
	}
	wanted, _ := collect(t, clean)
	want(t, len(wanted.Cards)+len(wanted.Contacts), 4)
	for name, text := range map[string]string{
		"joined files":     "\uFEFF" + zoe + "\r\n\r\n\uFEFF" + nurse + ward + " " + visit,
		"UTF-16":           testenv.Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)),
		"array":            indented("[" + strings.Join([]string{zoe, nurse, ward, visit}, ",") + "]"),
		"indented":         lines(indented(zoe), indented(nurse), indented(ward), indented(visit)),
		"Bundle":           indented(bundle(entries...)),
		"unindented":       strings.ReplaceAll(indented(bundle(entries...)), "\t", ""),
		"entries first":    `{"entry":[` + strings.Join(entries, ",\n") + `],"link":[{"url":"]"}],"resourceType":"Bundle"}`,
		"nested":           bundle(at("", bundle(entries[:2]...)), at("", bundle()), at("", bundle(at("", bundle(entries[2:]...))))),
		"pages":            lines(bundle(entries[:1]...), bundle(entries[1:]...)),
		"entries alone":    lines(entries...),
		"a very long line": lines(zoe[:len(zoe)-1]+`,"photo":[{"data":"`+strings.Repeat("A", 3*readSize)+`"}]}`, nurse, ward, visit),
	} {
		t.Run(name, func(t *testing.T) {
			for _, source := range []io.Reader{strings.NewReader(text), iotest.OneByteReader(strings.NewReader(text))} {
				got := new(collected)
				report, err := Read(t.Context(), source, Options{}, got)
				testenv.Check(t, err)
				want(t, got, wanted)
				want(t, report.Warnings, nil)
			}
		})
	}
}

func TestXMLGivesWhatJSONGives(t *testing.T) {
	wanted, _ := collect(t, visit)
	got, report := collect(t, `<?xml version="1.0"?><Bundle xmlns="http://hl7.org/fhir"><type value="collection"/>
		<entry><resource><Encounter><id value="e1"/><subject><reference value="Patient/p1"/></subject><period><start value="2026-03-01"/></period></Encounter></resource></entry>
		<entry><resource><Observation/></resource></entry></Bundle>`)
	want(t, got, wanted)
	want(t, report.Skipped, map[string]int{"Observation": 1})
}

func TestABadResourceIsAWarningWithItsLineAndTheRestLoads(t *testing.T) {
	bad := []string{
		`{"resourceType":"Patient","id":"x","birthDate":["Secret"]}`, "Secret", `{"Secret":1}`, `{"resourceType":"Patient","name":[{"text":"Secret"}]}`,
		strings.Replace(visit, "2026-03-01", "Secret", 1), `{"resourceType":"Patient","id":"x","name":[{"text":"Secret` + "\xe9" + `"}]}`,
	}
	for cut := 1; cut < len(zoe); cut++ {
		bad = append(bad, zoe[:cut])
	}
	for _, text := range bad {
		got, report := collect(t, lines(nurse, text, ward, visit))
		warnings := strings.Join(report.Warnings, "\n")
		if len(got.Cards) != 2 || len(got.Contacts) != 1 || report.Failed != 1 || !strings.HasPrefix(warnings, "line 2: ") || strings.Contains(warnings, "Secret") {
			t.Errorf("%s gave %+v", text, report)
		}
	}
	whole := bundle(at("", zoe), at("", nurse))
	for _, cut := range []int{1, 2, 20} {
		_, report := collect(t, whole[:len(whole)-cut])
		if report.Cards == 0 || report.Failed != 1 {
			t.Errorf("a Bundle without its last %d bytes gave %+v", cut, report)
		}
	}
}

func TestInputWithNothingUsableIsAnErrorThatSaysWhy(t *testing.T) {
	for text, why := range map[string]string{
		" \n": "it is empty", `{"resourceType":"AuditEvent"}`: "only AuditEvent", "id,name\n1,A": "line 1: it is not a JSON object",
		`{"resourceType":"Encounter","id":"1","subject":{"reference":"Group/1"}}`: "name no patient",
	} {
		_, err := Read(t.Context(), strings.NewReader(text), Options{}, new(collected))
		if !errors.Is(err, ErrNothingUsable) || !strings.Contains(err.Error(), why) {
			t.Errorf("%q gave %v", text, err)
		}
	}
	_, err := Read(t.Context(), io.MultiReader(strings.NewReader(lines(zoe)), iotest.ErrReader(io.ErrUnexpectedEOF)), Options{}, new(collected))
	want(t, errors.Is(err, io.ErrUnexpectedEOF), true)
}

func TestEveryKindOfReferenceLeadsToItsPerson(t *testing.T) {
	for name, refs := range map[string][3]string{
		"versioned":   {`"reference":"Patient/p1/_history/2"`, `"reference":"Practitioner/s1/_history/1"`, `"reference":"Location/w1"`},
		"absolute":    {`"reference":"https://A.example:443/fhir/Patient/p1"`, `"reference":"https://a.example/fhir/Practitioner/s1"`, `"reference":"https://a.example/fhir/Location/w1"`},
		"conditional": {`"reference":"Patient?identifier=urn:oid:2.999.1%7C42"`, `"reference":"Practitioner?active=true&identifier=urn:staff|iroe"`, `"reference":"Location?_id=w1"`},
		"logical":     {`"identifier":{"system":"urn:oid:2.999.1","value":42}`, `"identifier":{"system":"urn:staff","value":"iroe"}`, `"identifier":{"value":"W1"}`},
		"contained":   {`"reference":"#p1"`, `"reference":"#s1"`, `"reference":"#w1"`},
		"urn:uuid": {
			`"reference":"urn:uuid:00000000-0000-4000-8000-000000000001"`, `"reference":"urn:uuid:00000000-0000-4000-8000-000000000002"`,
			`"reference":"urn:uuid:00000000-0000-4000-8000-000000000003"`,
		},
	} {
		head := `"id":"1","contained":[` + zoe + "," + nurse + "," + ward + "],"
		contacts := []string{
			fmt.Sprintf(`{"resourceType":"Encounter",%s"subject":{%s},"actualPeriod":{"start":"2026"},"participant":[{"actor":{%s}}],"location":[{"location":{%s}}]}`, head, refs[0], refs[1], refs[2]),
			fmt.Sprintf(`{"resourceType":"Appointment",%s"start":"2025","participant":[{"actor":{%s}},{"actor":{%s}},{"actor":{%s}}]}`, head, refs[1], refs[0], refs[2]),
			fmt.Sprintf(`{"resourceType":"ServiceRequest",%s"authoredOn":"2024","subject":{%s},"requester":{%s},"location":[{"reference":{%s}}]}`, head, refs[0], refs[1], refs[2]),
			fmt.Sprintf(`{"resourceType":"ReferralRequest",%s"authoredOn":"2023","subject":{%s},"requester":{"agent":{%s}},"recipient":[{%s}]}`, head, refs[0], refs[1], refs[2]),
			fmt.Sprintf(`{"resourceType":"CareTeam",%s"period":{"start":"2022"},"subject":{%s},"participant":[{"member":{%s}},{"member":{%s}}]}`, head, refs[0], refs[1], refs[2]),
			fmt.Sprintf(`{"resourceType":"EpisodeOfCare",%s"patient":{%s},"careManager":{%s},"managingOrganization":{%s}}`, head, refs[0], refs[1], refs[2]),
			fmt.Sprintf(`{"resourceType":"PractitionerRole",%s"practitioner":{%s},"location":[{%s}],"code":[{"coding":[{"code":"n","display":"Nurse"}]}]}`, head, refs[1], refs[2]),
		}
		var cards, entries []string
		for i, card := range []string{zoe, nurse, ward} {
			cards = append(cards, at(fmt.Sprint("urn:uuid:00000000-0000-4000-8000-00000000000", i+1), card))
		}
		for _, contact := range contacts {
			entries = append(entries, at("", contact))
		}
		for layout, text := range map[string]string{"one Bundle": bundle(slices.Concat(entries, cards)...), "apart": lines(contacts...) + bundle(cards...)} {
			t.Run(name+", "+layout, func(t *testing.T) {
				s := newStore(t)
				s.read(Options{}, text)
				const with = `, Ian "Sky" Roe {\, Ward 1`
				want(t, s.tell(identity.Patient, "Patient/p1"), "Zoë Müller [Patient/p1 urn:oid:2.999.1|42]; "+
					strings.Join([]string{"visit", "appointment", "order", "order", "care-team", "episode"}, with+"; ")+with)
				want(t, strings.HasSuffix(s.tell(identity.User, "Practitioner/s1"), "; Nurse in Ward 1"), true)
				again := s.read(Options{}, text)
				want(t, again.Added+again.Updated, 0)
			})
		}
	}
}

func TestMergesJoinPatientsAndSharedNumbersDoNot(t *testing.T) {
	shared := `"identifier":[{"type":{"coding":[{"code":"SN"}]},"system":"urn:plan","value":"9"},{"system":"https://h.example/mothers-mrn","value":"8"},` +
		`{"type":{"text":"Visit number"},"value":"7"},{"system":"urn:ssn","value":"000-00-0000"}],"name":[{"given":["Baby"]}]`
	s := newStore(t)
	s.read(Options{}, lines(
		`{"resourceType":"Patient","id":"old","name":[{"text":"Unknown Female"}],"link":[{"type":"replaced-by","other":{"reference":"Patient/p1"}}]}`, zoe,
		`{"resourceType":"Patient","id":"twin1",`+shared+`}`, `{"resourceType":"Patient","id":"twin2",`+shared+`}`,
		`{"resourceType":"Person","id":"m","link":[{"target":{"reference":"Patient/twin1"},"assurance":"level2"},{"target":{"reference":"Patient/p1"}},{"target":{"reference":"Patient/far"}}]}`,
	))
	want(t, s.tell(identity.Patient, "Patient/old"), "Zoë Müller [Patient/p1 urn:oid:2.999.1|42 Patient/old Patient/far]")
	want(t, s.tell(identity.Patient, "Patient/twin1"), "Baby [Patient/twin1]")
}

func TestTwoServersPatientsWithOneIDStayApart(t *testing.T) {
	s := newStore(t)
	s.read(Options{}, bundle(at("https://a.example/Patient/p1", zoe), at("https://a.example/Encounter/e1", visit)))
	s.read(Options{}, bundle(at("https://b.example/Patient/p1", `{"resourceType":"Patient","id":"p1","name":[{"text":"Bo Lee"}]}`)))
	want(t, s.tell(identity.Patient, "https://a.example/Patient/p1"), "Zoë Müller [Patient/p1 https://a.example/Patient/p1 urn:oid:2.999.1|42]; visit")
	want(t, s.tell(identity.Patient, "https://b.example/Patient/p1"), "Bo Lee [Patient/p1 https://b.example/Patient/p1]")

	named := newStore(t)
	named.read(Options{Base: "https://ehr.example/"}, bundle(at("http://inner/Patient/p1", zoe), at("http://inner/Encounter/e1", strings.Replace(visit, "Patient/", "http://inner/Patient/", 1))))
	want(t, named.tell(identity.Patient, "Patient/p1"), "Zoë Müller [https://ehr.example/Patient/p1 urn:oid:2.999.1|42]; visit")
}

func TestAFeedThatMakesNewUUIDsNeitherDoublesAPatientNorLosesTheirVisits(t *testing.T) {
	s := newStore(t)
	for _, n := range []string{"1", "2"} {
		s.read(Options{}, bundle(
			at("urn:uuid:e"+n, `{"resourceType":"Encounter","subject":{"reference":"urn:uuid:p`+n+`"}}`),
			at("urn:uuid:p"+n, strings.Replace(zoe, `"id":"p1",`, "", 1)),
		))
	}
	want(t, s.status().Patients, 1)
	want(t, s.tell(identity.Patient, "2.999.1|42"), "Zoë Müller [urn:oid:2.999.1|42]; visit; visit")
}

func TestWhatIsDeletedOrEnteredInErrorIsRemovedWhateverFollowsItInAHistory(t *testing.T) {
	s := newStore(t)
	group := `{"resourceType":"Appointment","id":"g","participant":[{"actor":{"reference":"Patient/a"}},{"actor":{"reference":"Patient/b"}}]}`
	s.read(Options{}, lines(zoe, nurse, visit, group))
	want(t, s.status().Counts, directory.Counts{Patients: 1, Staff: 1, Contacts: 3})
	s.read(Options{}, strings.Replace(bundle(
		`{"request":{"method":"DELETE","url":"Patient/p1/_history/2"}}`, at("", zoe),
		at("", nurse), `{"request":{"method":"DELETE","url":"Practitioner/s1"}}`,
		at("", `{"resourceType":"Encounter","id":"e1","status":"entered-in-error"}`), at("", visit),
		`{"request":{"method":"DELETE","url":"Appointment/g"}}`,
	), "collection", "history", 1))
	want(t, s.status().Counts, directory.Counts{Staff: 1})
}

func TestAContactIsOpenOnlyWhileItGoesOn(t *testing.T) {
	for members, wanted := range map[string]string{
		`"Encounter","status":"in-progress","period":{"start":"2026-03-01T10:00:00"}`:            "2026-03-01 08:00 to open",
		`"Encounter","status":"finished","period":{"start":"2026-03-01"}`:                        "2026-02-28 22:00 to 2026-03-01 22:00",
		`"Encounter","status":"finished","period":{"start":"2026-03","end":"2026-04-02"}`:        "2026-02-28 22:00 to 2026-04-02 22:00",
		`"Encounter","location":[{"period":{"start":"2026-03-01T10:00:00Z"}}]`:                   "2026-03-01 10:00 to open",
		`"Appointment","start":"2026-03-01T10:00:00+01:00","minutesDuration":20`:                 "2026-03-01 09:00 to 2026-03-01 09:20",
		`"ServiceRequest","authoredOn":"2026-03-01T10:00:00Z","occurrenceDateTime":"2026-03-09"`: "2026-03-01 10:00 to 2026-03-09 22:00",
		`"CareTeam","period":{"start":"2026","end":"9999-12-31"}`:                                "2025-12-31 22:00 to open",
		`"CareTeam","status":"inactive","meta":{"lastUpdated":"2026-05-01T00:00:00Z"}`:           "open to 2026-05-01 00:00",
	} {
		got := new(collected)
		text := `{"resourceType":` + members + `,"id":"1","subject":{"reference":"Patient/1"}}`
		_, err := Read(t.Context(), strings.NewReader(text), Options{Zone: time.FixedZone("", 2*3600)}, got)
		testenv.Check(t, err)
		const layout = "2006-01-02 15:04"
		period := got.Contacts[0].From.Format(layout) + " to " + got.Contacts[0].To.Format(layout)
		want(t, strings.ReplaceAll(period, time.Time{}.Format(layout), "open"), wanted)
	}
}

func TestRelativesAndWhatHasOnlyANameAreKept(t *testing.T) {
	got, _ := collect(t, lines(
		`{"resourceType":"RelatedPerson","id":"r","patient":{"reference":"Patient/p1"},"address":[{"use":"work","city":"W"},{"line":["Flat 2","1 High St"],"postalCode":123}]}`,
		`{"resourceType":"Encounter","id":"e","subject":{"reference":"Patient/p1"},"serviceProvider":{"display":"Cardiology"},`+
			`"participant":[{"individual":{"display":"Dr Roe"}},{"individual":{"reference":"RelatedPerson/r"}}]}`,
	))
	want(t, got.Cards[0].IDs[0].Role, identity.User)
	want(t, got.Cards[0].Ties, []people.Tie{{Patient: got.Contacts[0].Patient, Relation: people.Family}})
	want(t, got.Cards[0].Addresses, []people.Address{{Street: "Flat 2, 1 High St", Postcode: "123"}})
	want(t, got.Contacts[0].Staff, []identity.ID{{Form: identity.Name, Value: "Dr Roe"}})
	want(t, got.Contacts[0].UnitNames, []string{"Cardiology"})
}

func FuzzRead(f *testing.F) {
	f.Add([]byte(lines(zoe, nurse, ward, visit)))
	f.Add([]byte(bundle(at("urn:uuid:1", bundle(at("https://a/Patient/p1", zoe))), `{"request":{"method":"DELETE","url":"Patient?identifier=a|b"}}`)))
	f.Add([]byte(`{"resourceType":"Appointment","contained":[{"resourceType":"PractitionerRole","id":"r","practitioner":{"reference":"#r"}}],"participant":[{"actor":{"reference":"#r"}}]}`))
	f.Add([]byte(`<Patient xmlns="http://hl7.org/fhir"><id value="1"/></Patient>`))
	f.Fuzz(func(t *testing.T, data []byte) {
		whole := new(collected)
		_, err := Read(t.Context(), bytes.NewReader(data), Options{}, whole)
		if err != nil && strings.Contains(err.Error(), "would refuse") {
			t.Fatal(err)
		}
		inPieces := new(collected)
		_, _ = Read(t.Context(), iotest.OneByteReader(bytes.NewReader(data)), Options{}, inPieces)
		want(t, inPieces, whole)
	})
}

func BenchmarkRead(b *testing.B) {
	const copies = 250
	text := strings.Repeat(lines(zoe, nurse, ward, visit), copies)
	for b.Loop() {
		testenv.Must(Read(b.Context(), strings.NewReader(text), Options{}, new(collected)))
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(4*copies*b.N), "ns/resource")
}
