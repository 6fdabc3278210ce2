package mend

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
)

// keptURL is the extension that refers to a contained resource which nothing else does, so that it may stay.
const keptURL = "urn:auditkeep:extension:contained"

// A cure can uncover a fault, and the validator lists only so many at once, so curing takes rounds.
// A fault costs as many steps as there are siblings on the way to it. Past either bound the event is not mended.
const (
	maxRounds = 24
	maxSteps  = 20_000_000
)

var builtIn = sync.OnceValue(profile.NewRegistry)

// fault is an error of validation, with the elements from the event down to the one at fault.
type fault struct {
	fhir.Issue
	line []*fhir.Node
	// missing is the required element that the last of line lacks.
	missing *fhir.Field
}

func (f *fault) node() *fhir.Node   { return f.line[len(f.line)-1] }
func (f *fault) parent() *fhir.Node { return f.line[max(0, len(f.line)-2)] }

// cureAll reports whether the event has become valid.
func (m *mender) cureAll() bool {
	steps := 0
	for range maxRounds {
		m.event.Prune()
		// All are found before any is cured, since a cure changes what a path means.
		var faults []fault
		for _, issue := range builtIn().Validate(m.event, profile.Options{ErrorsOnly: true}).Base {
			if issue.Severity != fhir.Error {
				continue
			}
			f := m.locate(issue)
			for _, n := range f.line {
				steps += len(n.Children)
			}
			if steps > maxSteps {
				return false
			}
			faults = append(faults, f)
		}
		if len(faults) == 0 {
			return true
		}
		for i := range faults {
			m.cure(&faults[i])
		}
	}
	return false
}

func (m *mender) locate(issue fhir.Issue) fault {
	f := fault{Issue: issue, line: []*fhir.Node{m.event}}
	for _, step := range strings.Split(issue.Path, ".")[1:] {
		name, number, _ := strings.Cut(strings.TrimSuffix(step, "]"), "[")
		index, _ := strconv.Atoi(number) // an element that does not repeat has none
		children := f.node().All(name)
		if index >= len(children) {
			f.missing = f.node().Type.Field(name)
			break
		}
		f.line = append(f.line, children[index])
	}
	return f
}

func (m *mender) cure(f *fault) {
	n := f.node()
	isReference := n.Type.Name == "Reference"
	switch {
	case f.missing != nil:
		m.supply(f)
	case m.placeholders[n] && len(f.line) > 2: // saying that it is missing is not enough
		m.takeOut(f.line[len(f.line)-3], f.parent())
	case f.Code == "invariant":
		m.cureInvariant(f)
	case f.Code == "code-invalid" && n.Value != strings.ToLower(n.Value):
		m.keepAsSent(f.parent(), n.Field.Name, n.Value)
		n.Value = strings.ToLower(n.Value)
	case f.Code == "invalid" && isReference:
		m.takeOut(n, n.Child("type"))
	case f.Code == "structure" && isReference:
		m.cureTarget(f)
	default:
		m.takeOut(f.parent(), n)
	}
}

// supply says that a required element is missing or, where FHIR has no way to, takes out the element that lacks it.
func (m *mender) supply(f *fault) {
	n := f.node()
	t := f.missing.Types[0]
	if text := f.missing.Type("string"); text != nil {
		t = text
	}
	if f.missing.Attribute || t.Name == "xhtml" || t.Kind == fhir.Resource {
		m.takeOut(f.parent(), n)
		return
	}
	placeholder := n.Attach(f.missing.Name, &fhir.Node{Type: t})
	markAbsent(placeholder)
	m.placeholders[placeholder] = true
}

func (m *mender) cureInvariant(f *fault) {
	n := f.node()
	switch key, _, _ := strings.Cut(f.Message, ":"); key {
	case "sev-1":
		if n.Child("description") == nil {
			n.Set("description", n.Text("name"))
		}
		m.takeOut(n, n.Child("name"))
	case "dom-1", "dom-2", "dom-3", "dom-4", "dom-5":
		m.cureContained(n, key)
	case "ext-1":
		if value := n.Child("value"); value != nil {
			for _, part := range n.All("extension") {
				m.takeOut(n, part)
			}
		} else {
			m.takeOut(f.parent(), n)
		}
	case "ref-1":
		m.takeOut(n, n.Child("reference"))
	case "ref-2":
		markAbsent(n)
	case "txt-1": // a narrative is nothing without its div
		m.takeOut(f.line[len(f.line)-3], f.parent())
	case "per-1":
		m.takeOut(n, n.Child("end"))
	default:
		m.takeOut(f.parent(), n)
	}
}

func (m *mender) cureContained(container *fhir.Node, key string) {
	all := slices.Clone(container.All("contained"))
	referred := map[string]bool{}
	noteReferences(container, referred)
	for _, resource := range all[:min(len(all), maxAsSent)] {
		meta := resource.Child("meta")
		switch key {
		case "dom-1":
			m.takeOut(resource, resource.Child("text"))
		case "dom-2":
			for _, inner := range resource.All("contained") {
				container.Attach("contained", inner)
			}
			resource.Remove("contained")
		case "dom-3":
			if literal := "#" + resource.Text("id"); literal != "#" && !referred[literal] {
				container.Add("extension").Set("url", keptURL).AddAs("value", "Reference").Set("reference", literal)
			}
		case "dom-4":
			m.takeOut(meta, meta.Child("versionId"))
			m.takeOut(meta, meta.Child("lastUpdated"))
		case "dom-5":
			for _, label := range meta.All("security") {
				container.Ensure("meta").Attach("security", label)
			}
			if meta != nil {
				meta.Remove("security")
			}
		}
	}
}

func noteReferences(n *fhir.Node, literals map[string]bool) {
	for _, child := range n.Children {
		if child.Field.Name == "reference" {
			literals[child.Value] = true
		}
		noteReferences(child, literals)
	}
}

// cureTarget mends a reference to a type that its element does not allow. The literal
// becomes its identifier or its display, by which searches and reports still find it.
func (m *mender) cureTarget(f *fault) {
	n := f.node()
	if n.Field.Name == "patient" && f.parent() == m.event { // it is no patient, so it must not be read as one
		m.event.Remove("patient")
		m.event.Add("entity").Attach("what", n)
		return
	}
	literal := n.Text("reference")
	if n.Child("identifier") == nil && literal != "" && !strings.HasPrefix(literal, "#") {
		n.Add("identifier").Set("value", literal)
	}
	n.Set("display", cmp.Or(n.Text("display"), literal))
	m.takeOut(n, n.Child("reference"))
	m.takeOut(n, n.Child("type"))
}
