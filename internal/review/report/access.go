package report

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

// Access is who used a patient's record.
type Access struct {
	Trail
	// Readers is who read this trail in the repository. It is nil unless it was asked for.
	Readers []Row `json:"readers,omitzero"`
}

// Disclosures is the rows of a patient's trail that say that data was disclosed.
type Disclosures struct{ Trail }

// Trail is what the reports on one patient have in common. It reveals no other patient.
type Trail struct {
	Header
	// Asked is the patient as the request named them.
	Asked []string `json:"asked"`
	// Subjects are the references and identifiers that Asked matched.
	Subjects []Subject `json:"subjects"`
	// Ambiguous means that Subjects may be several people. Rows are then ordered by subject first.
	Ambiguous bool `json:"ambiguous"`
	// Total counts the patient's events in the period, in all parts of the report.
	Total int64 `json:"totalEvents"`
	// Rows are newest first.
	Rows []Row `json:"rows"`
}

// Subject is a patient as some events name them.
type Subject struct {
	// Key is a reference, or system|value.
	Key   string   `json:"patient"`
	Names []string `json:"names,omitempty"`
	// Others stood in one entity with Key. Events that have only those are not in the report.
	Others []string `json:"otherIdentifiers,omitempty"`
}

// Access makes a patient's access report.
func (r *Reporter) Access(ctx context.Context, reading *repository.Reading, request Request) (*Access, error) {
	a := &Access{}
	t, err := r.trace(ctx, KindAccess, reading, request, &a.Trail)
	if err == nil && request.Readers {
		a.Readers, err = t.readers(ctx)
	}
	if err != nil {
		return nil, err
	}
	return a, t.finish(ctx)
}

// Disclosures makes a patient's accounting of disclosures. Since few events are
// disclosures, and the index does not know which, it reads more of them by default.
func (r *Reporter) Disclosures(ctx context.Context, reading *repository.Reading, request Request) (*Disclosures, error) {
	d := &Disclosures{}
	request.Limit = cmp.Or(request.Limit, 2*DefaultLimit)
	t, err := r.trace(ctx, KindDisclosures, reading, request, &d.Trail)
	if err != nil {
		return nil, err
	}
	return d, t.finish(ctx)
}

// tracer gathers one patient's trail.
type tracer struct {
	*job
	names   names
	reading *repository.Reading
	// matched has, for each of names, the keys that it matched and a search for each.
	matched  []map[string]search.Expr
	subjects map[string]*Subject
}

func (r *Reporter) trace(ctx context.Context, kind Kind, reading *repository.Reading, asked Request, trail *Trail) (*tracer, error) {
	ns, err := parsePatients(asked.Patients)
	if err != nil {
		return nil, err
	}
	t := &tracer{names: ns, reading: reading, subjects: map[string]*Subject{}}
	for _, n := range ns {
		reading.Names(n.ref)
		t.matched = append(t.matched, map[string]search.Expr{})
	}
	if t.job, err = r.begin(ctx, kind, asked, &trail.Header); err != nil {
		return nil, err
	}
	l, err := t.list(ctx, ns.where(search.Patient, search.PatientValue), t.Limit, t.Cursor, t.tell)
	if err != nil {
		return nil, err
	}
	if trail.Ambiguous, err = t.ambiguous(ctx, l); err != nil {
		return nil, err
	}
	t.place(l, trail.Ambiguous)
	requests := t.part(l)
	if kind == KindDisclosures {
		requests = slices.DeleteFunc(requests, func(r request) bool {
			return !slices.ContainsFunc(r, func(a *account) bool { return a.disclosure })
		})
	}
	trail.Asked, trail.Total, trail.Rows, trail.Subjects = plainAll(asked.Patients), l.total, t.rows(requests), t.sortedSubjects()
	if trail.Ambiguous {
		slices.SortStableFunc(trail.Rows, func(a, b Row) int { return strings.Compare(a.Patient, b.Patient) })
	}
	return t, nil
}

// tell gives an event's account once for each subject that the first name to match finds in it.
func (t *tracer) tell(e *ledger.Entry, s *event.Summary) (accounts []account) {
	view := describe.NewPatientView(s, t.names.match)
	told := newAccount(e, s, describe.ForPatient(s, view))
	told.disclosure = told.disclosure && !view.OnlyActs
	for i, n := range t.names {
		first := len(accounts) == 0
		for p := range s.Patients {
			patient := &s.Patients[p].Reference
			matched, ok := n.match(patient)
			if !ok {
				continue
			}
			key := describe.Plain(matched.Key())
			if t.matched[i][key] == nil {
				t.matched[i][key] = exactly(matched)
			}
			t.note(key, patient, view)
			if first && len(accounts) < maxNames && !slices.ContainsFunc(accounts, func(a account) bool { return a.subject == key }) {
				told.subject = key
				told.unplaced = matched.ID != "" && matched.Base == ""
				accounts = append(accounts, told)
			}
		}
	}
	return accounts
}

// note keeps what stands in one entity with a subject.
func (t *tracer) note(key string, patient *event.Reference, view *describe.PatientView) {
	subject := t.subjects[key]
	if subject == nil {
		subject = &Subject{Key: key}
		t.subjects[key] = subject
	}
	t.reading.Names(*patient)
	for _, other := range keysOf(patient) {
		other = describe.Plain(other)
		if other != key && len(subject.Others) < maxNames && !strings.HasPrefix(other, "urn:uuid:") {
			subject.Others = describe.AppendNew(subject.Others, other)
		}
	}
	if len(subject.Names) < describe.MaxListed {
		subject.Names = describe.AppendNew(subject.Names, view.Text(patient.Display))
	}
}

func (t *tracer) sortedSubjects() []Subject {
	subjects := make([]Subject, 0, len(t.subjects))
	for _, subject := range t.subjects {
		subject.Others = slices.DeleteFunc(subject.Others, func(key string) bool { return t.subjects[key] != nil })
		slices.Sort(subject.Others)
		subjects = append(subjects, *subject)
	}
	slices.SortFunc(subjects, func(a, b Subject) int { return strings.Compare(a.Key, b.Key) })
	return subjects
}

// ambiguous reports whether one name matches two subjects, in this part of the report or in another.
func (t *tracer) ambiguous(ctx context.Context, l *listing) (bool, error) {
	for i, matched := range t.matched {
		several := len(matched) > 1
		if len(matched) == 1 && l.total > int64(min(len(l.hits), l.limit)) {
			where := search.And{t.names[i:i+1].where(search.Patient, search.PatientValue)}
			for _, known := range matched {
				where = append(where, search.Not{Expr: known})
			}
			err := t.repo.View(ctx, func(r ledger.Reader) error {
				_, others, err := t.repo.Top(r, search.Query{Where: where, Recorded: t.Spans()}, t.size(), nil, 0)
				several = others > 0
				return err
			})
			if err != nil {
				return false, err
			}
		}
		if several {
			t.header.notice(NoticeAmbiguous, "What was asked for matches patients of more than one system, who may be different people. "+
				"They are kept apart here. Before handing this report on, ask again by an absolute reference or by system|value.")
			return true, nil
		}
	}
	return false, nil
}

// place lets a request's reports join under any of the person's names, unless those may be several people's.
func (t *tracer) place(l *listing, ambiguous bool) {
	for i := range l.accounts {
		l.accounts[i].unplaced = l.accounts[i].unplaced || !ambiguous
	}
}

// maxReaders is low because the record of an export names every patient in it.
const maxReaders = 200

func (t *tracer) readers(ctx context.Context) ([]Row, error) {
	where := t.names.where(search.LogOfPatient, search.LogOfPatientValue)
	l, err := t.list(ctx, where, maxReaders, "", func(e *ledger.Entry, s *event.Summary) []account {
		return []account{newAccount(e, s, describe.ForPatient(s, describe.NewPatientView(s, t.names.match)))}
	})
	if err != nil {
		return nil, err
	}
	requests, taken := l.cut()
	if taken < len(l.hits) {
		t.header.notice(NoticeCut, "Of %s of this trail, the newest %d are listed. Ask for a shorter period to see the others.",
			terminal.Count(l.total, "reading"), taken)
	}
	return t.rows(requests), nil
}
