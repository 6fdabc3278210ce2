package defs

// SearchParameter is what a search needs of a SearchParameter resource.
type SearchParameter struct {
	URL, Description string
	// Code is the name in a query.
	Code string
	// Bases are the types of resource that it searches.
	Bases []string
	// Type is a code of FHIR's search-param-type, and Expression is FHIRPath.
	Type, Expression string
}

func readSearchParameter(v *Value) *SearchParameter {
	return &SearchParameter{
		URL: v.text("url"), Description: v.text("description"), Code: v.text("code"),
		Bases: v.texts("base"), Type: v.text("type"), Expression: v.text("expression"),
	}
}
