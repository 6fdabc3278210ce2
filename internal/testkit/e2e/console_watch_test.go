package e2e

import (
	"html"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
)

// pressWatch sends the watch form of a timeline as it stands, and returns the page that it leads to.
func pressWatch(v consoleVisitor, timeline answer) answer {
	form := url.Values{}
	for _, field := range regexp.MustCompile(`name="(\w+)" value="([^"]*)"`).FindAllStringSubmatch(consoleMatch(timeline, `(?s)/watch-list/\w+">(.*?)</form>`), -1) {
		form.Add(field[1], html.UnescapeString(field[2]))
	}
	sent := v.send(consoleMatch(timeline, `action="(/watch-list/\w+)"`), form)
	return v.get(sent.is(http.StatusSeeOther).header.Get("Location"))
}

func TestATimelineWatchesEachNameThatItJoins(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve("--no-auth")
		v := newConsoleVisitor(t, s.url)
		s.create(strings.Replace(readOf("p1", "ward-a", "2026-01-05T16:30:00Z"), `"Patient/p1"`, `"Patient/p1","identifier":{"system":"urn:example:mrn","value":"M-1"}`, 1))

		partly := pressWatch(v, v.get("/patients/timeline?patient=Patient/p1")).is(http.StatusOK, ">Partly watched<", "To watch them too")
		joined := v.get(consoleMatch(partly, `href="([^"]+)">Include`)).is(http.StatusOK, ">Partly watched<")
		whole := pressWatch(v, joined).is(http.StatusOK, ">Watched<", "Stop watching")
		v.get("/watch-list").is(http.StatusOK, "2 entries", "Patient/p1", "urn:example:mrn|M-1")
		pressWatch(v, whole)
		v.get("/watch-list").is(http.StatusOK, "Nobody is watched")
		v.get("/events?own=true").is(http.StatusOK, " changed the watch list.<")
	})
}
