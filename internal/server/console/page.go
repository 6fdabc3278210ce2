package console

import (
	"bytes"
	"cmp"
	"embed"
	"html/template"
	"io/fs"
	"net/http"
	"path"
	"sync"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/review/detect"
)

//go:embed templates assets
var files embed.FS

// page is what a handler shows.
type page struct {
	// Template is given the frame, and finds Content in it.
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
	// Who is empty for a stranger.
	Who, Role  string
	CanSignOut bool
	FormToken  string
	// Done confirms what a form has just changed.
	Done    string
	Damaged []string
	// Here is the page itself, for forms that come back to it.
	Here           string
	Recorded, Demo bool
	Release        string
}

type menuEntry struct {
	link
	Icon  string
	Count int
	// Key follows g in its keyboard shortcut.
	Key string
}

func confirmation(done string) string {
	switch done {
	case "signed-out":
		return "You are signed out."
	case "reviewed":
		return "Your decision is recorded in the log."
	case "watched":
		return "Added to the watch list. From now on, each event that names the patient in this way raises an alert."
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
		f.Who, f.Role, f.CanSignOut = cmp.Or(who.Display, who.Name), roleOf(who), v.InSession
		if f.Menu, err = v.menu(p.Section); err != nil {
			return err
		}
	}
	var body bytes.Buffer
	if err := v.templates().ExecuteTemplate(&body, p.Template, f); err != nil {
		return err
	}
	return v.send(status, "text/html; charset=utf-8", body.Bytes())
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

func (v *visit) menu(section string) (_ []menuEntry, err error) {
	entry := func(label, href, icon, key string, count int) menuEntry {
		return menuEntry{link{label, href, href == section}, icon, count, key}
	}
	if v.Principal.IsPatient() {
		return []menuEntry{{link: link{"Your access report", "/reports/access", section != ""}, Icon: "report", Key: "r"}}, nil
	} else if !v.Principal.Can(auditing) {
		return nil, nil
	}
	var alerts detect.Counts
	if v.reading != nil {
		alerts, err = v.countAlerts(detect.Filter{State: detect.Open})
	}
	return []menuEntry{
		entry("Overview", "/", "overview", "o", 0),
		entry("Alerts", "/alerts", "alert", "a", alerts.Total),
		entry("Events", "/events", "list", "e", 0),
		entry("Patients", "/patients", "patient", "p", 0),
		entry("Users", "/users", "user", "u", 0),
		entry("Watch list", "/watch-list", "eye", "w", 0),
		entry("Sources", "/sources", "source", "s", 0),
		entry("Validate", "/validate", "check", "v", 0),
	}, err
}

func (c *Console) parseTemplates() *template.Template {
	functions := c.formats()
	functions["at"] = func(target string) string { return c.prefix + target }
	functions["asset"] = func(name string) string { return c.prefix + "/assets/" + name + "?v=" + assets()[name].version }
	return template.Must(template.New("").Funcs(functions).ParseFS(files, "templates/*.html"))
}

type asset struct {
	data    []byte
	version string
}

var assets = sync.OnceValue(func() map[string]asset {
	all := map[string]asset{}
	names, _ := fs.Glob(files, "assets/*") // embedded files cannot fail
	for _, name := range names {
		data, _ := files.ReadFile(name)
		all[path.Base(name)] = asset{data, access.HashSecret(string(data))[:12]}
	}
	return all
})

func sendAsset(v *visit) error {
	name := v.R.PathValue("name")
	a, ok := assets()[name]
	if !ok {
		return noSuchPage(v)
	}
	// During an upgrade a page of one release may ask a node of another.
	if v.param("v") == a.version {
		v.W.Header().Set("Cache-Control", "public, max-age=31536000, immutable")
	}
	// The operating system's table of types is wrong on some machines.
	types := map[string]string{".css": "text/css; charset=utf-8", ".js": "text/javascript; charset=utf-8", ".svg": "image/svg+xml"}
	return v.send(http.StatusOK, types[path.Ext(name)], a.data)
}
