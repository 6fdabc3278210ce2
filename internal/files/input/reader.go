package input

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/dustin/go-humanize"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

const (
	byteOrderMark = "\uFEFF"
	// headSize is how much of a file decides what it is.
	headSize = 64 << 10
	// maxNesting bounds arrays and Bundles inside each other.
	maxNesting           = 16
	maxCompressionLayers = 3
)

var errTooNested = fmt.Errorf("arrays or Bundles are nested more than %d deep", maxNesting)

// reader reads one file.
type reader struct {
	*window
	file    Stream
	limit   int
	version fhir.Version
	yield   func(Document) bool

	stopped bool // the caller wants no more
	ours    bool // the file has shown a resource or a message
	unicode bool // the file's first bytes settled its charset, whatever it declares
}

func (r *reader) emit(d Document) {
	d.File = r.file.File
	r.stopped = r.stopped || !r.yield(d)
}

func (r *reader) read() {
	if r.file.Content == nil {
		r.emit(Document{Err: r.file.Err, Skipped: r.file.Skipped})
		return
	}
	r.window = newWindow(r.file.Content)
	if err := r.unwrap(); err != nil {
		r.emit(Document{Err: err})
		return
	}
	r.content()
	if r.failed() {
		r.consume(len(r.buf))
		r.emit(Document{Line: r.line, Err: fmt.Errorf("the rest of the file cannot be read: %w", r.err)})
	}
}

// unwrap undoes compression, UTF-16 and UTF-32.
func (r *reader) unwrap() error {
	for range maxCompressionLayers {
		i := slices.IndexFunc(compressions, func(c compression) bool { return r.hasAt(0, c.magic) })
		if i < 0 {
			break
		}
		c := compressions[i]
		content, err := c.open(r.window)
		if err != nil {
			return fmt.Errorf("the %s header is damaged: %w", c.name, err)
		}
		r.window = newWindow(decompressed{content, c.name})
	}
	r.need(4)
	if wide := fhir.WideReader(r.window, r.buf); wide != nil {
		r.window = newWindow(wide)
		r.unicode = true
	}
	r.unicode = r.unicode || r.hasAt(0, byteOrderMark)
	return nil
}

// decompressed names the compression in its errors.
type decompressed struct {
	content io.Reader
	name    string
}

func (d decompressed) Read(b []byte) (int, error) {
	n, err := d.content.Read(b)
	if err != nil && !errors.Is(err, io.EOF) {
		err = fmt.Errorf("the %s data is damaged or cut short: %w", d.name, err)
	}
	return n, err
}

// content splits the file by the first format that recognises it.
func (r *reader) content() {
	if !r.skipBlank(jsonSeparator) {
		r.foreign(0, "the file is empty")
		return
	}
	if r.at(0) != '{' { // "{" is enough to recognise JSON, so a slow pipe is read as it comes
		r.need(headSize)
	}
	head := r.buf[:min(len(r.buf), headSize)]
	for _, f := range formats() {
		if f.recognise(head) {
			f.split(r)
			return
		}
	}
	r.foreign(0, unknownFormat)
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
