// Package demo fills an empty log with a synthetic hospital's last three weeks, and the alerts that they raise.
package demo

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/auditkeep/auditkeep/internal/activity"
	"github.com/auditkeep/auditkeep/internal/detect"
	"github.com/auditkeep/auditkeep/internal/detect/roster"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/intake"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/parallel"
	"github.com/auditkeep/auditkeep/internal/repository"
	"github.com/auditkeep/auditkeep/internal/synthetic"
)

const batchSize = 500

// Demo is the hospital's traffic up to now, with incidents planted in it.
type Demo struct {
	*synthetic.Scenario
	Staff *roster.Roster
}

// New makes the traffic.
func New(now time.Time, zone *time.Location) (*Demo, error) {
	scenario := synthetic.Demo(now, zone)
	staff, _, err := roster.Parse(scenario.Roster)
	return &Demo{scenario, staff}, err
}

// Fill stores the traffic through the real intake and detection, and returns once both are done.
func (d *Demo) Fill(ctx context.Context, repo *repository.Repository, config detect.Config) error {
	for _, patient := range d.Watched {
		if err := detect.AddWatch(ctx, repo, patient, "Synthetic: a public figure", activity.Caller{Name: "demo"}); err != nil {
			return err
		}
	}
	following, stop := context.WithCancel(ctx)
	defer stop()
	follower, stopped := &untilIdle{Detector: detect.New(repo.Ledger, config, nil), stop: stop}, make(chan struct{})
	go func() {
		defer close(stopped)
		repo.Follow(following, detect.FollowerName, follower)
	}()
	err := d.store(ctx, repo)
	var size int64
	if err == nil {
		size, err = repo.Size(ctx)
	}
	if follower.end.Store(size); err != nil {
		stop()
	}
	<-stopped
	return err
}

// untilIdle is a detector that stops itself once it has judged the log up to end, and saved that.
type untilIdle struct {
	*detect.Detector
	end  atomic.Int64
	stop func()
	// finishing is owned by the follower.
	finishing bool
}

func (u *untilIdle) Process(ctx context.Context, from, to int64) (saveNow bool, err error) {
	if u.finishing && from == to {
		u.stop()
	}
	if saveNow, err = u.Detector.Process(ctx, from, to); err != nil || u.end.Load() == 0 || to < u.end.Load() {
		return saveNow, err
	}
	u.finishing = true
	return true, nil
}

func (d *Demo) store(ctx context.Context, repo *repository.Repository) error {
	type drafted struct {
		drafts []*ledger.Draft
		err    error
	}
	batches := func(_ context.Context, emit func([]synthetic.Report) error) error {
		for batch := range slices.Chunk(d.Reports, batchSize) {
			if err := emit(batch); err != nil {
				return err
			}
		}
		return nil
	}
	draft := func(batch []synthetic.Report) (result drafted) {
		for i := range batch {
			entry, err := d.accept(repo.Intake, &batch[i].Activity)
			if err != nil {
				return drafted{err: fmt.Errorf("a synthetic event was refused: %w", err)}
			}
			result.drafts = append(result.drafts, repository.Draft(entry))
		}
		return result
	}
	return parallel.InOrder(ctx, batches, draft, func(batch drafted) (err error) {
		if err = batch.err; err == nil {
			_, err = repo.Append(ctx, batch.drafts...)
		}
		return err
	})
}

// accept has sign-ins arrive as DICOM messages, and the rest as FHIR.
func (d *Demo) accept(in *intake.Intake, a *synthetic.Activity) (*intake.Entry, error) {
	origin := intake.Origin{Transport: intake.TransportImport, Sender: a.Observer().ID}
	if a.Kind == synthetic.Login {
		return intake.AcceptMessage(intake.Message{Origin: origin, Data: a.AppendDICOM(nil), Format: intake.FormatDICOM, Arrived: a.Arrived}), nil
	}
	data := a.AppendFHIR(make([]byte, 0, 2560))
	// One system gets the patient's role wrong in its updates, so that there are findings to look at.
	if a.Observer() == d.Hospital.Pharmacy && a.Kind == synthetic.Update && !in.EnforceProfiles {
		data = bytes.Replace(data, []byte(`object-role","code":"1"`), []byte(`object-role","code":"4"`), 1)
	}
	return in.Accept(intake.Submission{Origin: origin, Data: data, Format: fhir.JSON, Version: fhir.R4})
}
