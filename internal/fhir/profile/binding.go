package profile

import (
	"slices"
	"strings"
	"sync"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/defs"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/terminology"
)

type binding struct {
	required bool
	url      string
	set      func() *terminology.Set
}

func newBinding(d *defs.Binding, library *terminology.Library) *binding {
	url, _ := defs.SplitCanonical(d.ValueSet)
	return &binding{d.Required, url, sync.OnceValue(func() *terminology.Set { return library.Set(d.ValueSet) })}
}

// codedPart returns the part of n that a binding speaks of, or nil if there is none.
func codedPart(n *fhir.Node) *fhir.Node {
	switch t := n.Type; {
	case t.Kind == fhir.Primitive:
		if n.Value != "" && (t.Name == "code" || t.Is("string") || t.Is("uri")) {
			return n
		}
	case t.Name == "Coding" || t.Name == "CodeableConcept" || t.Is("Quantity"):
		return n
	case t.Name == "CodeableReference":
		return n.Child("concept")
	}
	return nil
}

// membership tells whether a code, a Coding, a Quantity's unit or any coding of a concept is in the set.
func membership(n *fhir.Node, set *terminology.Set) terminology.Answer {
	if n.Type.Kind == fhir.Primitive {
		return set.Contains("", n.Value)
	}
	if n.Type.Name == "CodeableConcept" {
		best := terminology.No
		for _, coding := range n.All("coding") {
			best = max(best, membership(coding, set))
		}
		return best
	}
	system := n.Text("system")
	code := n.Text("code")
	if system == "" || code == "" {
		return terminology.No
	}
	return set.Contains(system, code)
}

// checkBinding reports whether n was found to be in the value set.
func (w *walker) checkBinding(n *fhir.Node, b *binding) bool {
	if !b.required && w.quiet {
		return false
	}
	n = codedPart(n)
	if n == nil {
		return false
	}
	switch set := b.set(); membership(n, set) {
	case terminology.Yes:
		return true
	case terminology.Maybe:
		if !w.quiet {
			w.note("incomplete", "%s was not checked against %s: %s", describeCodes(n), b.url, set.Gap)
		}
	case terminology.No:
		if b.required {
			w.fail("code-invalid", "expected %s, but found %s", describeSet(set, n), describeCodes(n))
		} else if hasCode(n) { // words alone are allowed where no code fits
			w.warn("code-invalid", "%s is not in the value set %s, which is to be used if one of its codes fits", describeCodes(n), b.url)
		}
	}
	return false
}

// vouch records that a profile itself asks for the current element's code. The profile's authors have judged that no
// code of the base's extensible binding fits, so the base's warning about that code is dropped.
func (w *walker) vouch() {
	if w.quiet || len(w.base.issues) == 0 {
		return
	}
	whole := w.stack
	for {
		put(&w.vouched, w.path(), true)
		if name := w.stack[len(w.stack)-1].node.Name(); len(w.stack) == 1 || name != "code" && name != "coding" {
			break
		}
		w.pop()
	}
	w.stack = whole
}

func hasCode(n *fhir.Node) bool {
	return n.Value != "" || n.Text("code") != "" || slices.ContainsFunc(n.All("coding"), hasCode)
}

// describeSet names a value set and, if it is small, its codes as n would have to give them.
func describeSet(set *terminology.Set, n *fhir.Node) string {
	members := set.Members(12)
	if len(members) == 0 {
		return "a code from the value set " + set.URL
	}
	var groups, codes []string
	for i, m := range members {
		codes = append(codes, m.Code)
		if i+1 == len(members) || members[i+1].System != m.System {
			group := strings.Join(codes, ", ")
			if n == nil || n.Type.Kind != fhir.Primitive {
				group += " in " + m.System
			}
			groups = append(groups, group)
			codes = nil
		}
	}
	return "a code from the value set " + set.URL + " (" + strings.Join(groups, "; ") + ")"
}

func describeCodes(n *fhir.Node) string {
	system := n.Text("system")
	code := n.Text("code")
	switch {
	case n.Value != "":
		return quote(n.Value)
	case n.Child("coding") != nil:
		return describeAll(n.All("coding"), describeCodes)
	case code == "":
		return "no code"
	case system == "":
		return quote(code) + " without a system"
	}
	return quoteURL(system + "|" + code)
}
