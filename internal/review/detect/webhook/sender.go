package webhook

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"sync"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/retry"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/review/detect"
)

const (
	pollInterval   = 250 * time.Millisecond
	requestTimeout = 15 * time.Second
	longestPause   = 5 * time.Minute
	// giveUpAfter bounds the outbox of an endpoint that stays down.
	giveUpAfter = 72 * time.Hour
	batchSize   = 64
)

// Sender delivers each notice at least once. It shares only the store with detection, and so never slows it.
type Sender struct {
	*repository.Repository
	Endpoints []Endpoint
	Key       []byte
	// RootURL is the repository's, for links.
	RootURL string
	// Details adds the sentence, users, patients and events. Each delivery is then recorded as a reading.
	Details bool
	// Directory, if set, gives the details its names.
	Directory *directory.Directory
}

// Run delivers until ctx ends, to each endpoint from one process at a time.
func (s *Sender) Run(ctx context.Context) {
	var work sync.WaitGroup
	for _, e := range s.Endpoints {
		work.Go(func() {
			w := newWorker(s, e)
			for ctx.Err() == nil {
				err := s.Lead(ctx, e.bucket, w.run)
				if ctx.Err() == nil {
					s.Log.Error("webhook delivery failed and will be tried again", "host", e.host, "error", err)
					retry.Sleep(ctx, 5*time.Second)
				}
			}
		})
	}
	work.Wait()
}

// pauseAfter returns how long to wait after so many failures in a row.
func pauseAfter(failures int) time.Duration {
	return retry.Backoff{First: time.Second, Longest: longestPause}.After(failures)
}

// worker delivers one endpoint's outbox.
type worker struct {
	*Sender
	endpoint Endpoint
	client   *http.Client
	// failures counts consecutive failures. The worker pauses after each, so an endpoint that is down gets one request at a time.
	failures int
}

func newWorker(s *Sender, e Endpoint) *worker {
	return &worker{Sender: s, endpoint: e, client: &http.Client{
		Timeout: requestTimeout,
		// A redirect would take the message to a place that nobody configured.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

func (w *worker) run(ctx context.Context) error {
	for after := ""; ctx.Err() == nil; {
		var records []ledger.Record
		err := w.View(ctx, func(r ledger.Reader) (err error) {
			records, err = r.Records(w.endpoint.bucket, after, batchSize)
			return err
		})
		for i := 0; i < len(records) && err == nil; i++ {
			after = records[i].Key
			err = w.attempt(ctx, records[i].Value)
		}
		if err != nil {
			return err
		}
		if len(records) < batchSize {
			after = ""
			retry.Sleep(ctx, pollInterval)
		}
	}
	return ctx.Err()
}

func (w *worker) attempt(ctx context.Context, value []byte) error {
	n, err := noticeFormat.Decode(value)
	if err != nil || n.Next.After(w.Now()) {
		return err
	}
	var a *detect.Alert
	err = w.View(ctx, func(r ledger.Reader) (err error) {
		a, err = detect.Get(r, n.Alert)
		if err != nil || !w.Details || w.Directory == nil {
			return err
		}
		return detect.Introduce(w.Directory.At(r), a)
	})
	switch {
	case errors.Is(err, detect.ErrNoSuchAlert): // it was purged
		return w.remove(ctx, n)
	case err != nil:
		return err
	case w.Now().Sub(n.At) > giveUpAfter && (n.Attempts > 0 || w.failures > 0):
		w.Log.Error("a webhook was given up", "host", w.endpoint.host, "alert", n.Alert, "attempts", n.Attempts)
		return w.remove(ctx, n)
	}
	if err := w.recordReading(ctx, a); err != nil {
		return err
	}
	if failure := w.post(ctx, n, a); failure != nil {
		return w.postpone(ctx, n, failure)
	}
	w.failures = 0
	return w.remove(ctx, n)
}

func (w *worker) recordReading(ctx context.Context, a *detect.Alert) error {
	if !w.Details {
		return nil
	}
	reading := w.NewReading(detect.AlertsRead, selfaudit.Caller{Name: "webhook:" + w.endpoint.host}, w.RootURL, "alert "+a.ID)
	reading.Names(a.PatientReferences()...)
	return reading.Record(ctx)
}

// remove ignores the cancellation of ctx, so that an orderly stop does not cause a notice to be sent twice.
func (w *worker) remove(ctx context.Context, n *notice) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), requestTimeout)
	defer cancel()
	return w.Update(ctx, func(tx *ledger.Tx) error { return tx.DeleteRecords(w.endpoint.bucket, n.key(), n.key()) })
}

// refusal is an answer other than 2xx.
type refusal struct {
	status     int
	retryAfter time.Duration
}

func (r *refusal) Error() string { return fmt.Sprintf("it answered %d", r.status) }

func (w *worker) postpone(ctx context.Context, n *notice, failure error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	n.Attempts++
	n.Next = w.Now().Add(pauseAfter(n.Attempts)).UTC()
	w.Log.Warn("a webhook was not delivered and will be tried again", "host", w.endpoint.host, "alert", n.Alert, "error", failure)
	if err := w.Update(ctx, func(tx *ledger.Tx) error { return n.put(tx, w.endpoint) }); err != nil {
		return err
	}
	var pause time.Duration
	if r, ok := errors.AsType[*refusal](failure); ok {
		pause = min(r.retryAfter, longestPause)
		switch r.status {
		case http.StatusBadRequest, http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity:
			return nil // the fault is this message's, and the next need not wait
		}
	}
	w.failures++
	retry.Sleep(ctx, max(pause, pauseAfter(w.failures)))
	return nil
}

func (w *worker) post(ctx context.Context, n *notice, a *detect.Alert) error {
	body, err := w.body(n, a)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, w.endpoint.url, bytes.NewReader(body))
	if err != nil {
		return errors.New("the URL is not usable")
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "Auditkeep")
	sign(request.Header, w.Key, n.ID, w.Now(), body)
	response, err := w.client.Do(request)
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		return withURL.Err // the URL may hold a secret
	}
	if err != nil {
		return err
	}
	defer response.Body.Close()
	_, _ = io.CopyN(io.Discard, response.Body, 64<<10) // only so that the connection can be used again
	if response.StatusCode/100 == 2 {
		return nil
	}
	seconds, _ := strconv.ParseUint(response.Header.Get("Retry-After"), 10, 31) // zero if it is absent or a date
	return &refusal{response.StatusCode, time.Duration(seconds) * time.Second}
}
