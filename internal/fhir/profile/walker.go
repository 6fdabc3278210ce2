package profile

import (
	"fmt"
	"strconv"
	"sync"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/fhirpath"
)

// walker is the state of one validation. Walkers are reused, so that a valid resource allocates next to nothing.
type walker struct {
	registry *Registry
	version  fhir.Version
	// stack leads from the root to the current element. A path is made of it only for a finding.
	stack []frame
	env   fhirpath.Env
	// quiet skips warnings and notes.
	quiet bool
	// covering is set for a Coverage.
	covering bool
	// slice is the id of the slice whose rules are being applied.
	slice string

	// out takes the findings. It is nil during a probe, which only counts faults.
	out    *findings
	faults int

	base                              findings
	verdicts                          []verdict
	brokenExtensions                  map[*Profile]*findings
	unknownProfiles, unknownModifiers unknowns
	// unknownVersions are the versions of profiles that another patch release stood in for.
	unknownVersions unknowns
	// vouched holds the paths of the codes that a profile itself asks for.
	vouched map[string]bool
	// spare takes the findings of an extension whose definition is not yet known to be broken.
	spare findings

	// contained has an index for each container: a contained Bundle or Parameters holds further ones.
	contained map[*fhir.Node]containedIndex
	// unresolved is set when an expression asks for a resource that is not at hand.
	unresolved bool
	// conformance remembers probes and the contained resources already checked; it also ends cycles.
	conformance map[trial]bool
	// selected holds the elements that each context expression of an extension selects.
	selected map[selection]selected
	// placed holds the extensions whose placement has been checked, on elements with manyChildren or more.
	placed map[placement]bool
}

// put adds to a map that is made on first use, since most events need none.
func put[K comparable, V any](m *map[K]V, key K, value V) {
	if *m == nil {
		*m = map[K]V{}
	}
	(*m)[key] = value
}

// frame is an element and its place among its repeats.
type frame struct {
	node  *fhir.Node
	index int
}

type trial struct {
	node    *fhir.Node
	profile *Profile
	// into is nil for a probe.
	into *findings
}

var walkers = sync.Pool{New: func() any {
	w := &walker{}
	w.env = fhirpath.Env{Resolve: w.resolveHook, TargetType: w.targetTypeHook, MemberOf: w.memberOfHook, ConformsTo: w.conformsToHook}
	return w
}}

func (r *Registry) newWalker(resource *fhir.Node, quiet bool) *walker {
	w := walkers.Get().(*walker)
	w.registry = r
	w.version = resource.Type.Version
	w.quiet = quiet
	w.out = &w.base
	w.env.Resource = resource
	w.env.RootResource = resource
	w.push(resource, 0)
	return w
}

func (w *walker) release() {
	clear(w.stack[:cap(w.stack)])
	clear(w.verdicts)
	*w = walker{
		stack: w.stack[:0], verdicts: w.verdicts[:0],
		env: fhirpath.Env{Resolve: w.env.Resolve, TargetType: w.env.TargetType, MemberOf: w.env.MemberOf, ConformsTo: w.env.ConformsTo},
	}
	walkers.Put(w)
}

func (w *walker) push(n *fhir.Node, index int) { w.stack = append(w.stack, frame{n, index}) }
func (w *walker) pop()                         { w.stack = w.stack[:len(w.stack)-1] }

// scope is %resource and %rootResource.
type scope struct{ resource, root *fhir.Node }

// enter makes n the current resource, if it is one, and returns what leave needs.
func (w *walker) enter(n *fhir.Node) scope {
	outer := scope{w.env.Resource, w.env.RootResource}
	if n.Type.Kind == fhir.Resource {
		w.env.Resource = n
		if n.Field == nil || n.Field.Name != "contained" {
			w.env.RootResource = n
		}
	}
	return outer
}

func (w *walker) leave(outer scope) {
	w.env.Resource = outer.resource
	w.env.RootResource = outer.root
}

func (w *walker) path() string {
	path := []byte(w.stack[0].node.Type.Name)
	for _, f := range w.stack[1:] {
		path = append(append(path, '.'), f.node.Field.Name...)
		if f.node.Field.Repeats && f.index >= 0 {
			path = append(strconv.AppendInt(append(path, '['), int64(max(f.index, int(f.node.Place))), 10), ']')
		}
	}
	return string(path)
}

func (w *walker) issue(severity fhir.Severity, code, message string) fhir.Issue {
	return fhir.Issue{Severity: severity, Code: code, Path: w.path(), Message: message, Offset: int(w.stack[len(w.stack)-1].node.Offset)}
}

// fail reports an error at the current element.
func (w *walker) fail(code, format string, args ...any) {
	w.faults++
	w.report(fhir.Error, code, format, args...)
}

// failField reports an error about all of the current element's children in f, of which there may be none.
func (w *walker) failField(f *fhir.Field, code, format string, args ...any) {
	if w.out == nil { // a probe does not push what it checks, so the current element may be a far larger one
		w.faults++
		return
	}
	parent := w.stack[len(w.stack)-1].node
	place := &fhir.Node{Field: f, Offset: parent.Offset}
	if first := parent.Child(f.Name); first != nil {
		place.Offset = first.Offset
	}
	w.push(place, -1)
	w.fail(code, format, args...)
	w.pop()
}

func (w *walker) warn(code, format string, args ...any) {
	if !w.quiet {
		w.report(fhir.Warning, code, format, args...)
	}
}

// note reports something that could not be checked.
func (w *walker) note(code, format string, args ...any) {
	if !w.quiet {
		w.report(fhir.Information, code, format, args...)
	}
}

func (w *walker) report(severity fhir.Severity, code, format string, args ...any) {
	if w.out != nil && w.out.countAndAdmit(severity) {
		w.out.add(w.issue(severity, code, fmt.Sprintf(format, args...)), w.slice)
	}
}

// probe runs check and returns the number of its errors, reporting nothing.
func (w *walker) probe(check func()) int {
	out := w.out
	quiet := w.quiet
	faults := w.faults
	w.out = nil
	w.quiet = true
	w.faults = 0
	check()
	found := w.faults
	w.out = out
	w.quiet = quiet
	w.faults = faults
	return found
}

// begin reports whether t has not been tried yet. While it runs it counts as passed, so a cycle of references ends.
func (w *walker) begin(t trial) bool {
	if _, seen := w.conformance[t]; seen {
		return false
	}
	put(&w.conformance, t, true)
	return true
}

// conforms reports whether n, which need not be the current element, meets p.
func (w *walker) conforms(n *fhir.Node, p *Profile) bool {
	t := trial{node: n, profile: p}
	if w.begin(t) {
		outer := w.enter(n)
		w.conformance[t] = w.probe(func() { w.checkProfile(n, p) }) == 0
		w.leave(outer)
	}
	return w.conformance[t]
}
