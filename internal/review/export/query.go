package export

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// Query is a search as a command line gives it.
type Query struct {
	// Version is that of the results.
	Version fhir.Version
	// Limit is the most events to give; 0 is all. CountOnly gives none.
	Limit     int
	CountOnly bool
	// Sorted asks for the order of a search. Without it events come in the order of the log, which is faster.
	Sorted bool

	// params select and sort; the other result parameters are gone.
	params  []search.Param
	request *search.Request
	// bases are the versions whose parameters it may use.
	bases []fhir.Version
}

// ParseQuery reads arguments of the form NAME=VALUE, or a pasted query string or URL.
// A zero version allows the parameters of every version, and gives R4.
func ParseQuery(args []string, version fhir.Version, zone *time.Location) (*Query, error) {
	if version == fhir.R4Ballot1 {
		return nil, errors.New("--fhir: the 3.2.0 ballot is for files only: export another version, and use `auditkeep convert`")
	}
	var all []search.Param
	for _, arg := range args {
		params, err := splitArgument(arg)
		if err != nil {
			return nil, err
		}
		all = append(all, params...)
	}
	return NewQuery(all, search.Options{Version: version, Zone: zone})
}

// NewQuery reads parameters, always strictly. Its errors are of type *search.Error.
func NewQuery(params []search.Param, o search.Options) (q *Query, err error) {
	q = &Query{Version: cmp.Or(o.Version, fhir.R4), bases: []fhir.Version{o.Version}}
	if o.Version == 0 {
		q.bases = []fhir.Version{fhir.R4, fhir.R5, fhir.STU3}
	}
	for _, p := range params {
		if err := q.add(p); err != nil {
			return nil, &search.Error{Param: p.Name, Err: err}
		}
	}
	if base, ok := q.base(); ok {
		o.Version = base // so that it means what it would on a server
	}
	o.Strict = true
	q.request, err = search.Parse(q.params, o)
	return q, err
}

// base returns the first of the FHIR bases that knows all of the parameters.
func (q *Query) base() (fhir.Version, bool) {
	for _, version := range q.bases {
		if version != fhir.R5 && len(q.bases) > 1 && slices.ContainsFunc(q.params, isR5Outcome) {
			continue
		}
		if _, err := search.Parse(q.params, search.Options{Version: version, Strict: true}); err == nil {
			return version, true
		}
	}
	return 0, false
}

// isR5Outcome reports whether a parameter asks for an outcome that earlier versions have no code for.
func isR5Outcome(p search.Param) bool {
	return (p.Name == "outcome" || p.Name == "outcome:not") && slices.ContainsFunc(event.SplitEscaped(p.Value, ','), func(token string) bool {
		code := event.ParseToken(token).Value
		return code != "" && event.Outcome{Code: code}.Label() == ""
	})
}

func splitArgument(arg string) ([]search.Param, error) {
	name, value, paired := strings.Cut(arg, "=")
	if at := strings.IndexByte(name, '?'); at >= 0 {
		if err := checkPath(arg[:at]); err != nil {
			return nil, err
		}
		return search.SplitQuery(strings.TrimSpace(arg[at+1:]))
	}
	if !paired {
		return nil, fmt.Errorf("%q is not a search parameter: write NAME=VALUE, such as patient=Patient/123", arg)
	}
	// A plain value may hold & and %, as an HL7 v2 identifier does, but not in these forms.
	if regexp.MustCompile(`&[A-Za-z_][\w.:%-]*=|%[[:xdigit:]]{2}`).MatchString(arg) {
		return search.SplitQuery(strings.TrimSpace(arg))
	}
	return []search.Param{{Name: name, Value: value}}, nil
}

// checkPath refuses a pasted address whose path would have narrowed the search.
func checkPath(path string) error {
	path = strings.TrimSuffix(strings.TrimSuffix(strings.TrimSpace(path), "/_search"), "/")
	inCompartment := regexp.MustCompile(`(^|/)(Patient|Practitioner|Device)/[^/]+/AuditEvent$`).MatchString(path)
	if inCompartment || path != "" && !strings.HasSuffix(path, "AuditEvent") {
		return fmt.Errorf("%q is not a plain search of AuditEvent: give all of it as parameters, such as patient=Patient/123", path)
	}
	return nil
}

func (q *Query) add(p search.Param) error {
	if strings.Trim(p.Value, ", ") == "" {
		// FHIR ignores it, and so an unset shell variable would select everything.
		return errors.New("it has no value")
	}
	switch p.Name {
	case "_count":
		count, err := strconv.ParseUint(p.Value, 10, 31)
		if err != nil {
			return errors.New("use a whole number of 0 or more")
		}
		q.Limit = int(count)
		q.CountOnly = q.CountOnly || count == 0
	case "_summary", "_elements":
		if p != (search.Param{Name: "_summary", Value: "count"}) && p != (search.Param{Name: "_summary", Value: "false"}) {
			return errors.New("this gives whole events, or their number with _summary=count")
		}
		q.CountOnly = q.CountOnly || p.Value == "count"
	case "_cursor":
		return errors.New("all pages are read without it: leave it out")
	case "_format", "_pretty", "_total": // these change no event that is found
	default:
		q.params = append(q.params, p)
		q.Sorted = q.Sorted || p.Name == "_sort"
	}
	return nil
}

// String returns the search as the query of a URL.
func (q *Query) String() string {
	return strings.TrimSuffix("AuditEvent?"+search.JoinQuery(q.params), "?")
}

// paged reports whether the query is read page by page, and not in one pass over the log.
func (q *Query) paged() bool { return q.Sorted || q.Limit > 0 || q.CountOnly }

// pageSize returns the size of the next page, after done matches.
func (q *Query) pageSize(done int64) int {
	const largest = 1000
	switch {
	case q.CountOnly:
		return 0
	case q.Limit == 0:
		return largest
	}
	return min(largest, q.Limit-int(done))
}

// pageParams returns the parameters of a server's page.
func (q *Query) pageParams(size int, cursor string) []search.Param {
	params := append(slices.Clip(q.params), search.Param{Name: "_count", Value: strconv.Itoa(size)})
	if cursor != "" {
		params = append(params, search.Param{Name: "_cursor", Value: cursor})
	}
	return params
}
