package bulk

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/review/export"
)

const (
	resourceType = "AuditEvent"
	mostFilters  = 100
	mostIgnored  = 100
)

// Request is a kick-off, with all that it takes to read it the same way on any node.
type Request struct {
	// FHIR is the version of its parameters and files, and Zone that of its dates that have none.
	FHIR string `json:"fhir"`
	Zone string `json:"zone"`
	// Filters are the queries of searches, of which an event must match one. The empty one matches all.
	Filters []string `json:"filters"`
	// Since and Until bound the time of receipt, and are themselves left out.
	Since time.Time `json:"since,omitzero"`
	Until time.Time `json:"until,omitzero"`
	// Ignored describes the unsupported parameters of a lenient request.
	Ignored []string `json:"ignored,omitzero"`
}

type requestParser struct {
	Request
	options search.Options
	lenient bool
	types   []string
}

// ParseRequest reads the parameters of a kick-off. What is not supported is an
// error unless lenient is set. Its errors are of type *search.Error.
func ParseRequest(params []search.Param, o search.Options, lenient bool) (Request, error) {
	o.Zone = cmp.Or(o.Zone, time.UTC)
	o.Strict = true
	p := requestParser{Request: Request{FHIR: o.Version.String(), Zone: o.Zone.String()}, options: o, lenient: lenient}
	for _, param := range params {
		if err := p.param(param); err != nil {
			return Request{}, &search.Error{Param: param.Name, Err: err}
		}
	}
	if p.types != nil && !slices.Contains(p.types, resourceType) {
		p.Filters = nil
	} else if p.Filters == nil {
		p.Filters = []string{""}
	}
	return p.Request, nil
}

func (p *requestParser) param(param search.Param) error {
	switch param.Name {
	case "_format", "_pretty": // for the answer to the kick-off
		return nil
	case "_outputFormat":
		// A + arrives as a space unless it was escaped.
		if format := strings.ReplaceAll(param.Value, " ", "+"); format != "application/fhir+ndjson" && format != "application/ndjson" && format != "ndjson" {
			return errors.New("only application/fhir+ndjson is supported")
		}
		return nil
	case "_since":
		return p.instant(&p.Since, param.Value)
	case "_until":
		return p.instant(&p.Until, param.Value)
	case "_type":
		return p.resourceTypes(param.Value)
	case "_typeFilter":
		return p.typeFilters(param.Value)
	}
	return p.unsupported(fmt.Sprintf("%.80q is not supported: $export takes _since, _until, _type, _typeFilter and _outputFormat", param.Name))
}

func (p *requestParser) unsupported(what string) error {
	if !p.lenient {
		return errors.New(what)
	}
	if len(p.Ignored) < mostIgnored {
		p.Ignored = append(p.Ignored, what)
	}
	return nil
}

func (p *requestParser) instant(t *time.Time, value string) error {
	start, _, ok := event.ParseTime(strings.ReplaceAll(value, " ", "+"), p.options.Zone)
	switch {
	case !ok || start.Year() < 2 || start.UTC().Year() > 9999:
		return fmt.Errorf("%.80q is not an instant, such as 2025-03-01T00:00:00Z", value)
	case !t.IsZero() && !t.Equal(start):
		return errors.New("it is given twice with different values")
	}
	*t = start.UTC()
	return nil
}

func (p *requestParser) resourceTypes(list string) error {
	for name := range strings.SplitSeq(list, ",") {
		name = strings.TrimSpace(name)
		p.types = append(p.types, name)
		if name != resourceType {
			if err := p.unsupported(otherType(name)); err != nil {
				return err
			}
		}
	}
	return nil
}

func otherType(name string) string {
	return fmt.Sprintf("the type %.80q is not supported: this repository keeps only AuditEvents", name)
}

// typeFilters splits a list only where a further query starts, since a comma also means "or" inside one.
func (p *requestParser) typeFilters(list string) error {
	start := 0
	for _, next := range regexp.MustCompile(`, ?[A-Z][A-Za-z]*\?`).FindAllStringIndex(list, -1) {
		if err := p.typeFilter(list[start:next[0]]); err != nil {
			return err
		}
		start = next[0] + 1
	}
	return p.typeFilter(list[start:])
}

func (p *requestParser) typeFilter(filter string) error {
	name, query, _ := strings.Cut(strings.TrimSpace(filter), "?")
	if !event.IsTypeName(name) {
		return errors.New("write a search with its type, such as AuditEvent?action=R")
	} else if name != resourceType {
		return p.unsupported(otherType(name))
	}
	request, err := parseFilter(query, p.options)
	if err != nil {
		return err
	}
	for _, used := range request.Used {
		if slices.Contains([]string{"_count", "_sort", "_summary", "_elements"}, used.Name) {
			return fmt.Errorf("%s shapes the answer to a search, and cannot stand in a filter", used.Name)
		}
	}
	p.Filters = append(p.Filters, search.JoinQuery(request.Used))
	if len(p.Filters) > mostFilters {
		return fmt.Errorf("there are more than the limit of %d filters", mostFilters)
	}
	return nil
}

func parseFilter(query string, o search.Options) (*search.Request, error) {
	params, err := search.SplitQuery(query)
	if err != nil {
		return nil, err
	}
	return search.Parse(params, o)
}

// searches returns the job's filters, as they were meant at the kick-off.
func (job *Job) searches() ([]*search.Request, error) {
	version, versionErr := fhir.ParseVersion(job.FHIR)
	zone, zoneErr := intake.ParseZone(job.Zone)
	if err := cmp.Or(versionErr, zoneErr); err != nil {
		return nil, err
	}
	received := search.Span{From: search.Earliest, To: job.Time.UnixMicro() + 1}
	if !job.Since.IsZero() {
		received.From = job.Since.UnixMicro() + 1
	}
	if !job.Until.IsZero() {
		received.To = min(received.To, job.Until.Add(time.Microsecond-1).UnixMicro())
	}
	spans := search.Spans{}
	if received.From < received.To {
		spans = append(spans, received)
	}
	requests := make([]*search.Request, len(job.Filters))
	for i, filter := range job.Filters {
		request, err := parseFilter(filter, search.Options{Version: version, Strict: true, Zone: zone, Now: job.Time, MaxValues: math.MaxInt})
		if err != nil {
			return nil, err
		}
		requests[i] = request
		request.Query.Received = request.Query.Received.Intersect(spans)
	}
	return requests, nil
}

// Patients returns those that the job's filters name.
func (job *Job) Patients() (patients []event.Reference, err error) {
	requests, err := job.searches()
	for _, request := range requests {
		patients = append(patients, request.Patients...)
	}
	return patients, err
}

// Select returns the events of one of a job's files.
func (j *Jobs) Select(ctx context.Context, job *Job, file File) (export.Selection, error) {
	selection := export.Selection{Positions: roaring64.New()}
	requests, err := job.searches()
	if err != nil {
		return selection, err
	}
	err = j.Repository.View(ctx, func(r ledger.Reader) error {
		for _, request := range requests {
			positions, err := j.Repository.Select(r, request.Query, file.From, file.To)
			if err != nil {
				return err
			}
			selection.Positions.Or(positions)
		}
		return nil
	})
	return selection, err
}

// Query returns the request as parameters, for the record of a download.
func (r *Request) Query() string {
	var params []search.Param
	for _, filter := range r.Filters {
		if filter != "" {
			params = append(params, search.Param{Name: "_typeFilter", Value: resourceType + "?" + filter})
		}
	}
	if !r.Since.IsZero() {
		params = append(params, search.Param{Name: "_since", Value: intake.Instant(r.Since)})
	}
	if !r.Until.IsZero() {
		params = append(params, search.Param{Name: "_until", Value: intake.Instant(r.Until)})
	}
	return search.JoinQuery(params)
}
