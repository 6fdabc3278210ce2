package detect

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// card returns a synthetic card, whose key is its first id.
func card(kind people.Kind, name string, ids ...string) people.Card {
	c := people.Card{Key: people.Key{Source: "ehr " + string(kind), ID: ids[0]}, Kind: kind}
	if name != "" {
		c.Names = []people.Name{{Text: name}}
	}
	role := identity.User
	if kind == people.KindPatient {
		role = identity.Patient
	}
	for _, text := range ids {
		c.IDs = append(c.IDs, people.Claim{ID: parsed(role, text), Role: role})
	}
	return c
}

func parsed(role identity.Role, text string) identity.ID {
	ids, err := identity.Parse(role, text)
	if err != nil {
		panic(err)
	}
	return ids[0]
}

func (s *site) meet(cards ...people.Card) {
	load := s.config.Directory.NewImport(s.Context(), officer)
	for _, c := range cards {
		testenv.Check(s, load.AddCard(c))
	}
	_, err := load.Flush()
	testenv.Check(s, err)
}

func (s *site) find(f Filter) (page *Page) {
	s.Helper()
	testenv.Check(s, s.save())
	testenv.Check(s, s.config.Directory.Read(s.Context(), func(v *directory.View) (err error) {
		page, err = Find(v, f, 100, "")
		return err
	}))
	return page
}

func (s *site) watchList() WatchList { return WatchList{s.repo, s.config.Directory, officer} }

func (s *site) watch(patient string) {
	s.Helper()
	_, err := s.watchList().Add(s.Context(), patient, "")
	testenv.Check(s, err)
}

func (s *site) watches() (shown []ShownWatch) {
	testenv.Check(s, s.config.Directory.Read(s.Context(), func(v *directory.View) error {
		watches, err := Watched(v.Log().Reader)
		testenv.Check(s, err)
		shown, err = ShowWatches(v, watches)
		return err
	}))
	return shown
}

// byLogin returns an act whose user has a login with no system.
func byLogin(login string, a act) []byte {
	a.user = "@"
	return bytes.Replace(a.json(), []byte(`"reference":"Practitioner/@"`), fmt.Appendf(nil, `"identifier":{"value":%q}`, login), 1)
}

func TestSpellingsOfALoginAreOneUserWithNoDirectory(t *testing.T) {
	b := newBench(t, Config{})
	for _, login := range []string{"jörg", "JÖRG", `CORP\Jörg`, "jo\u0308rg", "jörg@elsewhere.example"} {
		b.receive("json", "r4", byLogin(login, act{at: monday, patient: "p", purpose: "BTG"}))
	}
	b.want("break-glass medium |jörg 4/4", "break-glass medium |jörg@elsewhere.example 1/1")
}

func TestAPatientWithTwoIDsIsCountedOnce(t *testing.T) {
	var cards []people.Card
	for i := range 20 {
		cards = append(cards, card(people.KindPatient, "", fmt.Sprint("Patient/a", i), fmt.Sprint("Patient/b", i)))
	}
	var acts []act
	for day := range 4 {
		acts = append(acts, every(time.Minute, 3, act{at: monday.AddDate(0, 0, day), user: "u", patient: "usual#"})...)
	}
	for _, patient := range []string{"a#", "b#"} {
		acts = append(acts, every(time.Minute, 20, act{at: monday.AddDate(0, 0, 4), user: "u", patient: patient})...)
	}
	newBench(t, Config{}).send(acts...).want("unusual-volume high Practitioner/u 40/40")
	newBench(t, Config{Directory: directory.Unstored(cards)}).send(acts...).want()
}

func TestAnAlertGoesOnWhenItsPeopleGainIDs(t *testing.T) {
	s := newSite(t, Config{})
	s.judge(act{at: monday, user: "u", patient: "p", purpose: "BTG"})
	s.meet(card(people.KindStaff, "Una Ward", "Practitioner/u"), card(people.KindPatient, "Pia Lund", "Patient/p"))
	s.judge(act{at: monday, user: "u", patient: "p", purpose: "BTG"})
	// These cards sort first, and so give each person another first id.
	s.meet(card(people.KindStaff, "Una Ward", "Practitioner/a", "Practitioner/u"), card(people.KindPatient, "Pia Lund", "Patient/b", "Patient/p"))
	s.judge(act{at: monday, user: "a", patient: "b", purpose: "BTG"})
	testenv.Check(t, s.save())
	s.restart()
	s.judge(act{at: monday, user: "u", patient: "b", purpose: "BTG"})
	alerts := s.find(Filter{}).Alerts
	if len(alerts) != 1 || alerts[0].Count != 4 || len(alerts[0].Users) != 1 || len(alerts[0].PatientReferences()) != 2 {
		t.Fatalf("got %d alerts, the first %+v", len(alerts), alerts[0])
	}
	if got := alerts[0].Patients; len(got) != 1 || got[0].Label != "Pia Lund" {
		t.Errorf("patients: %+v", got)
	}
}

func TestAPostWithAnothersNumberIsNotTheirLogin(t *testing.T) {
	cards := []people.Card{card(people.KindStaff, "", "Practitioner/1", "PractitionerRole/2"), card(people.KindStaff, "", "Practitioner/2")}
	b := newBench(t, Config{Directory: directory.Unstored(cards)})
	b.send(act{at: monday, user: "2", patient: "p", purpose: "BTG"}, act{at: monday, user: "1", patient: "p", purpose: "BTG"})
	b.want("break-glass medium Practitioner/1 1/1", "break-glass medium Practitioner/2 1/1")
}

func TestRoleAndUnitAreThoseOfTheEventsDay(t *testing.T) {
	moved := monday.AddDate(0, 0, 2)
	nurse := card(people.KindStaff, "Una Ward", "Practitioner/u")
	nurse.Jobs = []people.Job{
		{Title: "Nurse", Unit: "Ward 3", Period: people.Period{To: moved}}, {Title: "Sister", Unit: "Ward 9", Period: people.Period{From: moved}},
	}
	nurse.Ties = []people.Tie{{Patient: parsed(identity.Patient, "Patient/son"), Relation: people.Family}}
	s := newSite(t, withRules(t, "rules:\n- name: third\n  when: department == 'Ward 3' && 'Nurse' in roles\n"))
	s.meet(nurse)
	s.judge(act{at: monday, user: "u", patient: "p"}, act{at: moved, user: "u", patient: "son"})
	alerts := s.find(Filter{}).Alerts
	if len(alerts) != 2 {
		t.Fatalf("got %d alerts", len(alerts))
	}
	wantSentence(t, alerts[0], "Una Ward (Sister, Ward 9) accessed the record of a relative or a member of their household once.")
	wantSentence(t, alerts[1], "Una Ward (Nurse, Ward 3) matched the rule third once.")
	for line := range strings.Lines(string(s.records())) {
		if (strings.HasPrefix(line, alertBucket) || strings.HasPrefix(line, stateBucket)) && strings.Contains(line, "Ward") {
			t.Errorf("the directory's words are stored: %s", line)
		}
	}
}

func TestTwoIDsOfOnePersonAreNoConflict(t *testing.T) {
	cards := []people.Card{card(people.KindPatient, "", "Patient/a", "Patient/b"), card(people.KindStaff, "", "Practitioner/u", "Practitioner/v")}
	for patient, want := range map[string]int{"b": 0, "c": 1} {
		b := newBench(t, Config{Directory: directory.Unstored(cards)})
		b.send(act{at: monday, user: "u", patient: "a", request: "r"}, act{at: monday, user: "v", patient: patient, request: "r", source: "app"})
		if got := b.wait(time.Minute).Alerts(); len(got) != want {
			t.Errorf("with Patient/%s: %d alerts, want %d", patient, len(got), want)
		}
	}
}

func TestMorePeopleThanTheCacheHoldsAreAllKnown(t *testing.T) {
	const count = 3 * peopleAtOnce
	cards := []people.Card{card(people.KindStaff, "", "Practitioner/u")}
	for i := range count {
		colleague := card(people.KindStaff, "", fmt.Sprint("Practitioner/c", i))
		colleague.IDs = append(colleague.IDs, people.Claim{ID: parsed(identity.Patient, fmt.Sprint("Patient/p", i)), Role: identity.Patient})
		cards = append(cards, colleague)
	}
	b := newBench(t, Config{Directory: directory.Unstored(cards), Memory: 1 << 20})
	for i, a := range every(time.Second, count, act{at: monday, user: "u", patient: "p#"}) {
		b.log = append(b.log, summarised(t, i, present, "json", "r4", a.json()))
	}
	testenv.Check(t, b.Add(b.log...))
	if alerts, cached := len(b.Alerts()), b.engine.people.patients.Len(); alerts != count || cached >= count {
		t.Errorf("%d alerts and %d cached answers for %d patients", alerts, cached, count)
	}
}

func TestAWatchCoversIDsThatAreLinkedLater(t *testing.T) {
	s := newSite(t, Config{})
	s.watch("urn:oid:2.999|12 34")
	s.judge(act{at: monday, user: "before", patient: "p"})
	s.meet(card(people.KindPatient, "Pia Lund", "Patient/p", "urn:oid:2.999|1234"))
	s.judge(act{at: monday, user: "after", patient: "p"}, act{at: monday, user: "other", patient: "q"})
	if alerts := s.saved(); len(alerts) != 1 || alerts[0].Subject.Key != "Practitioner/after" {
		t.Errorf("got %+v", alerts)
	}
	if w := s.watches()[0]; w.Name != "Pia Lund" || !slices.Equal(w.Covers, []string{"Patient/p"}) || w.Notice != nil {
		t.Errorf("got %+v", w)
	}
}

func TestSpellingsOfAnIDAreOneWatch(t *testing.T) {
	spellings := []string{"urn:oid:2.999|001234", "2.999|001234", "001234^^^&2.999&ISO", "001 234", "1234"}
	s := newSite(t, Config{})
	s.append(naming("u", `"identifier":{"system":"urn:oid:2.999","value":"001234"}`))
	for _, first := range spellings {
		for _, second := range spellings {
			s.watch(first)
			testenv.Check(t, s.watchList().Remove(t.Context(), second))
			s.watch(first)
			s.watch(second)
			if got := s.watches(); len(got) != 1 {
				t.Fatalf("%s and %s make %d watches", first, second, len(got))
			}
			testenv.Check(t, s.watchList().Remove(t.Context(), second))
		}
	}
	if got := s.watches(); len(got) != 0 {
		t.Errorf("left: %+v", got)
	}
}

func TestRemovingAWatchLeavesOtherPeoples(t *testing.T) {
	s := newSite(t, Config{})
	s.append(naming("u", `"identifier":{"system":"urn:a","value":"77"}`), naming("u", `"identifier":{"system":"urn:b","value":"77"}`))
	s.watch("urn:a|77")
	s.watch("urn:b|77")
	if err := s.watchList().Remove(t.Context(), "77"); !errors.As(err, new(InputError)) {
		t.Errorf("removing what fits two watches: %v", err)
	}
	s.watch("77")
	testenv.Check(t, s.watchList().Remove(t.Context(), "urn:a|77"))
	if err := s.watchList().Remove(t.Context(), "urn:a|77"); !errors.Is(err, ErrNotWatched) || len(s.watches()) != 2 {
		t.Errorf("%v, leaving %+v", err, s.watches())
	}
}

func TestFiltersCoverTheWholePersonAndNobodyElse(t *testing.T) {
	s := newSite(t, Config{})
	s.watch("7")
	s.watch("urn:mrn|M-1")
	s.append(naming("u", `"reference":"Patient/7"`), naming("v", `"identifier":{"system":"urn:mrn","value":"M-1"}`),
		naming("w", `"reference":"https://other.example/fhir/Patient/7"`))
	s.process(s.size())
	s.meet(card(people.KindPatient, "Pia Lund", "Patient/7", "urn:mrn|M-1"), card(people.KindStaff, "Una Ward", "Practitioner/u", "Practitioner/v"),
		card(people.KindPatient, "Bo Lund", "https://other.example/fhir/Patient/7"))
	for f, want := range map[Filter]string{
		{Patient: "urn:mrn|M-1"}: "2 []",
		{Patient: "m1"}:          "2 [matched]",
		{Patient: "lund, pia"}:   "2 [matched]",
		{Patient: "Bo Lund"}:     "1 [matched]",
		{Patient: "Lund"}:        "0 [ambiguous]",
		{Patient: "Eva Holm"}:    "0 [unknown]",
		{User: "Practitioner/v"}: "2 []",
		{User: "Una Ward"}:       "2 [matched]",
		{User: "W"}:              "1 [matched]",
	} {
		page := s.find(f)
		var codes []string
		for _, n := range page.Notices {
			codes = append(codes, n.Code)
		}
		if got := fmt.Sprint(page.Total, codes); got != want {
			t.Errorf("%s%s: got %s, want %s: %v", f.Patient, f.User, got, want, page.Notices)
		}
	}
}
