package console

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people/directory"
)

// maxFound is how many people a search lists.
const maxFound = 30

// roles are the parts in which a person has a timeline. Each is also the name of the parameter that takes them.
var roles = [...]identity.Role{identity.Patient, identity.User}

// handle is how a link or a form names a person.
type handle struct {
	Role  identity.Role
	Texts []string
}

// at returns a page about the person, with further parameters as href takes them.
func (h handle) at(path string, pairs ...string) string {
	query := changed(nil, pairs...)
	query[h.Role.String()] = h.Texts
	return withQuery(path, query)
}

func (h handle) timeline(pairs ...string) string {
	return h.at("/"+h.Role.String()+"s/timeline", pairs...)
}

func (h handle) details(pairs ...string) string { return h.at("/people/details", pairs...) }

// Fields returns the handle as the hidden fields of a form.
func (h handle) Fields() (fields []field) {
	for _, text := range h.Texts {
		fields = append(fields, field{h.Role.String(), text})
	}
	return fields
}

// hereWith returns the page that is being shown, about another person.
func (v *visit) hereWith(h handle) string {
	query := changed(v.query, "cursor", "", "done", "")
	query[h.Role.String()] = h.Texts
	return withQuery(v.R.URL.EscapedPath(), query)
}

// candidate is a person in a list to choose from, with what tells them from a namesake.
type candidate struct {
	link
	Born, Job, Note string
	IDs             []string
	// Handles has one for each role that the person has. Other leads to the timeline of the second.
	Handles []handle
	Other   link
	found   directory.Found
}

func (c candidate) handleAs(role identity.Role) (handle, bool) {
	at := slices.IndexFunc(c.Handles, func(h handle) bool { return h.Role == role })
	if at < 0 {
		return handle{}, false
	}
	return c.Handles[at], true
}

// candidates lists people, each leading to their timeline, and adds the patients to the reading.
func (v *visit) candidates(view *directory.View, found []directory.Found) (all []candidate) {
	for _, f := range found {
		ids := slices.Concat(f.PatientIDs, f.UserIDs)
		if len(ids) == 0 {
			continue
		}
		v.showsPatient(f.PatientIDs...)
		c := candidate{link: link{Label: cmp.Or(f.Name, ids[0].Value)}, Born: birthDate(f.Born), IDs: idLabels(ids), found: f}
		if len(f.PatientIDs) > 0 {
			c.Handles = append(c.Handles, handleOf(view, f, identity.Patient, f.PatientIDs))
		}
		if len(f.UserIDs) > 0 {
			c.Handles = append(c.Handles, handleOf(view, f, identity.User, f.UserIDs))
		}
		if f.Person != nil {
			c.Job = jobLabel(f.Person.JobOn(v.now))
		}
		c.Href = c.Handles[0].timeline()
		c.Note = kindOf(f)
		if len(c.Handles) > 1 {
			c.Other = link{Label: "What they did as a user", Href: c.Handles[1].timeline()}
		}
		all = append(all, c)
	}
	return all
}

// handleOf prefers an id that nobody else in the directory has, so that a link does not lead to the same choice again.
func handleOf(view *directory.View, f directory.Found, role identity.Role, ids identity.Set) handle {
	if f.Person == nil {
		return handle{role, identity.Strings(ids)}
	}
	own := slices.IndexFunc(ids, func(id identity.ID) bool {
		p, _ := view.Follow(role, id) // the view keeps the error
		return p != nil && p.Key() == f.Person.Key()
	})
	return handle{role, []string{ids[max(own, 0)].String()}}
}

func kindOf(f directory.Found) string {
	var kinds []string
	if len(f.PatientIDs) > 0 {
		kinds = append(kinds, "patient")
	}
	if f.Person != nil && f.Person.IsStaff() {
		kinds = append(kinds, "staff")
	} else if len(f.UserIDs) > 0 {
		kinds = append(kinds, "user")
	}
	kind := capital(strings.Join(kinds, " and "))
	if f.Person == nil {
		return kind + ", known only from events"
	}
	return kind
}

// showsPatient adds a patient's ids to the reading.
func (v *visit) showsPatient(ids ...identity.ID) {
	for _, id := range ids {
		v.reading.Names(id.PatientReference())
	}
}

func idLabels(ids []identity.ID) (labels []string) {
	for _, id := range ids {
		if label := id.Label(); !slices.Contains(labels, label) {
			labels = append(labels, label)
		}
	}
	return labels
}

func jobLabel(title, unit string) string {
	if title == "" || unit == "" {
		return title + unit
	}
	return title + ", " + unit
}

// birthDate names the month, since 03/04 is two dates. One that lacks its day stays as it is.
func birthDate(born string) string {
	day, err := time.Parse(dateLayout, born)
	if err != nil {
		return born
	}
	return day.Format("2 Jan 2006")
}
