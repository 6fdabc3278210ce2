package search

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/shorten"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// Options says how a query is read. The zero value is usable.
type Options struct {
	// Version chooses the parameters. Zero offers those of every version.
	Version fhir.Version
	// Strict makes an unknown parameter an error.
	Strict bool
	// Zone is for dates that have none. The default is UTC.
	Zone *time.Location
	// MaxValues bounds the values of all parameters together. The default is 1,000.
	MaxValues int
	// DefaultCount and MaxCount size a page. The defaults are 50 and 1,000.
	DefaultCount, MaxCount int
	// MaxOffset bounds _offset. With zero it is an unknown parameter.
	MaxOffset int
	// Packaged adds the parameters of packages. A caller that sets it must apply Request.Filters.
	Packaged Packaged
	// Now is for the prefix ap. The default is the clock's time.
	Now time.Time
}

const defaultMaxValues = 1000

// CheckSize refuses, without splitting it, a raw query with more parameters than values are allowed.
func (o Options) CheckSize(raw string) error {
	limit := cmp.Or(o.MaxValues, defaultMaxValues)
	count := 0
	for pair := range strings.FieldsFuncSeq(raw, func(r rune) bool { return r == '&' }) {
		count++
		if count > limit {
			name, _, _ := strings.Cut(pair, "=")
			return &Error{name, tooManyValues(limit)}
		}
	}
	return nil
}

// Request is a parsed search.
type Request struct {
	// Query.Where is an And whose first member is Events.
	Query Query
	// Filters must hold for a match as well.
	Filters []Filter
	// Count is the size of a page. It is 0 exactly when Summary is SummaryCount.
	Count   int
	Summary SummaryMode
	// Elements names the top-level elements to return; nil means all.
	Elements []string
	Total    TotalMode
	// Cursor is the value of _cursor, which means nothing to this package.
	Cursor string
	// Offset is how many matches to pass over before the page.
	Offset int
	// Used is the parameters that took effect, without _cursor and _offset, for links.
	Used []Param
	// Ignored names each unknown parameter once.
	Ignored []string
	// Patients is those that the query names, each by a literal or by one identifier.
	Patients []event.Reference
}

// Selects reports whether the request has a parameter that could leave an event out.
func (r *Request) Selects() bool {
	where, _ := r.Query.Where.(And)
	return len(where) > 1 || len(r.Filters) > 0 || r.Query.Recorded != nil || r.Query.Received != nil
}

// Error is a fault in one parameter. Its text quotes the query, so it is not for process logs.
type Error struct {
	Param string
	Err   error
}

func (e *Error) Error() string { return fmt.Sprintf("search parameter %s: %v", quote(e.Param), e.Err) }

func (e *Error) Unwrap() error { return e.Err }

// quote makes a user's text safe and short enough for a message.
func quote(text string) string {
	const longest = 80
	if len(text) > longest {
		return strconv.Quote(shorten.Bytes(text, longest)) + "..."
	}
	return strconv.Quote(text)
}

type parser struct {
	Options
	request Request
	where   And
	values  int
	// controls holds the value of each result parameter seen so far.
	controls map[string]string
	sortKeys []sortKey
	// patients holds the Key of each of request.Patients.
	patients map[string]bool
}

// Parse reads a search. Its errors are of type *Error.
func Parse(params []Param, o Options) (*Request, error) {
	o.MaxValues, o.MaxCount = cmp.Or(o.MaxValues, defaultMaxValues), cmp.Or(o.MaxCount, 1000)
	p := parser{Options: o, where: And{Events}, controls: map[string]string{}, patients: map[string]bool{}}
	r := &p.request
	r.Count = min(cmp.Or(o.DefaultCount, 50), o.MaxCount)
	for _, param := range params {
		if err := p.param(param); err != nil {
			return nil, &Error{param.Name, err}
		}
	}
	r.Query.Where = p.where
	if r.Count == 0 || r.Summary == SummaryCount {
		r.Count = 0
		r.Summary = SummaryCount
	}
	return r, nil
}

func (p *parser) param(param Param) error {
	p.values += countValues(param.Value)
	if p.values > p.MaxValues {
		return tooManyValues(p.MaxValues)
	}
	name, modifier, hasModifier := strings.Cut(param.Name, ":")
	if name == "_query" && param.Value != "" {
		// FHIR forbids ignoring it: https://hl7.org/fhir/R4/search.html#query.
		return errors.New("this server has no named queries: search by parameters")
	}
	if p.isControl(name) {
		if hasModifier {
			return errors.New("it takes no modifier")
		}
		return p.control(param)
	}
	d := lookUp(name, p.Version)
	if reference, chained := strings.CutSuffix(name, ".identifier"); d == nil && chained && !hasModifier {
		d = lookUp(reference, p.Version)
		if d != nil && d.kind != kindReference {
			d = nil
		}
		modifier = "identifier"
	}
	var packaged *packagedParameter
	if d == nil {
		var err error
		if packaged, err = p.Packaged.lookUp(name); err != nil {
			return err
		}
		if packaged == nil {
			return p.unknown(param.Name, name)
		}
	}
	if hasModifier && modifier == "" {
		return errors.New("a modifier must follow the colon")
	}
	values := slices.DeleteFunc(event.SplitEscaped(param.Value, ','), func(v string) bool { return v == "" })
	if len(values) == 0 {
		return nil
	}
	p.request.Used = append(p.request.Used, param)
	if packaged != nil {
		return p.addFilter(packaged, modifier, values)
	}
	return p.filter(d, modifier, values)
}

func tooManyValues(limit int) error {
	return fmt.Errorf("the search has more than the limit of %d values (--max-search-values): split it into several", limit)
}

// countValues counts without splitting, so that an oversized list costs no memory.
func countValues(list string) int {
	n := 1
	for i := 0; i < len(list); i++ {
		switch list[i] {
		case '\\':
			i++
		case ',':
			n++
		}
	}
	return n
}

func (p *parser) unknown(given, name string) error {
	switch {
	case !p.Strict:
		if !slices.Contains(p.request.Ignored, given) {
			p.request.Ignored = append(p.request.Ignored, given)
		}
		return nil
	case lookUp(name, 0) != nil:
		return fmt.Errorf("it belongs to another FHIR version than %s", p.Version)
	}
	var names []string
	for _, known := range Parameters(p.Version) {
		names = append(names, known.Name)
	}
	return fmt.Errorf("it is unknown: use one of %s", strings.Join(names, ", "))
}

func (p *parser) filter(d *definition, modifier string, values []string) error {
	switch d.kind {
	case kindRecorded:
		return p.restrict(&p.request.Query.Recorded, modifier, values)
	case kindReceived:
		return p.restrict(&p.request.Query.Received, modifier, values)
	}
	condition, err := p.condition(d, modifier, values)
	p.where = append(p.where, condition)
	return err
}

func (p *parser) condition(d *definition, modifier string, values []string) (Expr, error) {
	alternatives := make(Or, len(values))
	for i, value := range values {
		var err error
		if alternatives[i], err = p.value(d, modifier, value); err != nil {
			return nil, err
		}
	}
	if modifier == "not" {
		return Not{anyOf(alternatives)}, nil
	}
	return anyOf(alternatives), nil
}
