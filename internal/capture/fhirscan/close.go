package fhirscan

import "github.com/auditkeep/auditkeep/internal/capture/compartment"

func (c *collector) close() {
	f, path := c.here()
	switch string(path) {
	case "":
		if len(c.frames) > 1 && len(c.path) == f.pathStart {
			c.closeResource(f)
		}
	case f.reference.path:
		f.endReference(c.options.Bases)
	case "identifier":
		f.Identifier = f.Identifier.better(f.identifier)
		f.identifier = Identifier{}
	case "meta.security":
		if len(f.Labels) < maxLabels && f.label.Code != "" && len(f.label.System)+len(f.label.Code) <= maxPart {
			f.Labels = append(f.Labels, f.label)
		}
		f.label = Coding{}
	case "link":
		if f.relation == "next" {
			f.NextPage = f.pageURL
		}
		f.relation = ""
		f.pageURL = ""
	case "issue":
		if len(f.Issues) < maxIssues {
			f.Issues = append(f.Issues, f.issue.bounded())
		}
		f.issue = Issue{}
	case "entry":
		if len(c.frames) == 1 && c.options.KeepEntries {
			c.keepEntry(f)
		}
		f.entry = Entry{}
	}
	c.pop()
}

func (i Issue) bounded() Issue {
	for _, field := range []*string{&i.Severity, &i.Code, &i.Details.System, &i.Details.Code, &i.Text, &i.Diagnostics, &i.Expression} {
		if len(*field) > maxIssueText {
			*field = ""
		}
	}
	return i
}

func (c *collector) closeResource(f *frame) {
	c.frames = c.frames[:len(c.frames)-1]
	parent, path := c.here()
	r := f.resource()
	switch string(path) {
	case "entry.response.outcome":
		parent.entry.Outcome = r
	case "entry.resource":
		parent.entry.Resource = r
	case "contained":
		r.ID = "" // it means nothing outside its container
	}
	parent.inner.Add(r.Patients()...)
	parent.Partial = parent.Partial || r.Partial
}

func (c *collector) keepEntry(f *frame) {
	e := f.entry
	c.entryBytes += entryOverhead + len(e.FullURL) + len(e.SearchMode) + len(e.Method) + len(e.URL) + len(e.IfNoneExist) +
		len(e.Status) + len(e.Location) + e.Resource.size() + e.Outcome.size()
	if c.entryBytes > maxEntryBytes {
		f.Partial = true
		return
	}
	f.Entries = append(f.Entries, e)
}

// size estimates the memory that r holds.
func (r *Resource) size() int {
	if r == nil {
		return 0
	}
	const stringHeader = 16
	size := len(r.Type) + len(r.ID) + len(r.Version) + len(r.BundleType) + len(r.NextPage) +
		len(r.Identifier.System) + len(r.Identifier.Value) + len(r.Labels)*maxPart + len(r.Issues)*maxIssueText
	for _, p := range r.Linked {
		size += 3*stringHeader + len(p.Reference) + len(p.Identifier.System) + len(p.Identifier.Value)
	}
	for _, placeholder := range r.Placeholders {
		size += stringHeader + len(placeholder)
	}
	return size
}

// resource returns what f has gathered, keeping only the references that count for its resource type.
func (f *frame) resource() *Resource {
	r := f.Resource
	var linked Patients
	for _, l := range f.links {
		if !compartment.Links(r.Type, l.path) {
			continue
		}
		linked.Add(l.patient)
		if l.placeholder != "" {
			r.Placeholders = append(r.Placeholders, l.placeholder)
		}
	}
	linked.Add(f.inner.List()...)
	r.Linked = linked.List()
	r.Partial = r.Partial || linked.Overflow || f.inner.Overflow
	if r.Type != "Bundle" {
		r.BundleType = ""
		r.NextPage = ""
		r.Entries = nil
	}
	if r.Type != "OperationOutcome" {
		r.Issues = nil
	}
	return &r
}
