package profile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/defs"
)

// Options adjust one validation.
type Options struct {
	// Profiles are checked beside those that the resource claims in meta.profile.
	Profiles []*Profile
	// ErrorsOnly skips the checks that can only warn or note.
	ErrorsOnly bool
}

// Result is what a validation found.
type Result struct {
	// Base holds the findings against FHIR's own definition of the resource.
	// They do not depend on which packages are loaded, except for notes on extensions.
	Base []fhir.Issue
	// Profiles has a verdict for each profile that is claimed or asked for, and one
	// for each extension definition that the resource breaks. None repeats a fault in Base.
	Profiles []Verdict
	// UnknownProfiles are the claims in meta.profile that could not be checked.
	UnknownProfiles []string
	// UnknownModifiers are the URLs of modifier extensions that have no known definition.
	UnknownModifiers []string

	// unknown says where the unknown profiles, versions of profiles and modifiers stand.
	unknown []fhir.Issue
}

// Verdict holds the findings against one profile.
type Verdict struct {
	URL    string
	Issues []fhir.Issue
}

// Nonconformant reports whether any verdict has an error.
func (r Result) Nonconformant() bool {
	return slices.ContainsFunc(r.Profiles, func(v Verdict) bool { return fhir.HasErrors(v.Issues) })
}

// Issues returns all findings, for an OperationOutcome. A finding against a profile names that
// profile. Unknown profiles, versions of profiles and modifier extensions are warnings.
func (r Result) Issues() []fhir.Issue {
	issues := slices.Concat(r.Base, r.unknown)
	seen := map[fhir.Issue]bool{}
	for _, v := range r.Profiles {
		for _, issue := range v.Issues {
			if !seen[issue] { // a profile and its parent find the same
				seen[issue] = true
				issue.Message += " [" + v.URL + "]"
				issues = append(issues, issue)
			}
		}
	}
	return issues
}

// Validate checks a decoded resource against its base definition, the profiles
// that it claims and those in o. Faults of structure are the decoder's to report.
func (r *Registry) Validate(resource *fhir.Node, o Options) Result {
	w := r.newWalker(resource, o.ErrorsOnly)
	defer w.release()
	w.checkBase(resource, baseRuleOf(resource.Type))
	for _, p := range o.Profiles {
		edition := p.forVersion(w.version)
		w.judge(resource, edition)
		if edition.isOtherThan(p.asked) {
			w.warnOfStandIn(p.url+"|"+p.asked, edition)
		}
	}
	w.judgeClaims(resource)
	return w.result()
}

// forVersion returns p or, if p is for another FHIR version, its edition for v when there is one.
func (p *Profile) forVersion(v fhir.Version) *Profile {
	p = cmp.Or(p.standIn, p)
	if !p.Serves(v) {
		if edition := p.registry.claimed(p.url, v); edition != nil {
			return edition
		}
	}
	return p
}

// judgeClaims checks the profiles that the current resource claims.
func (w *walker) judgeClaims(resource *fhir.Node) {
	meta := resource.Child("meta")
	for i, claim := range meta.All("profile") {
		if claim.Value == "" {
			continue
		}
		p := w.registry.inAnyVersion(claim.Value, w.version)
		if p != nil {
			w.judge(resource, p)
		}
		const notLoaded = "the profile %s is not loaded, so it was not checked"
		nested := len(w.stack) > 1
		w.push(meta, 0)
		w.push(claim, i)
		switch _, version := defs.SplitCanonical(claim.Value); {
		case p == nil && nested:
			w.note("not-found", notLoaded, quoteURL(claim.Value))
		case p == nil:
			w.unknown(&w.unknownProfiles, claim.Value, notLoaded)
		case p.isOtherThan(version):
			w.warnOfStandIn(claim.Value, p)
		}
		w.pop()
		w.pop()
	}
}

func (w *walker) warnOfStandIn(canonical string, used *Profile) {
	w.unknown(&w.unknownVersions, canonical,
		"the profile %s is not loaded, so the rules of version %s were used in its place: load its package with --package", used.structure().Version)
}

// judge checks the current resource against p, once.
func (w *walker) judge(resource *fhir.Node, p *Profile) {
	at := slices.IndexFunc(w.verdicts, func(v verdict) bool { return v.profile == p })
	if at < 0 {
		at = len(w.verdicts)
		w.verdicts = append(w.verdicts, verdict{profile: p})
	}
	v := &w.verdicts[at]
	outer := w.out
	if v.subject == resource {
		return
	}
	v.subject = resource
	w.out = &v.findings
	w.checkProfile(resource, p)
	w.out = outer
}

// checkProfile checks the current element against a whole profile.
func (w *walker) checkProfile(n *fhir.Node, p *Profile) {
	if !p.Serves(w.version) {
		w.fail("not-supported", "the profile is for FHIR %s, but this is FHIR %s", versionName(p.fhir), versionName(w.version))
		return
	}
	switch c := p.compiled(w.version); {
	case c.err != nil:
		w.fail("not-supported", "%v", c.err)
	case n.Type != c.root.typ && !n.Type.Is(c.root.typ.Name):
		w.fail("structure", "the profile is for the type %s, but this is of type %s", c.root.typ.Name, n.Type.Name)
	default:
		for _, problem := range c.problems {
			w.warn("not-supported", "%s", problem)
		}
		w.checkVariant(n, c.root)
	}
}

func versionName(v fhir.Version) string {
	return fmt.Sprintf("%s (%s)", strings.ToUpper(v.String()), v.Number())
}

// Suggest returns the AuditEvent profiles that the resource meets, claimed or
// not. It returns none for a resource that breaks its base definition.
func (r *Registry) Suggest(resource *fhir.Node) []*Profile {
	w := r.newWalker(resource, true)
	defer w.release()
	w.checkBase(resource, baseRuleOf(resource.Type))
	if len(w.base.issues) > 0 {
		return nil
	}
	var met []*Profile
	for _, p := range r.all() {
		if r.claimed(p.url, w.version) == p && p.structure().Type == resource.Type.Name && w.conforms(resource, p) {
			met = append(met, p)
		}
	}
	return met
}
