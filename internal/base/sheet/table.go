package sheet

import (
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
)

// maxTitleRows is how far down a header is looked for.
const maxTitleRows = 50

// ErrNoHeader means that none of a sheet's first rows is a header.
var ErrNoHeader = errors.New("no header row was found")

// Table is a header and the rows below it.
type Table struct {
	Sheet *Sheet
	// Header has the headings, and Line is where they stand.
	Header    []string
	Line      int
	Separator rune
}

// Table finds the separator and the header. score says how much a row is like a header, with 0 for not at all.
// The first row with the highest score is taken.
func (s *Sheet) Table(score func(cells []string) int) (*Table, error) {
	var best *Table
	bestScore := 0
	failure := ErrNoHeader
	for i, separator := range s.Separators() {
		seen := 0
		for row, err := range s.Rows(separator) {
			if err != nil && i == 0 {
				failure = err
			}
			seen++
			if err != nil || seen > maxTitleRows {
				break
			}
			header := row.Texts()
			rowScore := 2 * score(header)
			if row.isComment() {
				rowScore-- // a header may be written as a comment, but a comment may also describe the header
			}
			if rowScore > bestScore || rowScore == bestScore && best != nil && row.Line == best.Line && len(header) > len(best.Header) {
				bestScore = rowScore
				best = &Table{Sheet: s, Header: header, Line: row.Line, Separator: separator}
			}
		}
	}
	if best == nil {
		return nil, failure
	}
	return best, nil
}

// Rows yields the rows below the header, without comments and repeated headers. An error is the last thing yielded.
func (t *Table) Rows() iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		for row, err := range t.AllRows() {
			if errors.Is(row.Fault, errSlipped) {
				err = fmt.Errorf("line %d has more cells than the header: put quotes round a cell that holds %q", row.Line, t.Separator)
			} else if row.Fault != nil {
				err = fmt.Errorf("line %d: %w", row.Line, row.Fault)
			}
			if !yield(row, err) || err != nil {
				return
			}
		}
	}
}

var errSlipped = errors.New("it has more cells than the header")

// AllRows is Rows, but goes on after a damaged row, which has a Fault.
func (t *Table) AllRows() iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		for row, err := range t.Sheet.allRows(t.Separator) {
			if err == nil && (row.Line <= t.Line || t.RepeatsHeader(row) || row.isComment()) {
				continue
			}
			// In a workbook no cell can slip, and one with no heading is just a remark.
			if row.Fault == nil && t.Sheet.book == nil && len(row.Cells) > len(t.Header) {
				row.Fault = errSlipped
			}
			if !yield(row, err) {
				return
			}
		}
	}
}

// RepeatsHeader reports whether a row has just the table's headings.
func (t *Table) RepeatsHeader(row Row) bool {
	return slices.EqualFunc(row.Cells, t.Header, func(cell Cell, heading string) bool { return strings.EqualFold(cell.Text, heading) })
}

// isComment is not true of a row that starts with a value such as #12 or #N/A.
func (r Row) isComment() bool {
	first := r.Cells[0].Text
	return strings.HasPrefix(first, "# ") || strings.HasPrefix(first, "#") && len(r.Cells) == 1
}

// CellError adds a cell's line and column to an error.
func (t *Table) CellError(line, column int, err error) error {
	return fmt.Errorf("line %d, column %q: %w", line, t.Header[column], err)
}
