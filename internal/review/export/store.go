package export

import (
	"context"
	"fmt"
	"slices"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/base/parallel"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

// Subtype marks the record of an export, among those of other readings.
var Subtype = selfaudit.Own("export", "Export of audit events")

// Store reads a log straight from its store.
type Store struct {
	Repository *repository.Repository
	// NewReading starts a record of the reading. A large one needs several.
	NewReading func() *repository.Reading
	// Notary is needed only for evidence.
	Notary *notary.Notary
}

// Selection is some events of a log, and the patients that were asked about to find them.
type Selection struct {
	Positions *roaring64.Bitmap
	Patients  []event.Reference
}

// Write implements Source.
func (s Store) Write(ctx context.Context, q *Query, to Output) (Result, error) {
	if q.paged() {
		return s.writePages(ctx, q, to)
	}
	selection, err := s.selectAll(ctx, q)
	if err != nil {
		return Result{}, err
	}
	return s.WriteSelection(ctx, selection, q.Version, to)
}

func (s Store) selectAll(ctx context.Context, q *Query) (Selection, error) {
	selection := Selection{Patients: q.request.Patients}
	err := s.Repository.View(ctx, func(r ledger.Reader) (err error) {
		selection.Positions, err = s.Repository.Select(r, q.request.Query, 0, 0)
		return err
	})
	return selection, err
}

// WriteSelection writes events in the order of the log.
func (s Store) WriteSelection(ctx context.Context, selection Selection, version fhir.Version, to Output) (Result, error) {
	matches := int64(selection.Positions.GetCardinality())
	return s.stream(ctx, selection.Patients, version, to, func(ctx context.Context, emit func(portion) error) error {
		return s.Repository.Scan(ctx, selection.Positions, func(batch ledger.Batch) error { return emit(portion{batch, matches}) })
	})
}

func (s Store) writePages(ctx context.Context, q *Query, to Output) (Result, error) {
	return s.stream(ctx, q.request.Patients, q.Version, to, func(ctx context.Context, emit func(portion) error) error {
		var done int64
		for cursor := ""; ; {
			size := q.pageSize(done)
			page, err := s.Repository.Search(ctx, q.request.Query, size, cursor)
			if err != nil {
				return err
			}
			done += int64(size)
			cursor = page.Next
			if err := emit(portion{page.Batch, page.Total}); err != nil || cursor == "" || q.pageSize(done) == 0 {
				return err
			}
		}
	})
}

// portion is one batch of the matches, with their total number.
type portion struct {
	ledger.Batch
	matches int64
}

// rendered is a portion as output.
type rendered struct {
	portion
	text     []byte
	patients []event.Reference
	size     int
	err      error
}

func (s Store) stream(
	ctx context.Context, asked []event.Reference, version fhir.Version, to Output,
	produce func(context.Context, func(portion) error) error,
) (result Result, err error) {
	d := disclosure{newReading: s.NewReading, out: to, held: slices.Clone(to.Format.Header)}
	d.names(asked)
	err = parallel.InOrder(ctx, produce, func(p portion) *rendered { return render(s.Repository.Intake, p, version, to.Format) }, func(r *rendered) error {
		if r.err != nil {
			return r.err
		}
		result.Matches = r.matches
		result.Written += int64(len(r.Entries))
		for _, damage := range r.Damaged {
			result.addDamage(damage.Error())
		}
		to.report(&result)
		return d.add(ctx, r.text, r.patients, r.size)
	})
	if err != nil {
		return result, err
	}
	return result, d.flush(ctx)
}

func render(in *intake.Intake, p portion, version fhir.Version, format Format) *rendered {
	r := &rendered{portion: p}
	for _, e := range p.Entries {
		r.size += len(e.Original)
	}
	if format.needsResource {
		r.text = make([]byte, 0, r.size+r.size/4)
	}
	for _, e := range p.Entries {
		in.WithArena(len(e.Original), func(arena *intake.Arena) { r.err = r.add(in, e, version, format, arena) })
		if r.err != nil {
			r.err = fmt.Errorf("the entry at position %d: %w", e.Position, r.err)
			break
		}
	}
	return r
}

func (r *rendered) add(in *intake.Intake, e *ledger.Entry, version fhir.Version, format Format, arena *intake.Arena) error {
	sent, summary, err := in.Read(&e.Leaf, e.Original, arena)
	if err != nil {
		return err
	}
	found := Event{ID: e.ID(), Received: intake.Instant(e.Received), Summary: summary}
	if format.needsResource {
		if found.Resource, err = intake.Present(sent, version, found.ID, &e.Leaf); err != nil {
			return err
		}
	}
	r.text = format.Append(r.text, &found)
	r.patients = appendPatients(r.patients, found.Summary)
	return nil
}

func appendPatients(patients []event.Reference, s *event.Summary) []event.Reference {
	for i := range s.Patients {
		patients = append(patients, s.Patients[i].Reference)
	}
	return patients
}
