// Package defs reads FHIR conformance resources of any version, from files
// and packages, into one small model that keeps only what validation needs.
package defs

import (
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// CorePrefix starts the URL of every structure that FHIR itself defines.
const CorePrefix = "http://hl7.org/fhir/StructureDefinition/"

// Package is a set of definitions that were published or kept together.
type Package struct {
	// Name is the manifest's, or else the file's or folder's.
	Name    string
	Version string
	// FHIR is 0 if no manifest says.
	FHIR             fhir.Version
	Dependencies     map[string]string
	Structures       []*Structure
	ValueSets        []*ValueSet
	CodeSystems      []*CodeSystem
	SearchParameters []*SearchParameter
}

// Label returns "name#version".
func (p *Package) Label() string {
	if p.Version == "" {
		return p.Name
	}
	return p.Name + "#" + p.Version
}

// Structure is a StructureDefinition.
type Structure struct {
	URL     string       `json:"-"`
	Version string       `json:"version,omitzero"`
	FHIR    fhir.Version `json:"-"`
	ID      string       `json:"id,omitzero"`
	Name    string       `json:"name,omitzero"`
	// Type is the resource or data type that it defines or constrains.
	Type string `json:"type,omitzero"`
	Base string `json:"base,omitzero"`
	// DefinesType is set for a resource, data type or logical model, as against a profile.
	DefinesType bool      `json:"-"`
	Contexts    []Context `json:"contexts,omitempty"`
	// ContextInvariants must hold on the element that carries the extension.
	ContextInvariants []string  `json:"contextInvariants,omitempty"`
	Differential      []Element `json:"elements,omitempty"`
	Snapshot          []Element `json:"-"`
}

// Context is a place where an extension may stand.
type Context struct {
	// Type is "element", "extension" or "fhirpath".
	Type       string `json:"type"`
	Expression string `json:"expression"`
}

// Element is what an ElementDefinition says; zero values say nothing.
type Element struct {
	// ID is the path below the root with slice names, "agent:user.who"; "" is the root.
	ID          string      `json:"id,omitzero"`
	Min         int         `json:"min,omitzero"`
	Max         *int        `json:"max,omitzero"`
	Types       []TypeRef   `json:"types,omitempty"`
	Literal     *Literal    `json:"literal,omitzero"`
	Binding     *Binding    `json:"binding,omitzero"`
	Invariants  []Invariant `json:"invariants,omitempty"`
	Slicing     *Slicing    `json:"slicing,omitzero"`
	MinValue    string      `json:"minValue,omitzero"`
	MaxValue    string      `json:"maxValue,omitzero"`
	MaxLength   int         `json:"maxLength,omitzero"`
	Regex       string      `json:"regex,omitzero"`
	NeedsValue  bool        `json:"needsValue,omitzero"`
	MustSupport bool        `json:"mustSupport,omitzero"`
	Modifier    bool        `json:"modifier,omitzero"`
}

// TypeRef is one allowed type. An instance must meet one of the profiles and one of the targets.
type TypeRef struct {
	Code     string   `json:"code"`
	Profiles []string `json:"profiles,omitempty"`
	Targets  []string `json:"targets,omitempty"`
}

// Literal is a fixed value or a pattern.
type Literal struct {
	Fixed bool `json:"fixed,omitzero"`
	// Value's Name is the type as spelt in "fixedUri" or "patternCoding".
	Value *Value `json:"value"`
}

// Binding is a required or extensible binding; weaker ones oblige nobody.
type Binding struct {
	Required bool   `json:"required,omitzero"`
	ValueSet string `json:"valueSet"`
}

// Invariant is a FHIRPath constraint.
type Invariant struct {
	Key        string `json:"key"`
	Warning    bool   `json:"warning,omitzero"`
	Expression string `json:"expression"`
	// Human is the author's wording. Built-in definitions have none.
	Human string `json:"-"`
}

// Slicing says how the items of a list are told apart.
type Slicing struct {
	Discriminators []Discriminator `json:"by,omitempty"`
	Ordered        bool            `json:"ordered,omitzero"`
	// Rules is "open", "closed" or "openAtEnd".
	Rules string `json:"rules,omitzero"`
}

// Discriminator is one test of a slicing.
type Discriminator struct {
	Type string `json:"type"`
	Path string `json:"path"`
}

// ValueSet is a ValueSet.
type ValueSet struct {
	URL     string      `json:"-"`
	Version string      `json:"version,omitzero"`
	Include []Selection `json:"include,omitempty"`
	Exclude []Selection `json:"exclude,omitempty"`
	// Expansion lists the codes of a published expansion, by system.
	Expansion []Selection `json:"expansion,omitempty"`
	// Partial is set if the expansion says that it is not the whole set.
	Partial bool `json:"partial,omitzero"`
}

// Selection is the codes that meet all of its parts.
type Selection struct {
	System    string   `json:"system,omitzero"`
	Codes     []string `json:"codes,omitempty"`
	Filters   []Filter `json:"filters,omitempty"`
	ValueSets []string `json:"valueSets,omitempty"`
}

// Filter selects codes by a property.
type Filter struct {
	Property string `json:"property"`
	Op       string `json:"op"`
	Value    string `json:"value"`
}

// CodeSystem is a CodeSystem that lists codes; a supplement lists none of its own.
type CodeSystem struct {
	URL     string `json:"-"`
	Version string `json:"version,omitzero"`
	// Complete is false for a fragment or an example.
	Complete   bool     `json:"complete,omitzero"`
	IgnoreCase bool     `json:"ignoreCase,omitzero"`
	Codes      []string `json:"codes,omitempty"`
	// Children maps a code to those directly below it.
	Children map[string][]string `json:"children,omitempty"`
	// Properties maps a property to a code to its values. Built-in systems have none.
	Properties map[string]map[string][]string `json:"-"`
}

// SplitCanonical separates "url|version".
func SplitCanonical(canonical string) (url, version string) {
	url, version, _ = strings.Cut(canonical, "|")
	return url, version
}

// VersionMatches reports whether have is the version that want names, where
// want may leave parts out or open: "1.1", "1.1.x", "1.*".
func VersionMatches(want, have string) bool {
	for want != "" {
		var w, h string
		w, want, _ = strings.Cut(want, ".")
		h, have, _ = strings.Cut(have, ".")
		if w != h && w != "x" && w != "X" && w != "*" {
			return false
		}
	}
	return true
}
