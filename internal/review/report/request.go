package report

import (
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
)

// Kind names a report, as its route and command do.
type Kind string

// The reports.
const (
	KindAccess      Kind = "access"
	KindDisclosures Kind = "disclosures"
	KindUser        Kind = "user"
	KindSources     Kind = "sources"
)

// Title returns the report's name for people.
func (k Kind) Title() string {
	switch k {
	case KindAccess:
		return "Access report"
	case KindDisclosures:
		return "Accounting of disclosures"
	case KindUser:
		return "User activity"
	}
	return "Source health"
}

// Subtype is that of the record of reading such a report.
func (k Kind) Subtype() event.Coding { return selfaudit.Own("report-"+string(k), k.Title()) }

// Parameters lists the names that ParseQuery accepts for the report.
func (k Kind) Parameters() []string {
	switch common := []string{"from", "to", "zone", "format"}; k {
	case KindAccess:
		return append(common, "patient", "exact", "readers", "limit", "cursor")
	case KindDisclosures:
		return append(common, "patient", "exact", "limit", "cursor")
	case KindUser:
		return append(common, "user", "exact", "limit", "cursor")
	default:
		return append(common, "by")
	}
}

// The bounds on one part of a report, in events read.
const (
	DefaultLimit = 2000
	MaxLimit     = 20000
)

// Request asks for a report. Each kind uses the fields that apply to it.
type Request struct {
	// Patients, or Users, are names of one person as directory.Question takes them.
	Patients, Users []string
	// Exact asks for only the ids as they are given, and SignedIn says that the caller is the patient.
	Exact, SignedIn bool
	Period
	// Zone is that of the report's times. Nil means UTC.
	Zone *time.Location
	// Limit is how many events are read, newest first. Zero means DefaultLimit.
	Limit int
	// Cursor is the Header.Next of the part before.
	Cursor string
	// Readers adds to an access report who read the patient's trail in the repository.
	Readers bool
	// BySource divides source health by the systems that events name, not by credential.
	BySource bool
	// Format is only carried for the caller, who gives it to Write.
	Format Format
}

// RequestError says what is wrong with a request. It quotes no patient or user.
type RequestError struct{ message string }

func (e *RequestError) Error() string { return e.message }

func badRequest(format string, args ...any) error { return &RequestError{fmt.Sprintf(format, args...)} }

// ParseQuery reads a report's parameters. zone applies if they name none. Empty values are ignored.
func ParseQuery(kind Kind, query url.Values, zone *time.Location) (Request, error) {
	r := Request{Zone: zone, Format: JSON}
	if zone == nil {
		r.Zone = time.UTC
	}
	// The zone sorts last, and must be known before the dates are read.
	for _, name := range slices.Backward(slices.Sorted(maps.Keys(query))) {
		if !slices.Contains(kind.Parameters(), name) {
			return r, badRequest("this report has no parameter %.40q: use %s", name, strings.Join(kind.Parameters(), ", "))
		}
		values := slices.DeleteFunc(slices.Clone(query[name]), func(v string) bool { return strings.TrimSpace(v) == "" })
		if len(values) > 1 && name != "patient" && name != "user" {
			return r, badRequest("%s is given more than once", name)
		}
		for _, value := range values {
			if err := r.set(name, value); err != nil {
				return r, err
			}
		}
	}
	return r, nil
}

func (r *Request) set(name, value string) (err error) {
	want := func(ok bool, rule string) {
		if !ok {
			err = badRequest("%s must be %s", name, rule)
		}
	}
	const timeRule = "a date or time, such as 2026-03, 2026-03-31 or 2026-03-31T08:00:00+02:00"
	// A plus sign that was not escaped in a URL arrives as a space.
	signed := strings.ReplaceAll(strings.TrimRight(value, " "), " ", "+")
	var ok bool
	switch name {
	case "patient":
		r.Patients = append(r.Patients, value)
	case "user":
		r.Users = append(r.Users, value)
	case "zone":
		r.Zone, err = intake.ParseZone(signed)
		want(err == nil, "a name such as Europe/Vienna or an offset such as +01:00")
	case "from":
		r.From, _, ok = event.ParseTime(signed, r.Zone)
		want(ok, timeRule)
	case "to":
		_, r.To, ok = event.ParseTime(signed, r.Zone)
		want(ok, timeRule)
	case "limit":
		r.Limit, err = strconv.Atoi(value)
		want(err == nil && r.Limit >= 1 && r.Limit <= MaxLimit, "a number from 1 to "+strconv.Itoa(MaxLimit))
	case "cursor":
		r.Cursor = value
	case "readers":
		r.Readers, err = strconv.ParseBool(value)
		want(err == nil, "true or false")
	case "exact":
		r.Exact, err = strconv.ParseBool(value)
		want(err == nil, "true or false")
	case "by":
		r.BySource = value == "source"
		want(r.BySource || value == "sender", "sender or source")
	case "format":
		r.Format = Format(strings.ToLower(value))
		want(r.Format.MediaType() != "", "json, csv or html")
	}
	return err
}

// Spans returns the period as a search takes it.
func (p Period) Spans() *search.Spans {
	if p.From.IsZero() && p.To.IsZero() {
		return nil
	}
	span := search.Span{From: search.Earliest, To: search.Latest}
	if !p.From.IsZero() {
		span.From = p.From.UnixMicro()
	}
	if !p.To.IsZero() {
		span.To = p.To.Add(time.Microsecond - 1).UnixMicro()
	}
	return &search.Spans{span}
}
