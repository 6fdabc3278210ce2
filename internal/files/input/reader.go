package input

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"sync"

	"github.com/dustin/go-humanize"
	"github.com/klauspost/compress/gzip"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

const (
	byteOrderMark = "\uFEFF"
	// headSize is how much of a file decides what it is.
	headSize = 64 << 10
	// maxNesting bounds arrays and Bundles inside each other.
	maxNesting    = 16
	maxGzipLayers = 3
)

var errTooNested = fmt.Errorf("arrays or Bundles are nested more than %d deep", maxNesting)

// reader reads one file.
type reader struct {
	*window
	file    file
	limit   int
	version fhir.Version
	yield   func(Document) bool

	stopped bool // the caller wants no more
	ours    bool // the file has shown a resource or a message
	unicode bool // the file's first bytes settled its charset, whatever it declares
}

func (r *reader) emit(d Document) {
	d.File = r.file.path
	r.stopped = r.stopped || !r.yield(d)
}

func (r *reader) open(counter *progressReader, stdin io.Reader) {
	switch f := r.file; {
	case f.err != nil || f.skipped != "":
		r.emit(Document{Err: f.err, Skipped: f.skipped})
		return
	case f.path != "-" || f.inFolder:
		opened, err := os.Open(f.path)
		if err != nil {
			r.emit(Document{Err: withoutPath(err)})
			return
		}
		defer opened.Close()
		counter.Reader = opened
	case stdin != nil:
		counter.Reader = stdin
	default:
		counter.Reader = os.Stdin
	}
	r.window = newWindow(counter)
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

// unwrap undoes gzip, UTF-16 and UTF-32.
func (r *reader) unwrap() error {
	for layers := 0; layers < maxGzipLayers && r.hasAt(0, "\x1f\x8b"); layers++ {
		unzipped, err := gzip.NewReader(r.window)
		if err != nil {
			return fmt.Errorf("the gzip header is damaged: %w", err)
		}
		r.window = newWindow(gzipReader{unzipped})
	}
	r.need(4)
	if wide := fhir.WideReader(r.window, r.buf); wide != nil {
		r.window = newWindow(wide)
		r.unicode = true
	}
	r.unicode = r.unicode || r.hasAt(0, byteOrderMark)
	return nil
}

// gzipReader names gzip in its errors.
type gzipReader struct{ *gzip.Reader }

func (g gzipReader) Read(b []byte) (int, error) {
	n, err := g.Reader.Read(b)
	if err != nil && !errors.Is(err, io.EOF) {
		err = fmt.Errorf("the gzip data is damaged or cut short: %w", err)
	}
	return n, err
}

var (
	syslogStart = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^(\d{1,10} )?<\d{1,3}>`) })
	// brokenNDJSON matches text whose second line is a resource, whatever its first is.
	brokenNDJSON = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^.*\n\s*\{ ?".*resourceType" ?:.*\}\s*(\n|$)`) })
)

func (r *reader) content() {
	if !r.skipBlank(jsonSeparator) {
		r.foreign(0, "the file is empty")
		return
	}
	if r.at(0) != '{' { // which needs no more, so that a slow pipe is read as it comes
		r.need(headSize)
	}
	head := r.buf[:min(len(r.buf), headSize)]
	switch format := fhir.DetectFormat(head); {
	case format == fhir.JSON:
		r.json()
	case syslogStart().Match(head):
		r.syslog()
	case isLogFile(head):
		r.logFile()
	case format == fhir.XML:
		r.xml()
	case format == fhir.Turtle:
		r.turtle()
	case !bytes.HasPrefix(head, []byte("```")) && brokenNDJSON().Match(head):
		r.json()
	case bytes.HasPrefix(head, []byte("```")):
		r.foreign(r.line, "the text is inside a Markdown code fence: remove the lines with ```")
	case bytes.HasPrefix(head, []byte("//")), bytes.HasPrefix(head, []byte("/*")):
		r.foreign(r.line, "the text starts with a comment, which JSON does not allow")
	case bytes.HasPrefix(head, []byte("PK\x03\x04")):
		r.foreign(0, "a zip archive: unpack it first")
	default:
		r.foreign(0, "not FHIR in JSON, XML or Turtle, a DICOM audit message or syslog")
	}
}

// foreign reports content that is none of ours: a note for a folder's other
// files, but an error in a file that the user named or that is in part ours.
func (r *reader) foreign(line int, what string) {
	switch {
	case r.failed() && len(r.buf) == 0: // that failure is the cause
	case r.file.inFolder && !r.ours:
		r.emit(Document{Line: line, Skipped: what})
	default:
		r.emit(Document{Line: line, Err: errors.New(what)})
	}
}

// resource emits the resource that s covers, and consumes it.
func (r *reader) resource(s *span, resourceType string, d Document) {
	r.ours = r.ours || resourceType != ""
	// A misspelled type is handed on to be refused, so that no event is skipped for it.
	if resourceType != "AuditEvent" && fhir.IsResourceType(resourceType) {
		r.consume(s.pos)
		r.emit(Document{Line: s.line, FullURL: d.FullURL, Skipped: notAnEvent(resourceType)})
		return
	}
	d.Kind = FHIR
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
