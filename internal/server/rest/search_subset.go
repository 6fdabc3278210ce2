package rest

import (
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// subset cuts a resource down as _summary or _elements asks, and marks it so
// (https://hl7.org/fhir/R4/search.html#summary). Mandatory and modifier elements always stay.
func subset(resource *fhir.Node, request *search.Request) *fhir.Node {
	keepOnly := func(wanted func(*fhir.Node) bool) {
		resource.RemoveFunc(func(n *fhir.Node) bool {
			return !wanted(n) && n.Field.Min == 0 && !n.Field.Modifier && n.Name() != "id" && n.Name() != "meta"
		})
	}
	switch {
	case request.Summary == search.SummaryTrue:
		keepSummary(resource)
	case request.Summary == search.SummaryText:
		keepOnly(func(n *fhir.Node) bool { return n.Name() == "text" })
	case request.Summary == search.SummaryData:
		resource.Remove("text")
	case request.Elements != nil:
		keepOnly(func(n *fhir.Node) bool {
			return slices.ContainsFunc(request.Elements, func(name string) bool {
				return name == n.Name() || (n.Field.Choice && strings.EqualFold(name, n.Name()+n.Type.Name))
			})
		})
	default:
		return resource
	}
	system := "http://terminology.hl7.org/CodeSystem/v3-ObservationValue"
	if resource.Type.Version == fhir.STU3 {
		system = "http://hl7.org/fhir/v3/ObservationValue"
	}
	resource.Ensure("meta").Add("tag").SetCoding(system, "SUBSETTED", "subsetted")
	return resource.Prune()
}

// keepSummary also keeps a backbone element that is not marked itself but has marked children, as R4's entity.
func keepSummary(n *fhir.Node) {
	n.RemoveFunc(func(child *fhir.Node) bool {
		if child.Type.Kind == fhir.Backbone {
			keepSummary(child)
			return false
		}
		return !child.Field.Summary && !child.Field.Modifier && child.Field.Min == 0
	})
}
