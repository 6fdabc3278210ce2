package search_test

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/event/search/searchtest"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func TestMalformedValuesAreErrorsEvenWhenLenient(t *testing.T) {
	for raw, want := range map[string]string{
		"date=2025-02-29":        "not a date",
		"date=yesterday":         "not a date",
		"date=2025-03-01T10Z":    "not a date",
		"date=ge":                "not a date",
		"date=xx2025":            "not a prefix",
		"date:exact=2025":        `":exact" is not supported`,
		"type=a|b|c":             "more than one",
		"type=|":                 "neither",
		"type:=a":                "must follow",
		"type:in=urn:s":          "use :not, :text, :missing",
		"type=%ff":               "not UTF-8",
		"type:missing=yes":       "not one of [true false]",
		"agent-name:not=a":       "use :exact",
		"agent-name=%CC%88":      "nothing but accents",
		"policy:exact=a":         "use :below",
		"patient=urn:s|1":        "add :identifier",
		"patient=Patient/":       "not a reference",
		"patient=a+b":            "not a reference",
		"agent:Device=Patient/1": "not a reference to a Device",
		"agent:Doctor=1":         "not supported",
		"_id=a/b":                "not an id",
		"_count=-1":              "whole number",
		"_count=1&_count=2":      "twice",
		"_count:exact=1":         "no modifier",
		"_sort=type":             "cannot sort",
		"_summary=yes":           "not one of",
		"_total=all":             "not one of",
		"_elements=agent.who":    "top-level",
		"_sort=-date,type":       "cannot sort",
		"_sort=-date,date":       "both directions",
		"_query=mine":            "no named queries",
		"source=" + strings.Repeat("1^^^A~", 1002):             "limit of 1000 values",
		"type=" + strings.Repeat("a,", 1000):                   "limit of 1000 values",
		"address=" + strings.Repeat("a", 201):                  "limit of 200 bytes",
		"policy:below=" + strings.Repeat("a", 141):             "limit of 140 bytes",
		"patient.identifier=" + strings.Repeat("1^^^A~", 1002): "limit of 1000 values",
	} {
		params := split(t, raw)
		_, err := search.Parse(params, search.Options{Version: fhir.R4})
		var fault *search.Error
		if !errors.As(err, &fault) || fault.Param != params[0].Name || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60s: got %v, want %q", raw, err, want)
		}
	}
	if _, err := search.SplitQuery("a=1&type=100%"); err == nil || !strings.Contains(err.Error(), `"type"`) {
		t.Errorf("a bad escape gives %v", err)
	}
}

func TestRequest(t *testing.T) {
	params := split(t, "foo=1&patient=1,http://a/Patient/2/_history/3&category=x&foo=2&type=&_count=5000&_sort=_lastUpdated&_summary=data&_total=none"+
		"&_elements=AuditEvent.type,agent&_cursor=c&_format=xml&entity=Patient/1,Device/4&patient:identifier=urn:s|5&patient.name=x")
	r, err := search.Parse(params, search.Options{Version: fhir.R4})
	if err != nil {
		t.Fatal(err)
	}
	var patients []string
	for _, p := range r.Patients {
		patients = append(patients, p.Key())
	}
	if want := []string{"Patient/1", "http://a/Patient/2", "urn:s|5"}; !slices.Equal(patients, want) {
		t.Errorf("patients are %q, want %q", patients, want)
	}
	r.Query.Where, r.Patients = nil, nil
	want := &search.Request{
		Query: search.Query{Order: search.OldestReceived}, Count: 1000, Summary: search.SummaryData, Total: search.TotalNone,
		Elements: []string{"type", "agent"}, Cursor: "c", Ignored: []string{"foo", "category", "patient.name"},
		Used: split(t, "patient=1,http://a/Patient/2/_history/3&_count=1000&_sort=_lastUpdated&_summary=data&_total=none"+
			"&_elements=AuditEvent.type,agent&_format=xml&entity=Patient/1,Device/4&patient:identifier=urn:s|5"),
	}
	if diff := cmp.Diff(want, r); diff != "" {
		t.Error(diff)
	}
	for raw, want := range map[string]string{"foo=1": "unknown: use one of _id", "category=x": "another FHIR version than r4"} {
		if _, err := search.Parse(split(t, raw), search.Options{Version: fhir.R4, Strict: true}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("strict %s: got %v, want %q", raw, err, want)
		}
	}
	for raw, want := range map[string]int{"": 50, "_count=7": 7, "_count=0": 0, "_summary=count&_count=7": 0, "_count=99999999999999999999": 1000} {
		if r := parse(t, fhir.R4, split(t, raw)...); r.Count != want || (r.Summary == search.SummaryCount) != (want == 0) {
			t.Errorf("%s: count %d, summary %q", raw, r.Count, r.Summary)
		}
	}
}

func TestIDsSortInTheOrderOfTheLog(t *testing.T) {
	for value, want := range map[string]search.Order{
		"_id": search.OldestReceived, "-_id": search.NewestReceived, "date,_id": search.OldestRecorded, "-date,-_id": search.NewestRecorded,
	} {
		if got := parse(t, fhir.R4, search.Param{Name: "_sort", Value: value}).Query.Order; got != want {
			t.Errorf("%s gives order %d, want %d", value, got, want)
		}
	}
}

func TestDateSpans(t *testing.T) {
	day := func(d, hour int) int64 { return time.Date(2025, 3, d, hour, 0, 0, 0, time.UTC).UnixMicro() }
	o := search.Options{Zone: time.FixedZone("", -5*3600), Now: time.UnixMicro(day(22, 5))}
	for raw, want := range map[string]search.Spans{
		"date=2025-03-02":                       {{day(2, 5), day(3, 5)}},
		"date=2025-03-03,2025-03-05,2025-03-02": {{day(2, 5), day(4, 5)}, {day(5, 5), day(6, 5)}},
		"date=ne2025-03-03&date=lt2025-03-09":   {{search.Earliest, day(3, 5)}, {day(4, 5), day(9, 5)}},
		"date=ge2025-03-02T10:00Z":              {{day(2, 10), search.Latest}},
		"date=ap2025-03-11":                     {{day(10, 5), day(13, 5)}},
		"date=lt2025-03-02&date=ge2025-03-02":   {},
	} {
		r, err := search.Parse(split(t, raw), o)
		if err != nil || !slices.Equal(*r.Query.Recorded, want) || r.Query.Received != nil {
			t.Errorf("%s: got %+v (%v), want %v", raw, r, err, want)
		}
	}
}

func TestParametersAreThoseOfTheStandard(t *testing.T) {
	for v, folder := range map[fhir.Version]string{fhir.STU3: "r3", fhir.R4: "r4", fhir.R4B: "r4b", fhir.R5: "r5"} {
		want, got := map[string]string{}, map[string]string{}
		for _, path := range testenv.CorpusFiles(t, "fhir/definitions/hl7.fhir."+folder+".core/package/SearchParameter-*.json") {
			var p struct {
				Code, Type, URL string
				Base            []string
			}
			if err := json.Unmarshal(testenv.ReadFile(t, path), &p); err != nil {
				t.Fatal(err)
			}
			if slices.Contains(p.Base, "AuditEvent") || slices.Contains([]string{"_id", "_lastUpdated", "_profile", "_tag", "_security"}, p.Code) {
				want[p.Code] = p.Type + " " + p.URL
			}
		}
		for _, p := range search.Parameters(v) {
			if p.Definition != "" {
				got[p.Name] = p.Type + " " + p.Definition
			}
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%s: %s", v, diff)
		}
	}
}

// FuzzParse checks that any query is refused or can be run, and that its self link means the same.
func FuzzParse(f *testing.F) {
	g := searchtest.NewGenerator(2)
	events := []searchtest.Event{g.Event(), g.Event(), g.Event()}
	for range 40 {
		f.Add(search.JoinQuery(g.Query(fhir.R4, events)))
	}
	f.Add(`_count=3&x=1&_elements=a,b&type=a\&date=ap2025&patient.identifier=1^^^%261.2%26ISO`)
	o := search.Options{Now: time.Unix(0, 0)}
	f.Fuzz(func(t *testing.T, raw string) {
		params, err := search.SplitQuery(raw)
		if err != nil {
			return
		}
		r, err := search.Parse(params, o)
		if err != nil {
			return
		}
		again, err := search.Parse(split(t, search.JoinQuery(r.Used)), o)
		if err != nil || len(again.Ignored) > 0 || again.Count != r.Count {
			t.Fatalf("the self link %v gives %+v, %v", r.Used, again, err)
		}
		for _, e := range events {
			if c := candidate(e); r.Query.Matches(c) != again.Query.Matches(c) {
				t.Fatalf("the self link %v selects other events", r.Used)
			}
		}
	})
}
