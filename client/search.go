package client

import (
	"context"
	"encoding/json"
	"errors"
	"iter"
	"net/http"
	"net/url"
)

// Search yields each AuditEvent that matches FHIR search parameters, as JSON,
// and fetches further pages as the loop needs them. An error ends the
// sequence. A parameter that the repository does not know is an error, since
// ignoring it would widen the search.
func (c *Client) Search(ctx context.Context, params url.Values) iter.Seq2[json.RawMessage, error] {
	return func(yield func(json.RawMessage, error) bool) {
		next := c.base.JoinPath("AuditEvent")
		next.RawQuery = params.Encode()
		for next != nil {
			page, err := c.fetchPage(ctx, next)
			if err != nil {
				yield(nil, err)
				return
			}
			for _, entry := range page.Entry {
				isMatch := entry.Search.Mode == "" || entry.Search.Mode == "match"
				if isMatch && entry.Resource != nil && !yield(entry.Resource, nil) {
					return
				}
			}
			if next, err = page.next(next); err != nil {
				yield(nil, err)
				return
			}
		}
	}
}

type searchPage struct {
	Type string `json:"type"`
	Link []struct {
		Relation string `json:"relation"`
		URL      string `json:"url"`
	} `json:"link"`
	Entry []struct {
		Resource json.RawMessage `json:"resource"`
		Search   struct {
			Mode string `json:"mode"`
		} `json:"search"`
	} `json:"entry"`
}

func (c *Client) fetchPage(ctx context.Context, u *url.URL) (*searchPage, error) {
	req, err := c.newRequest(ctx, http.MethodGet, u, nil)
	if err != nil {
		return nil, err
	}
	req.Header.Set("Prefer", "handling=strict")
	_, body, err := c.do(req)
	if err != nil {
		return nil, err
	}
	var page searchPage
	if json.Unmarshal(body, &page) != nil || page.Type != "searchset" {
		return nil, errNotFHIR
	}
	return &page, nil
}

// next returns the following page's address, or nil. It keeps the current
// origin: the token goes nowhere else, and a repository behind a gateway may
// not know its public name.
func (p *searchPage) next(current *url.URL) (*url.URL, error) {
	for _, link := range p.Link {
		if link.Relation != "next" {
			continue
		}
		u, err := current.Parse(link.URL)
		if err != nil {
			return nil, errors.New("the repository's link to the next page is not a URL")
		}
		u.Scheme = current.Scheme
		u.User = current.User
		u.Host = current.Host
		if u.RequestURI() == current.RequestURI() {
			return nil, errors.New("the repository's link to the next page leads to the same page")
		}
		return u, nil
	}
	return nil, nil
}
