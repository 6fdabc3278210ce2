package search_test

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/event/search/searchtest"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func candidate(e searchtest.Event) search.Candidate {
	s := event.Summarise(e.Tree, event.Origin{Base: e.Base, Tags: e.Tags})
	terms := search.AppendDelivery(search.AppendTerms(nil, s), search.Delivery{Transport: e.Transport, Sender: e.Sender})
	return search.Candidate{ID: e.ID, Terms: terms, Recorded: s.Recorded.UnixMicro(), Received: e.Received.UnixMicro()}
}

func decode(tb testing.TB, v fhir.Version, text string) *fhir.Node {
	tb.Helper()
	tree, issues, err := fhir.Decoder{Version: v, Format: fhir.JSON}.Decode([]byte(text))
	if err != nil || len(issues) > 0 {
		tb.Fatalf("decoding %s: %v %v", text, err, issues)
	}
	return tree
}

func parse(tb testing.TB, v fhir.Version, params ...search.Param) *search.Request {
	tb.Helper()
	r, err := search.Parse(params, search.Options{Version: v, Strict: true})
	if err != nil {
		tb.Fatalf("%v: %v", params, err)
	}
	return r
}

func TestTermsAgreeWithNaiveMatcher(t *testing.T) {
	g := searchtest.NewGenerator(1)
	events := make([]searchtest.Event, 40)
	candidates := make([]search.Candidate, len(events))
	for i := range events {
		events[i] = g.Event()
		candidates[i] = candidate(events[i])
	}
	const queries = 1600
	selective := 0
	for i := range queries {
		base := searchtest.Versions[i%len(searchtest.Versions)]
		params := g.Query(base, events)
		query, found := parse(t, base, params...).Query, 0
		for j, e := range events {
			got := query.Matches(candidates[j])
			if want := e.Matches(params, base); got != want {
				t.Fatalf("%v on %s: got %v, want %v for this %s event from %q:\n%s", params, base, got, want, e.Tree.Type.Version, e.Base, e.JSON())
			}
			if got {
				found++
			}
		}
		if found > 0 && found < len(events) {
			selective++
		}
	}
	if selective < queries/2 {
		t.Errorf("only %d of %d queries found some events but not all", selective, queries)
	}
}

// corpusEvents returns every JSON example, with its file's name as its sender.
func corpusEvents(tb testing.TB) (events []searchtest.Event) {
	for folder, v := range map[string]fhir.Version{
		"stu3": fhir.STU3, "r4": fhir.R4, "balp": fhir.R4, "nhs-nw": fhir.R4, "r4b": fhir.R4B, "r5": fhir.R5, "uz": fhir.R5,
	} {
		for _, path := range testenv.CorpusFiles(tb, "fhir/examples/"+folder+"/*.json") {
			tree := decode(tb, v, string(testenv.ReadFile(tb, path)))
			if tree.Type.Name == "AuditEvent" {
				events = append(events, searchtest.Event{Tree: tree, ID: "1", Sender: folder + "/" + filepath.Base(path), Transport: "rest"})
			}
		}
	}
	return events
}

func TestCorpusIsFoundByEachValue(t *testing.T) {
	events, searches := corpusEvents(t), 0
	for _, e := range events {
		c := candidate(e)
		for _, p := range e.Searches() {
			searches++
			if !parse(t, e.Tree.Type.Version, p).Query.Matches(c) {
				t.Errorf("%s is not found by %v", e.Sender, p)
			}
		}
	}
	t.Logf("%d events, %d searches", len(events), searches)
	if len(events) < 90 || searches < 15*len(events) {
		t.Errorf("too few: %d events, %d searches", len(events), searches)
	}
}

func TestUZSearches(t *testing.T) {
	path := testenv.CorpusFiles(t, "fhir/examples/uz/*condition-lookup.json")[0]
	text := strings.Replace(string(testenv.ReadFile(t, path)), `"success"`, `"error"`, 1)
	const patient = "patient=Patient/example-patient"
	check(t, searchtest.Event{Tree: decode(t, fhir.R5, text)}, fhir.R5, []string{
		patient,
		patient + "&date=ge2025-01-01",
		"agent=PractitionerRole/example-practitionerrole",
		patient + "&action=R",
		patient + "&category=http://dicom.nema.org/resources/ontology/DCM%7C110112",
		patient + "&entity=Condition/example-headache",
		patient + "&outcome=http://hl7.org/fhir/issue-severity%7Cerror",
	}, []string{patient + "&outcome=http://hl7.org/fhir/issue-severity%7Csuccess", patient + "&date=ge2026"})
}

func BenchmarkSummariseAndTerms(b *testing.B) {
	text := testenv.ReadFile(b, testenv.Corpus(b, "fhir/examples/balp/AuditEvent-ex-auditBasicReadServer.json"))
	tree := decode(b, fhir.R4, string(text))
	origin := event.Origin{Base: "https://ehr.example/fhir"}
	b.Run("both", func(b *testing.B) {
		b.ReportAllocs()
		var terms search.Terms
		for b.Loop() {
			terms = search.AppendTerms(terms[:0], event.Summarise(tree, origin))
		}
		b.ReportMetric(float64(len(terms)), "term-B")
	})
	b.Run("terms", func(b *testing.B) {
		s := event.Summarise(tree, origin)
		var terms search.Terms
		for b.Loop() {
			terms = search.AppendTerms(terms[:0], s)
		}
	})
	b.Run("decode", func(b *testing.B) {
		d := fhir.Decoder{Version: fhir.R4, Format: fhir.JSON, Arena: new(fhir.Arena)}
		compact := fhir.Append(nil, tree, fhir.JSON)
		for b.Loop() {
			d.Arena.Reset()
			if _, _, err := d.Decode(compact); err != nil {
				b.Fatal(err)
			}
		}
	})
}
