package console

import (
	"errors"
	"net/http"
	"net/url"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/people"
	"github.com/auditkeep/auditkeep/internal/people/directory"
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
	// Any and All say whether some, or all, of the patient's ids are watched. That includes ids which the timeline only offers.
	Any, All bool
	// Add holds what to put on the list. If the timeline's ids are all watched, Remove holds what to take off it.
	Add, Remove []string
}

func (v *visit) watchState(who *selected, offered []identity.ID) (watchState, error) {
	watches, err := v.watched()
	index := detect.IndexWatches(watches)
	own := who.IDs()
	covering := func(id identity.ID) []*detect.Watch {
		at := slices.IndexFunc(who.People, func(p *people.Person) bool {
			return slices.ContainsFunc(p.IDs(identity.Patient), func(listed identity.ID) bool {
				return identity.Compare(identity.Patient, listed, id) >= identity.Loose
			})
		})
		if at < 0 {
			return index.Covering([]identity.ID{id})
		}
		return index.Covering([]identity.ID{id}, who.People[at])
	}
	covered := func(id identity.ID) bool { return len(covering(id)) > 0 }
	lacking := slices.DeleteFunc(slices.Clone(own), covered)
	all := slices.Concat(own, offered)
	state := watchState{Any: slices.ContainsFunc(all, covered), All: len(slices.DeleteFunc(all, covered)) == 0}
	switch {
	case len(lacking) > 0 && len(who.People) > 0:
		state.Add = who.handle.Texts
	case len(lacking) > 0:
		state.Add = identity.Strings(lacking)
	default:
		// A watch on a vaguer id may cover someone else too, so it is ended only from the list.
		listedAs := slices.Concat(identity.Strings(own), who.handle.Texts)
		for _, w := range index.Covering(own, who.People...) {
			if slices.Contains(listedAs, w.Patient) {
				state.Remove = append(state.Remove, w.Patient)
			}
		}
	}
	return state, err
}

// watchForm is what stands in the form for a new watch, and what is wrong with it.
type watchForm struct {
	Patient, Note, Fault string
	Choices              []candidate
}

type watchPage struct {
	watchForm
	Watches []detect.ShownWatch
	// Unmatched counts those of Watches that match nobody.
	Total, Unmatched int
	Pager            pager
	MaxNote          int
}

func showWatchList(v *visit) error {
	form := watchForm{Patient: v.param("patient"), Note: v.param("note")}
	if form.Patient != "" {
		v.reading.Names(detect.ParsePatient(form.Patient))
	}
	return v.showWatchList(http.StatusOK, form)
}

func (v *visit) showWatchList(status int, form watchForm) error {
	all, err := v.watched()
	if err != nil {
		return err
	}
	// The cursor is the patient on a page's first line.
	shown := all[max(0, slices.IndexFunc(all, func(w detect.Watch) bool { return w.Patient == v.param("cursor") })):]
	p := watchPage{watchForm: form, Total: len(all), MaxNote: detect.MaxNote, Pager: v.pager("")}
	if size := v.pageSize(); len(shown) > size {
		p.Pager.Next = href("/watch-list", "cursor", shown[size].Patient)
		shown = shown[:size]
	}
	err = v.Directory.Read(v.ctx, func(view *directory.View) (err error) {
		p.Watches, err = detect.ShowWatches(view, shown)
		return err
	})
	if err != nil {
		return err
	}
	for _, w := range p.Watches {
		for _, text := range append([]string{w.Patient}, w.Covers...) {
			v.reading.Names(detect.ParsePatient(text))
		}
		if w.Notice != nil && w.Notice.Code == report.NoticeUnknown {
			p.Unmatched++
		}
	}
	return v.render(status, page{Template: "watch-list", Title: "Watch list", Section: "/watch-list", Content: p})
}

func addWatch(v *visit) error {
	form := watchForm{Note: v.R.PostForm.Get("note")}
	err := v.changeWatches("watched", func(patient string) error {
		form.Patient = patient
		return v.AddWatch(patient, form.Note)
	})
	if !errors.As(err, new(detect.InputError)) {
		return err
	}
	form.Fault = v.describe(err).Advice
	return v.refuseWatch(form)
}

// refuseWatch shows the form again. If its patient may be several people, each has a link that fills in the form.
func (v *visit) refuseWatch(form watchForm) error {
	v.startReading(consoleRead)
	err := v.Directory.Read(v.ctx, func(view *directory.View) error {
		answer, err := view.Resolve(directory.Question{Role: identity.Patient, Texts: []string{form.Patient}})
		if err == nil { // otherwise the fault is all that there is to say
			form.Choices = v.candidates(view, inRole(answer.Candidates, identity.Patient))
		}
		return nil
	})
	if err != nil {
		return err
	}
	for i, c := range form.Choices {
		form.Choices[i].Href = c.Handles[0].at("/watch-list", "note", form.Note)
		form.Choices[i].Other = link{}
		form.Fault = "This fits more than one patient, so nobody was added. Choose one, and then Watch again."
	}
	return v.showWatchList(http.StatusBadRequest, form)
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
