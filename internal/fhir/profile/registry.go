// Package profile validates resources against FHIR's base definitions and against profiles.
//
// A validation is one pass over the tree for the base definitions, and one
// more for each profile. A profile is compiled, once, to only what it adds to
// the base, so neither pass repeats the other.
package profile

import (
	"slices"
	"strings"
	"sync"

	"golang.org/x/mod/semver"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/builtin"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/defs"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/terminology"
)

// perVersion has a place for each FHIR version.
type perVersion[T any] [fhir.R5 + 1]T

// lazy is a value that is made on first use.
type lazy[T any] struct {
	once  sync.Once
	value T
}

func (l *lazy[T]) get(build func() T) T {
	l.once.Do(func() { l.value = build() })
	return l.value
}

// Registry holds the built-in definitions and those of packages. Add packages
// first; from then on it is safe for concurrent use.
type Registry struct {
	packages    []*defs.Package
	profiles    map[string][]*Profile // from packages, by URL, newest version first
	valueSets   map[string][]packaged[defs.ValueSet]
	codeSystems map[string][]packaged[defs.CodeSystem]
	*derived
}

// derived caches what is computed on demand. Adding a package discards it.
type derived struct {
	builtins  perVersion[lazy[map[string]*Profile]]
	libraries perVersion[lazy[*terminology.Library]]
	types     sync.Map // *fhir.Type to the *Profile that demands nothing of it
}

// NewRegistry returns a registry of the built-in definitions.
func NewRegistry() *Registry { return &Registry{derived: &derived{}} }

// Info describes a profile.
type Info struct {
	URL, ID, Name, Version string
	// Type is what the profile constrains: "AuditEvent", "Extension", "Identifier".
	Type string
	// FHIR is 0 if the definition does not say.
	FHIR fhir.Version
	// Package is "name#version", or the name of a loose file or folder.
	Package string
	BuiltIn bool
}

// Profile is a profile or an extension definition of one Registry.
type Profile struct {
	registry  *Registry
	url       string
	fhir      fhir.Version
	pkg       string
	builtIn   bool
	structure func() *defs.Structure

	// Find sets these for a version that is not loaded: the version that was
	// asked for, and the profile whose rules are used in its place.
	asked   string
	standIn *Profile

	trees perVersion[lazy[*tree]]
	rules perVersion[lazy[*compiled]]
}

// URL returns the profile's canonical URL, without a version.
func (p *Profile) URL() string { return p.url }

// Info describes the profile.
func (p *Profile) Info() Info {
	s := p.structure()
	return Info{URL: p.url, ID: s.ID, Name: s.Name, Version: s.Version, Type: s.Type, FHIR: p.fhir, Package: p.pkg, BuiltIn: p.builtIn}
}

// Serves reports whether the profile applies to resources of version v.
func (p *Profile) Serves(v fhir.Version) bool { return serves(p.fhir, v) }

// isOtherThan reports whether the profile is known not to be the version named, which may be "".
func (p *Profile) isOtherThan(version string) bool {
	have := p.structure().Version
	return have != "" && !defs.VersionMatches(version, have)
}

// sibling returns the release whose AuditEvent is so close to v's that their
// profiles are interchangeable. If there is none it returns v.
func sibling(v fhir.Version) fhir.Version {
	switch v {
	case fhir.STU3:
		return fhir.R4Ballot1
	case fhir.R4Ballot1:
		return fhir.STU3
	case fhir.R4:
		return fhir.R4B
	case fhir.R4B:
		return fhir.R4
	}
	return v
}

// serves reports whether a definition written for one version applies to a resource of another.
func serves(written, v fhir.Version) bool {
	return written == 0 || written == v || written == sibling(v)
}

func (r *Registry) builtinsOf(v fhir.Version) map[string]*Profile {
	return r.builtins[v].get(func() map[string]*Profile {
		profiles := map[string]*Profile{}
		for _, b := range builtin.Profiles(v) {
			profiles[b.URL] = &Profile{registry: r, url: b.URL, fhir: v, pkg: b.Package, builtIn: true, structure: sync.OnceValue(b.Structure)}
		}
		return profiles
	})
}

// lookup returns the first profile with the URL that serves v and for which
// accept is true. Packages come before built-in profiles.
func (r *Registry) lookup(url string, v fhir.Version, accept func(*Profile) bool) *Profile {
	for _, p := range r.profiles[url] {
		if p.Serves(v) && accept(p) {
			return p
		}
	}
	for _, written := range [...]fhir.Version{v, sibling(v)} {
		if p := r.builtinsOf(written)[url]; p != nil && accept(p) {
			return p
		}
	}
	return r.typeProfile(url, v)
}

// typeProfile lets the URL of a resource or data type stand where a profile may.
func (r *Registry) typeProfile(url string, v fhir.Version) *Profile {
	name, ok := strings.CutPrefix(url, defs.CorePrefix)
	if !ok || strings.Contains(name, ".") || v.Type(name) == nil {
		return nil
	}
	p, ok := r.types.Load(v.Type(name))
	if !ok {
		s := &defs.Structure{URL: url, ID: name, Name: name, Type: name, DefinesType: true}
		p, _ = r.types.LoadOrStore(v.Type(name), &Profile{registry: r, url: url, builtIn: true, structure: func() *defs.Structure { return s }})
	}
	return p.(*Profile)
}

// claimed returns the profile that a resource names. Another patch release may
// stand in for the version named, but no other, since its rules may differ.
func (r *Registry) claimed(canonical string, v fhir.Version) *Profile {
	url, version := defs.SplitCanonical(canonical)
	p := r.lookup(url, v, func(p *Profile) bool { return version == "" || defs.VersionMatches(version, p.structure().Version) })
	if p != nil || version == "" {
		return p
	}
	return r.lookup(url, v, func(p *Profile) bool {
		have := p.structure().Version
		series := semver.MajorMinor("v" + version)
		return have == "" || series != "" && series == semver.MajorMinor("v"+have)
	})
}

// referred returns the profile that a definition names: that version if it is loaded, or else any.
func (r *Registry) referred(canonical string, v fhir.Version) *Profile {
	p := r.claimed(canonical, v)
	if url, version := defs.SplitCanonical(canonical); p == nil && version != "" {
		return r.claimed(url, v)
	}
	return p
}

// inAnyVersion calls claimed for each FHIR version, v first; v may be 0.
func (r *Registry) inAnyVersion(canonical string, v fhir.Version) *Profile {
	for _, each := range [...]fhir.Version{v, fhir.R4, fhir.R5, fhir.STU3} {
		if each == 0 {
			continue
		}
		if p := r.claimed(canonical, each); p != nil {
			return p
		}
	}
	return nil
}

// all returns every profile but the built-in ones that a package replaces.
func (r *Registry) all() []*Profile {
	var all []*Profile
	for _, versions := range r.profiles {
		all = append(all, versions...)
	}
	for _, v := range fhir.Versions {
		for url, p := range r.builtinsOf(v) {
			if r.claimed(url, v) == p {
				all = append(all, p)
			}
		}
	}
	slices.SortStableFunc(all, func(a, b *Profile) int { return strings.Compare(a.url, b.url) })
	return all
}

// List describes all profiles and extension definitions: those of AuditEvent first, then by URL.
func (r *Registry) List() []Info {
	var events, others []Info
	for _, p := range r.all() {
		if info := p.Info(); info.Type == auditEvent {
			events = append(events, info)
		} else {
			others = append(others, info)
		}
	}
	return append(events, others...)
}

const auditEvent = "AuditEvent"
