package console

import (
	"cmp"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/review/detect"
	"github.com/auditkeep/auditkeep/internal/review/report"
)

func findUsers(v *visit) (err error) {
	p := finderPage{Query: v.param("q")}
	if p.Query == "" {
		p.Suggested, err = v.suggest(func(a *detect.Alert) []detect.Party {
			if a.Subject.Kind != detect.KindUser {
				return nil
			}
			return []detect.Party{{Key: a.Subject.Key, Label: a.Subject.Label}}
		}, userHref)
	} else {
		p.Found, p.More, err = v.usersMatching(p.Query)
	}
	if len(p.Found) == 1 && !p.More && v.damaged == nil {
		return v.redirect(p.Found[0].Href)
	}
	return v.showFormOrError(page{Template: "users", Title: "Users", Section: "/users", Content: &p}, &p.Fault, err)
}

// usersMatching reads a few events at a time, each time without the users found
// so far, so that a busy user does not hide a quiet one.
func (v *visit) usersMatching(name string) (found []candidate, more bool, err error) {
	const (
		rounds       = 6
		eventsARound = 20
		most         = 30
	)
	_, is := report.UserEvents(name)
	where := search.And{v.usersCalled(name)}
	for round := 0; round == 0 || more && round < rounds && len(found) < most; round++ {
		events, err := v.newest(where, eventsARound)
		if err != nil {
			return nil, false, err
		}
		for _, e := range events {
			for i := range e.Agents {
				a := &e.Agents[i]
				key := accountOf(a)
				if len(found) < most && (is(a) || search.NameStarts(a.Name, name)) && !slices.ContainsFunc(found, func(c candidate) bool { return c.Key == key }) {
					found = append(found, candidate{timelineLink(a.Label(), key, userHref), key, roleOfAgent(a)})
					where = append(where, search.Not{Expr: search.User(a.Key())})
				}
			}
		}
		more = len(events) == eventsARound || len(found) == most
	}
	slices.SortFunc(found, func(a, b candidate) int { return cmp.Or(cmp.Compare(a.Label, b.Label), cmp.Compare(a.Key, b.Key)) })
	return found, more, nil
}

// accountOf returns an agent's key, with a plain login written as people write it.
func accountOf(a *event.Agent) string {
	if login, ok := strings.CutPrefix(a.Key(), "|"); ok && !strings.ContainsAny(login, `\/:`) {
		return login
	}
	return a.Key()
}

func roleOfAgent(a *event.Agent) string { return capital(labels(a.Roles)) }

type userPage struct {
	listing
	Label, Key, Role string
	// Accounts lists the users on the page that the name matches, if there are several.
	Accounts []link
	// BareID leads to the timeline of the id without its type or system, if other events use that.
	BareID link
	Report string
	Alerts []*detect.Alert
}

func showUser(v *visit) (err error) {
	p := userPage{Key: v.param("user")}
	if p.Key == "" {
		return v.redirect("/users")
	}
	where, is := report.UserEvents(p.Key)
	if p.listing, err = v.list(search.Query{Where: where}); err != nil {
		return err
	}
	for _, e := range p.events {
		if i := slices.IndexFunc(e.Agents, func(a event.Agent) bool { return is(&a) }); i >= 0 {
			a := &e.Agents[i]
			p.Label = cmp.Or(p.Label, a.Name, a.Who.Display)
			p.Role = cmp.Or(p.Role, roleOfAgent(a))
			if account := timelineLink(strings.TrimPrefix(a.Key(), "|"), a.Key(), userHref); !slices.Contains(p.Accounts, account) {
				p.Accounts = append(p.Accounts, account)
			}
		}
	}
	p.Label = cmp.Or(p.Label, short(p.Key))
	p.Report = href("/reports/activity", p.Period.params("user", p.Key)...)
	if p.BareID, err = v.bareIDLink(p.Key, where); err != nil {
		return err
	}
	if p.Alerts, err = v.alertsOn([]string{p.Key}, func(name string) detect.Filter { return detect.Filter{User: name} }); err != nil {
		return err
	}
	return v.show(page{Template: "user", Title: "User timeline", Section: "/users", Content: p})
}

// bareIDLink helps where one system says Practitioner/jsmith and another only jsmith.
// They may be two people, so the console offers a link and never merges them.
func (v *visit) bareIDLink(key string, shown search.Expr) (link, error) {
	id := short(key)
	if id == key || id == "" {
		return link{}, nil
	}
	where, _ := report.UserEvents(id)
	others, err := v.Repository.Search(v.ctx, search.Query{Where: search.And{where, search.Not{Expr: shown}}}, 0, "")
	if err != nil || others.Total == 0 {
		return link{}, err
	}
	return link{Label: id, Href: v.here("user", id)}, nil
}
