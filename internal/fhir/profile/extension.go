package profile

import (
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/defs"
)

// extensionUse is where an extension may stand.
type extensionUse struct {
	modifier   bool
	contexts   []extensionContext
	invariants []*invariant
}

type extensionContext struct {
	defs.Context
	// selector holds the expression of a context of type fhirpath.
	selector *invariant
}

// selection is one context expression run on one resource.
type selection struct {
	selector *invariant
	resource *fhir.Node
}

// selected is what a selection gave.
type selected struct {
	nodes map[*fhir.Node]bool
	err   error
}

// placement is an extension's definition on one element.
type placement struct {
	use  *extensionUse
	host *fhir.Node
}

// manyChildren is the number of children from which only the first extension of each kind on an element has its
// placement checked. The check scans all children, and would give the same result for the others.
const manyChildren = 64

func newExtensionUse(s *defs.Structure, root *element) extensionUse {
	use := extensionUse{modifier: root.Modifier}
	for _, c := range s.Contexts {
		use.contexts = append(use.contexts, extensionContext{c, newInvariant(defs.Invariant{Expression: c.Expression})})
	}
	for _, expression := range s.ContextInvariants {
		use.invariants = append(use.invariants, newInvariant(defs.Invariant{Key: "context", Expression: expression}))
	}
	return use
}

// checkExtension checks the current element against the definition that its URL names.
// A definition is a profile, so breaking it is no fault of the base resource.
func (w *walker) checkExtension(n *fhir.Node) {
	url := n.Text("url")
	host := w.stack[len(w.stack)-2].node
	if url == "" || host.Type.Name == "Extension" && !strings.Contains(url, ":") {
		return // a part of a complex extension, whose definition covers it
	}
	p := w.registry.referred(url, w.version)
	if p == nil || p.structure().Type != "Extension" || p.structure().DefinesType || p.compiled(w.version).err != nil {
		w.unknownExtension(n, url)
		return
	}
	found := w.brokenExtensions[p]
	if found == nil {
		found = &w.spare
	}
	outer := w.out
	w.out = found
	w.checkUse(n, &p.compiled(w.version).use)
	w.checkProfile(n, p)
	w.out = outer
	if found == &w.spare && len(found.issues) > 0 {
		put(&w.brokenExtensions, p, new(w.spare))
		w.spare = findings{}
	}
}

func (w *walker) unknownExtension(n *fhir.Node, url string) {
	switch {
	case n.Field.Name == "modifierExtension":
		w.unknown(&w.unknownModifiers, url, "the modifier extension %s is not known, and may change what the resource means")
	case w.quiet:
	case !strings.Contains(url, ":"):
		w.warn("extension", "the extension's URL %s should be absolute", quoteURL(url))
	case !isCrossVersion(url):
		w.note("extension", "the extension %s is not known, so its content was not checked", quoteURL(url))
	}
}

// isCrossVersion reports whether url is of an extension that FHIR implies for an element of another release.
func isCrossVersion(url string) bool {
	return strings.HasPrefix(url, "http://hl7.org/fhir/") && strings.Contains(url, "/StructureDefinition/extension-")
}

func (w *walker) checkUse(n *fhir.Node, use *extensionUse) {
	switch inModifier := n.Field.Name == "modifierExtension"; {
	case use.modifier && !inModifier:
		w.fail("extension", "this is a modifier extension, so it belongs in `modifierExtension`")
	case !use.modifier && inModifier:
		w.fail("extension", "this is no modifier extension, so it belongs in `extension`")
	}
	hosts := w.stack[:len(w.stack)-1]
	host := hosts[len(hosts)-1].node
	if len(host.Children) >= manyChildren {
		if w.placed[placement{use, host}] {
			return
		}
		put(&w.placed, placement{use, host}, true)
	}
	if len(use.contexts) > 0 && !slices.ContainsFunc(use.contexts, func(c extensionContext) bool { return w.isContext(hosts, c) }) {
		places := make([]string, len(use.contexts))
		for i, c := range use.contexts {
			places[i] = c.Expression
		}
		w.fail("extension", "the extension %s is allowed only on %s", quoteURL(n.Text("url")), oneOf(places))
	}
	w.checkInvariants(host, use.invariants)
}

// isContext reports whether the last of hosts is a place that c allows.
func (w *walker) isContext(hosts []frame, c extensionContext) bool {
	host := hosts[len(hosts)-1].node
	switch c.Type {
	case "extension":
		return host.Type.Name == "Extension" && host.Text("url") == c.Expression
	case "fhirpath":
		return w.selects(c.selector, host)
	}
	path := c.Expression[strings.IndexByte(c.Expression, '#')+1:]
	if path == "Element" || path == "*" || path == "Any" {
		return true
	}
	for _, f := range slices.Backward(hosts) {
		if f.node.Type.Is(path) || f.node.Type.Kind == fhir.Resource && (path == "CanonicalResource" || path == "MetadataResource") {
			return true
		}
		dot := strings.LastIndexByte(path, '.')
		name, _, _ := strings.Cut(path[dot+1:], ":")
		if dot < 0 || strings.TrimSuffix(name, "[x]") != f.node.Name() && !isNamed(f.node, name) {
			return false
		}
		path = path[:dot]
	}
	return false
}

// selects reports whether the expression, run on the current resource, yields host. One that cannot be run allows any.
func (w *walker) selects(selector *invariant, host *fhir.Node) bool {
	key := selection{selector, w.env.Resource}
	found, ok := w.selected[key]
	if !ok {
		found = w.runSelection(key)
		put(&w.selected, key, found)
	}
	if found.err != nil {
		w.warn("not-supported", "the extension's context `%s` was not checked: %v", selector.Expression, found.err)
		return true
	}
	return found.nodes[host]
}

func (w *walker) runSelection(s selection) selected {
	e, err := s.selector.expression()
	if err != nil {
		return selected{err: err}
	}
	nodes, err := e.Nodes(s.resource, &w.env)
	found := selected{make(map[*fhir.Node]bool, len(nodes)), err}
	for _, n := range nodes {
		found.nodes[n] = true
	}
	return found
}
