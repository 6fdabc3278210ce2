package fhirsource

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/retry"
	"github.com/auditkeep/auditkeep/internal/base/versioned"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir/apiclient"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/people/directory"
)

// PullOptions say what to pull, and where to.
type PullOptions struct {
	// URL is the server's FHIR base.
	URL string
	// Base is the name by which events know the server, if that is not URL. NoBase means that they give none.
	Base   string
	NoBase bool
	// Zone is as in Options.
	Zone *time.Location
	// HTTP may be nil. So may Token, which is asked for each request, since tokens are short-lived.
	HTTP  *http.Client
	Token func() (string, error)
	// FirstPause is how long to wait when the server is first busy. Zero is a second.
	FirstPause time.Duration

	// Repo keeps how far each type was read, and Import stores into its directory.
	Repo   *repository.Repository
	Import *directory.Import
}

// pulledTypes has people first. Each row lists the names that versions of FHIR have for one thing.
var pulledTypes = [][]string{
	{"Patient"}, {"Practitioner"}, {"PractitionerRole"}, {"RelatedPerson"}, {"Person"}, {"Organization"}, {"Location"}, {"HealthcareService"},
	{"Encounter"}, {"Appointment"}, {"ServiceRequest", "ProcedureRequest", "ReferralRequest"}, {"CareTeam"}, {"EpisodeOfCare"},
}

const bookmarkBucket = "dir-pull"

var bookmarkFormat = versioned.JSON[bookmark]{Name: "the place of a directory pull", Version: 1}

// bookmark is how far one type of one server is stored. Its times are the server's, never ours.
type bookmark struct {
	// Base is the one that the ids were given.
	Base string `json:"base"`
	// Since is a time before which every change is stored, and DeletionsSince the same for deletions.
	Since          time.Time `json:"since,omitzero"`
	DeletionsSince time.Time `json:"deletionsSince,omitzero"`
}

// ErrBadAddress means that a server's address is not of a FHIR base.
var ErrBadAddress = errors.New("the FHIR server's address must be an http or https URL with no password or query, such as https://ehr.example.org/fhir")

// Pull stores what has changed on a server since the last pull. If it fails or is stopped, the next goes on from where it was.
func Pull(ctx context.Context, options PullOptions) (Report, error) {
	client, err := apiclient.New(options.URL, "", options.HTTP)
	if err != nil || client.Base().User != nil || client.Base().Fragment != "" {
		return Report{}, ErrBadAddress
	}
	address := event.CanonicalBase(client.URL(""))
	base := cmp.Or(options.Base, address)
	if options.NoBase {
		base = ""
	}
	p := &puller{ctx: ctx, options: options, reader: newReader(ctx, Options{Base: base, Zone: options.Zone}, options.Import)}
	p.reader.server = address
	p.server = &server{
		client: client, token: options.Token,
		backoff: retry.Backoff{First: cmp.Or(options.FirstPause, time.Second), Longest: time.Minute, Jitter: true},
	}
	err = p.pullAll()
	_, flushErr := options.Import.Flush()
	return p.reader.report.finished(), cmp.Or(err, flushErr)
}

type puller struct {
	ctx     context.Context
	options PullOptions
	server  *server
	reader  *reader
	// withoutHistory are the types whose deletions the server does not list.
	withoutHistory []string
}

// pullAll goes on after a type that the server cannot serve, so that it does not hold up the others.
func (p *puller) pullAll() error {
	var lacking []string
	var firstRefusal error
	var failures []error
	for _, names := range pulledTypes {
		err := p.pullUnderAnyName(names)
		r, isRefusal := errors.AsType[*refusal](err)
		switch {
		case isDeclined(err):
			lacking = append(lacking, fmt.Sprintf("%s (%d)", names[0], r.status))
			firstRefusal = cmp.Or(firstRefusal, err)
		case isRefusal && r.status == http.StatusInternalServerError, errors.Is(err, errLinkExpired), errors.Is(err, errUnsettled):
			failures = append(failures, fmt.Errorf("%s: %w", names[0], err))
		case err != nil:
			return fmt.Errorf("%s: %w", names[0], err)
		}
	}
	if len(lacking) == len(pulledTypes) {
		return fmt.Errorf("%w to every search: check that the address is its FHIR base, and what the token allows", firstRefusal)
	}
	report := &p.reader.report
	if len(lacking) > 0 {
		report.Warnings = append(report.Warnings, "the server does not give these types: "+strings.Join(lacking, ", "))
	}
	if len(p.withoutHistory) > 0 {
		report.Warnings = append(report.Warnings, "the server gives no history of these types, so what it deletes stays in the directory: "+strings.Join(p.withoutHistory, ", "))
	}
	return errors.Join(failures...)
}

func (p *puller) pullUnderAnyName(names []string) error {
	err := p.pullType(names[0])
	if !isDeclined(err) {
		return err
	}
	for _, older := range names[1:] {
		olderErr := p.pullType(older)
		if olderErr == nil {
			err = nil
		} else if !isDeclined(olderErr) {
			return olderErr
		}
	}
	return err
}

// typePull is the pull of one resource type.
type typePull struct {
	*puller
	resourceType string
	saved        bookmark
	// settled is a time before which the server had finished all its changes when this pull began, if it tells the time.
	settled time.Time
	// declinesSort and declinesSince are set once the server has refused a search with that parameter.
	declinesSort, declinesSince bool
	// taken has the times of the versions that may come again, by a hash.
	taken map[uint64]int64
}

func (p *puller) pullType(resourceType string) error {
	t := &typePull{puller: p, resourceType: resourceType, saved: bookmark{Base: p.reader.base}, taken: map[uint64]int64{}}
	if err := t.load(); err != nil {
		return err
	}
	// Another base changes every id, so all is read again. The keys stay, so each card is replaced.
	if t.saved.Base != p.reader.base {
		if err := t.save(bookmark{Base: p.reader.base, DeletionsSince: t.saved.DeletionsSince}); err != nil {
			return err
		}
	}
	// Deletions come first, so that none removes what the search then finds made anew.
	historyErr := t.pullDeletions()
	r, isRefusal := errors.AsType[*refusal](historyErr)
	lacksHistory := isDeclined(historyErr) || isRefusal && r.status == http.StatusInternalServerError
	if historyErr != nil && !lacksHistory {
		return historyErr
	}
	err := t.pullChanges()
	if err == nil && lacksHistory {
		p.withoutHistory = append(p.withoutHistory, resourceType)
	}
	return err
}

func (t *typePull) key() string { return sourceOf(t.reader.server, t.resourceType) }

func (t *typePull) load() error {
	return t.options.Repo.View(t.ctx, func(r ledger.Reader) error {
		record, err := r.Record(bookmarkBucket, t.key())
		if err != nil || record == nil {
			return err
		}
		saved, err := bookmarkFormat.Decode(record)
		if err == nil {
			t.saved = *saved
		}
		return err
	})
}

// save makes what was taken durable, and only then moves the bookmark.
func (t *typePull) save(mark bookmark) error {
	if _, err := t.options.Import.Flush(); err != nil || mark == t.saved {
		return err
	}
	record, err := bookmarkFormat.Encode(&mark)
	if err != nil {
		return err
	}
	t.saved = mark
	return t.options.Repo.Update(t.ctx, func(tx *ledger.Tx) error { return tx.PutRecord(bookmarkBucket, t.key(), record) })
}

// lateCommit is how long after a change got its time it may still appear in searches.
const lateCommit = time.Minute

func (t *typePull) get(path string) (*page, error) {
	found, err := t.server.page(t.ctx, t.resourceType, t.server.client.URL("/"+t.resourceType+path))
	if err == nil && t.settled.IsZero() && !found.date.IsZero() {
		t.settled = found.date.Add(-lateCommit).UTC()
	}
	return found, err
}

// safe returns the time to go on from, given the one before and the newest that was read. The server's clock only ever lowers it.
func (t *typePull) safe(saved, newest time.Time) time.Time {
	if t.settled.IsZero() {
		return later(saved, newest.Add(-lateCommit))
	}
	return earlier(newest, t.settled)
}

func instant(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000Z") }
