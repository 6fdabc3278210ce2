package console

import (
	"maps"
	"net/url"
	"path"
	"slices"
	"strings"
)

// link is some words and the page that they lead to, which may be none.
type link struct {
	Label, Href string
	// Current marks the one of a set that is being shown.
	Current bool
}

func withQuery(path string, query url.Values) string {
	if len(query) == 0 {
		return path
	}
	return path + "?" + query.Encode()
}

// href returns a page with parameters, given as name, value, name, value. Empty ones are left out.
func href(path string, pairs ...string) string { return withQuery(path, changed(nil, pairs...)) }

// changed returns a copy of a query with some parameters set, and with none that is empty.
func changed(query url.Values, pairs ...string) url.Values {
	result := url.Values{}
	maps.Copy(result, query)
	for pair := range slices.Chunk(pairs, 2) {
		result.Set(pair[0], pair[1])
	}
	maps.DeleteFunc(result, func(_ string, values []string) bool { return len(values) == 1 && values[0] == "" })
	return result
}

// here returns the first page of what is being shown, with some parameters changed.
func (v *visit) here(pairs ...string) string {
	return withQuery(v.R.URL.EscapedPath(), changed(v.query, append([]string{"cursor", "", "done", ""}, pairs...)...))
}

// localTarget returns a page that a caller asked to be sent to, or "/" if it could lead off the console.
func localTarget(target string) string {
	u, err := url.Parse(target)
	if err != nil || u.Scheme != "" || u.Host != "" || !strings.HasPrefix(u.Path, "/") ||
		path.Clean(u.Path) != u.Path || strings.Contains(u.Path, `\`) || strings.HasPrefix(u.Path, "/sign-") {
		return "/"
	}
	return withQuery((&url.URL{Path: u.Path}).EscapedPath(), u.Query())
}

func eventHref(id string) string    { return "/events/" + url.PathEscape(id) }
func alertHref(id string) string    { return "/alerts/" + url.PathEscape(id) }
func patientHref(key string) string { return href("/patients/timeline", "patient", key) }
func userHref(key string) string    { return href("/users/timeline", "user", key) }

// timelineLink links to a person's timeline. Without a key to search for, it is only a label.
func timelineLink(label, key string, timeline func(string) string) link {
	if key == "" {
		return link{Label: label}
	}
	return link{Label: label, Href: timeline(key)}
}

// pager holds the links between pages. Either may be empty.
type pager struct{ First, Next string }

func (v *visit) pager(next string) (p pager) {
	if v.param("cursor") != "" {
		p.First = v.here()
	}
	if next != "" {
		p.Next = v.here("cursor", next)
	}
	return p
}

// field is a hidden part of a form.
type field struct{ Name, Value string }

// hiddenFields returns the named parameters, for a form that must not lose them.
func (v *visit) hiddenFields(names ...string) (fields []field) {
	for _, name := range names {
		for _, value := range v.query[name] {
			fields = append(fields, field{name, value})
		}
	}
	return fields
}

// option is one choice of a menu.
type option struct{ Value, Label string }

// menu is a labelled choice in a form.
type menu struct {
	Name, Label, Chosen string
	Options             []option
}
