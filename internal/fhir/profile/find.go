package profile

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"
	"unicode"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/defs"
)

func expandAlias(name string) string {
	switch strings.ToLower(name) {
	case "nhs-nw":
		return "https://fhir.nwgenomics.nhs.uk/StructureDefinition/AuditEvent"
	case "uz-core":
		return "https://dhp.uz/fhir/core/StructureDefinition/uz-core-auditevent"
	case "ehrs-rle":
		return defs.CorePrefix + "ehrsrle-auditevent"
	}
	return name
}

// Find returns the profile with the given URL, id, name or alias. The end of one
// ("PatientDelete") also matches, and each may end in "|version". If several match, one for v
// is preferred; v may be 0. A profile that cannot be built is an error. If another patch
// release is used in place of the version asked for, each validation says so.
func (r *Registry) Find(urlOrName string, v fhir.Version) (*Profile, error) {
	name, version := defs.SplitCanonical(strings.TrimSpace(urlOrName))
	url := expandAlias(name)
	if r.inAnyVersion(url, v) == nil {
		var err error
		if url, err = r.urlOf(name, v); err != nil {
			return nil, err
		}
	}
	p := r.inAnyVersion(url+"|"+version, v)
	if p == nil {
		return nil, fmt.Errorf("version %q of the profile %s is not loaded, but %s is", version, url, r.inAnyVersion(url, v).structure().Version)
	}
	if err := p.tree(p.likelyVersion()).err; err != nil {
		return nil, err
	}
	if p.isOtherThan(version) {
		p = &Profile{registry: r, url: p.url, fhir: p.fhir, pkg: p.pkg, builtIn: p.builtIn, structure: p.structure, asked: version, standIn: p}
	}
	return p, nil
}

func (r *Registry) urlOf(name string, v fhir.Version) (string, error) {
	all := r.List()
	// The name of a resource type means the base resource, not a profile that has the same name.
	all = append(all, Info{URL: defs.CorePrefix + auditEvent, Name: auditEvent, Type: auditEvent})
	found := slices.DeleteFunc(slices.Clone(all), func(i Info) bool { return i.match(name) == noMatch })
	found = prefer(found, func(i Info) bool { return i.match(name) == wholeName })
	found = prefer(found, func(i Info) bool { return i.Type == auditEvent })
	found = prefer(found, func(i Info) bool { return v == 0 || serves(i.FHIR, v) })
	switch urls := urlsOf(found); len(urls) {
	case 0:
		if near := nearest(name, all); len(near) > 0 {
			return "", fmt.Errorf("no profile %q is loaded; did you mean %s?", name, strings.Join(near, " or "))
		}
		return "", fmt.Errorf("no profile %q is loaded: name its package with --package", name)
	case 1:
		return urls[0], nil
	default:
		return "", fmt.Errorf("the profile %q is ambiguous: it may be %s", name, strings.Join(urls, " or "))
	}
}

// prefer narrows list to the wanted members, if it has any.
func prefer(list []Info, wanted func(Info) bool) []Info {
	if !slices.ContainsFunc(list, wanted) {
		return list
	}
	return slices.DeleteFunc(list, func(i Info) bool { return !wanted(i) })
}

func urlsOf(list []Info) []string {
	var urls []string
	for _, i := range list {
		urls = append(urls, i.URL)
	}
	return slices.Compact(urls)
}

type nameMatch int

const (
	noMatch nameMatch = iota
	endOfName
	wholeName
)

func (i Info) match(name string) nameMatch {
	best := noMatch
	want := squash(name)
	for _, have := range [...]string{i.URL, i.ID, i.Name, path.Base(i.URL)} {
		if want != "" && squash(have) == want {
			return wholeName
		}
		for at, c := range have {
			if want != "" && strings.ContainsRune(".-_", c) && squash(have[at:]) == want {
				best = endOfName
			}
		}
	}
	return best
}

// squash keeps letters and digits, in lower case.
func squash(s string) string {
	return strings.Map(func(c rune) rune {
		if unicode.IsLetter(c) || unicode.IsDigit(c) {
			return unicode.ToLower(c)
		}
		return -1
	}, s)
}

// nearest returns the URLs of up to three profiles whose names are most like name.
func nearest(name string, all []Info) []string {
	want := squash(path.Base(name))
	score := func(i Info) float64 {
		tail := path.Base(i.URL)
		return max(likeness(want, squash(i.Name)), likeness(want, squash(tail)), likeness(want, squash(path.Ext(tail))))
	}
	near := slices.DeleteFunc(slices.Clone(all), func(i Info) bool { return score(i) < 0.6 })
	near = prefer(near, func(i Info) bool { return i.Type == auditEvent })
	slices.SortStableFunc(near, func(a, b Info) int { return cmp.Compare(score(b), score(a)) })
	urls := urlsOf(near)
	return urls[:min(3, len(urls))]
}

// likeness is the share of letter pairs that two words have in common.
func likeness(a, b string) float64 {
	shared := 0
	for i := 1; i < len(a); i++ {
		if strings.Contains(b, a[i-1:i+1]) {
			shared++
		}
	}
	return float64(2*shared) / float64(max(1, len(a)+len(b)-2))
}
