package search

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/base/shorten"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/fhirpath"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/defs"
)

// Packaged holds, by name, the search parameters that packages define for AuditEvent. The index has no
// terms for them: a search by one gets a Filter, or an error if the parameter is not served. It is never ignored.
type Packaged map[string]*packagedParameter

type packagedParameter struct {
	*defs.SearchParameter
	// version is that of the package, or 0.
	version    fhir.Version
	kind       kind
	expression *fhirpath.Expression
	// unserved says why it cannot be searched by, or is nil.
	unserved error
}

// FromPackages compiles the packages' search parameters. The warnings name those that are not served.
func FromPackages(packages []*defs.Package) (parameters Packaged, warnings []string) {
	parameters = Packaged{}
	for _, p := range packages {
		if defs.IsCorePackage(p.Name) { // FHIR's own parameters are built in
			continue
		}
		var others []string
		for _, definition := range p.SearchParameters {
			if !searchesEvents(definition) {
				others = append(others, quote(definition.Code))
			} else if err := parameters.add(definition, p.FHIR); err != nil {
				warnings = append(warnings, fmt.Sprintf("the search parameter %s of %s is not served: %v", quote(definition.Code), p.Label(), err))
			}
		}
		if len(others) > 0 {
			const longestList = 2000
			warnings = append(warnings, fmt.Sprintf("search parameters of %s that are for other resources than AuditEvent are not served: %s",
				p.Label(), shorten.Marked(strings.Join(others, ", "), longestList)))
		}
	}
	return parameters, warnings
}

func searchesEvents(definition *defs.SearchParameter) bool {
	return len(definition.Bases) == 0 || slices.ContainsFunc(definition.Bases, func(base string) bool {
		return base == "AuditEvent" || base == "DomainResource" || base == "Resource"
	})
}

func (ps Packaged) add(definition *defs.SearchParameter, version fhir.Version) error {
	name := definition.Code
	if name == "" || strings.ContainsAny(name, ":. ") {
		return errors.New("its code cannot stand in a query")
	}
	if earlier := ps[name]; earlier != nil {
		if earlier.Type != definition.Type || earlier.Expression != definition.Expression {
			earlier.unserved = errors.New("it is defined twice, in different ways")
		}
		return earlier.unserved
	}
	p := &packagedParameter{SearchParameter: definition, version: version}
	p.unserved = p.compile()
	ps[name] = p
	if lookUp(name, cmp.Or(version, fhir.R4)) != nil {
		return errors.New("the built-in parameter of that name is used on each base that has it")
	}
	return p.unserved
}

func (p *packagedParameter) compile() (err error) {
	kinds := map[string]kind{"token": kindCoding, "string": kindString, "reference": kindReference, "uri": kindURI}
	kind, known := kinds[p.Type]
	if !known {
		return fmt.Errorf("its type is %s, and only token, string, reference and uri are evaluated", quote(p.Type))
	}
	p.kind = kind
	if p.Expression == "" {
		return errors.New("it has no expression")
	}
	// A reference shows its target's type, so that much of resolve() is at hand.
	withoutTypeTests := regexp.MustCompile(`resolve\(\)(\s+is\s|\.is\()`).ReplaceAllString(p.Expression, "")
	if call := regexp.MustCompile(`\b(resolve|memberOf|conformsTo)\(`).FindString(withoutTypeTests); call != "" {
		return fmt.Errorf("its expression calls %s), which needs more than the event", call)
	}
	if p.expression, err = fhirpath.Compile(p.Expression); err != nil {
		return fmt.Errorf("its expression cannot be read: %w", err)
	}
	return nil
}

// lookUp returns nil for a name that no package defines.
func (ps Packaged) lookUp(name string) (*packagedParameter, error) {
	name, chain, chained := strings.Cut(name, ".")
	switch p := ps[name]; {
	case p == nil:
		return nil, nil
	case p.unserved != nil:
		return nil, fmt.Errorf("a package defines it, but it is not served: %w", p.unserved)
	case chained && (chain != "identifier" || p.kind != kindReference):
		return nil, errors.New("the only chain that is supported is .identifier, after a reference")
	default:
		return p, nil
	}
}

// Served lists, by name, the parameters that are served on a version's base.
func (ps Packaged) Served(v fhir.Version) (list []Parameter) {
	for _, name := range slices.Sorted(maps.Keys(ps)) {
		if p := ps[name]; p.unserved == nil && lookUp(name, v) == nil {
			list = append(list, Parameter{name, p.Type, p.URL, strings.TrimSpace(p.Description)})
		}
	}
	return list
}
