package console

import (
	"bytes"
	"cmp"
	"embed"
	"html/template"
	"net/http"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/ledger"
)

//go:embed templates assets
var files embed.FS

// page is what a handler shows.
type page struct {
	// Template names the template. It is executed with a frame, which holds Content.
	Template string
	// Title never names a person, since browsers keep it in their history.
	Title string
	// Section is the path of the menu's entry that it lies under.
	Section string
	Content any
}

// frame is a page and what surrounds every page.
type frame struct {
	page
	Menu []menuEntry
	// Who is empty if nobody is signed in.
	Who, Role  string
	CanSignOut bool
	FormToken  string
	// Done confirms what a form has just changed.
	Done    string
	Damaged []string
	// Stale says that the index is being derived again, while it is.
	Stale string
	// Here is the page itself, for forms that come back to it.
	Here           string
	Recorded, Demo bool
	Release        string
}

func confirmation(done string) string {
	switch done {
	case "signed-out":
		return "You are signed out."
	case "reviewed":
		return "Your decision is recorded in the log."
	case "watched":
		return "Added to the watch list. From now on, each event that the watch matches raises an alert."
	case "linked":
		return "Linked, and recorded in the log. Timelines and reports now take these ids as one person's, for past events too."
	case "unlinked":
		return "Unlinked, and recorded in the log. Below is what the directory holds now."
	case "unwatched":
		return "Taken off the watch list."
	}
	return ""
}

func (v *visit) show(p page) error { return v.render(http.StatusOK, p) }

func (v *visit) render(status int, p page) (err error) {
	f := frame{
		page: p, FormToken: v.formToken(), Done: confirmation(v.param("done")), Damaged: v.damaged, Here: v.here(),
		Recorded: v.reading != nil, Demo: v.Demo, Release: v.Release,
	}
	if who := v.Principal; who != nil {
		f.Who = cmp.Or(who.Display, who.Name)
		f.Role = roleOf(who)
		f.CanSignOut = v.InSession
		if f.Menu, err = v.menu(p.Section); err != nil {
			return err
		}
		f.Stale = v.staleWarning()
	}
	var body bytes.Buffer
	if err := v.templates().ExecuteTemplate(&body, p.Template, f); err != nil {
		return err
	}
	return v.send(status, "text/html; charset=utf-8", body.Bytes())
}

// staleWarning is "" too if the index cannot be read, which the pages that need it say themselves.
func (v *visit) staleWarning() (warning string) {
	if v.reading == nil || !v.Principal.Can(auditing) {
		return ""
	}
	_ = v.Repository.View(v.R.Context(), func(r ledger.Reader) error {
		end, err := v.Repository.StaleEnd(r)
		if end > 0 {
			warning = ledger.StaleWarning
		}
		return err
	})
	return warning
}

func roleOf(p *access.Principal) string {
	switch {
	case p.Role != "":
		return string(p.Role)
	case p.IsPatient():
		return "patient"
	case p.Can(auditing):
		return string(access.Auditor)
	}
	return ""
}

func (c *Console) parseTemplates() *template.Template {
	functions := c.formats()
	functions["at"] = func(target string) string { return c.prefix + target }
	functions["asset"] = func(name string) string { return c.prefix + "/assets/" + name + "?v=" + assets()[name].version }
	return template.Must(template.New("").Funcs(functions).ParseFS(files, "templates/*.html"))
}
