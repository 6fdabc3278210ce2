// Package sheet reads tables as people save them: CSV in any usual dialect and encoding, and XLSX.
//
// A File has one Sheet or several. A sheet's Table is its header and the rows below, without titles, blank
// lines, comments and repeated headers. Rows are streamed and can be read again, so that a caller can check a
// whole file before using any of it. Dates reads a column of dates and times.
//
// Errors and warnings name lines and columns and quote no cell, so they may reach a process log.
package sheet

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/base/spill"
)

const (
	maxRowSize = 1 << 20
	maxColumns = 16384
)

// Type says what a workbook has in a cell. CSV has only Text.
type Type uint8

// The types of cell.
const (
	Text Type = iota
	// Number has all its digits, no exponent, and the leading zeros that its format shows.
	Number
	// Rounded is a whole number whose last digits a spreadsheet has probably replaced.
	Rounded
	// Date is written as 2006-01-02, 2006-01-02T15:04:05 or 15:04:05.
	Date
)

// Cell is one value, without spaces around it.
type Cell struct {
	Text string
	Type Type
}

// Row has at least one cell, and its last is not empty.
type Row struct {
	// Line is where the row starts in a text file, or its number in a workbook. The first is 1.
	Line  int
	Cells []Cell
	// Fault is set only by Table.AllRows: the cells may not stand under their headings.
	Fault error
}

// Cell returns the cell in a column, which is empty if the row is shorter.
func (r Row) Cell(column int) Cell {
	if column >= len(r.Cells) {
		return Cell{}
	}
	return r.Cells[column]
}

// Texts returns the text of each cell.
func (r Row) Texts() []string {
	texts := make([]string, len(r.Cells))
	for i, cell := range r.Cells {
		texts[i] = cell.Text
	}
	return texts
}

func trimRow(cells []Cell) []Cell {
	for len(cells) > 0 && cells[len(cells)-1].Text == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}

// File is an open CSV file or workbook. It is for one goroutine.
type File struct {
	Sheets []*Sheet
	// Warnings grows as rows are read.
	Warnings []string

	data   *io.SectionReader
	copied spill.Buffer
}

// Sheet is a workbook's sheet, or all of a text file.
type Sheet struct {
	// Name is "" for a text file.
	Name   string
	Hidden bool

	file *File
	book *workbook
	part string
}

// Open reads r in place if it can seek, and else from a copy. Close must follow.
func Open(r io.Reader) (*File, error) {
	f := &File{}
	err := f.hold(r)
	if err == nil {
		err = f.findSheets()
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	return f, nil
}

// Close removes the copy, if there is one.
func (f *File) Close() { f.copied.Close() }

type seekable interface {
	io.ReaderAt
	io.Seeker
}

func (f *File) hold(r io.Reader) (err error) {
	if s, ok := r.(seekable); ok {
		start, startErr := s.Seek(0, io.SeekCurrent)
		end, endErr := s.Seek(0, io.SeekEnd)
		if startErr == nil && endErr == nil { // a pipe is a file that cannot seek
			f.data = io.NewSectionReader(s, start, end-start)
			return nil
		}
	}
	f.data, err = f.copied.Fill(r)
	return err
}

// start returns the file's first bytes.
func (f *File) start() (string, error) {
	start, err := io.ReadAll(io.NewSectionReader(f.data, 0, 512))
	return string(start), err
}

func (f *File) findSheets() error {
	start, err := f.start()
	markup := strings.ToLower(strings.TrimLeft(start, "\ufeff \t\r\n"))
	switch {
	case err != nil:
		return err
	case strings.HasPrefix(start, "PK\x03\x04"):
		return f.openWorkbook()
	case strings.HasPrefix(start, "\xd0\xcf\x11\xe0"):
		return errors.New("this is an old .xls workbook, or one with a password: save it as XLSX or CSV, with no password")
	case strings.HasPrefix(start, "\x1f\x8b"):
		return errors.New("this file is compressed: unpack it first")
	case strings.HasPrefix(start, "%PDF-"):
		return errors.New("this is a PDF file: export the table as XLSX or CSV")
	case slices.ContainsFunc([]string{"<?xml", "<html", "<!doctype", "<table"}, func(tag string) bool { return strings.HasPrefix(markup, tag) }):
		return errors.New("this is HTML or XML: open it in a spreadsheet, and save it as XLSX or CSV")
	}
	f.Sheets = []*Sheet{{file: f}}
	return nil
}

func (f *File) warn(warning string) {
	if !slices.Contains(f.Warnings, warning) {
		f.Warnings = append(f.Warnings, warning)
	}
}

// Rows yields every row that is not blank. A text file's lines are split at separator. An error is the last thing yielded.
func (s *Sheet) Rows(separator rune) iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		for row, err := range s.allRows(separator) {
			if row.Fault != nil {
				err = fmt.Errorf("line %d: %w", row.Line, row.Fault)
			}
			if !yield(row, err) || err != nil {
				return
			}
		}
	}
}

// allRows goes on after a line that cannot be split, which it yields as one cell with a Fault.
func (s *Sheet) allRows(separator rune) iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		visit := func(row Row) bool { return len(row.Cells) == 0 || yield(row, nil) }
		var err error
		if s.book != nil {
			err = s.book.readRows(s.part, visit)
		} else {
			err = s.file.readRows(separator, visit)
		}
		if err != nil {
			yield(Row{}, err)
		}
	}
}

// Explain adds a workbook's sheet to an error.
func (s *Sheet) Explain(err error) error {
	if err == nil || s.book == nil {
		return err
	}
	return fmt.Errorf("sheet %q: %w", s.Name, err)
}
