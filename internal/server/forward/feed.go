package forward

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/client"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

const (
	requestTimeout    = 2 * time.Minute
	longestRetryAfter = 5 * time.Minute
)

// feed is ITI-20's FHIR feed.
type feed struct {
	destination *Destination
	http        *http.Client
	// client is nil after a failure, so that a token that was replaced is read anew.
	client *client.Client
	// answered holds the results of a send that failed part way; nil means stored. Those events
	// are not sent again, since a server without retry keys would store them twice.
	answered map[string]*client.Error
}

func newFeed(d *Destination, secure *tls.Config) (*feed, error) {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.TLSClientConfig = secure
	f := &feed{destination: d, http: &http.Client{Transport: transport, Timeout: requestTimeout}, answered: map[string]*client.Error{}}
	return f, f.connect()
}

func (f *feed) connect() (err error) {
	token := f.destination.Token
	if f.destination.TokenFile != "" {
		data, err := os.ReadFile(f.destination.TokenFile)
		if err == nil {
			data, _, err = fhir.ToUTF8(data, "")
		}
		if err != nil {
			return fmt.Errorf("token-file: %w", err)
		}
		token = strings.TrimPrefix(string(data), "\uFEFF")
	}
	f.client, err = client.New(f.destination.base, client.Options{Token: token, HTTPClient: f.http})
	return err
}

func (f *feed) send(ctx context.Context, events []*outgoing) (refused []refusal, err error) {
	if err := f.post(ctx, events); err != nil {
		answer, ok := errors.AsType[*client.Error](err)
		if !ok {
			return nil, &outage{cause: err}
		}
		return nil, &outage{errors.New(describe(answer)), min(answer.RetryAfter, longestRetryAfter)}
	}
	for _, e := range events {
		if answer := f.answered[e.id]; answer != nil {
			refused = append(refused, refusal{e.id, describe(answer), e.aboutRefusal})
		}
	}
	clear(f.answered)
	return refused, nil
}

// post sends the events that have no answer yet, and fails unless all now have one.
func (f *feed) post(ctx context.Context, events []*outgoing) error {
	if f.client == nil {
		if err := f.connect(); err != nil {
			return err
		}
	}
	var ids []string
	var batch []client.Event
	for _, e := range events {
		if _, done := f.answered[e.id]; !done {
			ids = append(ids, e.id)
			batch = append(batch, client.Event{Resource: e.message.Body, Key: e.retryKey})
		}
	}
	results, err := f.client.SendBatch(ctx, batch)
	for i, result := range results {
		if e := result.Err; e == nil || e.Refused() {
			f.answered[ids[i]] = e
		} else if err == nil {
			err = e
		}
	}
	return err
}

// describe leaves out the answer's own words, which may quote an event.
func describe(answer *client.Error) string {
	return fmt.Sprintf("the destination answered %d %s", answer.Status, http.StatusText(answer.Status))
}

// confirm has nothing to find out: each request was answered.
func (f *feed) confirm(context.Context, bool) (bool, error) { return true, nil }

func (f *feed) drop() {
	f.client = nil
	f.http.CloseIdleConnections()
}
