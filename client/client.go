// Package client sends FHIR AuditEvents to an audit record repository and
// searches them. It works on raw resources, so it suits any FHIR version and
// any FHIR model; package recorder builds the events.
//
// [Client.Send] and [Client.SendBatch] return once the repository has stored
// the events. A [Spool] returns once they are on the local disk, and delivers
// them through outages.
package client

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// maxAnswerBytes bounds what is read of one answer, such as a page of large events.
const maxAnswerBytes = 1 << 30

// Options configures a Client. The zero value sends no credential.
type Options struct {
	// Token is sent as a bearer token.
	Token string
	// HTTPClient makes the requests, for example with a client certificate.
	// The default is http.DefaultClient.
	HTTPClient *http.Client
}

// Client talks to one FHIR base of a repository. It is safe for concurrent use.
type Client struct {
	base  *url.URL
	token string
	http  http.Client
}

// New returns a client for a FHIR base such as "https://audit.example.org/fhir/r4".
// It makes no request.
func New(base string, opts Options) (*Client, error) {
	u, err := url.Parse(strings.TrimRight(strings.TrimSpace(base), "/"))
	if err != nil || u.Host == "" || u.RawQuery != "" || (u.Scheme != "http" && u.Scheme != "https") {
		return nil, errors.New("the repository's address must be a FHIR base such as https://audit.example.org/fhir")
	}
	c := &Client{base: u, token: strings.TrimSpace(opts.Token), http: *http.DefaultClient}
	if opts.HTTPClient != nil {
		c.http = *opts.HTTPClient
	}
	// Following a redirect would turn a POST into a GET, whose 200 stores nothing.
	c.http.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return c, nil
}

func (c *Client) newRequest(ctx context.Context, method string, u *url.URL, body []byte) (*http.Request, error) {
	req, err := http.NewRequestWithContext(ctx, method, u.String(), bytes.NewReader(body))
	if err != nil {
		return nil, withoutURL(err)
	}
	req.Header.Set("Accept", fhir.JSON.MediaType())
	if c.token != "" {
		req.Header.Set("Authorization", "Bearer "+c.token)
	}
	return req, nil
}

// do returns the header and body of a 2xx answer, and an *Error for any other.
func (c *Client) do(req *http.Request) (http.Header, []byte, error) {
	resp, err := c.http.Do(req)
	if err != nil {
		return nil, nil, fmt.Errorf("reach the repository at %s: %w", c.base.Host, withoutURL(err))
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxAnswerBytes))
	if err != nil {
		return nil, nil, fmt.Errorf("read the repository's answer: %w", err)
	}
	if resp.StatusCode/100 != 2 {
		return nil, nil, answerError(resp, body)
	}
	return resp.Header, body, nil
}

// withoutURL drops the URL from an error, because a query may name a patient.
func withoutURL(err error) error {
	if urlErr, ok := errors.AsType[*url.Error](err); ok {
		return urlErr.Err
	}
	return err
}
