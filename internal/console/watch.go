package console

import (
	"net/url"
	"slices"

	"github.com/auditkeep/auditkeep/internal/detect"
	"github.com/auditkeep/auditkeep/internal/ledger"
)

func (v *visit) watched() (watches []detect.Watch, err error) {
	err = v.Repository.View(v.ctx, func(r ledger.Reader) (err error) {
		watches, err = detect.Watched(r)
		return err
	})
	return watches, err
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
	shown, next := all[max(0, slices.IndexFunc(all, func(w detect.Watch) bool { return w.Patient == v.param("cursor") })):], ""
	if size := v.pageSize(); len(shown) > size {
		shown, next = shown[:size], shown[size].Patient
	}
	for _, w := range shown {
		v.reading.Names(detect.ParsePatient(w.Patient))
	}
	return v.show(page{Template: "watch-list", Title: "Watch list", Section: "/watch-list", Content: watchPage{shown, len(all), v.pager(next), detect.MaxNote}})
}

func addWatch(v *visit) error {
	if err := detect.AddWatch(v.ctx, v.Repository, v.r.PostForm.Get("patient"), v.r.PostForm.Get("note"), v.caller()); err != nil {
		return err
	}
	return v.goBack("watched")
}

func removeWatch(v *visit) error {
	if err := detect.RemoveWatch(v.ctx, v.Repository, v.r.PostForm.Get("patient"), v.caller()); err != nil {
		return err
	}
	return v.goBack("unwatched")
}

// goBack returns to the page that a form was on, with a confirmation.
func (v *visit) goBack(done string) error {
	back := &url.URL{Path: "/watch-list"}
	if next := v.r.PostForm.Get("next"); next != "" {
		back, _ = url.Parse(localTarget(next)) // which is well-formed
	}
	return v.redirect(withQuery(back.EscapedPath(), changed(back.Query(), "done", done)))
}
