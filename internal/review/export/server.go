package export

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"path"
	"time"

	"github.com/auditkeep/auditkeep/internal/fhir/apiclient"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/event/sources"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/convert"
)

var errNoBase = errors.New("no FHIR base of a server knows all of these parameters: use those of one version")

// Server reads a log through a running server, which records the reading itself.
// No request goes to another address, whatever the server's links say.
type Server struct{ *apiclient.Client }

// send makes a request of the FHIR API. It asks for strict handling, since an ignored parameter would widen a search.
func (s Server) send(ctx context.Context, method, path string) (*http.Response, error) {
	request, err := s.NewRequest(ctx, method, s.URL(path), nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Prefer", "respond-async, handling=strict")
	return s.Do(request)
}

func (s Server) readJSON(ctx context.Context, path string, answer any) error {
	response, err := s.send(ctx, http.MethodGet, path)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	return apiclient.ReadJSON(response, answer)
}

// download is one reading from a server.
type download struct {
	Server
	query *Query
	// base is the version in which the server is asked and answers.
	base   fhir.Version
	to     Output
	out    *bufio.Writer
	result Result
	arena  fhir.Arena
}

// Write implements Source.
func (s Server) Write(ctx context.Context, q *Query, to Output) (Result, error) {
	base, ok := q.base()
	if !ok {
		return Result{}, errNoBase
	}
	d := &download{Server: s, query: q, base: base, to: to, out: bufio.NewWriterSize(to, 64<<10)}
	_, _ = d.out.Write(to.Format.Header) // Flush reports a failure
	read := d.bulk
	if q.paged() {
		read = d.pages
	}
	if err := read(ctx); err != nil {
		return d.result, err
	}
	return d.result, d.out.Flush()
}

func (d *download) path(rest string) string { return "/fhir/" + d.base.String() + "/" + rest }

// take writes one event that the server sent.
func (d *download) take(text []byte) error {
	defer d.arena.Reset()
	// What conversion keeps in extensions can be nested deeper than the event was.
	resource, _, err := fhir.Decoder{Version: d.base, Format: fhir.JSON, MaxDepth: 4 * intake.DeepestNesting, Arena: &d.arena}.Decode(text)
	if err != nil || resource == nil || resource.Type.Name != "AuditEvent" {
		return apiclient.ErrNotOurs
	}
	found := Event{ID: resource.Text("id"), Received: resource.Child("meta").Text("lastUpdated")}
	if d.to.Format.needsResource {
		if found.Resource, err = convert.AuditEvent(resource, d.query.Version); err != nil {
			return err
		}
	} else {
		found.Summary = sources.None().Summarise(resource, originOf(resource))
	}
	line := d.to.Format.Append(nil, &found)
	if d.out.Available() < len(line) { // so that only whole lines are written
		if err := d.out.Flush(); err != nil {
			return err
		}
	}
	d.result.Written++
	d.to.report(&d.result)
	_, err = d.out.Write(line)
	return err
}

// originOf returns what a served event tells of its origin, which does not include its sender's base.
func originOf(served *fhir.Node) (origin event.Origin) {
	for _, tag := range served.Child("meta").All("tag") {
		if tag.Text("system") == event.TagSystem {
			origin.Tags = append(origin.Tags, tag.Text("code"))
		}
	}
	return origin
}

type searchPage struct {
	Type  string
	Total int64
	Link  []struct{ Relation, URL string }
	Entry []struct {
		Resource json.RawMessage
		Search   struct{ Mode string }
	}
}

func (p *searchPage) nextCursor() string {
	for _, link := range p.Link {
		if next, err := url.Parse(link.URL); err == nil && link.Relation == "next" {
			return next.Query().Get("_cursor")
		}
	}
	return ""
}

func (d *download) pages(ctx context.Context) error {
	for cursor := ""; ; {
		var page searchPage
		params := d.query.pageParams(d.query.pageSize(d.result.done()), cursor)
		if err := d.readJSON(ctx, d.path("AuditEvent?"+search.JoinQuery(params)), &page); err != nil {
			return err
		}
		if err := d.takePage(&page); err != nil {
			return err
		}
		cursor = page.nextCursor()
		if cursor == "" || d.query.pageSize(d.result.done()) <= 0 {
			return nil
		}
	}
}

func (d *download) takePage(page *searchPage) error {
	d.result.Matches = page.Total
	if page.Type != "searchset" {
		return apiclient.ErrNotOurs
	}
	for _, entry := range page.Entry {
		if entry.Search.Mode != "outcome" {
			if err := d.take(entry.Resource); err != nil {
				return err
			}
			continue
		}
		var warnings apiclient.Outcome
		if json.Unmarshal(entry.Resource, &warnings) != nil {
			return apiclient.ErrNotOurs
		}
		for _, issue := range warnings.Issues() {
			if issue.Code == "incomplete" {
				d.result.addDamage(issue.Message)
			}
		}
	}
	return nil
}

// bulk reads through $export, whose cost for an event does not grow with their number.
func (d *download) bulk(ctx context.Context) error {
	response, err := d.send(ctx, http.MethodGet, d.path("$export?_typeFilter="+url.QueryEscape(d.query.String())))
	if err != nil {
		return err
	}
	response.Body.Close()
	if response.StatusCode != http.StatusAccepted {
		return apiclient.ErrNotOurs
	}
	job := d.path("_export/" + path.Base(response.Header.Get("Content-Location")))
	defer d.deleteJob(ctx, job)
	var manifest struct {
		Output []struct {
			URL   string
			Count int64
		}
	}
	if err := d.readJSON(ctx, job, &manifest); err != nil {
		return err
	}
	if manifest.Output == nil {
		return apiclient.ErrNotOurs
	}
	for _, file := range manifest.Output {
		d.result.Matches += file.Count
	}
	for _, file := range manifest.Output {
		if err := d.takeFile(ctx, job+"/"+path.Base(file.URL)); err != nil {
			return err
		}
	}
	if d.result.Written != d.result.Matches {
		return fmt.Errorf("the server sent %d of %d events", d.result.Written, d.result.Matches)
	}
	return nil
}

func (d *download) takeFile(ctx context.Context, file string) error {
	response, err := d.Get(ctx, file)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	lines := bufio.NewReaderSize(response.Body, 64<<10)
	for {
		line, err := lines.ReadBytes('\n')
		if errors.Is(err, io.EOF) && len(line) == 0 {
			return nil
		} else if err != nil {
			return brokeOff(err)
		}
		if err := d.take(line); err != nil {
			return err
		}
	}
}

func brokeOff(err error) error {
	return fmt.Errorf("the download broke off, and the server's log may say why: %w", err)
}

// deleteJob ignores a failure, since a job that stays will expire.
func (d *download) deleteJob(ctx context.Context, job string) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
	defer cancel()
	if response, err := d.send(ctx, http.MethodDelete, job); err == nil {
		response.Body.Close()
	}
}
