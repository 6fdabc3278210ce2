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
}

// Run delivers until ctx ends, to each endpoint from one process at a time.
func (s *Sender) Run(ctx context.Context) {
	var work sync.WaitGroup
	for _, e := range s.Endpoints {
		work.Go(func() {
			c := newCourierFor(s, e)
			for ctx.Err() == nil {
				if err := s.Lead(ctx, e.bucket, c.run); ctx.Err() == nil {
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

// courier works through one endpoint's outbox.
type courier struct {
	*Sender
	endpoint Endpoint
	client   *http.Client
	// failures counts those in a row, so that an endpoint that is down is not sent its whole outbox each time.
	failures int
}

func newCourierFor(s *Sender, e Endpoint) *courier {
	return &courier{Sender: s, endpoint: e, client: &http.Client{
		Timeout: requestTimeout,
		// A redirect would take the message to a place that nobody configured.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

func (c *courier) run(ctx context.Context) error {
	for after := ""; ctx.Err() == nil; {
		var records []ledger.Record
		err := c.View(ctx, func(r ledger.Reader) (err error) {
			records, err = r.Records(c.endpoint.bucket, after, batchSize)
			return err
		})
		for i := 0; i < len(records) && err == nil; i++ {
			after, err = records[i].Key, c.attempt(ctx, records[i].Value)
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

func (c *courier) attempt(ctx context.Context, value []byte) error {
	n, err := noticeFormat.Decode(value)
	if err != nil || n.Next.After(c.Now()) {
		return err
	}
	var a *detect.Alert
	err = c.View(ctx, func(r ledger.Reader) (err error) {
		a, err = detect.Get(r, n.Alert)
		return err
	})
	switch {
	case errors.Is(err, detect.ErrNoSuchAlert): // it was purged
		return c.remove(ctx, n)
	case err != nil:
		return err
	case c.Now().Sub(n.At) > giveUpAfter && (n.Attempts > 0 || c.failures > 0):
		c.Log.Error("a webhook was given up", "host", c.endpoint.host, "alert", n.Alert, "attempts", n.Attempts)
		return c.remove(ctx, n)
	}
	if err := c.recordReading(ctx, a); err != nil {
		return err
	}
	if failure := c.post(ctx, n, a); failure != nil {
		return c.putOff(ctx, n, failure)
	}
	c.failures = 0
	return c.remove(ctx, n)
}

func (c *courier) recordReading(ctx context.Context, a *detect.Alert) error {
	if !c.Details {
		return nil
	}
	reading := c.NewReading(detect.AlertsRead, selfaudit.Caller{Name: "webhook:" + c.endpoint.host}, c.RootURL, "alert "+a.ID)
	reading.Names(a.PatientReferences()...)
	return reading.Record(ctx)
}

// remove outlasts a stop, so that an orderly one does not send a notice twice.
func (c *courier) remove(ctx context.Context, n *notice) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), requestTimeout)
	defer cancel()
	return c.Update(ctx, func(tx *ledger.Tx) error { return tx.DeleteRecords(c.endpoint.bucket, n.key(), n.key()) })
}

// refusal is an answer other than 2xx.
type refusal struct {
	status     int
	retryAfter time.Duration
}

func (r *refusal) Error() string { return fmt.Sprintf("it answered %d", r.status) }

func (c *courier) putOff(ctx context.Context, n *notice, failure error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	n.Attempts++
	n.Next = c.Now().Add(pauseAfter(n.Attempts)).UTC()
	c.Log.Warn("a webhook was not delivered and will be tried again", "host", c.endpoint.host, "alert", n.Alert, "error", failure)
	if err := c.Update(ctx, func(tx *ledger.Tx) error { return n.put(tx, c.endpoint) }); err != nil {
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
	c.failures++
	retry.Sleep(ctx, max(pause, pauseAfter(c.failures)))
	return nil
}

func (c *courier) post(ctx context.Context, n *notice, a *detect.Alert) error {
	body, err := c.body(n, a)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.endpoint.url, bytes.NewReader(body))
	if err != nil {
		return errors.New("the URL is not usable")
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("User-Agent", "Auditkeep")
	sign(request.Header, c.Key, n.ID, c.Now(), body)
	response, err := c.client.Do(request)
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		return withURL.Err
	} else if err != nil {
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
