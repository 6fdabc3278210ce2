package profile

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// maxListed bounds the errors in one list. The same bound applies, separately, to its other findings.
const maxListed = 1000

// findings is a list of issues without repeats.
type findings struct {
	issues         []fhir.Issue
	seen           map[fhir.Issue]bool
	errors, others int // with those not listed
}

// countAndAdmit counts a finding and reports whether to list it.
func (f *findings) countAndAdmit(severity fhir.Severity) bool {
	count := &f.others
	if severity == fhir.Error {
		count = &f.errors
	}
	*count++
	return *count <= maxListed
}

func (f *findings) add(issue fhir.Issue, slice string) {
	if f.seen[issue] {
		return
	}
	put(&f.seen, issue, true)
	if slice != "" {
		issue.Message += " (in the slice `" + slice + "`)"
	}
	f.issues = append(f.issues, issue)
}

func (f *findings) list() []fhir.Issue {
	if f.errors <= maxListed && f.others <= maxListed {
		return f.issues
	}
	message := fmt.Sprintf("only the first %d errors and the first %[1]d other findings are listed", maxListed)
	return append(f.issues, fhir.Issue{Severity: fhir.Information, Code: "too-costly", Message: message})
}

// verdict gathers the findings against one profile, of the event and of the resources in it.
type verdict struct {
	profile *Profile
	// subject is the resource that was judged last.
	subject *fhir.Node
	findings
}

// unknowns is the distinct URLs of one kind that have no definition, and where each first stands.
type unknowns struct {
	urls   []string
	seen   map[string]bool
	issues []fhir.Issue
}

// unknown records a URL at the current element. It does so even for a quiet walker, since
// callers act on unknown URLs. The format's first argument is the URL.
func (w *walker) unknown(list *unknowns, url, format string, args ...any) {
	if len(list.urls) < maxListed && !list.seen[url] {
		put(&list.seen, url, true)
		list.urls = append(list.urls, url)
		message := fmt.Sprintf(format, append([]any{quoteURL(url)}, args...)...)
		list.issues = append(list.issues, w.issue(fhir.Warning, "not-found", message))
	}
}

func (w *walker) result() Result {
	w.base.issues = slices.DeleteFunc(w.base.issues, func(i fhir.Issue) bool {
		return i.Severity == fhir.Warning && i.Code == "code-invalid" && w.vouched[i.Path]
	})
	r := Result{
		Base: w.base.list(), UnknownProfiles: w.unknownProfiles.urls, UnknownModifiers: w.unknownModifiers.urls,
		unknown: slices.Concat(w.unknownProfiles.issues, w.unknownVersions.issues, w.unknownModifiers.issues),
	}
	for i := range w.verdicts {
		v := &w.verdicts[i]
		at := slices.IndexFunc(r.Profiles, func(have Verdict) bool { return have.URL == v.profile.url })
		if at < 0 {
			at = len(r.Profiles)
			r.Profiles = append(r.Profiles, Verdict{URL: v.profile.url})
		}
		r.Profiles[at].Issues = append(r.Profiles[at].Issues, v.list()...)
	}
	if len(w.brokenExtensions) > 0 {
		r.addExtensions(w.brokenExtensions)
	}
	for i := range r.Profiles {
		r.Profiles[i].Issues = without(r.Profiles[i].Issues, r.Base)
	}
	return r
}

// addExtensions adds a verdict for each extension definition that was broken.
// It leaves out findings that a profile has already reported.
func (r *Result) addExtensions(found map[*Profile]*findings) {
	var said []fhir.Issue
	for _, v := range r.Profiles {
		said = append(said, v.Issues...)
	}
	for _, p := range slices.SortedFunc(maps.Keys(found), func(a, b *Profile) int { return strings.Compare(a.url, b.url) }) {
		switch issues := without(without(found[p].list(), said), r.Base); {
		case fhir.HasErrors(issues):
			r.Profiles = append(r.Profiles, Verdict{p.url, issues})
		default:
			r.Base = append(r.Base, issues...)
		}
	}
}

// without removes the issues that are of the same kind and place as one already said.
func without(issues, said []fhir.Issue) []fhir.Issue {
	if len(issues) == 0 || len(said) == 0 {
		return issues
	}
	kind := func(i fhir.Issue) fhir.Issue {
		// One element can lack several slices, and break several invariants.
		if i.Code == "required" || i.Code == "invariant" {
			i.Message, _, _ = strings.Cut(i.Message, " (in the slice")
		} else {
			i.Message = ""
		}
		return i
	}
	known := make(map[fhir.Issue]bool, len(said))
	for _, i := range said {
		known[kind(i)] = true
	}
	return slices.DeleteFunc(issues, func(i fhir.Issue) bool { return known[kind(i)] })
}
