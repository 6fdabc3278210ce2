package report

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/mentions"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/people/directory"
)

// UserActivity is the events in which a user took part.
type UserActivity struct {
	Header
	About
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
	u := &UserActivity{Users: []string{}}
	j, err := r.begin(ctx, KindUser, request, &u.Header)
	if err != nil {
		return nil, err
	}
	selection, err := r.Select(ctx, reading, directory.Question{Role: identity.User, Texts: request.Users, Exact: request.Exact}, request.Period)
	if err != nil {
		return nil, err
	}
	seen := patientSet{}
	var sighted sightings
	var tieErr error
	l, err := j.list(ctx, selection.Where(), j.Limit, j.Cursor, func(e *ledger.Entry, s *event.Summary) []account {
		at := slices.IndexFunc(s.Agents, func(a event.Agent) bool { return selection.Covered.HasAgent(&a) })
		if at < 0 {
			return nil
		}
		if len(u.Users) < maxNames {
			u.Users = describe.AppendNew(u.Users, describe.Plain(s.Agents[at].Key()))
		}
		reading.Shows(s)
		sighted.add(selection, s)
		told := newAccount(e, s, describe.Event(s))
		tied, err := j.withOwners(ctx, s)
		if err != nil {
			tieErr = err
			return nil
		}
		told.newPatients = seen.add(tied)
		return []account{told}
	})
	if err := cmp.Or(err, tieErr); err != nil {
		return nil, err
	}
	slices.Sort(u.Users)
	byName := slices.ContainsFunc(selection.Covered, func(id identity.ID) bool { return id.Form == identity.Name })
	if byName && !selection.Ambiguous() && len(u.Users) > len(selection.Covered) {
		selection.notice(NoticeAmbiguous, "What was asked for matches several accounts, which may be different people's: %s.", listed(u.Users))
	}
	if _, err := j.explainSightings(ctx, selection, &sighted); err != nil {
		return nil, err
	}
	requests := j.part(l)
	u.About = aboutOf(request.Users, selection)
	u.Total = l.total
	u.Rows = j.rows(requests)
	u.countRows()
	if u.Patients, err = j.countPatients(ctx, requests); err != nil {
		return nil, err
	}
	if err := j.findReporting(ctx); err != nil {
		return nil, err
	}
	return u, j.finish(ctx)
}

// withOwners returns an event or, if it names only studies or documents, a copy that has their patients.
func (j *job) withOwners(ctx context.Context, s *event.Summary) (tied *event.Summary, err error) {
	if j.Exact || !mentions.NamesOnlyDocuments(s) {
		return s, nil
	}
	err = j.repo.View(ctx, func(r ledger.Reader) (err error) {
		v := j.directory.At(r)
		tied, err = mentions.Owners{Ledger: j.repo.Ledger, Reader: r, Same: v.SamePatient}.Add(s, j.size())
		return cmp.Or(err, v.Err())
	})
	return tied, err
}

// patientSet has the keys of all of some events' patients, of whom a row lists only the first few.
type patientSet map[string]bool

// add returns those who were new.
func (set patientSet) add(s *event.Summary) (added []identity.Mention) {
	for i := range s.Patients {
		if p := &s.Patients[i]; !p.Actor && p.Key() != "" && !set[p.Key()] {
			set[strings.Clone(p.Key())] = true
			added = append(added, identity.Mention{IDs: identity.Of(&p.Reference), Name: p.Display}.Clone())
		}
	}
	return added
}

// countPatients counts one person once, under however many ids.
func (j *job) countPatients(ctx context.Context, requests []request) (count int, err error) {
	var patients []identity.Mention
	var ids []identity.ID
	for _, r := range requests {
		for _, a := range r {
			patients = append(patients, a.newPatients...)
		}
	}
	for _, patient := range patients {
		ids = append(ids, patient.IDs...)
	}
	err = j.directory.Read(ctx, func(v *directory.View) error {
		if j.Exact || v.IsEmpty() {
			count = len(patients)
			return v.Err()
		}
		v.Prefetch(identity.Patient, ids)
		counted := map[string]bool{}
		for _, patient := range patients {
			key := v.Lookup(identity.Patient, patient, time.Time{}).Key
			if key == "" || !counted[key] {
				count++
			}
			counted[key] = true
		}
		return v.Err()
	})
	return count, err
}

func (u *UserActivity) countRows() {
	for i := range u.Rows {
		if u.Rows[i].Failed {
			u.Failures++
		}
		if u.Rows[i].Emergency {
			u.Emergencies++
		}
	}
}
