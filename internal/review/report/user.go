package report

import (
	"context"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

// UserActivity is the events in which a user took part.
type UserActivity struct {
	Header
	Asked []string `json:"asked"`
	// Users are the keys of the agents that Asked matched.
	Users []string `json:"users"`
	// Total counts the events in the period, in all parts of the report.
	Total int64 `json:"totalEvents"`
	// Failures and Emergencies count rows of this part, and Patients the different patients in it.
	Failures    int `json:"failures"`
	Emergencies int `json:"emergencies"`
	Patients    int `json:"patients"`
	// Rows are newest first.
	Rows []Row `json:"rows"`
}

// UserActivity makes a report of what one user did.
func (r *Reporter) UserActivity(ctx context.Context, reading *repository.Reading, request Request) (*UserActivity, error) {
	if len(request.Users) == 0 || len(request.Users) > maxNames {
		return nil, badRequest("name the user, by 1 to %d references, identifiers or names", maxNames)
	}
	u := &UserActivity{Asked: plainAll(request.Users), Users: []string{}}
	j, err := r.begin(ctx, KindUser, request, &u.Header)
	if err != nil {
		return nil, err
	}
	var users []user
	var where search.Or
	for _, text := range request.Users {
		users = append(users, parseUser(strings.TrimSpace(text)))
		where = append(where, users[len(users)-1].where())
	}
	seen := patientSet{}
	l, err := j.list(ctx, where, j.Limit, j.Cursor, func(e *ledger.Entry, s *event.Summary) []account {
		for i := range s.Agents {
			if a := &s.Agents[i]; slices.ContainsFunc(users, func(u user) bool { return u.is(a) }) {
				if len(u.Users) < maxNames {
					u.Users = describe.AppendNew(u.Users, describe.Plain(a.Key()))
				}
				reading.Shows(s)
				told := newAccount(e, s, describe.Event(s))
				told.newPatients = seen.add(s)
				return []account{told}
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	slices.Sort(u.Users)
	if len(u.Users) > len(users) {
		u.notice(NoticeAmbiguous, "What was asked for matches several accounts, which may be different people's: %s.", strings.Join(u.Users, ", "))
	}
	requests := j.part(l)
	u.Total, u.Rows = l.total, j.rows(requests)
	u.count(requests)
	return u, j.finish(ctx)
}

// patientSet counts all of an event's patients, of whom a row lists only the first few.
type patientSet map[string]bool

// add returns how many were new.
func (set patientSet) add(s *event.Summary) int {
	had := len(set)
	for i := range s.Patients {
		if p := &s.Patients[i]; !p.Actor && p.Key() != "" {
			set[describe.Plain(p.Key())] = true
		}
	}
	return len(set) - had
}

func (u *UserActivity) count(requests []request) {
	for i := range u.Rows {
		for _, a := range requests[i] {
			u.Patients += a.newPatients
		}
		row := &u.Rows[i]
		if row.Failed {
			u.Failures++
		}
		if row.Emergency {
			u.Emergencies++
		}
	}
}

// user is one way in which a request names a user.
type user struct {
	name
	altID, fullName string
}

func parseUser(text string) user {
	ref := event.ParseReference(text, "")
	if fullName, ok := strings.CutPrefix(text, "name:"); ok {
		return user{fullName: event.Unescape(fullName)}
	} else if len(event.SplitEscaped(text, '|')) > 1 {
		id := event.ParseToken(text)
		// Some senders' user ids have a bar in them: application|facility.
		u := user{name: name{ref: event.Reference{Identifiers: []event.Identifier{id}}, value: text}}
		if id.System == "" {
			u.altID = id.Value
		}
		return u
	} else if strings.Contains(text, "/") {
		return user{name: name{ref: ref, value: text}}
	}
	return user{name{event.ParseReference("Practitioner/"+text, ""), text}, text, text}
}

func (u user) where() search.Expr {
	ways := search.Or{names{u.name}.where(search.Agent, search.AgentValue)}
	if u.altID != "" {
		ways = append(ways, search.User(event.Identifier{Value: u.altID}.Token()))
	}
	if u.fullName != "" {
		ways = append(ways, search.User((&event.Agent{Name: u.fullName}).Key()))
	}
	return ways
}

func (u user) is(a *event.Agent) bool {
	_, ok := u.match(&a.Who)
	return ok || u.altID != "" && a.AltID == u.altID || u.fullName != "" && (a.Name == u.fullName || a.Who.Display == u.fullName)
}
