package rest

import (
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// resultParameters are listed because FHIR does not define the first, and leaves the keys of the second to the server.
var resultParameters = []search.Parameter{
	{Name: "_offset", Type: "number", Documentation: fmt.Sprintf("How many matches to pass over, at most %d", maxOffset)},
	{Name: "_sort", Type: "string", Documentation: "One or more of date, _lastUpdated and _id, each after a minus for the newest first"},
}

// capabilities is https://hl7.org/fhir/R4/http.html#capabilities, made from
// the routes, search parameters and profiles that this server has.
func capabilities(x *Exchange) error {
	if x.unacceptable != nil {
		return x.unacceptable
	}
	statement := fhir.NewResource(x.Version, "CapabilityStatement").
		Set("name", "Auditkeep").Set("status", "active").Set("kind", "instance").
		Set("date", x.Repository.Now().UTC().Format("2006-01-02")).Set("fhirVersion", x.Version.Number())
	statement.Add("software").Set("name", "Auditkeep").Set("version", x.Release)
	statement.Add("implementation").Set("description", "Audit record repository").Set("url", x.baseURL())
	for _, format := range []fhir.Format{fhir.JSON, fhir.XML, fhir.Turtle} {
		statement.Set("format", format.MediaType()).Set("format", format.String())
	}
	rest := statement.Add("rest").Set("mode", "server")
	rest.Add("security").Set("description", "A bearer token or a client certificate.")
	rest.Add("interaction").Set("code", "transaction")
	rest.Add("interaction").Set("code", "batch")
	for _, compartment := range compartments {
		rest.Set("compartment", "http://hl7.org/fhir/CompartmentDefinition/"+strings.ToLower(compartment))
	}
	resource := x.describeAuditEvent(rest.Add("resource"))
	if x.Version == fhir.STU3 {
		x.describeSTU3(statement, rest)
	} else {
		x.describeSinceR4(rest, resource)
	}
	x.sendResource(http.StatusOK, statement)
	return nil
}

func (x *Exchange) describeAuditEvent(resource *fhir.Node) *fhir.Node {
	resource.Set("type", "AuditEvent").Set("versioning", "versioned").Set("readHistory", "false").
		Set("updateCreate", "false").Set("conditionalCreate", "true").Set("conditionalRead", "full-support").
		Set("conditionalUpdate", "false").Set("conditionalDelete", "not-supported")
	for _, code := range []string{"read", "vread", "create", "search-type"} {
		resource.Add("interaction").Set("code", code)
	}
	for _, p := range slices.Concat(search.Parameters(x.Version), x.PackageParameters.Served(x.Version), resultParameters) {
		resource.Add("searchParam").Set("name", p.Name).Set("definition", p.Definition).
			Set("type", p.Type).Set("documentation", p.Documentation)
	}
	return resource
}

func (x *Exchange) describeSinceR4(rest, resource *fhir.Node) {
	for _, url := range x.supportedProfiles() {
		resource.Set("supportedProfile", url)
	}
	for _, route := range x.Routes {
		if op := route.Operation; op.Name != "" {
			level := rest
			if strings.Contains(route.Pattern, "/AuditEvent/") {
				level = resource
			}
			level.Add("operation").Set("name", op.Name).Set("definition", op.Definition)
		}
	}
}

func (x *Exchange) describeSTU3(statement, rest *fhir.Node) {
	statement.Set("acceptUnknown", "extensions")
	for _, url := range x.supportedProfiles() {
		statement.Add("profile").Set("reference", url)
	}
	for _, route := range x.Routes {
		if op := route.Operation; op.Name != "" {
			rest.Add("operation").Set("name", op.Name).Add("definition").Set("reference", op.Definition)
		}
	}
}

func (x *Exchange) supportedProfiles() (urls []string) {
	for _, info := range x.Repository.Intake.Profiles.List() {
		applies := info.FHIR == 0 || info.FHIR == x.Version || (info.FHIR == fhir.R4 && x.Version == fhir.R4B)
		if applies && info.Type == "AuditEvent" {
			urls = append(urls, info.URL)
		}
	}
	return urls
}
