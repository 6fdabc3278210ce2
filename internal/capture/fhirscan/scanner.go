package fhirscan

import "github.com/auditkeep/auditkeep/internal/capture/compartment"

// Resource is what was learnt of one resource.
type Resource struct {
	Type, ID, Version string
	// Identifier is a Patient's own: the national one, or else the first.
	Identifier Identifier
	// Linked is the patients that the resource refers to by the compartment's
	// rules, and those of the resources inside it.
	Linked []Patient
	// Placeholders is its references, by those rules, to entries of a transaction ("urn:uuid:...").
	Placeholders []string
	Labels       []Coding

	// Issues is an OperationOutcome's.
	Issues []Issue

	// BundleType, NextPage and Entries are a Bundle's. Only the outermost one keeps Entries, and only if asked to.
	BundleType string
	NextPage   string
	Entries    []Entry

	// Partial means that there were more patients or entries than are kept.
	Partial bool
}

// Patients returns the patients whose data the resource holds: r itself if
// it is a Patient, and those in Linked. r may be nil.
func (r *Resource) Patients() []Patient {
	if r == nil {
		return nil
	}
	if r.Type != "Patient" {
		return r.Linked
	}
	var all Patients
	all.Add(r.AsPatient(r.ID))
	all.Add(r.Linked...)
	return all.List()
}

// AsPatient returns r, a Patient, as known under id, which may be empty.
func (r *Resource) AsPatient(id string) Patient {
	if !IsID(id) {
		return Patient{Identifier: r.Identifier}
	}
	return Patient{Reference: "Patient/" + id, Identifier: r.Identifier}
}

// Coding is a code in a system.
type Coding struct{ System, Code string }

// Issue is one issue of an OperationOutcome.
type Issue struct {
	Severity, Code    string
	Details           Coding
	Text, Diagnostics string
	Expression        string
}

// Entry is one entry of a Bundle.
type Entry struct {
	FullURL, SearchMode      string
	Method, URL, IfNoneExist string
	Status, Location         string
	Resource, Outcome        *Resource
}

// Options says how to read a body.
type Options struct {
	// Encoding is the Content-Encoding: none, gzip or deflate can be read.
	Encoding string
	// Bases are the server's own base URLs; references under them become relative.
	Bases []string
	// KeepEntries asks for Resource.Entries.
	KeepEntries bool
	// Lines reads NDJSON, as if its resources were one Bundle's.
	Lines bool
}

// Scanner reads one body, pushed at it in pieces of any size. Its memory does
// not grow with the body, only with the patients and entries kept. Calls must not overlap.
type Scanner struct {
	stream    stream
	collector collector
}

// NewScanner returns a Scanner, which must be finished with End.
func NewScanner(opts Options) *Scanner {
	s := &Scanner{collector: collector{options: opts, frames: []*frame{{}}}}
	in := new(input)
	s.stream.start(opts.Encoding, in, func() bool {
		if opts.Lines {
			return s.lines(in)
		}
		return in.document(&s.collector)
	})
	return s
}

func (s *Scanner) lines(in *input) bool {
	s.collector.frames[0].Type = "Bundle"
	for in.skipSpace() != 0 {
		s.collector.open([]byte("entry"))
		s.collector.open([]byte("resource"))
		if !in.document(&s.collector) {
			return false
		}
		s.collector.close()
		s.collector.close()
	}
	return true
}

// Scan reads the next piece.
func (s *Scanner) Scan(p []byte) State {
	s.stream.write(p)
	return s.stream.state
}

// SoFar returns what the outermost resource has shown until now, or nil if it is none.
func (s *Scanner) SoFar() *Resource {
	if root := s.collector.frames[0]; compartment.IsType(root.Type) {
		return root.resource()
	}
	return nil
}

// End returns the resource as far as it was read, or nil if the body was none,
// and whether it was read to its end. It may be called again.
func (s *Scanner) End() (r *Resource, whole bool) {
	s.stream.end()
	for len(s.collector.marks) > 0 {
		s.collector.close()
	}
	r = s.SoFar()
	return r, r != nil && s.stream.state == Complete
}
