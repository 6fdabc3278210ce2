package input

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"iter"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/auditkeep/auditkeep/internal/base/sheet"
	"github.com/auditkeep/auditkeep/internal/base/spill"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/tablerow"
)

// table is an audit trail in CSV, a workbook's sheet or JSON lines.
type table struct {
	// name is that of its sheet, or "".
	name   string
	layout *tablerow.Layout
	// rows can be read more than once.
	rows iter.Seq2[sheet.Row, error]
}

// findTable finds a sheet's header, unless the mapping gives the headings. The table need not be an audit trail.
func (r *reader) findTable(s *sheet.Sheet) (table, error) {
	headings := r.Tables.Headings
	found, err := s.Table(func(cells []string) int {
		if headings != nil {
			return min(len(cells), len(headings))
		}
		return tablerow.Recognise(cells, r.Tables).Score()
	})
	if err != nil {
		return table{}, err
	}
	if headings != nil {
		found.Header = headings
		found.Line = 0
	}
	return table{s.Name, tablerow.Recognise(found.Header, r.Tables), found.AllRows()}, nil
}

// tableIn returns the layout of the likeliest header in the start of a text, or nil.
func (r *reader) tableIn(head []byte) *tablerow.Layout {
	file, err := sheet.Open(bytes.NewReader(head))
	if err != nil {
		return nil
	}
	defer file.Close()
	found, _ := r.findTable(file.Sheets[0]) // with no header there is no layout
	return found.layout
}

// isTable is false of a table whose cells hold whole events, which is read as log lines.
func (r *reader) isTable(head []byte) bool {
	layout := r.tableIn(head)
	return layout != nil && layout.Check() == nil && findEvent(head) == nil
}

var dateInCell = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(?m)(^|[,;\t|])"?\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}([ T][\d:.+Z APM-]+)?"?([,;\t|]|\r?$)`)
})

// doubtAboutTable says why a text that may be an audit trail was not read as one. It is nil for any other text.
func (r *reader) doubtAboutTable(head []byte) error {
	layout := r.tableIn(head)
	isNamedAsTable := slices.ContainsFunc([]string{".csv", ".tsv"}, func(end string) bool {
		return strings.Contains(strings.ToLower(path.Base(r.file.File)), end)
	})
	switch hasDates := dateInCell().Match(head); {
	case layout != nil && len(layout.Header) > 2 && (hasDates || isNamedAsTable && layout.Has(tablerow.Time)):
		return notRecognised(layout)
	case isNamedAsTable && (hasDates || !r.file.InFolder):
		return errNoHeadings
	}
	return nil
}

var errNoHeadings = errors.New("none of this table's headings is known, so it was not read: if it is an audit trail, name its columns with --map")

func notRecognised(layout *tablerow.Layout) error {
	return fmt.Errorf("this table was not read, since %w: if it is an audit trail, name its columns with --map. Its headings are %s",
		layout.Check(), quoteSome(layout.Header))
}

func (r *reader) csv() {
	var copied spill.Buffer
	defer copied.Close()
	data, err := r.whole(&copied)
	if err != nil {
		r.emit(Document{Err: err})
		return
	}
	r.sheets(data)
}

// sheets reads each table of a text file or workbook, once all are known to be readable.
func (r *reader) sheets(data io.Reader) {
	file, err := sheet.Open(data)
	if err != nil {
		r.emit(Document{Err: err})
		return
	}
	defer file.Close()
	var tables []table
	var others []Document
	for _, s := range file.Sheets {
		t, err := r.findTable(s)
		switch {
		case errors.Is(err, sheet.ErrNoHeader):
			others = append(others, Document{Skipped: fmt.Sprintf("the sheet %q has no heading that is known", s.Name)})
		case err != nil:
			others = append(others, Document{Err: s.Explain(err)})
		case t.layout.Check() == nil:
			tables = append(tables, t)
		case t.layout.Has(tablerow.Time) && len(t.layout.Header) > 2:
			others = append(others, Document{Err: s.Explain(notRecognised(t.layout))})
		default:
			others = append(others, Document{Skipped: fmt.Sprintf("the sheet %q is no audit trail", s.Name)})
		}
	}
	r.readTables(tables)
	for _, d := range others {
		r.emit(d)
	}
	for _, warning := range file.Warnings {
		r.emit(Document{Note: warning})
	}
	if tables == nil && !r.faulted {
		r.emit(Document{Err: errNoHeadings})
	}
}

func (r *reader) readTables(tables []table) {
	var notes []string
	for _, t := range tables {
		r.ours = true
		described, err := r.survey(t)
		if err != nil {
			r.emit(Document{Err: fmt.Errorf("none of the file's rows was read: %s%w", t.prefix(), err)})
			return
		}
		notes = append(notes, described...)
	}
	for _, note := range notes {
		r.emit(Document{Note: note})
	}
	for _, t := range tables {
		r.emitRows(t)
	}
}

func (t table) prefix() string {
	if t.name == "" {
		return ""
	}
	return fmt.Sprintf("sheet %q: ", t.name)
}

// survey reads a table once, to settle its zone and the order of its dates. It returns what the user should know of the mapping.
func (r *reader) survey(t table) ([]string, error) {
	l := t.layout
	if l.Zone == "" && r.Zone != nil {
		l.Zone = r.Zone.String()
	}
	dates := sheet.NewDates(l.HeadingsOf(tablerow.Time)[0], sheet.DateOptions{Order: l.DateOrder})
	var seen seenValues
	for cells, err := range t.rows {
		if err != nil || r.isAbandoned() {
			break // emitRows reports it
		}
		if cells.Fault == nil {
			row := l.Row(cells.Texts())
			_ = dates.Observe(cells.Line, row.TimeText()) // such a row is refused by itself
			seen.add(row)
		}
	}
	if err := dates.Settle(); err != nil {
		return nil, err
	}
	l.DateOrder = dates.Order()
	return describeMapping(t, &seen), nil
}

func (r *reader) emitRows(t table) {
	for cells, err := range t.rows {
		if err != nil {
			r.emit(Document{Err: fmt.Errorf("%sthe rest of the table cannot be read: %w", t.prefix(), err)})
		}
		if err != nil || r.stopped {
			return
		}
		d := r.rowDocument(t.layout, cells)
		d.Line = cells.Line
		r.emit(d)
	}
}

func (r *reader) rowDocument(l *tablerow.Layout, cells sheet.Row) Document {
	row := l.Row(cells.Texts())
	if cells.Fault != nil {
		row.Fault = cells.Fault.Error()
	} else if isRemark(row) {
		return Document{Skipped: "a line of the table that is no event, such as a total"}
	}
	for _, column := range slices.Concat(l.ColumnsOf(tablerow.Patient), l.ColumnsOf(tablerow.User)) {
		if cells.Cell(column).Type == sheet.Rounded {
			row.Fault = cmp.Or(row.Fault, fmt.Sprintf("column %q: %v", l.Header[column], identity.ErrRuined))
		}
	}
	data, err := row.Encode()
	if err == nil && len(data) > r.limit {
		err = r.tooLarge()
	}
	if err != nil {
		return Document{Err: err}
	}
	return Document{Kind: intake.TableRow, Data: data, Row: row}
}

// isRemark is true of a line such as "End of report" or "Total,12".
func isRemark(row *tablerow.Row) bool {
	filled := 0
	for _, cell := range row.Cells {
		if cell != "" {
			filled++
		}
	}
	if filled > 2 || filled == 0 {
		return filled == 0
	}
	first := row.Cells[slices.IndexFunc(row.Cells, func(cell string) bool { return cell != "" })]
	if filled == 2 {
		return strings.HasPrefix(strings.ToLower(first), "total") || strings.HasSuffix(first, ":")
	}
	return len(row.Headings) > 2 && !dateInCell().MatchString(first) && !strings.ContainsAny(first, ",;\t|")
}
