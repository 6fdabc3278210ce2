package input

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/dustin/go-humanize"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

const (
	byteOrderMark = "\uFEFF"
	// headSize is how much of a file decides what it is.
	headSize = 64 << 10
	// maxNesting bounds arrays and Bundles inside each other.
	maxNesting = 16
)

var errTooNested = fmt.Errorf("arrays or Bundles are nested more than %d deep", maxNesting)

// reading is one call of Read.
type reading struct {
	Options
	limit int
	yield func(Document) bool
	// files counts those that were begun.
	files   int
	stopped bool // the caller wants no more
}

func (g *reading) newReader(file Stream) *reader {
	g.files++
	return &reader{reading: g, file: file, number: g.files}
}

// isAbandoned lets work that emits nothing for long notice that the caller has gone.
func (g *reading) isAbandoned() bool {
	select {
	case <-g.abandoned:
		g.stopped = true
	default:
	}
	return g.stopped
}

// reader reads one file.
type reader struct {
	*reading
	*window
	file   Stream
	number int
	// layers counts the archives and compressions around the content.
	layers    int
	allowance *allowance
	// leading is the white space before the content.
	leading []byte

	ours    bool // the file has shown a resource, a message or a row
	faulted bool // it has had an error
	unicode bool // the file's first bytes settled its charset, whatever it declares
	isLog   bool // it has shown a line of a program's log
	// otherLines counts the lines of a log that hold no event.
	otherLines int
}

func (r *reader) emit(d Document) {
	d.File = r.file.File
	d.FileNumber = r.number
	r.faulted = r.faulted || d.Err != nil
	r.stopped = r.stopped || !r.yield(d)
}

func (r *reader) read() {
	err := r.decompress()
	if err == nil && r.layers > maxLayers {
		err = errTooPacked
	}
	switch {
	case err != nil:
		r.emit(Document{Err: err})
	case r.isTar():
		r.tar()
	case r.isZip():
		r.zip()
	default:
		r.narrow()
		r.content()
		r.reportOtherLines()
		if r.failed() {
			r.consume(len(r.buf))
			r.emit(Document{Line: r.line, Err: fmt.Errorf("the rest of the file cannot be read: %w", r.err)})
		}
	}
}

func (r *reader) head() []byte { return r.buf[:min(len(r.buf), headSize)] }

// content splits the file by the first format that recognises it.
func (r *reader) content() {
	r.passed = []byte{}
	r.mostPassed = headSize
	hasContent := r.skipBlank(jsonSeparator)
	r.leading = r.passed
	r.passed = nil
	if !hasContent {
		r.foreign(0, "the file is empty")
		return
	}
	if r.at(0) != '{' { // "{" is enough to recognise JSON, so a slow pipe is read as it comes
		r.need(headSize)
	}
	for _, f := range r.formats() {
		if f.recognise(r.head()) {
			f.split(r)
			return
		}
	}
	r.logLines()
}

// foreign reports content that is no audit event. That is an error if the user named the file or
// it has already shown a resource or message. For any other file in a folder it is only a note.
func (r *reader) foreign(line int, what string) {
	switch {
	case r.failed() && len(r.buf) == 0: // read reports the read error, which is the cause
	case r.file.InFolder && !r.ours:
		r.emit(Document{Line: line, Skipped: what})
	default:
		r.emit(Document{Line: line, Err: errors.New(what)})
	}
}

// resource emits the resource that s covers, and consumes it.
func (r *reader) resource(s *span, resourceType string, d Document) {
	r.ours = r.ours || resourceType != ""
	// A misspelled type is handed on to be refused, so that a typo cannot make an event vanish as "skipped".
	if resourceType != "AuditEvent" && fhir.IsResourceType(resourceType) {
		r.consume(s.pos)
		r.emit(Document{Line: s.line, FullURL: d.FullURL, Skipped: notAnEvent(resourceType)})
		return
	}
	d.Kind = intake.FHIR
	r.emit(r.take(s, d))
}

func notAnEvent(resourceType string) string {
	return "the resource type is " + resourceType + ", not AuditEvent"
}

// take fills d with the bytes that s covers, or the error that they are too many, and consumes them.
func (r *reader) take(s *span, d Document) Document {
	d.Line = s.line
	if s.oversized() {
		d.Err = r.tooLarge()
	} else {
		d.Data = bytes.Clone(r.buf[:s.pos])
	}
	r.consume(s.pos)
	return d
}

func (r *reader) tooLarge() error {
	return fmt.Errorf("the document is larger than the limit of %s (--max-event-bytes)", humanize.IBytes(uint64(r.limit)))
}

func (r *reader) span() *span { return &span{w: r.window, line: r.line, limit: r.limit} }

// fault turns an error about a document that starts on a line into one about the file.
func fault(line int, err error) Document {
	if syntax, ok := errors.AsType[*fhir.SyntaxError](err); ok {
		return Document{Line: line + syntax.Line - 1, Err: errors.New(syntax.Message)}
	}
	return Document{Line: line, Err: err}
}
