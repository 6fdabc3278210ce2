package profile

import (
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/defs"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/terminology"
)

// isHandledApart reports whether a core invariant is left out of those that are
// evaluated. The walk itself checks ele-1, txt-2 has the same expression as txt-1, and
// dom-6 only recommends a narrative, which hardly any audit event has.
func isHandledApart(key string) bool { return key == "ele-1" || key == "txt-2" || key == "dom-6" }

func appendCoreInvariants(list []*invariant, definitions []defs.Invariant) []*invariant {
	for _, d := range definitions {
		if !isHandledApart(d.Key) {
			inv := newInvariant(d)
			inv.core = true
			inv.Human = coreWording(d.Key)
			inv.shortcut = coreShortcut(d.Key)
			list = append(list, inv)
		}
	}
	return list
}

// coreWording explains the invariants of AuditEvent and of the data types that it commonly holds.
func coreWording(key string) string {
	switch key {
	case "sev-1":
		return "an entity may have a `name` or a `query`, but not both"
	case "dom-1":
		return "a contained resource must have no narrative (`text`) in this FHIR version"
	case "dom-2":
		return "a contained resource must not contain others: move them up beside it"
	case "dom-3":
		return "each contained resource needs a reference to it (\"#id\") from elsewhere in the resource, or must itself refer to its container (\"#\")"
	case "dom-4":
		return "a contained resource must have neither `meta.versionId` nor `meta.lastUpdated`"
	case "dom-5":
		return "a contained resource must have no `meta.security`: put the labels on its container"
	case "ext-1":
		return "an extension needs a value or nested extensions, and cannot have both"
	case "ref-1":
		return "the reference starts with \"#\", but no contained resource has that id"
	case "ref-2":
		return "a reference needs a `reference`, an `identifier`, a `display` or an extension"
	case "per-1":
		return "the period ends before it starts"
	case "txt-1":
		return "the narrative must be one well-formed XHTML div with some content, and with only basic formatting: no scripts, forms or event attributes (also txt-2)"
	case "cod-1":
		return "a coding has a `display` but no `code`: plain words belong in the concept's `text`"
	case "ident-1":
		return "the identifier has no `value`"
	case "att-1":
		return "an attachment with `data` needs a `contentType`"
	case "cpt-2":
		return "a contact point with a `value` needs a `system`"
	case "qty-3":
		return "a quantity with a unit `code` needs a `system`"
	case "sqty-1":
		return "this quantity cannot have a `comparator`"
	case "rng-2":
		return "the range's `low` is above its `high`"
	}
	return ""
}

// coreShortcut returns native code for the invariants that nearly every event
// meets many times. Those of ref-1 and dom-3 also keep the cost linear, and let
// a contained resource refer to its container, as the text of every release does.
func coreShortcut(key string) func(*walker, *fhir.Node) terminology.Answer {
	has := func(n *fhir.Node, name string) bool { return n.Child(name) != nil }
	switch key {
	case "dom-1", "dom-2", "dom-4", "dom-5":
		return func(_ *walker, n *fhir.Node) terminology.Answer {
			return max(terminology.Maybe, answer(!has(n, "contained")))
		}
	case "dom-3":
		return func(_ *walker, n *fhir.Node) terminology.Answer { return answer(containedAreUsed(n)) }
	case "sev-1":
		return func(_ *walker, n *fhir.Node) terminology.Answer { return answer(!has(n, "name") || !has(n, "query")) }
	case "ext-1":
		return func(_ *walker, n *fhir.Node) terminology.Answer {
			return answer(has(n, "extension") != has(n, "value"))
		}
	case "ref-1":
		return func(w *walker, n *fhir.Node) terminology.Answer {
			return answer(w.localTargetExists(n.Text("reference")))
		}
	case "ref-2":
		return func(_ *walker, n *fhir.Node) terminology.Answer {
			return answer(has(n, "reference") || has(n, "identifier") || has(n, "display") || has(n, "extension"))
		}
	}
	return nil
}

func answer(yes bool) terminology.Answer {
	if yes {
		return terminology.Yes
	}
	return terminology.No
}

func (w *walker) localTargetExists(literal string) bool {
	if !strings.HasPrefix(literal, "#") {
		return true
	}
	target, _ := w.resolve(literal)
	return target != nil
}

func containedAreUsed(resource *fhir.Node) bool {
	contained := resource.All("contained")
	if len(contained) == 0 {
		return true
	}
	used := map[string]bool{}
	eachLocalReference(resource, func(id string) { used[id] = true })
	return !slices.ContainsFunc(contained, func(c *fhir.Node) bool {
		id := c.Text("id")
		inUse := id == "" || used[id]
		if !inUse {
			eachLocalReference(c, func(id string) { inUse = inUse || id == "" })
		}
		return !inUse
	})
}

// eachLocalReference calls visit with what follows the "#" of each reference or URI below n.
func eachLocalReference(n *fhir.Node, visit func(id string)) {
	for _, c := range n.Children {
		if id, ok := strings.CutPrefix(c.Value, "#"); ok && (c.Field.Name == "reference" || c.Type.Is("uri") || c.Type.Name == "canonical" || c.Type.Name == "url") {
			visit(id)
		}
		eachLocalReference(c, visit)
	}
}
