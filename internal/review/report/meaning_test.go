package report

import (
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func TestReportsGoByWhenThingsHappenedAcrossParts(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	l := newLog(t)
	var events []sent
	var happened []time.Time
	for range 150 {
		e := sent{At: noon.Add(-time.Duration(random.IntN(300)) * time.Minute)}
		at := e.At
		if lag := []time.Duration{0, time.Second, time.Minute, 24 * time.Hour}[random.IntN(4)]; lag > 0 {
			at = at.Add(-lag * time.Duration(1+random.IntN(90)))
			e.More = `,"period":{"start":"` + at.Format(time.RFC3339) + `"}`
		}
		events = append(events, e)
		happened = append(happened, at)
	}
	l.add(events...)
	slices.SortFunc(happened, func(a, b time.Time) int { return b.Compare(a) })
	for _, period := range []Period{{}, {From: noon.Add(-200 * time.Minute), To: noon.Add(-35 * time.Minute)}, {To: noon.AddDate(0, -1, 0)}} {
		want := slices.DeleteFunc(slices.Clone(happened), func(at time.Time) bool { return !period.Spans().Contains(at.UnixMicro()) })
		var got []time.Time
		for cursor, more := "", true; more; more = cursor != "" {
			part := l.make(KindAccess, Request{Patients: []string{"Patient/p1"}, Period: period, Limit: 17, Cursor: cursor}).(*Access)
			testenv.Equal(t, "total", part.Total, int64(len(want)))
			for _, row := range part.Rows {
				got = append(got, row.Time)
			}
			cursor = part.Next
		}
		if len(want) == 0 || !slices.EqualFunc(got, want, time.Time.Equal) {
			t.Errorf("%s: got %v, want %v", period, got, want)
		}
	}
}

func TestAPeriodThatIsVagueOrLiesAheadDoesNotMisdateAnEvent(t *testing.T) {
	for start, want := range map[string]time.Time{
		"2026-03-10": noon.Add(time.Hour), "2026-03": noon.Add(time.Hour), "2027-01-01T00:00:00Z": noon.Add(time.Hour),
		"1970-01-01T00:00:00Z": noon.Add(time.Hour), "2026-03-09": noon.AddDate(0, 0, -1),
	} {
		s := sent{At: noon.Add(time.Hour), More: `,"period":{"start":"` + start + `"}`}.Summary(t)
		testenv.Equal(t, start, s.Happened().UnixMicro(), want.UnixMicro())
	}
}

func (l *testLog) count(version fhir.Version, name, value string) int64 {
	l.t.Helper()
	request, err := search.Parse([]search.Param{{Name: name, Value: value}}, search.Options{Version: version})
	testenv.Check(l.t, err)
	page, err := l.repo.Search(l.t.Context(), request.Query, 0, "")
	testenv.Check(l.t, err)
	return page.Total
}

func TestAPatientWhoStandsOnlyInTheQueryIsReportedButNotSearched(t *testing.T) {
	l := newLog(t)
	query := base64.StdEncoding.EncodeToString([]byte("Condition?patient=asked,somebody-else"))
	l.add(sent{Entities: `{"query":"` + query + `"}`})
	testenv.Equal(t, "FHIR's matches", l.count(fhir.R4, "patient", "Patient/asked"), 0)
	report := l.access("Patient/asked")
	if len(report.Rows) != 1 || report.Rows[0].FoundBy != "query" || !strings.Contains(report.Rows[0].Sentence, "only in the query") {
		t.Fatalf("got %+v", report.Rows)
	}
	for _, format := range []Format{JSON, CSV, HTML} {
		if strings.Contains(written(t, report, format), "somebody-else") {
			t.Errorf("%v reveals the other patient", format)
		}
	}
}

func TestARefusalIsAnErrorOnTheR5Base(t *testing.T) {
	l := newLog(t)
	l.add(sent{Outcome: "4", More: `,"outcomeDesc":"403 Forbidden"`}, sent{Outcome: "4", More: `,"outcomeDesc":"404 Not Found"`})
	testenv.Equal(t, "errors", l.count(fhir.R5, "outcome", "http://hl7.org/fhir/issue-severity|error"), 1)
	testenv.Equal(t, "minor failures", l.count(fhir.R4, "outcome", "4"), 2)
}

func TestATraceparentPairsReportsOfOneRequestOnly(t *testing.T) {
	traced := func(source string, span, seconds int) sent {
		id := fmt.Sprintf("00-%032x-%016x-01", 0xabc, span)
		return sent{Source: source, At: noon.Add(time.Duration(seconds) * time.Second), Entities: p1 + `,{"what":{"identifier":{"value":"` + id + `"}}}`}
	}
	l := newLog(t)
	l.add(traced("client", 1, 0), traced("server", 1, 30), traced("gateway", 2, 60))
	testenv.Equal(t, "events in each row", shape(l.access("Patient/p1").Rows), "1 2")
}

func TestAnAssistantsRowNamesTheResponsiblePersonButNoOtherPatient(t *testing.T) {
	const assistant = `{"who":{"display":"u4711"},"name":"Bo Li","requestor":true,"role":[{"coding":[{"code":"ASS"}]}]}`
	const otherPatient = `{"who":{"reference":"Patient/p2"},"name":"Zed Quill","requestor":false,"role":[{"coding":[{"code":"DELEGATOR"}]}]}`
	l := newLog(t)
	l.add(sent{Agents: ada + "," + assistant}, sent{Agents: otherPatient + "," + assistant, At: noon.Add(-time.Hour)})
	report := l.access("Patient/p1")
	testenv.Equal(t, "responsible", report.Rows[0].OnBehalfOf, "Dr Ada")
	for format, want := range map[Format]string{JSON: `"onBehalfOf"`, CSV: ",Dr Ada,", HTML: "<small>on behalf of Dr Ada"} {
		text := strings.ReplaceAll(strings.ReplaceAll(written(t, report, format), "\r", ""), "\n", "\r\n")
		if !strings.Contains(text, want) || strings.Contains(text, "Quill") {
			t.Errorf("%v: %s", format, text)
		}
	}
	byLogin := l.make(KindUser, Request{Users: []string{"u4711"}}).(*UserActivity)
	testenv.Equal(t, "rows of the login in the display", len(byLogin.Rows), 2)
}
