package input

import (
	"bytes"
	"errors"
	"slices"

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

// formats lists every format. The first that recognises a file reads it, and any other file is read as log lines.
func (r *reader) formats() []format {
	return []format{
		{isJSON, (*reader).json},
		{isSyslog, (*reader).syslog}, // before XML, which also starts with "<"
		{hasSyntax(fhir.XML), (*reader).xml},
		{hasSyntax(fhir.Turtle), (*reader).turtle},
		{startsWith("```"), adviseAtLine("the text is inside a Markdown code fence: remove the lines with ```")},
		{isNDJSONWithBrokenStart, (*reader).json},
		{startsWith("//", "/*"), adviseAtLine("the text starts with a comment, which JSON does not allow")},
		{startsWith("7z\xbc\xaf", "Rar!\x1a", "\x04\x22\x4d\x18", "\x1f\x9d", "LZIP\x01", "\x5d\x00\x00", "MSCF\x00", "\xff\x06\x00\x00sNaPpY", "PK\x07\x08"),
			refuseFile("this kind of archive is not read: unpack it first")},
		{startsWith("-----BEGIN PGP MESSAGE", "age-encryption.org/", "Salted__"), refuseFile("this file is encrypted: decrypt it first")},
		{startsWith("\xd0\xcf\x11\xe0"), refuseFile("an old .xls workbook, or one with a password, is not read: save it as XLSX or CSV, with no password")},
		{startsWith("SQLite format 3\x00", "PGDMP", "PAR1", "Obj\x01", "ElfFile\x00", "LPKSHHRH", "\x6d\xe2\x99\x81"),
			refuseFile("a database's or a system log's own file is not read: export its events as CSV or JSON")},
		{r.isTable, (*reader).csv},
		{isLogFile, (*reader).logFile},
	}
}

const unknownFormat = "not FHIR in JSON, XML or Turtle, a DICOM audit message, syslog, a table of events or a log with events in it"

// isJSON is false of a log whose lines start as [2024-03-01 does.
func isJSON(head []byte) bool {
	return fhir.DetectFormat(head) == fhir.JSON && !timeAtStart().Match(head)
}

// refuseFile is the split of a format that may hold events and is not read. That is an error in a folder too.
func refuseFile(advice string) func(*reader) {
	return func(r *reader) { r.emit(Document{Err: errors.New(advice)}) }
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
