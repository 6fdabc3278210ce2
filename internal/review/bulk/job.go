// Package bulk keeps the jobs of FHIR Bulk Data export. A job is only a record
// of what was asked, and when: its files are read from the log on demand, so no
// copy of patient data is kept and every node can serve them.
package bulk

import (
	"context"
	"errors"
	"time"

	"github.com/google/uuid"

	"github.com/auditkeep/auditkeep/internal/base/versioned"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/proof"
)

// bucket holds each job under its id.
const bucket = "export-job"

var jobFormat = versioned.JSON[Job]{Name: "an export job", Version: 1}

// Job is one export.
type Job struct {
	ID string `json:"id"`
	// Owner is the name of the principal who started it.
	Owner string `json:"owner"`
	// URL is that of the kick-off request.
	URL string `json:"url"`
	Request
	// Time is the manifest's transactionTime, and Size the log's size then.
	Time    time.Time `json:"time"`
	Size    int64     `json:"size"`
	Expires time.Time `json:"expires"`
	Files   []File    `json:"files"`
}

// File holds the matches from position From up to, but not including, To.
type File struct {
	From  int64 `json:"from"`
	To    int64 `json:"to"`
	Count int64 `json:"count"`
}

// Limits bound the jobs of one log.
type Limits struct {
	// Lifetime is how long a job's files can be read.
	Lifetime time.Duration
	// FileEvents is the most events in one file, and JobsPerOwner the most jobs that one principal may have.
	FileEvents, JobsPerOwner int
}

// Jobs are the jobs of one log.
type Jobs struct {
	Repository *repository.Repository
	Limits     Limits
}

// The errors that callers tell apart.
var (
	ErrNoSuchJob   = errors.New("there is no such export: it may have been deleted, have expired or been ended by a purge")
	ErrTooManyJobs = errors.New("this credential has too many exports")
)

// Plan returns the job for a request. It is complete, but can be found only after Add.
func (j *Jobs) Plan(ctx context.Context, request Request, owner, url string) (*Job, error) {
	job := &Job{ID: uuid.NewString(), Owner: owner, URL: url, Request: request}
	// Under the write lock no commit is in progress, so each event is either in
	// the log now, or will be received after Time and found by the next _since.
	err := j.Repository.Update(ctx, func(tx *ledger.Tx) error {
		head, err := tx.Head()
		job.Size = head.Size
		job.Time = j.Repository.Now().Truncate(time.Microsecond).Add(-time.Microsecond).UTC()
		return err
	})
	job.Expires = job.Time.Add(j.Limits.Lifetime)
	if err != nil || job.Size == 0 {
		return job, err
	}
	selection, err := j.Select(ctx, job, File{To: job.Size})
	if err != nil {
		return nil, err
	}
	for positions := selection.Positions.Iterator(); positions.HasNext(); {
		file := File{From: int64(positions.PeekNext())}
		for ; positions.HasNext() && file.Count < int64(j.Limits.FileEvents); file.Count++ {
			file.To = int64(positions.Next()) + 1
		}
		job.Files = append(job.Files, file)
	}
	return job, nil
}

// Add stores a job.
func (j *Jobs) Add(ctx context.Context, job *Job) error {
	value, err := jobFormat.Encode(job)
	if err != nil {
		return err
	}
	return j.Repository.Update(ctx, func(tx *ledger.Tx) error {
		owned := 0
		err := j.each(tx, func(other *Job, expired bool) {
			if other.Owner == job.Owner && !expired {
				owned++
			}
		})
		if err != nil {
			return err
		}
		if owned >= j.Limits.JobsPerOwner {
			return ErrTooManyJobs
		}
		return tx.PutRecord(bucket, job.ID, value)
	})
}

// Get returns a job that has not expired, or ErrNoSuchJob.
func (j *Jobs) Get(ctx context.Context, id string) (job *Job, err error) {
	if uuid.Validate(id) != nil {
		return nil, ErrNoSuchJob
	}
	err = j.Repository.View(ctx, func(r ledger.Reader) error {
		value, err := r.Record(bucket, id)
		if err != nil || value == nil {
			return err
		}
		job, err = jobFormat.Decode(value)
		return err
	})
	if err == nil && (job == nil || j.expired(job)) {
		return nil, ErrNoSuchJob
	}
	return job, err
}

func (j *Jobs) expired(job *Job) bool { return !j.Repository.Now().Before(job.Expires) }

// each visits every job. It skips those in a newer format, which newer nodes look after.
func (j *Jobs) each(r ledger.Reader, visit func(job *Job, expired bool)) error {
	return ledger.EachRecord(r, bucket, func(record ledger.Record) error {
		job, err := jobFormat.Decode(record.Value)
		if err == nil {
			visit(job, j.expired(job))
		} else if errors.Is(err, proof.ErrNewerFormat) {
			return nil
		}
		return err
	})
}

// Delete removes jobs.
func (j *Jobs) Delete(ctx context.Context, ids ...string) error {
	return j.Repository.Update(ctx, func(tx *ledger.Tx) error {
		for _, id := range ids {
			if err := tx.DeleteRecords(bucket, id, id); err != nil {
				return err
			}
		}
		return nil
	})
}

// DeleteJobs removes every job. A purge must call it: a job's query may name a patient, and its counts would be wrong.
func DeleteJobs(tx *ledger.Tx) error { return tx.DeleteRecords(bucket, "0", "g") } // ids start with a hex digit

// DeleteExpired removes the jobs that have expired.
func (j *Jobs) DeleteExpired(ctx context.Context) error {
	var ids []string
	err := j.Repository.View(ctx, func(r ledger.Reader) error {
		return j.each(r, func(job *Job, expired bool) {
			if expired {
				ids = append(ids, job.ID)
			}
		})
	})
	if err != nil || ids == nil {
		return err
	}
	return j.Delete(ctx, ids...)
}

// Sweep removes expired jobs until ctx ends. Several nodes may do so at once.
func (j *Jobs) Sweep(ctx context.Context) {
	for {
		if err := j.DeleteExpired(ctx); err != nil && ctx.Err() == nil {
			j.Repository.Log.Warn("expired export jobs could not be removed", "error", err)
		}
		select {
		case <-time.After(time.Minute):
		case <-ctx.Done():
			return
		}
	}
}
