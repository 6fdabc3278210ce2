package e2e

import (
	"fmt"
	"net/http"
	"slices"
	"testing"
)

func wantIDs(t *testing.T, what string, got, want []string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s gives %v, want %v", what, got, want)
	}
}

// pagesBothWays follows next to the last page and previous to the first, and returns the ids that both ways gave.
func (c caller) pagesBothWays(t *testing.T, target string) (forward []string) {
	t.Helper()
	page := c.get(target).bundle()
	forward = page.matches()
	for page.link("next") != "" {
		page = c.get(page.link("next")).bundle()
		forward = append(forward, page.matches()...)
	}
	backward := page.matches()
	for page.link("previous") != "" {
		page = c.get(page.link("previous")).bundle()
		backward = append(page.matches(), backward...)
	}
	wantIDs(t, "paging back in "+target, backward, forward)
	wantIDs(t, "paging on again in "+target, append(page.matches(), c.findAt(page.link("next"))...), forward)
	return forward
}

func TestPagesHoldStillWhileEventsArrive(t *testing.T) {
	s := newStore(t).serve()
	var ids []string
	for day := range 7 {
		ids = slices.Insert(ids, 0, s.create(readOf("p1", "u1", fmt.Sprintf("2026-03-0%dT10:00:00Z", 1+day))))
	}
	const search = "/fhir/AuditEvent?patient=p1&_count=3"
	wantIDs(t, "the links", s.pagesBothWays(t, search), ids)

	var counted []string
	var page bundle
	for offset := 0; offset < len(ids); offset += 3 {
		page = s.get(fmt.Sprint(search, "&_offset=", offset), "Prefer", "handling=strict").bundle()
		counted = append(counted, page.matches()...)
		s.create(readOf("p1", "u1", "2026-03-09T10:00:00Z"))
	}
	wantIDs(t, "counting _offset up", counted, ids)
	for relation, want := range map[string][]string{"self": ids[6:], "previous": ids[3:6], "first": ids[:3]} {
		wantIDs(t, relation, s.get(page.link(relation)).bundle().matches(), want)
	}
	beyond := s.get(search + "&_offset=50").bundle()
	wantIDs(t, "an offset past the end", beyond.matches(), nil)
	wantIDs(t, "the page before that", s.get(beyond.link("previous")).bundle().matches(), ids[4:])

	if fresh := s.get(search).bundle(); *fresh.Total != 10 || fresh.link("previous") != "" {
		t.Errorf("a new search has %d matches, and the previous link %q", *fresh.Total, fresh.link("previous"))
	}
	s.get(search+"&_offset=100001").is(http.StatusBadRequest, "limit of 100000")
	s.get(search+"&_offset=-1").is(http.StatusBadRequest, "_offset")
	for _, cursor := range []string{"0", "5_1", "5_1_2_0", "5_1_2_3_4", "_back"} {
		s.get(search+"&_cursor="+cursor).is(http.StatusBadRequest, "cursor")
	}
}

func TestASecondSortKeyOrdersTies(t *testing.T) {
	s := newStore(t).serve()
	// The events of one Bundle are received at the same time.
	var ids []string
	for _, days := range [][]int{{2, 1, 2}, {1, 3, 2}} {
		var events []string
		for _, day := range days {
			events = append(events, readOf("p1", "u1", fmt.Sprintf("2026-03-0%dT10:00:00Z", day)))
		}
		for _, entry := range s.post("/fhir", bundleOf("batch", events...)).bundle().Entry {
			ids = append(ids, idIn(entry.Response.Location))
		}
	}
	for keys, order := range map[string][]int{
		"date,_id":               {1, 3, 0, 2, 5, 4},
		"date,-_id":              {3, 1, 5, 2, 0, 4},
		"-date,_lastUpdated":     {4, 0, 2, 5, 1, 3},
		"-date&_sort=_id":        {4, 0, 2, 5, 1, 3},
		"date,-_lastUpdated,_id": {3, 1, 5, 0, 2, 4},
		"_lastUpdated,date":      {1, 0, 2, 3, 5, 4},
		"_lastUpdated,-date":     {2, 0, 1, 4, 5, 3},
		"-_lastUpdated,date":     {3, 5, 4, 1, 0, 2},
		"-_lastUpdated,_id":      {3, 4, 5, 0, 1, 2},
		"-_id,date":              {5, 4, 3, 2, 1, 0},
	} {
		var want []string
		for _, i := range order {
			want = append(want, ids[i])
		}
		wantIDs(t, keys, s.pagesBothWays(t, "/fhir/AuditEvent?patient=p1&_count=2&_sort="+keys), want)
	}
	s.get("/fhir/AuditEvent?_sort=date,agent").is(http.StatusBadRequest, "agent")
}
