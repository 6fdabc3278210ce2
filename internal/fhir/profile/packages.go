package profile

import (
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"golang.org/x/mod/semver"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/builtin"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/defs"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/terminology"
)

// Source is a package archive, a folder or one definition file.
type Source struct {
	FS fs.FS
	// Name is its path in FS; "." is all of FS.
	Name string
}

// packaged is a piece of terminology and the FHIR version of its package, which may be 0.
type packaged[T any] struct {
	definition *T
	version    string
	fhir       fhir.Version
}

// Load is AddPackages for paths on this machine.
func (r *Registry) Load(paths ...string) (warnings []string, err error) {
	sources := make([]Source, len(paths))
	for i, path := range paths {
		absolute, err := filepath.Abs(path)
		if err == nil {
			_, err = os.Stat(path)
		}
		if err != nil {
			return nil, fmt.Errorf("cannot load the package: %w", err)
		}
		sources[i] = Source{os.DirFS(filepath.Dir(absolute)), filepath.Base(absolute)}
	}
	return r.AddPackages(sources...)
}

// AddPackages adds the definitions of the sources, in any order, or on an error none.
// The warnings name what the AuditEvent profiles among them need and is not loaded.
// Profiles found before the call must not be used after it.
func (r *Registry) AddPackages(sources ...Source) (warnings []string, err error) {
	var added []*defs.Package
	for _, s := range sources {
		packages, more, err := defs.Load(s.FS, s.Name)
		warnings = append(warnings, more...)
		if err != nil {
			return warnings, fmt.Errorf("cannot load the package %s: %w", s.Name, err)
		}
		added = append(added, packages...)
	}
	r.packages = append(r.packages, added...)
	warnings = append(warnings, r.index()...)
	for _, p := range added {
		warnings = append(warnings, r.missingDependencies(p)...)
		warnings = append(warnings, r.buildProblems(p)...)
	}
	return warnings, nil
}

// Packages returns the packages that were added. The caller must not change them.
func (r *Registry) Packages() []*defs.Package { return r.packages }

func (r *Registry) index() (warnings []string) {
	r.derived = &derived{}
	r.profiles = map[string][]*Profile{}
	r.valueSets = map[string][]packaged[defs.ValueSet]{}
	r.codeSystems = map[string][]packaged[defs.CodeSystem]{}
	for _, p := range r.packages {
		for _, s := range p.Structures {
			if !s.DefinesType && !r.addProfile(p, s) {
				warnings = append(warnings, fmt.Sprintf("%s is defined twice: the one in %s is not used", s.URL, p.Label()))
			}
		}
		for _, s := range p.ValueSets {
			r.valueSets[s.URL] = append(r.valueSets[s.URL], packaged[defs.ValueSet]{s, s.Version, p.FHIR})
		}
		for _, s := range p.CodeSystems {
			r.codeSystems[s.URL] = append(r.codeSystems[s.URL], packaged[defs.CodeSystem]{s, s.Version, p.FHIR})
		}
	}
	for _, versions := range r.profiles {
		slices.SortStableFunc(versions, func(a, b *Profile) int { return compareVersions(b.structure().Version, a.structure().Version) })
	}
	return warnings
}

// addProfile reports false if another definition has the same URL and versions.
func (r *Registry) addProfile(from *defs.Package, s *defs.Structure) bool {
	for _, p := range r.profiles[s.URL] {
		if have := p.structure(); have.Version == s.Version && have.FHIR == s.FHIR {
			return reflect.DeepEqual(have, s)
		}
	}
	p := &Profile{registry: r, url: s.URL, fhir: s.FHIR, pkg: from.Label(), structure: func() *defs.Structure { return s }}
	r.profiles[s.URL] = append(r.profiles[s.URL], p)
	return true
}

func compareVersions(a, b string) int {
	if order := semver.Compare("v"+a, "v"+b); order != 0 {
		return order
	}
	return strings.Compare(a, b)
}

func (r *Registry) missingDependencies(p *defs.Package) (warnings []string) {
	if len(p.Dependencies) == 0 {
		return nil
	}
	loaded := map[string][]string{}
	for _, each := range r.packages {
		loaded[each.Name] = append(loaded[each.Name], each.Version)
	}
	for _, v := range fhir.Versions {
		for _, b := range builtin.Profiles(v) {
			name, version, _ := strings.Cut(b.Package, "#")
			loaded[name] = append(loaded[name], version)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(p.Dependencies)) {
		want := p.Dependencies[name]
		have := loaded[name]
		switch {
		case defs.IsCorePackage(name) || slices.ContainsFunc(have, func(v string) bool { return defs.VersionMatches(want, v) }):
		case len(have) > 0:
			warnings = append(warnings, fmt.Sprintf("%s depends on %s#%s: version %s is used in its place", p.Label(), name, want, have[0]))
		default:
			warnings = append(warnings, fmt.Sprintf("%s depends on %s#%s, which is not loaded: what needs it is not checked", p.Label(), name, want))
		}
	}
	return warnings
}

// buildProblems compiles a package's AuditEvent profiles, so that what they lack is known before the first event.
func (r *Registry) buildProblems(from *defs.Package) (warnings []string) {
	for _, s := range from.Structures {
		for _, p := range r.profiles[s.URL] {
			if p.structure() != s || s.Type != auditEvent {
				continue
			}
			c := p.compiled(p.likelyVersion())
			if c.err != nil {
				warnings = append(warnings, c.err.Error())
			}
			for _, problem := range slices.Concat(c.problems, c.lacking()) {
				warnings = append(warnings, p.url+": "+problem)
			}
		}
	}
	return warnings
}

// likelyVersion returns the profile's FHIR version or, if it states none, the first that it fits.
func (p *Profile) likelyVersion() fhir.Version {
	if p.fhir != 0 {
		return p.fhir
	}
	for _, v := range [...]fhir.Version{fhir.R4, fhir.R5, fhir.STU3} {
		if t := p.tree(v); t.err == nil && len(t.problems) == 0 {
			return v
		}
	}
	return fhir.R4
}

// library returns the terminology for definitions written for v.
func (r *Registry) library(v fhir.Version) *terminology.Library {
	return r.libraries[v].get(func() *terminology.Library {
		return &terminology.Library{
			ValueSet: func(canonical string) *defs.ValueSet {
				url, version := defs.SplitCanonical(canonical)
				return choose(r.valueSets[url], version, v, builtin.ValueSet(v, url))
			},
			CodeSystem: func(url string) *defs.CodeSystem {
				builtIn := builtin.CodeSystem(v, url)
				s := choose(r.codeSystems[url], "", v, builtIn)
				if builtIn != nil && builtIn.Complete && !s.Complete {
					return builtIn // a guide's excerpt says nothing against the whole
				}
				return s
			},
		}
	})
}

// choose prefers the version asked for, then the newest of those packaged for v,
// then the built-in one, and last one that was packaged for another FHIR version.
func choose[T any](candidates []packaged[T], version string, v fhir.Version, builtIn *T) *T {
	candidates = slices.Clone(candidates)
	slices.SortStableFunc(candidates, func(a, b packaged[T]) int { return compareVersions(b.version, a.version) })
	for _, want := range [...]string{version, ""} {
		for _, c := range candidates {
			if serves(c.fhir, v) && defs.VersionMatches(want, c.version) {
				return c.definition
			}
		}
	}
	if builtIn == nil && len(candidates) > 0 {
		return candidates[0].definition
	}
	return builtIn
}
