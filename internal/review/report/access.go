package report

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/mentions"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/people/directory"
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
	About
	// Subjects are the references and identifiers under which this part's events name the patient.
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
	selection *Selection
	reading   *repository.Reading
	subjects  map[string]*Subject
	sightings sightings
}

func (r *Reporter) trace(ctx context.Context, kind Kind, reading *repository.Reading, asked Request, trail *Trail) (t *tracer, err error) {
	t = &tracer{reading: reading, subjects: map[string]*Subject{}}
	if t.job, err = r.begin(ctx, kind, asked, &trail.Header); err != nil {
		return nil, err
	}
	// The person is sought after the checkpoint is fixed, so that no event below it has a spelling that was not seen.
	question := directory.Question{Role: identity.Patient, Texts: asked.Patients, Exact: asked.Exact, SignedIn: asked.SignedIn}
	if t.selection, err = r.Select(ctx, reading, question, asked.Period); err != nil {
		return nil, err
	}
	l, err := t.listWithholding(ctx, t.selection.Where(), t.Limit, t.Cursor, t.tell)
	if err != nil {
		return nil, err
	}
	clash, err := t.explainSightings(ctx, t.selection, &t.sightings)
	if err != nil {
		return nil, err
	}
	requests := t.part(l)
	if kind == KindDisclosures {
		requests = slices.DeleteFunc(requests, func(r request) bool {
			return !slices.ContainsFunc(r, func(a *account) bool { return a.disclosure })
		})
	}
	trail.About = aboutOf(asked.Patients, t.selection)
	trail.Ambiguous = clash || t.selection.Ambiguous()
	trail.Total = l.total
	trail.Rows = t.rows(requests)
	trail.Subjects = t.sortedSubjects(trail.Ambiguous)
	if trail.Ambiguous {
		slices.SortStableFunc(trail.Rows, func(a, b Row) int { return strings.Compare(a.Patient, b.Patient) })
	}
	return t, t.findReporting(ctx)
}

// listWithholding is list for a patient's eyes: tell sees as patients the agents whom the directory knows only so.
func (t *tracer) listWithholding(ctx context.Context, where search.Expr, limit int, cursor string, tell func(*ledger.Entry, *event.Summary) []account) (*listing, error) {
	others := otherPatients{directory: t.directory, own: t.selection.IDs(), answers: map[string]bool{}}
	l, err := t.list(ctx, where, limit, cursor, func(e *ledger.Entry, s *event.Summary) []account {
		return tell(e, others.mark(ctx, s))
	})
	return l, cmp.Or(err, others.err)
}

// tell gives an event's account. If the request is ambiguous, it gives one for each subject in the event.
func (t *tracer) tell(e *ledger.Entry, s *event.Summary) (accounts []account) {
	covered := t.selection.Covered
	apart := t.selection.Ambiguous()
	view := describe.NewPatientView(s, covered.HasPatient)
	told := newAccount(e, s, describe.ForPatient(s, view))
	told.disclosure = told.disclosure && !view.OnlyActs
	told.foundBy = foundIn(s, covered)
	t.sightings.add(t.selection, s)
	for p := range s.Patients {
		patient := &s.Patients[p].Reference
		matched, ok := covered.Find(identity.Patient, identity.Of(patient))
		if !ok {
			continue
		}
		key := describe.Plain(matched.String())
		t.note(key, patient, view)
		isNew := !slices.ContainsFunc(accounts, func(a account) bool { return a.subject == key })
		if len(accounts) == 0 || apart && isNew && len(accounts) < maxNames {
			told.subject = key
			// One person's reports of a request join under any of their ids.
			told.unplaced = !apart || matched.Form == identity.Reference && matched.Scope == ""
			accounts = append(accounts, told)
		}
	}
	if len(accounts) == 0 && t.selection.ByDocument(told.id) {
		told.subject = describe.Plain(covered[0].String())
		told.unplaced = true
		told.foundBy = mentions.FoundByDocument
		return []account{told}
	}
	return accounts
}

// foundIn says where an event has the patient, if it does not list them as an entity.
func foundIn(s *event.Summary, patient identity.Set) string {
	for i := range s.Entities {
		if e := &s.Entities[i]; e.IsPatient && patient.HasPatient(&e.What) {
			return e.FoundIn
		}
	}
	return ""
}

// note keeps what stands in one entity with a subject.
func (t *tracer) note(key string, patient *event.Reference, view *describe.PatientView) {
	subject := t.subjects[key]
	if subject == nil {
		subject = &Subject{Key: key}
		t.subjects[key] = subject
	}
	t.reading.Names(*patient)
	for _, id := range identity.Of(patient) {
		if len(subject.Others) < maxNames && !slices.Contains(t.selection.Covered, id) && mentions.IsLasting(id) {
			subject.Others = describe.AppendNew(subject.Others, describe.Plain(id.String()))
		}
	}
	if len(subject.Names) < describe.MaxListed {
		subject.Names = describe.AppendNew(subject.Names, view.Text(patient.Display))
	}
}

func (t *tracer) sortedSubjects(ambiguous bool) []Subject {
	subjects := make([]Subject, 0, len(t.subjects))
	for _, subject := range t.subjects {
		// A second name, or an id that a sender put beside the patient's and nobody has linked, may be someone else's.
		if t.SignedIn {
			subject.Others = nil
		}
		if t.SignedIn && ambiguous {
			subject.Names = nil
		}
		slices.Sort(subject.Others)
		subjects = append(subjects, *subject)
	}
	slices.SortFunc(subjects, func(a, b Subject) int { return strings.Compare(a.Key, b.Key) })
	return subjects
}

// maxReaders is low because the record of an export names every patient in it.
const maxReaders = 200

func (t *tracer) readers(ctx context.Context) ([]Row, error) {
	// A reading is recorded under the ids that were asked for, also where no event has them.
	ids := t.selection.IDs().With(t.selection.Asked...)
	where := search.Or{search.Having(search.AsTrail, ids...)}
	for _, id := range t.selection.Asked {
		where = append(where, search.LogOfPatient(id.PatientReference()))
	}
	l, err := t.listWithholding(ctx, where, maxReaders, "", func(e *ledger.Entry, s *event.Summary) []account {
		return []account{newAccount(e, s, describe.ForPatient(s, describe.NewPatientView(s, ids.HasPatient)))}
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
