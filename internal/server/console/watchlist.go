package console

import (
	"net/url"
	"slices"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/review/detect"
	"github.com/auditkeep/auditkeep/internal/review/report"
)

func (v *visit) watched() (watches []detect.Watch, err error) {
	err = v.Repository.View(v.ctx, func(r ledger.Reader) (err error) {
		watches, err = detect.Watched(r)
		return err
	})
	return watches, err
}

// watchState is how far the watch list covers the patient of a timeline.
type watchState struct {
	// Any and All say whether some, or all, of the names that events give the patient are watched.
	// That includes names which the timeline does not use yet.
	Any, All bool
	// Add holds the names to put on the list. If the timeline's names are all watched, Remove holds those to take off it.
	Add, Remove []string
}

func (v *visit) watchState(names []string, trail report.Trail) (watchState, error) {
	watches, err := v.watched()
	index := detect.IndexWatches(watches)
	covered := func(name string) bool {
		for range index.Patient(new(detect.ParsePatient(name))) {
			return true
		}
		return false
	}
	lacking := func(name string) bool { return !covered(name) }
	var inUse, others []string
	for _, s := range trail.Subjects {
		inUse = append(inUse, s.Key)
		others = append(others, s.Others...)
	}
	if inUse == nil {
		inUse = names
	}
	all := slices.Concat(inUse, others)
	state := watchState{Any: slices.ContainsFunc(all, covered), All: !slices.ContainsFunc(all, lacking)}
	if slices.ContainsFunc(inUse, lacking) {
		state.Add = names
		return state, err
	}
	for _, name := range names {
		listed, _ := detect.WatchName(name) // a name that is not valid is on no list
		if slices.ContainsFunc(watches, func(w detect.Watch) bool { return w.Patient == listed }) {
			state.Remove = append(state.Remove, listed)
		}
	}
	return state, err
}

type watchPage struct {
	Watches []detect.Watch
	Total   int
	Pager   pager
	MaxNote int
}

func showWatchList(v *visit) error {
	all, err := v.watched()
	if err != nil {
		return err
	}
	// The cursor is the patient on a page's first line.
	shown := all[max(0, slices.IndexFunc(all, func(w detect.Watch) bool { return w.Patient == v.param("cursor") })):]
	next := ""
	if size := v.pageSize(); len(shown) > size {
		next = shown[size].Patient
		shown = shown[:size]
	}
	for _, w := range shown {
		v.reading.Names(detect.ParsePatient(w.Patient))
	}
	return v.show(page{Template: "watch-list", Title: "Watch list", Section: "/watch-list", Content: watchPage{shown, len(all), v.pager(next), detect.MaxNote}})
}

func addWatch(v *visit) error {
	return v.changeWatches("watched", func(patient string) error {
		return v.AddWatch(patient, v.R.PostForm.Get("note"))
	})
}

func removeWatch(v *visit) error {
	return v.changeWatches("unwatched", v.RemoveWatch)
}

// changeWatches makes a change for each name in the form, and returns to the form's page with a confirmation.
func (v *visit) changeWatches(done string, change func(patient string) error) error {
	names := v.R.PostForm["patient"]
	if len(names) == 0 {
		return badRequest("Name the patient.")
	}
	for _, name := range names {
		if err := change(name); err != nil {
			return err
		}
	}
	back := &url.URL{Path: "/watch-list"}
	if next := v.R.PostForm.Get("next"); next != "" {
		back, _ = url.Parse(localTarget(next)) // localTarget returns only what parses
	}
	return v.redirect(withQuery(back.EscapedPath(), changed(back.Query(), "done", done)))
}
