package rest

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/server/directoryapi"
	"github.com/auditkeep/auditkeep/internal/server/gate"
)

// DirectoryRoutes serves the directory: its feed, the search for people, and links.
func DirectoryRoutes() []Route {
	route := func(pattern string, rule gate.Rule, handle func(*Exchange, *directoryapi.Service) error) Route {
		return Route{Pattern: pattern, Rule: rule, Handle: func(x *Exchange) error {
			return handle(x, &directoryapi.Service{
				Repository: x.Repository, Directory: x.Directory, Caller: x.Caller(), MaxListBytes: x.MaxRequestBytes,
				Reading: x.readingOf(directory.ReadSubtype, ""), Feed: !gate.ReadDirectory.Admits(x.Principal),
			})
		}}
	}
	return []Route{
		route("POST "+directoryapi.Path, gate.FeedDirectory, feedDirectory),
		route("GET "+directoryapi.Path, gate.ReadDirectory, directoryStatus),
		route("GET "+directoryapi.PeoplePath, gate.ReadDirectory, findPeople),
		route("GET "+directoryapi.SuggestionsPath, gate.ReadDirectory, suggestLinks),
		route("POST "+directoryapi.LinkPath, gate.LinkPeople, func(x *Exchange, s *directoryapi.Service) error { return changeLink(x, s.Link) }),
		route("POST "+directoryapi.UnlinkPath, gate.LinkPeople, func(x *Exchange, s *directoryapi.Service) error { return changeLink(x, s.Unlink) }),
		route("POST "+directoryapi.ForgetPath, gate.ForgetPerson, forgetPerson),
	}
}

// knownParameters refuses any others, since a mistyped one that was ignored would mislead.
func (x *Exchange) knownParameters(names ...string) (url.Values, error) {
	query, err := url.ParseQuery(x.R.URL.RawQuery)
	if err != nil {
		return nil, problemf(http.StatusBadRequest, "invalid", "the query is malformed: percent-encode its values")
	}
	for name, values := range query {
		if !slices.Contains(names, name) || len(values) > 1 {
			return nil, problemf(http.StatusBadRequest, "invalid", "%q is unknown or repeated: the parameters are %s", name, strings.Join(names, ", "))
		}
	}
	return query, nil
}

func (x *Exchange) peopleLimit(query url.Values) (int, error) {
	if query.Get("limit") == "" {
		return directoryapi.DefaultLimit, nil
	}
	limit, err := strconv.Atoi(query.Get("limit"))
	if err != nil || limit < 1 {
		return 0, problemf(http.StatusBadRequest, "invalid", "limit must be a whole number from 1")
	}
	return min(limit, x.Search.MaxCount), nil
}

func directoryStatus(x *Exchange, s *directoryapi.Service) error {
	status, err := s.Status(x.R.Context())
	if err != nil {
		return err
	}
	return x.sendJSON(http.StatusOK, status)
}

func findPeople(x *Exchange, s *directoryapi.Service) error {
	query, err := x.knownParameters("q", "limit")
	if err != nil {
		return err
	}
	limit, err := x.peopleLimit(query)
	if err != nil {
		return err
	}
	found, err := s.Find(x.R.Context(), query.Get("q"), limit)
	if err != nil {
		return err
	}
	return x.sendJSON(http.StatusOK, found)
}

func suggestLinks(x *Exchange, s *directoryapi.Service) error {
	query, err := x.knownParameters("limit")
	if err != nil {
		return err
	}
	limit, err := x.peopleLimit(query)
	if err != nil {
		return err
	}
	suggestions, err := s.Suggest(x.R.Context(), limit)
	if err != nil {
		return err
	}
	return x.sendJSON(http.StatusOK, suggestions)
}

func changeLink(x *Exchange, apply func(context.Context, directoryapi.Change) (directoryapi.Linked, error)) error {
	var change directoryapi.Change
	if err := x.readAlertBody(&change, `{"ids": ["Patient/123", ...], "reason": "..."}`); err != nil {
		return err
	}
	linked, err := apply(x.R.Context(), change)
	if err != nil {
		return err
	}
	return x.sendJSON(http.StatusOK, linked)
}

func forgetPerson(x *Exchange, s *directoryapi.Service) error {
	var ids directoryapi.IDs
	if err := x.readAlertBody(&ids, `{"ids": ["Patient/123"]}`); err != nil {
		return err
	}
	forgotten, err := s.Forget(x.R.Context(), ids)
	if err != nil {
		return err
	}
	// Scrubbing a large store may have used up the time for an answer.
	if err := x.extendWriteDeadline(); err != nil {
		return err
	}
	return x.sendJSON(http.StatusOK, forgotten)
}
