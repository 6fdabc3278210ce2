package fhirscan

import (
	"bytes"
	"strings"

	"github.com/auditkeep/auditkeep/internal/capture/compartment"
)

const (
	// maxEntryBytes bounds the memory of the kept entries; it holds about 50,000 usual ones.
	maxEntryBytes = 48 << 20
	entryOverhead = 640
	maxLabels     = 16
	maxIssues     = 10
	maxIssueText  = 1 << 10
)

// trail is the dotted path of the open elements.
type trail struct {
	path  []byte // each name is preceded by a dot
	marks []int
}

func (t *trail) push(name []byte) {
	t.marks = append(t.marks, len(t.path))
	t.path = append(append(t.path, '.'), name...)
}

func (t *trail) pop() {
	last := len(t.marks) - 1
	t.path = t.path[:t.marks[last]]
	t.marks = t.marks[:last]
}

// collector is the visitor that fills Resources.
type collector struct {
	trail
	options Options
	// frames is the open resources, outermost first.
	frames     []*frame
	entryBytes int
}

// frame is a resource being read. JSON may give its type last, so references
// are gathered by every type's paths and sifted at the end.
type frame struct {
	Resource
	pathStart int
	links     []link
	seen      map[link]bool
	inner     Patients

	// The elements that are open.
	reference         reference
	identifier        Identifier
	label             Coding
	issue             Issue
	entry             Entry
	relation, pageURL string
}

type reference struct {
	path, literal, target string
	identifier            Identifier
}

type link struct {
	path        string
	patient     Patient
	placeholder string
}

// here returns the innermost resource and the path within it.
func (c *collector) here() (*frame, []byte) {
	f := c.frames[len(c.frames)-1]
	return f, c.path[min(f.pathStart+1, len(c.path)):]
}

func (c *collector) open(name []byte) bool {
	c.push(name)
	switch _, path := c.here(); string(path) {
	case "entry.resource", "entry.response.outcome", "contained", "parameter.resource", "parameter.part.resource":
		c.frames = append(c.frames, &frame{pathStart: len(c.path)})
	}
	switch string(name) {
	case "resourceType", "id", "versionId", "reference", "type", "system", "value", "code", "severity", "diagnostics",
		"text", "expression", "relation", "url", "fullUrl", "mode", "method", "ifNoneExist", "status", "location":
		return true
	}
	return false
}

func (c *collector) value(text []byte, _, _ int64) {
	f, path := c.here()
	if field := f.field(path); field != nil {
		*field = string(text)
	} else if field := f.referenceField(path, c.options.Bases); field != nil {
		*field = string(text)
	}
}

func (f *frame) field(path []byte) *string {
	switch string(path) {
	case "resourceType":
		return &f.Type
	case "id":
		return &f.ID
	case "type":
		return &f.BundleType
	case "meta.versionId":
		return &f.Version
	case "meta.security.system":
		return &f.label.System
	case "meta.security.code":
		return &f.label.Code
	case "identifier.system":
		return &f.identifier.System
	case "identifier.value":
		return &f.identifier.Value
	case "link.relation":
		return &f.relation
	case "link.url":
		return &f.pageURL
	}
	if rest, ok := bytes.CutPrefix(path, []byte("entry.")); ok {
		return f.entry.field(rest)
	}
	if rest, ok := bytes.CutPrefix(path, []byte("issue.")); ok {
		return f.issue.field(rest)
	}
	return nil
}

func (e *Entry) field(path []byte) *string {
	switch string(path) {
	case "fullUrl":
		return &e.FullURL
	case "search.mode":
		return &e.SearchMode
	case "request.method":
		return &e.Method
	case "request.url":
		return &e.URL
	case "request.ifNoneExist":
		return &e.IfNoneExist
	case "response.status":
		return &e.Status
	case "response.location":
		return &e.Location
	}
	return nil
}

func (i *Issue) field(path []byte) *string {
	switch string(path) {
	case "severity":
		return &i.Severity
	case "code":
		return &i.Code
	case "details.coding.system":
		return &i.Details.System
	case "details.coding.code":
		return &i.Details.Code
	case "details.text":
		return &i.Text
	case "diagnostics":
		return &i.Diagnostics
	case "expression":
		return &i.Expression
	}
	return nil
}

// referenceField returns the place for a value inside a Reference that may name a patient, or nil.
func (f *frame) referenceField(path []byte, bases []string) *string {
	r := &f.reference
	for _, part := range [...]struct {
		suffix string
		field  *string
	}{{".reference", &r.literal}, {".type", &r.target}, {".identifier.system", &r.identifier.System}, {".identifier.value", &r.identifier.Value}} {
		parent, ok := bytes.CutSuffix(path, []byte(part.suffix))
		if !ok {
			continue
		}
		known, ok := compartment.Path(parent)
		if !ok {
			return nil
		}
		if known != r.path {
			f.endReference(bases)
			r.path = known
		}
		return part.field
	}
	return nil
}

func (f *frame) endReference(bases []string) {
	l := f.reference.link(bases)
	f.reference = reference{}
	switch {
	case l.patient == Patient{} && l.placeholder == "" || f.seen[l]:
	case len(f.links) == MaxPatients:
		f.Partial = true
	default:
		f.links = append(f.links, l)
		if len(f.links) > 1 {
			if f.seen == nil {
				f.seen = map[link]bool{}
			}
			f.seen[l] = true
		}
	}
}

func (r reference) link(bases []string) link {
	l := link{path: r.path}
	switch {
	case len(r.literal)+len(r.identifier.System)+len(r.identifier.Value) > 4*maxPart:
	case strings.HasPrefix(r.literal, "urn:"):
		l.placeholder = r.literal
	case r.literal != "":
		l.patient = ParsePatient(r.literal, bases)
		if l.patient.Reference != "" {
			l.patient.Identifier = r.identifier
		}
	case r.target == "Patient" || r.target == "" && (r.identifier.IsNHSNumber() || isSubject(r.path)):
		l.patient.Identifier = r.identifier
	}
	return l
}

// isSubject reports whether a reference at path that names no type is taken to be a patient.
func isSubject(path string) bool {
	return path == "patient" || path == "subject" || path == "beneficiary" || path == "for"
}
