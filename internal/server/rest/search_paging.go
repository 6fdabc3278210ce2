package rest

import (
	"crypto/sha256"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger"
)

const (
	// maxOffset bounds _offset, since the matches that it passes over are sorted in memory.
	maxOffset = 100_000
	// A search is remembered for pagingLife after its last page was read, and at most maxPagings are.
	pagingLife = 10 * time.Minute
	maxPagings = 10_000
)

// pagings remembers the first cursor of each search that has several pages. A client that counts _offset up
// by itself sends no cursor, and every arrival would shift its pages: even the record of its own last search.
type pagings struct {
	mu     sync.Mutex
	recent map[pagingKey]paging
}

// pagingKey is a digest of the caller and the search, so that it is small and holds no patient data.
type pagingKey [sha256.Size]byte

type paging struct {
	first string
	used  time.Time
}

// first returns the cursor of a search's first page, or "" if it is not remembered.
func (p *pagings) first(key pagingKey, now time.Time) string {
	p.mu.Lock()
	defer p.mu.Unlock()
	if known := p.recent[key]; now.Sub(known.used) < pagingLife {
		return known.first
	}
	return ""
}

func (p *pagings) remember(key pagingKey, first string, now time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.recent == nil {
		p.recent = map[pagingKey]paging{}
	}
	p.recent[key] = paging{first, now}
	if len(p.recent) <= maxPagings {
		return
	}
	oldest := key
	oldestUse := now
	for other, known := range p.recent {
		if known.used.Before(oldestUse) {
			oldest = other
			oldestUse = known.used
		}
	}
	delete(p.recent, oldest)
}

func (p *pagings) forget(key pagingKey) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.recent, key)
}

func (x *Exchange) pagingKey(request *search.Request) pagingKey {
	parts := []string{x.Principal.Name, x.searchPath()}
	for _, p := range request.Used {
		if !slices.Contains([]string{"_count", "_total", "_summary", "_elements", "_format", "_pretty"}, p.Name) {
			parts = append(parts, search.JoinQuery([]search.Param{p}))
		}
	}
	slices.Sort(parts[2:])
	return sha256.Sum256([]byte(strings.Join(parts, "\x00")))
}

// searchPage reads the page that a request asks for. If an _offset continues a remembered search, it sets the request's cursor.
func (x *Exchange) searchPage(request *search.Request) (*ledger.Page, error) {
	key := x.pagingKey(request)
	countsItself := request.Cursor == "" && request.Count > 0
	if countsItself && request.Offset > 0 {
		request.Cursor = x.pagings.first(key, time.Now())
	}
	page, err := x.Repository.SearchPage(x.R.Context(), ledger.PageRequest{
		Query: request.Query, Sieve: x.sieve(request.Filters, newAllowance()), Count: request.Count, Cursor: request.Cursor, Offset: request.Offset,
	})
	switch {
	case err != nil:
		return nil, explainTooMuchToRead(err, request.Filters)
	case !countsItself:
	case request.Offset == 0 && len(page.Entries) < request.Count && page.Next == "":
		x.pagings.forget(key)
	default:
		x.pagings.remember(key, page.First, time.Now())
	}
	return page, nil
}

func (x *Exchange) searchPath() string {
	return strings.TrimSuffix(strings.TrimSuffix(x.R.URL.EscapedPath(), "/_search"), "/")
}

func (x *Exchange) addLinks(bundle *fhir.Node, request *search.Request, page *ledger.Page) {
	self := request.Used
	if request.Offset > 0 {
		self = append(slices.Clip(self), search.Param{Name: "_offset", Value: strconv.Itoa(request.Offset)})
	}
	x.addLink(bundle, "self", self, request.Cursor)
	for _, link := range []struct{ relation, cursor string }{{"first", page.First}, {"previous", page.Previous}, {"next", page.Next}} {
		if link.cursor != "" {
			x.addLink(bundle, link.relation, request.Used, link.cursor)
		}
	}
}

func (x *Exchange) addLink(bundle *fhir.Node, relation string, params []search.Param, cursor string) {
	if cursor != "" {
		params = append(slices.Clip(params), search.Param{Name: "_cursor", Value: cursor})
	}
	link := x.RootURL() + x.searchPath()
	if len(params) > 0 {
		link += "?" + search.JoinQuery(params)
	}
	bundle.Add("link").Set("relation", relation).Set("url", link)
}
