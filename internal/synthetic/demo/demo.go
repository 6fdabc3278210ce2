// Package demo fills an empty log with a synthetic hospital's people, its last three weeks, and the alerts that they raise.
package demo

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/parallel"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/review/detect"
	"github.com/auditkeep/auditkeep/internal/synthetic"
)

const (
	// liveReports is how many of the newest arrive one by one, at their own times, so that
	// source health has clocks to judge. Each costs a commit, so the rest are imported in batches.
	liveReports = 500
	batchSize   = 500
)

var caller = selfaudit.Caller{Name: "demo"}

// Demo is the hospital's traffic up to now, with incidents planted in it.
type Demo struct {
	*synthetic.Scenario
	cast *synthetic.Cast
	// replayed is the time that the traffic has reached, and nil once it is all stored.
	replayed atomic.Pointer[time.Time]
}

// New makes the traffic.
func New(now time.Time, zone *time.Location) *Demo {
	d := &Demo{Scenario: synthetic.Demo(now, zone)}
	d.replayed.Store(&d.Start)
	d.dropHalfReported()
	d.cast = d.NamePeople()
	return d
}

// dropHalfReported removes the last requests of which only one party's report has arrived.
// The other would never come, and raise an alert that nobody planted.
func (d *Demo) dropHalfReported() {
	reports := map[[16]byte]int{}
	for i := range d.Reports {
		reports[d.Reports[i].RequestID]++
	}
	d.Reports = slices.DeleteFunc(d.Reports, func(r synthetic.Report) bool {
		return r.Client == d.Hospital.Viewer && r.Incident == nil && reports[r.RequestID] == 1 && d.End.Sub(r.Recorded) <= synthetic.MaxDelay
	})
}

// Now is the clock for the demo's log: it stands in the past until Fill has caught up.
func (d *Demo) Now() time.Time {
	if t := d.replayed.Load(); t != nil {
		return *t
	}
	return time.Now()
}

// FillDirectory stores the hospital's people and visits. It comes before Fill, whose detection reads them.
func (d *Demo) FillDirectory(ctx context.Context, into *directory.Directory) error {
	load := into.NewImport(ctx, caller)
	err := d.cast.Describe(load)
	_, flushErr := load.Flush()
	return cmp.Or(err, flushErr)
}

// Fill stores the traffic through the real intake and detection, and returns once both are done.
func (d *Demo) Fill(ctx context.Context, repo *repository.Repository, config detect.Config) error {
	for _, patient := range d.Watched {
		if err := detect.AddWatch(ctx, repo, patient, "Synthetic: a public figure", caller); err != nil {
			return err
		}
	}
	if err := d.store(ctx, repo); err != nil {
		return err
	}
	d.replayed.Store(nil)
	size, err := repo.Size(ctx)
	if err != nil {
		return err
	}
	following, stop := context.WithCancel(ctx)
	defer stop()
	repo.Follow(following, detect.FollowerName, &until{Detector: detect.New(repo.Ledger, config, nil), end: size, stop: stop})
	return ctx.Err()
}

// until is a detector that stops at a position. The ledger saves a follower that stops.
type until struct {
	*detect.Detector
	end  int64
	stop func()
}

func (u *until) Process(ctx context.Context, from, to int64) (saveNow bool, err error) {
	if _, err = u.Detector.Process(ctx, from, to); err == nil && to >= u.end {
		u.stop()
	}
	return false, err
}

// delivery is reports that arrive together.
type delivery struct {
	reports []synthetic.Report
	live    bool
	drafts  []*ledger.Draft
	err     error
}

func (d *Demo) store(ctx context.Context, repo *repository.Repository) error {
	draft := func(batch delivery) delivery {
		for i := range batch.reports {
			entry, err := d.accept(repo.Intake, &batch.reports[i].Activity, batch.live)
			if err != nil {
				return delivery{err: fmt.Errorf("a synthetic event was refused: %w", err)}
			}
			batch.drafts = append(batch.drafts, repository.Draft(entry))
		}
		return batch
	}
	return parallel.InOrder(ctx, d.deliveries, draft, func(batch delivery) error {
		if batch.err != nil {
			return batch.err
		}
		d.replayed.Store(&batch.reports[len(batch.reports)-1].Arrived)
		_, err := repo.Append(ctx, batch.drafts...)
		return err
	})
}

func (d *Demo) deliveries(_ context.Context, emit func(delivery) error) error {
	imported := max(0, len(d.Reports)-liveReports)
	// A batch is received with its last report. One ends where a system falls silent, so that it was last seen when its alert says.
	silent := 0
	for i, r := range d.Reports[:imported] {
		if r.Incident != nil && r.Incident.Rule == detect.SilentSource {
			silent = i + 1
		}
	}
	for _, part := range [][]synthetic.Report{d.Reports[:silent], d.Reports[silent:imported]} {
		for batch := range slices.Chunk(part, batchSize) {
			if err := emit(delivery{reports: batch}); err != nil {
				return err
			}
		}
	}
	for one := range slices.Chunk(d.Reports[imported:], 1) {
		if err := emit(delivery{reports: one, live: true}); err != nil {
			return err
		}
	}
	return nil
}

// accept has sign-ins arrive as DICOM messages, and the rest as FHIR.
func (d *Demo) accept(in *intake.Intake, a *synthetic.Activity, live bool) (*intake.Entry, error) {
	origin := intake.Origin{Transport: intake.TransportImport, Sender: a.Observer().ID}
	if a.Kind == synthetic.Login {
		message := intake.Message{Origin: origin, Data: a.AppendDICOM(nil), Format: intake.FormatDICOM, Arrived: a.Arrived}
		if live {
			_, message.Data, _ = bytes.Cut(a.AppendSyslog(nil), []byte(" ")) // without its frame
			message.Format = intake.FormatSyslog
			message.Transport = intake.TransportSyslogTLS
		}
		return in.AcceptMessage(message), nil
	}
	if live {
		origin.Transport = intake.TransportHTTPS
	}
	data := a.AppendFHIR(make([]byte, 0, 2560))
	// One system gets the patient's role wrong in its updates, so that there are findings to look at.
	if a.Observer() == d.Hospital.Pharmacy && a.Kind == synthetic.Update && !in.EnforceProfiles {
		data = bytes.Replace(data, []byte(`object-role","code":"1"`), []byte(`object-role","code":"4"`), 1)
	}
	return in.Accept(intake.Submission{Origin: origin, Data: data, Format: fhir.JSON, Version: fhir.R4})
}
