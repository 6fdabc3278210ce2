package fhir

import "strings"

const (
	fhirPrefix = "http://hl7.org/fhir/"
	rdfPrefix  = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
	xsdPrefix  = "http://www.w3.org/2001/XMLSchema#"
	rdfType    = rdfPrefix + "type"
	rdfNil     = rdfPrefix + "nil"
)

type termKind uint8

const (
	blankTerm termKind = iota
	iriTerm
	literalTerm
	listTerm
)

// term is a node of an RDF graph, with the triples of which it is the subject.
type term struct {
	kind termKind
	// isObject is set if some triple points here.
	isObject bool
	// claimed is set once a decoder has followed an arc to the term, and used once it
	// has read it. Each happens only once, which keeps the cost linear.
	claimed, used bool
	offset        int
	// value is an IRI, or a literal's text.
	value    string
	datatype string
	arcs     []arc
	items    []*term // of a list
}

type arc struct {
	predicate string
	object    *term
	offset    int
}

// graph holds the subjects of a document's statements, in order, some more than once.
type graph struct{ subjects []*term }

// object returns the first object of a predicate, or nil.
func (t *term) object(predicate string) *term {
	for _, a := range t.arcs {
		if a.predicate == predicate {
			return a.object
		}
	}
	return nil
}

// resourceType returns the name of t's first class in FHIR's namespace, or "".
// R5 marks a resource that has modifier extensions with "_".
func (t *term) resourceType() string {
	for _, a := range t.arcs {
		if name, ok := strings.CutPrefix(a.object.value, fhirPrefix); ok && a.predicate == rdfType {
			return strings.TrimPrefix(name, "_")
		}
	}
	return ""
}

// roots returns the subjects marked as a tree's root or, if there are none, the typed ones that nothing points to.
func (g graph) roots() []*term {
	var marked, unmarked []*term
	seen := map[*term]bool{}
	for _, t := range g.subjects {
		if seen[t] {
			continue
		}
		seen[t] = true
		if role := t.object(fhirPrefix + "nodeRole"); role != nil && role.value == fhirPrefix+"treeRoot" {
			marked = append(marked, t)
		} else if !t.isObject && t.resourceType() != "" {
			unmarked = append(unmarked, t)
		}
	}
	if marked != nil {
		return marked
	}
	return unmarked
}

// members returns the items of a list, whether written in brackets or as
// rdf:first and rdf:rest. Any other term, or a broken list, is not a list.
func (t *term) members() (items []*term, isList bool) {
	for t != nil && !t.used {
		if t.kind == listTerm || t.kind == iriTerm && t.value == rdfNil {
			t.used = t.kind == listTerm
			return append(items, t.items...), true
		}
		first := t.object(rdfPrefix + "first")
		if first == nil {
			t.used = len(items) > 0 // so that many broken lists do not each search one end
			break
		}
		t.used = true
		items = append(items, first)
		t = t.object(rdfPrefix + "rest")
	}
	return nil, false
}

// xsdType returns the XML Schema type of a primitive's literal, or "" for a plain string.
func xsdType(t *Type, value string) string {
	switch t.Name {
	case "boolean", "base64Binary", "time", "integer":
		return t.Name
	case "decimal":
		if strings.ContainsAny(value, "eE") {
			return "double"
		}
		return t.Name
	case "date", "dateTime", "instant":
		switch len(value) {
		case len("2006"):
			return "gYear"
		case len("2006-01"):
			return "gYearMonth"
		case len("2006-01-02"):
			return "date"
		}
		return "dateTime"
	case "integer64":
		return "long"
	case "positiveInt":
		return "positiveInteger"
	case "unsignedInt":
		return "nonNegativeInteger"
	}
	if t.Version == R5 && t.Is("uri") {
		return "anyURI"
	}
	return ""
}

// typesOfLiteral returns the FHIR types that a literal may stand for, the likeliest first.
func typesOfLiteral(datatype string) []string {
	switch name := strings.TrimPrefix(datatype, xsdPrefix); name {
	case "", "string":
		return []string{"string", "markdown", "code", "id", "uri", "url", "canonical"}
	case "anyURI":
		return []string{"uri", "url", "canonical", "oid", "uuid"}
	case "dateTime":
		return []string{"dateTime", "instant"}
	case "date", "gYear", "gYearMonth":
		return []string{"date", "dateTime"}
	case "integer", "int":
		return []string{"integer", "unsignedInt", "positiveInt", "integer64", "decimal"}
	case "positiveInteger":
		return []string{"positiveInt", "integer"}
	case "nonNegativeInteger":
		return []string{"unsignedInt", "integer"}
	case "long":
		return []string{"integer64"}
	case "double":
		return []string{"decimal"}
	default:
		return []string{name}
	}
}
