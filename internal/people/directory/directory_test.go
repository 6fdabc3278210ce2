package directory_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/people"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/testkit/cardtest"
	"github.com/auditkeep/auditkeep/internal/testkit/eventtest"
	"github.com/auditkeep/auditkeep/internal/testkit/logtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

var (
	patient = cardtest.Patient
	staff   = cardtest.Staff
)

// listed returns a row of a list that people keep by hand.
func listed(ids ...string) people.Card {
	card := patient("", ids...)
	card.Typed = true
	return card
}

type rig struct {
	*directory.Directory
	t   *testing.T
	log *logtest.Log
}

func newRig(t *testing.T, cards ...people.Card) *rig {
	t.Parallel()
	log := logtest.Open(t, t.TempDir())
	r := &rig{directory.New(log.Repository).WithTinyVolumes(), t, log}
	r.load(cards...)
	return r
}

func (r *rig) load(cards ...people.Card) directory.Imported {
	return cardtest.Load(r.t, r.Directory, cards...)
}

func (r *rig) record(events ...eventtest.Event) {
	var drafts []*ledger.Draft
	for _, e := range events {
		drafts = append(drafts, repository.Draft(e.Entry(r.t, r.log.Intake)))
	}
	testenv.Must(r.log.Append(r.t.Context(), drafts...))
}

func (r *rig) view(use func(v *directory.View)) {
	r.log.Must(r.Read(r.t.Context(), func(v *directory.View) error {
		use(v)
		return v.Err()
	}))
}

// idsOf returns the sorted ids of the patient who has one, or "nobody".
func (r *rig) idsOf(text string) (ids string) {
	ids = "nobody"
	r.view(func(v *directory.View) {
		if p := testenv.Must(v.Follow(identity.Patient, cardtest.ID(identity.Patient, text))); p != nil {
			ids = strings.Join(slices.Sorted(slices.Values(identity.Strings(p.IDs(identity.Patient)))), " ")
		}
	})
	return ids
}

func (r *rig) want(text, ids string) {
	r.t.Helper()
	testenv.Equal(r.t, "the ids of "+text, r.idsOf(text), ids)
}

func (r *rig) link(texts ...string) directory.Linked {
	return testenv.Must(r.Link(r.t.Context(), cardtest.Typed(texts...), "checked", cardtest.Officer))
}

func (r *rig) unlink(text string) {
	testenv.Must(r.Unlink(r.t.Context(), directory.Typed{Text: text}, "checked", cardtest.Officer))
}

func (r *rig) search(text string) string {
	var found []string
	r.view(func(v *directory.View) {
		for _, f := range testenv.Must(v.Search(text, 20)).People {
			found = append(found, f.Name)
		}
	})
	slices.Sort(found)
	return strings.Join(found, "; ")
}

func TestCardsThatShareAnIDAreOnePersonUnlessTheyConflict(t *testing.T) {
	r := newRig(t,
		patient("Ann Lee, 1980-02-03", "Patient/1", "urn:nhs|9434765919"), patient("Ann Married, 1980", "urn:lab|L1", "urn:nhs|943 476 5919"),
		patient("Bob Twin, 2001-01-01", "Patient/2", "urn:insurer|55"), patient("Cy Twin, 2001-01-01", "Patient/3", "urn:insurer|55"),
		patient("", "Patient/4", "urn:ssn|000-00-0000"), patient("", "Patient/5", "urn:ssn|000-00-0000"),
		patient("Baby Girl, 2020-01-01", "Patient/6", "=Patient/7"), patient("Di New, 2020-01-02", "Patient/7", "urn:mrn|0077"), listed("77", "urn:pacs|x"),
		patient("", "urn:a|88"), patient("", "urn:b|88"), listed("88", "urn:pacs|y"),
		listed("99"), listed("0099"), patient("", "urn:mrn|0099"), patient("", "Patient/8", "urn:b|088"),
	)
	r.want("urn:lab|L1", "Patient/1 urn:lab|L1 urn:nhs|943 476 5919 urn:nhs|9434765919")
	r.want("Patient/2", "Patient/2 urn:insurer|55")
	r.want("urn:insurer|55", "nobody")
	r.want("Patient/4", "Patient/4")
	r.want("Patient/6", "77 Patient/6 Patient/7 urn:mrn|0077 urn:pacs|x")
	r.want("urn:pacs|y", "88 urn:pacs|y")
	r.want("99", "99")
	r.want("0099", "0099 urn:mrn|0099")
	r.want("Patient/8", "Patient/8 urn:b|088")
}

func TestImportingAgainUpdatesAndDoesNotDouble(t *testing.T) {
	ann := patient("Ann Lee", "Patient/1", "urn:mrn|1")
	ann.Updated = logtest.Start
	r := newRig(t, ann)
	size := testenv.Must(r.log.Size(t.Context()))
	testenv.Equal(t, "the same again", r.load(ann).Tally, directory.Tally{Unchanged: 1})
	testenv.Equal(t, "entries for no change", testenv.Must(r.log.Size(t.Context())), size)

	renamed := patient("Ann Roy", "Patient/1", "urn:mrn|2")
	renamed.Updated = logtest.Start.Add(time.Hour)
	testenv.Equal(t, "a newer version", r.load(renamed).Tally, directory.Tally{Updated: 1})
	testenv.Equal(t, "an older version", r.load(ann).Tally, directory.Tally{Unchanged: 1})
	r.want("urn:mrn|1", "nobody")
	testenv.Equal(t, "by the old and the new name", r.search("lee")+"/"+r.search("roy"), "/Ann Roy")
	r.log.Finds("subtype=directory-changed", 2)
	r.view(func(v *directory.View) {
		testenv.Equal(t, "status", testenv.Must(v.Status()).Counts, directory.Counts{Patients: 1})
	})
}

func TestAnUnlinkUndoesTheSmallestStepAndOutlastsImports(t *testing.T) {
	cards := []people.Card{
		patient("Ann Lee", "Patient/1", "urn:mrn|1", "urn:mrn|wrong"), patient("Bob Roy", "Patient/2", "urn:mrn|2"),
		patient("Ann Lee", "Patient/3", "urn:mrn|3", "=Patient/1"),
	}
	r := newRig(t, cards...)
	testenv.Equal(t, "warnings for an id that nobody has", len(r.link("Patient/1", "urn:lab|9").Warnings), 1)
	testenv.Equal(t, "warnings for two names", len(r.link("Patient/1", "Patient/2").Warnings), 1)
	r.want("urn:mrn|2", "Patient/1 Patient/2 Patient/3 urn:lab|9 urn:mrn|1 urn:mrn|2 urn:mrn|3 urn:mrn|wrong")
	r.unlink("Patient/2")
	r.unlink("Patient/3")
	r.unlink("urn:mrn|wrong")
	r.load(cards...)
	r.want("Patient/1", "Patient/1 urn:lab|9 urn:mrn|1")
	r.want("Patient/2", "Patient/2 urn:mrn|2")
	r.want("Patient/3", "Patient/3 urn:mrn|3")
	r.want("urn:mrn|wrong", "nobody")
}

func TestALinkOfWhatCouldBeTwoPeopleIsRefused(t *testing.T) {
	r := newRig(t, patient("Ann Lee", "Patient/1", "urn:a|7", "urn:c|8"), patient("Bob Roy", "Patient/2", "urn:b|7", "urn:c|8"))
	for _, texts := range [][]string{{"7", "urn:lab|9"}, {"urn:c|8", "urn:lab|9"}, {"Patient/1"}, {"Patient/1", "patient/1"}} {
		if _, err := r.Link(t.Context(), cardtest.Typed(texts...), "", cardtest.Officer); !errors.As(err, new(*directory.Refusal)) {
			t.Errorf("linking %q gives %v", texts, err)
		}
	}
}

func TestPeopleAreFoundByAnyPartOfANameABirthDateOrAnID(t *testing.T) {
	r := newRig(t,
		patient("Zoë O'Brien-Müller, 1980-02-03", "Patient/1", "urn:nhs|9434765919"), patient("Zoe Smith, 1980-03-02", "Patient/2"),
		patient("太郎 山田", "Patient/3"), staff("Smith Jones", "Practitioner/1", "sjones"),
	)
	r.record(eventtest.Event{Entities: `{"what":{"reference":"Patient/9","display":"Only^Évents"}}`, Agents: `{"altId":"CORP\\nn","name":"Nora Night","requestor":true}`})
	const zoe = "Zoë O'Brien-Müller"
	for text, want := range map[string]string{
		"zoe": "Zoe Smith; " + zoe, "MULLER zo": zoe, "mueller": zoe, "obrien": zoe, "O’Brien": zoe, "brien": zoe, "ller": zoe, "郎": "太郎 山田",
		"smith": "Smith Jones; Zoe Smith", "1980-02-03": zoe, "3 Feb 1980": zoe, "3.2.1980": zoe, "03/02/1980": "Zoe Smith; " + zoe, "zoe smith 03/02/1980": "Zoe Smith",
		"1980": "Zoe Smith; " + zoe, "943 476 5919": zoe, "patient/2": "Zoe Smith", `CORP\SJones`: "Smith Jones",
		"events": "Évents Only", "vent": "Évents Only", "9": "Évents Only", "nigh": "Nora Night", "NN": "Nora Night", "zoe jones": "", "": "", "%": "",
	} {
		testenv.Equal(t, text, r.search(text), want)
	}
}

func TestTheRarestWordOfANameDecidesWhatIsRead(t *testing.T) {
	var cards []people.Card
	for n := range 500 {
		cards = append(cards, patient(fmt.Sprintf("%c%cny Smith", 'A'+n%25, 'a'+n/25), fmt.Sprint("Patient/", n)))
	}
	r := newRig(t, append(cards, patient("Zzz Smith", "Patient/z"))...)
	testenv.Equal(t, "one among many", r.search("smith zzz"), "Zzz Smith")
	r.view(func(v *directory.View) {
		results := testenv.Must(v.Search("smith", 20))
		testenv.Equal(t, "the many", fmt.Sprint(len(results.People), results.More), "20 true")
	})
}

func visit(id, patient string, day int, staff ...string) people.Contact {
	c := people.Contact{Key: people.Key{Source: "visits", ID: id}, Kind: people.Visit, Patient: cardtest.ID(identity.Patient, patient)}
	c.From = logtest.Start.AddDate(0, 0, day)
	for _, text := range staff {
		c.Staff = append(c.Staff, cardtest.ID(identity.User, text))
	}
	return c
}

func (r *rig) loadContacts(contacts ...people.Contact) {
	im := r.NewImport(r.t.Context(), cardtest.Officer)
	for _, c := range contacts {
		r.log.Must(im.AddContact(c))
	}
	testenv.Must(im.Flush())
}

// contactsOf gives each contact's day, the day that it arrived, and its staff.
func (r *rig) contactsOf(text string) (all []string) {
	r.view(func(v *directory.View) {
		for _, c := range testenv.Must(v.Contacts(testenv.Must(v.Follow(identity.Patient, cardtest.ID(identity.Patient, text))))) {
			all = append(all, fmt.Sprint(c.From.Day(), c.Arrived.Day(), identity.Strings(c.Staff)))
		}
	})
	return all
}

func TestAContactFollowsItsPatientAndRemembersWhenItArrived(t *testing.T) {
	r := newRig(t)
	r.loadContacts(visit("a", "Patient/1", 1), visit("b", "urn:mrn|01", 2), visit("c", "Patient/1", 3), visit("d", "Patient/dangling", 4))
	r.load(patient("Ann Lee", "Patient/1", "urn:mrn|01"), patient("Bob Roy", "Patient/2"))
	r.log.SetClock(logtest.Start.AddDate(0, 0, 9))
	r.loadContacts(visit("a", "Patient/1", 5), visit("c", "Patient/2", 3))
	testenv.Equal(t, "Ann's", fmt.Sprint(r.contactsOf("Patient/1")), "[6 1 [] 3 1 []]")
	testenv.Equal(t, "Bob's", fmt.Sprint(r.contactsOf("Patient/2")), "[4 10 []]")
	r.view(func(v *directory.View) { testenv.Equal(t, "contacts", testenv.Must(v.Status()).Contacts, 4) })
}

func TestForgettingLeavesNoTrace(t *testing.T) {
	relative := staff("Relative Ofquuxington", "RelatedPerson/1")
	relative.Kind = people.KindRelative
	relative.Ties = []people.Tie{{Patient: cardtest.ID(identity.Patient, "Patient/secret-one"), Relation: people.Family}}
	both := patient("Zebedee Quuxington, 1961-07-09", "Patient/secret-one")
	both.IDs = append(both.IDs, staff("", "secret-login").IDs...)
	r := newRig(t, both, relative, patient("Bob Roy", "Patient/2"))
	r.loadContacts(visit("a", "Patient/secret-one", 1), visit("b", "Patient/2", 2, "secret-login", "other"), visit("c", "Patient/2", 3, "name:Dr Zebedee Quuxington"))
	markers := [][]byte{[]byte("Quuxington"), []byte("quuxington"), []byte("1961-07-09"), []byte("secret-one"), []byte("secretone"), []byte("secret-login")}
	if logtest.Traces(t, r.log.Dir, markers...) == 0 {
		t.Fatal("the person is not in the files to begin with")
	}

	testenv.Must(r.Forget(t.Context(), directory.Typed{Text: "Patient/secret-one"}, cardtest.Officer))
	testenv.Equal(t, "traces", logtest.Traces(t, r.log.Dir, markers...), 0)
	testenv.Equal(t, "Bob's contacts", fmt.Sprint(r.contactsOf("Patient/2")), "[4 1 [] 3 1 [other]]")
	r.view(func(v *directory.View) {
		testenv.Equal(t, "status", testenv.Must(v.Status()).Counts, directory.Counts{Patients: 1, Contacts: 2})
	})
}

func TestLinksAreSuggestedAndNotMade(t *testing.T) {
	r := newRig(t, patient("Ann Lee, 1980-02-03", "Patient/1"), patient("ANN LEE, 1980-02-03", "Patient/2"), patient("Ann Lee, 1990-02-03", "Patient/3"))
	r.record(eventtest.Event{Entities: `{"what":{"reference":"Patient/1","identifier":{"system":"urn:mrn","value":"7"}}}`})
	suggested := func() (texts []string) {
		r.view(func(v *directory.View) {
			answer := testenv.Must(v.Resolve(directory.Question{Role: identity.Patient, Texts: []string{"Patient/1"}}))
			for _, s := range slices.Concat(testenv.Must(v.SuggestFor(answer)), testenv.Must(v.Suggest(10))) {
				texts = append(texts, s.B.ID.String())
			}
		})
		return texts
	}
	testenv.Equal(t, "suggested", fmt.Sprint(suggested()), "[urn:mrn|7 Patient/2 urn:mrn|7 Patient/2]")
	r.want("Patient/1", "Patient/1")
	r.link("Patient/1", "Patient/2", "urn:mrn|7")
	testenv.Equal(t, "suggested after linking", len(suggested()), 0)
}

func FuzzSearch(f *testing.F) {
	log := logtest.Open(f, f.TempDir())
	d := directory.New(log.Repository)
	cardtest.Load(f, d, patient("Ann Lee, 1980-02-03", "Patient/1", "urn:mrn|7"), staff("Bob Roy", "broy"))
	for _, seed := range []string{"ann 3 Feb 1980", "urn:mrn|007", "\x00\xff", "name:", `CORP\`, "a^b^^c"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		testenv.Check(t, d.Read(t.Context(), func(v *directory.View) error {
			for _, role := range []identity.Role{identity.Patient, identity.User} {
				if _, err := v.Resolve(directory.Question{Role: role, Texts: []string{text}}); err != nil && !errors.As(err, new(*directory.TextError)) {
					return err
				}
			}
			_, err := v.Search(text, 5)
			return err
		}))
	})
}
