package input

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/sheet"
	"github.com/auditkeep/auditkeep/internal/base/spill"
	"github.com/auditkeep/auditkeep/internal/event/tablerow"
)

// flatObject is a JSON object as a table's row. The member b of a member a has the key "a.b".
type flatObject struct{ keys, texts []string }

func flatten(members []member) (row flatObject) {
	row.add("", members, 0)
	return row
}

func (f *flatObject) add(prefix string, members []member, depth int) {
	const deepest = 2
	for _, m := range members {
		text, isScalar := scalarText(m.value)
		if !isScalar && m.value[0] == '{' && depth < deepest {
			inner, _ := membersOf(m.value)
			f.add(prefix+m.key+".", inner, depth+1)
			continue
		}
		f.keys = append(f.keys, strings.ToValidUTF8(prefix+m.key, "\uFFFD"))
		f.texts = append(f.texts, strings.ToValidUTF8(text, "\uFFFD"))
	}
}

// scalarText returns a value as text. MongoDB's forms, such as {"$date": ...}, count as scalars.
func scalarText(value []byte) (text string, isScalar bool) {
	switch value[0] {
	case '"':
		return strings.TrimSpace(string(unquote(value))), true
	case 'n':
		return "", true
	case '[':
		return string(value), false
	case '{':
		members, _ := membersOf(value)
		if len(members) != 1 || !strings.HasPrefix(members[0].key, "$") || len(value) > 100 {
			return string(value), false
		}
		text, isScalar = scalarText(members[0].value)
		if milliseconds, err := strconv.ParseInt(text, 10, 64); err == nil && members[0].key == "$date" {
			text = time.UnixMilli(milliseconds).UTC().Format(time.RFC3339Nano)
		}
		return text, isScalar
	}
	return string(value), true
}

// jsonRows gathers a file's rows, since all their keys and dates must be known before the first is read.
type jsonRows struct {
	header  []string
	columns map[string]int
	// kept has for each row its line and number of cells, and for each cell its column, length and text.
	kept             spill.Buffer
	count, firstLine int
	err              error
	// isLegacy is set if a row was not UTF-8.
	isLegacy bool
	// fitting remembers which sets of keys are an audit trail's.
	fitting map[string]bool
}

const mostJSONColumns = 2000

func (t *jsonRows) fits(keys []string, mapping tablerow.Mapping) bool {
	signature := strings.Join(keys, "\x00")
	fits, known := t.fitting[signature]
	if !known {
		if t.fitting == nil || len(t.fitting) > 100 {
			t.fitting = map[string]bool{}
		}
		fits = tablerow.Recognise(keys, mapping).Check() == nil
		t.fitting[signature] = fits
	}
	return fits
}

func (t *jsonRows) add(line int, row flatObject) {
	if t.count == 0 {
		t.columns = map[string]int{}
		t.firstLine = line
	}
	t.count++
	record := binary.AppendUvarint(binary.AppendUvarint(nil, uint64(line)), uint64(len(row.keys)))
	for i, key := range row.keys {
		column, known := t.columns[key]
		if !known && len(t.header) == mostJSONColumns {
			t.err = fmt.Errorf("its objects have more than %d different keys", mostJSONColumns)
			return
		}
		if !known {
			column = len(t.header)
			t.columns[key] = column
			t.header = append(t.header, key)
		}
		record = binary.AppendUvarint(binary.AppendUvarint(record, uint64(column)), uint64(len(row.texts[i])))
		record = append(record, row.texts[i]...)
	}
	if t.err == nil {
		_, t.err = t.kept.Write(record)
	}
}

func (t *jsonRows) all(yield func(sheet.Row, error) bool) {
	data, err := t.kept.Reader()
	source := bufio.NewReader(data)
	number := func() int {
		n, readErr := binary.ReadUvarint(source)
		err = errors.Join(err, readErr)
		return int(n)
	}
	for range t.count {
		row := sheet.Row{Line: number(), Cells: make([]sheet.Cell, len(t.header))}
		for range number() {
			column := number()
			text := make([]byte, number())
			_, readErr := io.ReadFull(source, text)
			err = errors.Join(err, readErr)
			row.Cells[column].Text = string(text)
		}
		if !yield(row, err) || err != nil {
			return
		}
	}
}

// finishRows reads the rows that were gathered, if they are an audit trail.
func (j *jsonReader) finishRows() {
	t := &j.rows
	defer t.kept.Close()
	if t.count == 0 || j.stopped {
		return
	}
	layout := tablerow.Recognise(t.header, j.Tables)
	switch isTrail := layout.Check() == nil; {
	case j.ours && (!isTrail || hasLogKey(t.header)):
		j.otherLines += t.count
	case !isTrail && t.count == 1 && !layout.Has(tablerow.Time):
		j.foreign(t.firstLine, "JSON without a resourceType")
	case !isTrail:
		j.otherLines = 0
		j.emit(Document{Err: fmt.Errorf("this JSON has no resourceType, and %w", notRecognised(layout))})
	case t.err != nil:
		j.emit(Document{Err: fmt.Errorf("none of the file's rows was read: %w", t.err)})
	default:
		j.readTables([]table{{layout: layout, rows: t.all}})
		if t.isLegacy {
			j.emit(Document{Note: "it is not UTF-8, and was read as Windows-1252; if it is in another code page, save it as UTF-8"})
		}
	}
}
