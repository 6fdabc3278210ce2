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
	"net/http"
	"net/url"

	"github.com/auditkeep/auditkeep/internal/fhir/apiclient"
)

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
	base *url.URL
	api  *apiclient.Client
}

// New returns a client for a FHIR base such as "https://audit.example.org/fhir/r4".
// It makes no request.
func New(base string, opts Options) (*Client, error) {
	api, err := apiclient.New(base, opts.Token, opts.HTTPClient)
	if err != nil {
		return nil, errors.New("the repository's address must be a FHIR base such as https://audit.example.org/fhir")
	}
	return &Client{base: api.Base(), api: api}, nil
}

func (c *Client) newRequest(ctx context.Context, method string, u *url.URL, body []byte) (*http.Request, error) {
	return c.api.NewRequest(ctx, method, u.String(), bytes.NewReader(body))
}

// do returns the header and body of a 2xx answer, and an *Error for any other.
func (c *Client) do(req *http.Request) (http.Header, []byte, error) {
	resp, err := c.api.Do(req)
	if err != nil {
		return nil, nil, publicError(err)
	}
	defer resp.Body.Close()
	body, err := apiclient.ReadBody(resp, apiclient.MaxAnswerBytes)
	return resp.Header, body, err
}
