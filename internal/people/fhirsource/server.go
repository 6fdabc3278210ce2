package fhirsource

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/retry"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir/apiclient"
)

const (
	maxTries       = 7
	requestTimeout = 5 * time.Minute
	longestPause   = 10 * time.Minute
)

// server fetches pages of Bundles from one FHIR server.
type server struct {
	client  *apiclient.Client
	token   func() (string, error)
	backoff retry.Backoff
	// hasAnswered tells a connection that broke, which is tried again, from a wrong address or certificate.
	hasAnswered bool
}

// refusal is an answer whose status is not 2xx. It leaves out the server's words, which may name a patient.
type refusal struct {
	status     int
	retryAfter time.Duration
}

func (r *refusal) Error() string {
	text := fmt.Sprintf("the FHIR server answered %d %s", r.status, http.StatusText(r.status))
	switch {
	case r.status == http.StatusUnauthorized:
		text += ": it needs a valid bearer token"
	case r.status/100 == 3:
		text += ": give the address that it redirects to"
	}
	return text
}

// isDeclined reports whether the server lacks, or keeps from this caller, what was asked for.
func isDeclined(err error) bool {
	r, ok := errors.AsType[*refusal](err)
	return ok && slices.Contains([]int{400, 403, 404, 405, 410, 422, 501}, r.status)
}

// page is one Bundle of a search or a history.
type page struct {
	ResourceType string `json:"resourceType"`
	Total        int    `json:"total"`
	Link         []struct {
		Relation string `json:"relation"`
		URL      string `json:"url"`
	} `json:"link"`
	Entry []entry `json:"entry"`

	// versions are the entries of the type that was asked for.
	versions      []version
	address, next string
	// date is the server's own time, if it gave one.
	date time.Time
}

// version is one state of a resource.
type version struct {
	*entry
	id      string
	updated time.Time
}

func (p *page) newest() (newest time.Time) {
	for _, v := range p.versions {
		newest = later(newest, v.updated)
	}
	return newest
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

// page fetches an address, and tries again while the server is busy.
func (s *server) page(ctx context.Context, resourceType, address string) (*page, error) {
	backoff := s.backoff
	for try := 1; ; try++ {
		body, date, err := s.fetch(ctx, address)
		if err == nil {
			return s.parse(body, date, resourceType, address)
		}
		var pause time.Duration
		isPassing := s.hasAnswered && !errors.Is(err, errTooLarge)
		if r, ok := errors.AsType[*refusal](err); ok {
			isPassing = slices.Contains([]int{408, 429, 502, 503, 504}, r.status)
			pause = min(r.retryAfter, longestPause)
		}
		if !isPassing || try == maxTries || !backoff.Wait(ctx, pause) {
			return nil, cmp.Or(ctx.Err(), err)
		}
	}
}

func (s *server) fetch(ctx context.Context, address string) (body []byte, date time.Time, err error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	request, err := s.client.NewRequest(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, date, err
	}
	if s.token != nil {
		token, err := s.token()
		if err != nil {
			return nil, date, err
		}
		if token != "" {
			request.Header.Set("Authorization", "Bearer "+token)
		}
	}
	response, err := s.client.Do(request)
	if answer, ok := errors.AsType[*apiclient.Error](err); ok {
		return nil, date, &refusal{answer.Status, answer.RetryAfter}
	}
	if err != nil {
		return nil, date, fmt.Errorf("reach the FHIR server: %w", cmp.Or(errors.Unwrap(err), err))
	}
	defer response.Body.Close()
	s.hasAnswered = true
	date, _ = http.ParseTime(response.Header.Get("Date"))
	body, err = io.ReadAll(io.LimitReader(response.Body, maxValueBytes+1))
	if len(body) > maxValueBytes {
		err = errTooLarge
	}
	if err != nil {
		return nil, date, fmt.Errorf("read the FHIR server's answer: %w", err)
	}
	return body, date, nil
}

func (s *server) parse(body []byte, date time.Time, resourceType, address string) (*page, error) {
	p := &page{date: date, address: address}
	// One badly encoded name must not hold up all the others.
	body = bytes.ToValidUTF8(bytes.TrimPrefix(body, []byte("\uFEFF")), []byte("\uFFFD"))
	if decode(body, p) != nil || p.ResourceType != "Bundle" {
		return nil, errors.New("the answer is not a FHIR Bundle in JSON: check that the address is the server's FHIR base")
	}
	for i := range p.Entry {
		e := &p.Entry[i]
		var head common
		_ = decode(e.Resource, &head) // a fault is reported when the resource is taken
		if e.isDeletion() || typeOf(e.Resource) == resourceType {
			id := cmp.Or(string(head.ID), event.ParseReference(e.FullURL, "").ID, event.ParseReference(e.Request.URL, "").ID)
			updated, _, _ := parseTime(cmp.Or(head.Meta.LastUpdated, e.Response.LastModified), time.UTC)
			p.versions = append(p.versions, version{e, id, updated.Truncate(time.Millisecond)})
		}
	}
	for _, link := range p.Link {
		if link.Relation == "next" {
			p.next = link.URL
		}
	}
	return p, nil
}

// after returns the address of the next page. It is never on another server, to which the token would go.
func (s *server) after(p *page) (string, error) {
	from, err := url.Parse(p.address)
	if err != nil {
		return "", err
	}
	next, err := from.Parse(strings.ReplaceAll(p.next, " ", "%20"))
	if err != nil {
		return "", errors.New("the FHIR server's link to the next page is not a URL")
	}
	if originOf(next) != originOf(from) {
		return "", fmt.Errorf("the FHIR server's link to the next page leads to %q, and is not followed: pull from that address, or correct the server's own", originOf(next))
	}
	return next.String(), nil
}

func originOf(u *url.URL) string { return event.CanonicalBase(u.Scheme + "://" + u.Host) }

// errLinkExpired means that a walk has to start again from its first page.
var errLinkExpired = errors.New("the FHIR server's links to further pages keep expiring")

// walk visits a page and those after it, for as long as visit wants more.
func (s *server) walk(ctx context.Context, resourceType string, p *page, visit func(*page) (more bool, err error)) error {
	followed := map[string]bool{}
	for {
		more, err := visit(p)
		if err != nil || !more || p.next == "" {
			return err
		}
		address, err := s.after(p)
		if err != nil {
			return err
		}
		// Some servers keep their place behind one link, so the same link alone is no circle.
		place := address
		if len(p.versions) > 0 {
			place += " " + p.versions[0].id
		}
		if followed[place] {
			return errors.New("the FHIR server's links to further pages go in a circle")
		}
		followed[place] = true
		p, err = s.page(ctx, resourceType, address)
		if isDeclined(err) {
			return errLinkExpired
		}
		if err != nil {
			return err
		}
	}
}
