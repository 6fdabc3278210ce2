package fhirpath

import "strings"

const (
	// The published forms of ref-1 are empty for a Reference without a URL and
	// for "#", and STU3's looks in the wrong resource from inside a contained one.
	publishedRef1 = "reference.startsWith('#').not() or (reference.substring(1).trace('url') in %rootResource.contained.id.trace('ids'))"
	toContainer   = " or (reference='#' and %rootResource!=%resource)"
	correctedRef1 = "reference.startsWith('#').allFalse() or " +
		"iif(reference = '#', %rootResource != %resource, reference.substring(1) in %rootResource.contained.id)"
)

// corrected returns what an invariant of the core specification means, where
// its published text refuses valid resources. Any other source is returned as it is.
func corrected(source string) string {
	onlyIf := func(condition string) string { return condition + " implies (" + source + ")" }
	switch source {
	case publishedRef1, publishedRef1 + toContainer, "reference.exists()  implies (" + publishedRef1 + toContainer + ")",
		"reference.startsWith('#').not() or (reference.substring(1).trace('url') in %resource.contained.id.trace('ids'))":
		return correctedRef1
	case "fullUrl.contains('/_history/').not()": // bdl-8
		return onlyIf("fullUrl.hasValue()")
	case "type = 'history' implies entry.request.method != 'PATCH'": // bdl-14
		return "type = 'history' implies entry.request.where(method = 'PATCH').empty()"
	case "name.matches('[A-Z]([A-Za-z0-9_]){0,254}')": // vsd-0 and its like
		return onlyIf("name.hasValue()")
	case "probability is decimal implies (probability as decimal) <= 100",
		"probability is decimal implies probability.as(decimal) <= 100": // ras-2
		return onlyIf("probability.exists()")
	case "searchType implies type = 'string'": // opd-2
		return onlyIf("searchType.exists()")
	case "abatement.empty() or (abatement as boolean).not()  or clinicalStatus='resolved' or " +
		"clinicalStatus='remission' or clinicalStatus='inactive'": // con-4
		return onlyIf("abatement.ofType(boolean).exists()")
	case "valueSet.is(uri).not() or valueSet.as(uri).startsWith('http:') or " +
		"valueSet.as(uri).startsWith('https') or valueSet.as(uri).startsWith('urn:')": // eld-12
		return onlyIf("valueSet.exists()")
	case "operator = 'exists' implies (answer is Boolean)": // que-7
		return strings.Replace(source, "Boolean", "boolean", 1)
	case "offset.empty() or (when.exists() and ((when in ('C' | 'CM' | 'CD' | 'CV')).not()))": // tim-9
		return "offset.empty() or (when.exists() and when.intersect('C' | 'CM' | 'CD' | 'CV').empty())"
	case `binding.empty() or type.code.empty() or type.code.contains(":") or type.select((code = 'code') or (code = 'Coding') or ` +
		`(code='CodeableConcept') or (code = 'Quantity') or (code = 'string') or (code = 'uri') or (code = 'Duration')).exists()`: // eld-11
		return strings.Replace(source, `type.code.contains(":")`, "type.code.exists(contains(':'))", 1)
	}
	return source
}
