// Package apiclient makes the HTTP requests of every client of a repository: the commands that
// take --server, and the public package client. It is the one place for the address, the token,
// TLS, redirects, time limits and the words of an error. No error quotes a URL, since a query may
// name a patient.
package apiclient

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/auth/tlsconf"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

const (
	// answerTimeout is how long a server may take to begin an answer. A body that streams has no limit.
	answerTimeout   = 2 * time.Minute
	idleConnections = 8
	maxRedirects    = 10
)

// ErrBadAddress means that an address is not an http or https URL without a query.
var ErrBadAddress = errors.New("the address is not an http or https URL")

// Client talks to one server. It is safe for concurrent use.
type Client struct {
	base  *url.URL
	token string
	http  http.Client
	// noTokenAdvice is added to a 401 when no token was sent.
	noTokenAdvice string
}

// New returns a client whose paths start at base. It follows no redirect, since one would turn a
// POST into a GET whose 200 stores nothing. A nil httpClient is http.DefaultClient.
func New(base, token string, httpClient *http.Client) (*Client, error) {
	u, err := url.Parse(strings.TrimRight(strings.TrimSpace(base), "/"))
	if err != nil || u.Host == "" || u.RawQuery != "" || (u.Scheme != "http" && u.Scheme != "https") {
		return nil, ErrBadAddress
	}
	if httpClient == nil {
		httpClient = http.DefaultClient
	}
	c := &Client{base: u, token: strings.TrimSpace(token), http: *httpClient}
	c.http.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return c, nil
}

// ForCommand returns the client of a command's --server and --token. Its paths start at the
// server's root, also if the address has a FHIR base, which people often paste along.
// It follows the redirects of a GET, but never from https to http.
func ForCommand(address, token string, files tlsconf.Client) (*Client, error) {
	httpClient, err := NewHTTPClient(files)
	if err != nil {
		return nil, fmt.Errorf("TLS for --server: %w", err)
	}
	c, err := New(withoutFHIRBase(address), token, httpClient)
	if err != nil {
		return nil, errors.New("--server must be an http or https URL, such as http://127.0.0.1:8080")
	}
	c.http.CheckRedirect = followSafeRedirect
	c.noTokenAdvice = "it needs a credential: give --token, or set AUDITKEEP_TOKEN"
	return c, nil
}

// NewHTTPClient returns an HTTP client that uses the certificates in files.
func NewHTTPClient(files tlsconf.Client) (*http.Client, error) {
	config, err := files.Config()
	if err != nil {
		return nil, err
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.TLSClientConfig = config
	transport.ResponseHeaderTimeout = answerTimeout
	transport.MaxIdleConnsPerHost = idleConnections
	return &http.Client{Transport: transport}, nil
}

func withoutFHIRBase(address string) string {
	root := strings.TrimRight(strings.TrimSpace(address), "/")
	for _, version := range fhir.Versions {
		root = strings.TrimSuffix(root, "/fhir/"+version.String())
	}
	return strings.TrimSuffix(root, "/fhir")
}

// followSafeRedirect leaves it to net/http to keep the token from another domain.
func followSafeRedirect(next *http.Request, earlier []*http.Request) error {
	leavesTLS := earlier[len(earlier)-1].URL.Scheme == "https" && next.URL.Scheme != "https"
	if earlier[0].Method != http.MethodGet || leavesTLS || len(earlier) >= maxRedirects {
		return http.ErrUseLastResponse
	}
	return nil
}

// Base returns a copy of the address that paths start at.
func (c *Client) Base() *url.URL { return new(*c.base) }

// URL returns the address of a path, which starts with a slash and may have a query.
func (c *Client) URL(path string) string { return c.base.String() + path }

// HTTPClient returns an HTTP client that shares this one's connections and certificates.
func (c *Client) HTTPClient() *http.Client { return new(c.http) }

// NewRequest returns a request that carries the token, for a caller that adds headers before Do.
// The address must be on this client's server.
func (c *Client) NewRequest(ctx context.Context, method, address string, body io.Reader) (*http.Request, error) {
	request, err := http.NewRequestWithContext(ctx, method, address, body)
	if err != nil {
		return nil, withoutURL(err)
	}
	request.Header.Set("Accept", fhir.JSON.MediaType())
	if c.token != "" {
		request.Header.Set("Authorization", "Bearer "+c.token)
	}
	return request, nil
}

// Do returns a 2xx answer, whose body the caller closes. Any other answer is an *Error.
func (c *Client) Do(request *http.Request) (*http.Response, error) {
	response, err := c.http.Do(request)
	if err != nil {
		return nil, fmt.Errorf("reach the repository at %s: %w", c.base.Host, withoutURL(err))
	}
	if response.StatusCode/100 == 2 {
		return response, nil
	}
	defer response.Body.Close()
	answer := readError(response)
	if answer.Status == http.StatusUnauthorized && c.token == "" {
		answer.advice = c.noTokenAdvice
	}
	return nil, answer
}

func withoutURL(err error) error {
	if urlErr, ok := errors.AsType[*url.Error](err); ok {
		return urlErr.Err
	}
	return err
}
