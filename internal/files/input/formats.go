package input

import (
	"bytes"
	"io"
	"slices"

	"github.com/klauspost/compress/gzip"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// format is one way in which a file holds documents.
type format struct {
	// recognise gets the file's first bytes after any white space: up to headSize of
	// them or, if the first is "{", those that have arrived.
	recognise func(head []byte) bool
	// split reads the file and emits each document with its intake.Kind. It returns early once r.stopped is set.
	split func(r *reader)
}

// formats lists every format. The first that recognises a file reads it.
func formats() []format {
	return []format{
		{hasSyntax(fhir.JSON), (*reader).json},
		{isSyslog, (*reader).syslog}, // before XML, which also starts with "<"
		{isLogFile, (*reader).logFile},
		{hasSyntax(fhir.XML), (*reader).xml},
		{hasSyntax(fhir.Turtle), (*reader).turtle},
		{startsWith("```"), adviseAtLine("the text is inside a Markdown code fence: remove the lines with ```")},
		{isNDJSONWithBrokenStart, (*reader).json},
		{startsWith("//", "/*"), adviseAtLine("the text starts with a comment, which JSON does not allow")},
		{startsWith("PK\x03\x04"), func(r *reader) { r.foreign(0, "a zip archive: unpack it first") }},
	}
}

const unknownFormat = "not FHIR in JSON, XML or Turtle, a DICOM audit message or syslog"

// compression is a wrapping around a file of any format.
type compression struct {
	name string
	// magic is the bytes that a compressed file starts with.
	magic string
	open  func(io.Reader) (io.Reader, error)
}

var compressions = []compression{
	{"gzip", "\x1f\x8b", func(r io.Reader) (io.Reader, error) { return gzip.NewReader(r) }},
}

func hasSyntax(syntax fhir.Format) func([]byte) bool {
	return func(head []byte) bool { return fhir.DetectFormat(head) == syntax }
}

func startsWith(prefixes ...string) func([]byte) bool {
	return func(head []byte) bool {
		return slices.ContainsFunc(prefixes, func(prefix string) bool { return bytes.HasPrefix(head, []byte(prefix)) })
	}
}

// adviseAtLine is the split of a format that is not read: it tells the user what to change.
func adviseAtLine(advice string) func(*reader) {
	return func(r *reader) { r.foreign(r.line, advice) }
}
