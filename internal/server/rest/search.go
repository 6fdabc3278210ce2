package rest

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

var compartments = []string{"Patient", "Practitioner", "Device"}

// searchIn is https://hl7.org/fhir/R4/http.html#search and ITI-81, within a compartment if one is named.
func searchIn(compartment string) func(*Exchange) error {
	return func(x *Exchange) error {
		query, err := x.searchQuery()
		if err != nil {
			return err
		}
		reading := x.readingOf(selfaudit.RetrieveAuditEvent, query)
		request, err := x.parseSearch(query, compartment)
		if err != nil {
			return x.failReading(reading, err)
		}
		reading.Names(request.Patients...)
		start := time.Now()
		page, err := x.searchPage(request)
		x.Metrics.Search(time.Since(start))
		if err == nil {
			err = x.hold(page.Bytes)
		}
		if err != nil {
			return x.failReading(reading, err)
		}
		answer, err := x.render(page.Bytes, func(arena *intake.Arena) (*fhir.Node, error) { return x.searchset(request, page, reading, arena) })
		if err != nil {
			return x.failReading(reading, err)
		}
		if err := reading.Record(x.R.Context()); err != nil {
			return err
		}
		x.sendEncoded(http.StatusOK, answer)
		return nil
	}
}

// searchQuery returns the parameters of the URL and, for a POST, of the form.
func (x *Exchange) searchQuery() (string, error) {
	query := x.R.URL.RawQuery
	if x.R.Method != http.MethodPost {
		return query, nil
	}
	form, err := x.readBody(x.eventLimit())
	if err != nil || len(form) == 0 {
		return query, err
	}
	if declared := mediaType(x.R.Header.Get("Content-Type")); declared != "" && !strings.EqualFold(declared, formType) {
		return "", problemf(http.StatusUnsupportedMediaType, "not-supported", "send the parameters of _search as %s", formType)
	}
	// Recording the search makes several copies of the query.
	const copies = 8
	if err := x.hold(copies * len(form)); err != nil {
		return "", err
	}
	return strings.TrimPrefix(query+"&"+strings.TrimSpace(string(form)), "&"), nil
}

func (x *Exchange) searchOptions() search.Options {
	options := x.Search
	options.Version = x.Version
	options.Packaged = x.PackageParameters
	return options
}

func (x *Exchange) parseSearch(query, compartment string) (*search.Request, error) {
	if err := x.Search.CheckSize(query); err != nil {
		return nil, err
	}
	params, err := search.SplitQuery(query)
	if err != nil {
		return nil, err
	}
	for _, p := range params {
		if p.Name == "_format" && p.Value != "" {
			x.unacceptable = x.useFormat(p.Value)
		}
	}
	if x.unacceptable != nil {
		return nil, x.unacceptable
	}
	options := x.searchOptions()
	handling, _ := x.preference("handling")
	options.MaxOffset = maxOffset
	options.Strict = handling == "strict"
	request, err := search.Parse(params, options)
	if err != nil || compartment == "" {
		return request, err
	}
	id := x.R.PathValue("id")
	within, err := search.Compartment(compartment, id)
	if err != nil {
		return nil, problemf(http.StatusBadRequest, "invalid", "%v", err)
	}
	request.Query.Where = search.And{request.Query.Where, within}
	if compartment == "Patient" {
		request.Patients = append(request.Patients, event.ParseReference("Patient/"+id, ""))
	}
	return request, nil
}

func (x *Exchange) searchset(request *search.Request, page *ledger.Page, reading *repository.Reading, arena *intake.Arena) (*fhir.Node, error) {
	answer := fhir.NewResource(x.Version, "Bundle").Set("id", uuid.NewString()).Set("type", "searchset")
	answer.Add("meta").Set("lastUpdated", intake.Instant(x.Repository.Now()))
	if request.Total != search.TotalNone || request.Count == 0 {
		answer.Set("total", strconv.FormatInt(page.Total, 10))
	}
	x.addLinks(answer, request, page)
	prefix := x.baseURL() + "/AuditEvent/"
	for _, e := range page.Entries {
		resource, err := reading.Show(e, x.Version, arena)
		if err != nil {
			return nil, err
		}
		entry := answer.Add("entry").Set("fullUrl", prefix+resource.Text("id"))
		entry.Attach("resource", subset(resource, request))
		entry.Add("search").Set("mode", "match")
	}
	if warnings := searchWarnings(request, page); len(warnings) > 0 {
		entry := answer.Add("entry").Set("fullUrl", uuid.New().URN())
		entry.Attach("resource", fhir.Outcome(x.Version, warnings))
		entry.Add("search").Set("mode", "outcome")
	}
	return answer, nil
}

func searchWarnings(request *search.Request, page *ledger.Page) (warnings []fhir.Issue) {
	for _, name := range request.Ignored {
		message := fmt.Sprintf("the parameter %q is not known and was ignored", name)
		warnings = append(warnings, fhir.Issue{Severity: fhir.Warning, Code: "not-supported", Message: message})
	}
	if page.Stale {
		warnings = append(warnings, fhir.Issue{Severity: fhir.Warning, Code: "incomplete", Message: ledger.StaleWarning})
	}
	if page.Unindexed != nil {
		message := "a match may be missing, because " + page.Unindexed.Error() + "; run `auditkeep verify`"
		warnings = append(warnings, fhir.Issue{Severity: fhir.Warning, Code: "incomplete", Message: message})
	}
	for _, damage := range page.Damaged {
		message := "a match is left out, because " + damage.Error() + "; run `auditkeep verify`"
		warnings = append(warnings, fhir.Issue{Severity: fhir.Warning, Code: "incomplete", Message: message})
	}
	return warnings
}
