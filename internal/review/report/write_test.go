package report

import (
	"encoding/csv"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/testkit/eventtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func TestMarkupAndFormulasStayText(t *testing.T) {
	const hostile = `=1+1;@x"'><script>alert(1)</script><img src=x>`
	text := eventtest.Quoted(hostile)
	concept := `[{"coding":[{"code":"x","display":` + text + `}]}]`
	agent := func(role string) string {
		return `{"type":{"coding":[{"code":"` + role + `"}]},"who":{"identifier":{"value":` + text + `}},"name":` + text +
			`,"role":` + concept + `,"network":{"address":` + text + `},"requestor":true}`
	}
	s := sent{
		Sender: hostile, Source: hostile, Request: "1", Kind: `"type":{"code":"x","display":` + text + `}`, Action: "E",
		Agents:   agent("x") + "," + agent("110152") + `,{"who":{"type":"Organization","display":` + text + `},"requestor":false}`,
		Entities: `{"what":{"reference":"Patient/p1","display":` + text + `,"identifier":{"value":` + text + `}},"description":` + text + `}`,
		More:     `,"outcomeDesc":` + text + `,"purposeOfEvent":` + concept + `,"meta":{"profile":["=1+1;<script>"]}`,
	}
	l := newLog(t)
	disclosure := s
	disclosure.Kind, disclosure.Outcome, disclosure.Sender = export, "8", "other"
	l.add(s, disclosure)
	for _, kind := range []Kind{KindAccess, KindDisclosures, KindUser, KindSources} {
		report := l.make(kind, Request{Patients: []string{"p1", hostile}, Users: []string{"name:" + hostile}, Readers: true})
		page := written(t, report, HTML)
		if strings.Contains(page, "<script") || strings.Contains(page, "<img") || !strings.Contains(page, "<td><b>=1&#43;1;@x&#34;&#39;&gt;&lt;script&gt;") {
			t.Errorf("%s: markup is not shown as text: %s", kind, page)
		}
		lines, err := csv.NewReader(strings.NewReader(written(t, report, CSV))).ReadAll()
		testenv.Check(t, err)
		testenv.Equal(t, "the first line's section", lines[1][0], string(kind))
		for _, line := range lines {
			for _, cell := range line {
				if strings.IndexAny(cell, "=+-@") == 0 || strings.Contains(cell, ";@") {
					t.Errorf("%s: a spreadsheet would run %q", kind, cell)
				}
			}
		}
	}
}

func TestPeriodsAreInTheReportsZone(t *testing.T) {
	l := newLog(t)
	// Vienna's 29 March 2026 has 23 hours.
	start := time.Date(2026, 3, 28, 23, 0, 0, 0, time.UTC)
	l.add(sent{At: start.Add(-time.Microsecond)}, sent{At: start}, sent{At: start.Add(23*time.Hour - time.Second)}, sent{At: start.Add(23 * time.Hour)})
	query, _ := url.ParseQuery("patient=p1&from=2026-03-29&to=2026-03-29&zone=Europe/Vienna")
	request, err := ParseQuery(KindAccess, query, nil)
	testenv.Check(t, err)
	a := l.make(KindAccess, request).(*Access)
	testenv.Equal(t, "rows", shape(a.Rows), "1 1")
	testenv.Equal(t, "period", a.Period.String(), "29 Mar 2026")
	for format, want := range map[Format]string{JSON: "2026-03-29T23:59:59+02:00", CSV: "2026-03-29T00:00:00+01:00", HTML: "23:59:59 CEST"} {
		text := strings.ReplaceAll(written(t, a, format), "&#43;", "+")
		for _, want := range []string{want, "Europe/Vienna", a.Checkpoint.Root, a.Rows[0].Events[0], "https://audit.example.org/e/"} {
			if !strings.Contains(text, want) {
				t.Errorf("%s lacks %s", format, want)
			}
		}
	}
}

func TestTimesAtTheEdgeCanBeWritten(t *testing.T) {
	l := newLog(t)
	l.add(sent{At: time.Date(9999, 12, 31, 23, 0, 0, 0, time.FixedZone("", -14*3600))}, sent{At: time.Date(1, 1, 1, 1, 0, 0, 0, time.FixedZone("", 14*3600))})
	query, _ := url.ParseQuery("patient=p1&zone=+14:00")
	request, err := ParseQuery(KindAccess, query, nil)
	testenv.Check(t, err)
	testenv.Equal(t, "rows in JSON", strings.Count(written(t, l.make(KindAccess, request), JSON), `"sentence"`), 2)
}

func FuzzRequest(f *testing.F) {
	for _, seed := range []string{"patient=Patient/1&from=2026&zone=+01:00", "patient=7^^^A%261.2%26ISO&limit=3&readers=1", "patient=a|b&to=9999&format=csv"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		query, _ := url.ParseQuery(text)
		request, err := ParseQuery(KindAccess, query, nil)
		if err == nil && (request.Zone == nil || request.Format.MediaType() == "" || request.Limit > MaxLimit) {
			t.Errorf("%q gives %+v", text, request)
		}
		for _, patient := range request.Patients {
			if IsOwn(patient, north+"/Patient/p1") && !strings.Contains(patient, "p1") {
				t.Errorf("%q passes for p1", patient)
			}
		}
	})
}
