package profile

import (
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/defs"
)

// targets is what a reference may point to.
type targets struct {
	// types are the resource types that are allowed, with a profile or without.
	types []string
	// profiles holds, for a type that is allowed only with a profile, those to choose from.
	profiles map[string][]*Profile
	// unbuilt holds, for a type, a profile that is loaded but cannot be built.
	unbuilt map[string]string
	// missing are target profiles that are not loaded, so any type may be right.
	missing []string
}

// targetTypes returns nil if any resource will do.
func targetTypes(names []string) *targets {
	if slices.Contains(names, "Resource") {
		return nil
	}
	return &targets{types: names}
}

// allows reports whether a resource of the named type may be the target.
func (t *targets) allows(name string, v fhir.Version) bool {
	if slices.Contains(t.types, name) {
		return true
	}
	// What is no resource type says nothing about the target: a URL need not be that of a FHIR server.
	actual := resourceType(name, v)
	return actual == nil || slices.ContainsFunc(t.types, actual.Is)
}

func resourceType(name string, v fhir.Version) *fhir.Type {
	if strings.Contains(name, ".") { // a host name; Type would take it for the path of a backbone
		return nil
	}
	if t := v.Type(name); t != nil && t.Kind == fhir.Resource && !t.Abstract {
		return t
	}
	return nil
}

// literalType returns the word that stands for the type in "[base/]Type/id[/_history/v]" or "Type?query", or "".
func literalType(literal string) string {
	if before, _, conditional := strings.Cut(literal, "?"); conditional {
		if strings.Contains(before, "/") {
			return ""
		}
		return before
	}
	if strings.Contains(literal, "#") { // the target lies inside the resource that is named
		return ""
	}
	return fhir.SplitReference(literal).Type
}

// containedIndex finds the contained resources of one container by id.
type containedIndex struct {
	places    map[string]int
	resources []*fhir.Node
}

// resolve returns the target of a local reference and its place in contained, which is -1 for the container.
func (w *walker) resolve(literal string) (*fhir.Node, int) {
	id, local := strings.CutPrefix(literal, "#")
	container := w.env.RootResource
	switch {
	case !local || id == "" && container == w.env.Resource:
		return nil, 0
	case id == "":
		return container, -1
	}
	index := w.containedIn(container)
	if i, ok := index.places[id]; ok {
		return index.resources[i], i
	}
	return nil, 0
}

func (w *walker) containedIn(container *fhir.Node) containedIndex {
	index, ok := w.contained[container]
	if !ok {
		index.resources = container.All("contained")
		index.places = make(map[string]int, len(index.resources))
		for i, c := range slices.Backward(index.resources) {
			index.places[c.Text("id")] = i
		}
		put(&w.contained, container, index)
	}
	return index
}

// checkContainedID demands that "#id" mean this resource and no other.
func (w *walker) checkContainedID(n *fhir.Node) {
	id := n.Text("id")
	if id == "" {
		w.warn("required", "a contained resource needs an `id`, or nothing can refer to it")
	} else if first, place := w.resolve("#" + id); first != n && w.env.Resource == w.env.RootResource {
		w.fail("duplicate", "the id %s is also that of contained[%d]: each contained resource needs its own", quote(id), place)
	}
}

// targetOf returns the type that a reference's literal shows, and the one that it states. Either may be "".
func (w *walker) targetOf(reference *fhir.Node) (shown, stated string) {
	literal := reference.Text("reference")
	stated = strings.TrimPrefix(reference.Text("type"), defs.CorePrefix)
	if target, _ := w.resolve(literal); target != nil {
		return target.Type.Name, stated
	}
	return literalType(literal), stated
}

// checkReferenceParts checks that `type` agrees with the target, as the definition of Reference.type demands.
func (w *walker) checkReferenceParts(n *fhir.Node) {
	if w.quiet && n.Child("type") == nil {
		return
	}
	shown, stated := w.targetOf(n)
	if shown == "" || shown == stated {
		return
	}
	literal := n.Text("reference")
	if stated != "" && resourceType(shown, w.version) != nil && resourceType(stated, w.version) != nil {
		w.fail("invalid", "`type` says %s, but %s points to a resource of type %s", stated, quoteURL(literal), shown)
	} else if !w.quiet && !strings.Contains(literal, ":") && strings.HasPrefix(literal, shown) && resourceType(shown, w.version) == nil {
		w.warn("value", "%s is not a resource type in FHIR %s, so the reference cannot be followed", quote(shown), versionName(w.version))
	}
}

// referencePart returns the Reference that n is or holds, or nil.
func referencePart(n *fhir.Node) *fhir.Node {
	switch n.Type.Name {
	case "Reference":
		return n
	case "CodeableReference":
		return n.Child("reference")
	}
	return nil
}

func (w *walker) checkTargets(n *fhir.Node, t *targets) {
	n = referencePart(n)
	if n == nil {
		return
	}
	shown, stated := w.targetOf(n)
	for _, name := range [...]string{shown, stated} {
		switch {
		case name == "" || t.allows(name, w.version):
			continue
		case len(t.missing) > 0:
			w.note("incomplete", "the target was not checked: the profile %s is not loaded", oneOf(t.missing))
		default:
			w.fail("structure", "expected a reference to %s, but found one to %s", oneOf(t.types), name)
		}
		return
	}
	if url, unbuilt := t.unbuilt[shown]; unbuilt {
		if !w.quiet && strings.HasPrefix(n.Text("reference"), "#") {
			w.note("incomplete", "the target was not checked against %s, whose base is not loaded", url)
		}
	} else if len(t.profiles) > 0 && len(t.missing) == 0 {
		w.checkTargetProfiles(n, t.profiles[shown])
	}
}

// checkTargetProfiles checks a contained target. Other targets are not at hand.
func (w *walker) checkTargetProfiles(reference *fhir.Node, profiles []*Profile) {
	target, place := w.resolve(reference.Text("reference"))
	switch {
	case target == nil || place < 0 || len(profiles) == 0:
	case len(profiles) > 1 || w.out == nil:
		w.checkOneOf(target, profiles)
	case w.begin(trial{target, profiles[0], w.out}):
		// The findings belong at the target's own path.
		stack := w.stack
		slice := w.slice
		outer := w.enter(target)
		container := slices.IndexFunc(stack, func(f frame) bool { return f.node == w.env.RootResource })
		w.stack = append(slices.Clone(stack[:container+1]), frame{target, place})
		w.slice = ""
		w.checkOneOf(target, profiles)
		w.stack = stack
		w.slice = slice
		w.leave(outer)
	}
}
