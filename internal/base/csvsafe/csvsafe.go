// Package csvsafe writes CSV whose cells a spreadsheet shows as text and never runs.
package csvsafe

import (
	"bufio"
	"io"
	"strings"
	"unicode"
)

// Writer writes rows as RFC 4180 describes, in UTF-8. Call Flush at the end.
// It does not use encoding/csv, which leaves cells with semicolons or tabs unquoted.
type Writer struct{ out *bufio.Writer }

// NewWriter returns a Writer that writes to w.
func NewWriter(w io.Writer) *Writer { return &Writer{bufio.NewWriter(w)} }

// Write writes one row.
func (w *Writer) Write(row []string) error {
	_, err := w.out.Write(AppendRow(w.out.AvailableBuffer(), row))
	return err
}

// Flush writes what is buffered, and returns the first error of any write.
func (w *Writer) Flush() error { return w.out.Flush() }

// AppendRow appends one row and its line end to dst.
func AppendRow(dst []byte, row []string) []byte {
	for i, cell := range row {
		if i > 0 {
			dst = append(dst, ',')
		}
		cell = defuse(cell)
		if strings.ContainsAny(cell, separators+`"`) || cell == "" && len(row) == 1 {
			dst = append(append(append(dst, '"'), strings.ReplaceAll(cell, `"`, `""`)...), '"')
		} else {
			dst = append(dst, cell...)
		}
	}
	return append(dst, "\r\n"...)
}

const (
	// separators are the characters at which some spreadsheet ends a cell. One that splits at
	// semicolons may ignore our quotes, so a formula could also start after a separator.
	separators = ",;\t\r\n"
	// formulaStarts includes the full-width forms, which East Asian versions of Excel accept.
	formulaStarts = "=+-@＝＋－＠"
)

// defuse puts an apostrophe before each character that could start a formula,
// and replaces other control characters than tabs and line ends.
func defuse(cell string) string {
	var out strings.Builder
	out.Grow(len(cell))
	atStart := true
	for i, r := range cell {
		separates := r != ',' && strings.ContainsRune(separators, r)
		if !separates && unicode.IsControl(r) {
			r = unicode.ReplacementChar
		}
		if atStart && strings.ContainsRune(formulaStarts, r) || i == 0 && unicode.IsControl(r) {
			out.WriteByte('\'')
		}
		out.WriteRune(r)
		atStart = separates || atStart && (r == '"' || unicode.IsSpace(r) || unicode.Is(unicode.Cf, r))
	}
	return out.String()
}
