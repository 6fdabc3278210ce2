// Package tablerow reads a row of an exported audit trail as an AuditEvent.
//
// A Mapping says which columns hold which Field. Recognise completes one from the usual headings.
// A Row is one line of cells together with its headings and the part of the mapping that concerns it,
// so the log can read it again with nothing else at hand. Its encoding is specified in docs/log-format.md.
package tablerow

import (
	"slices"
	"strings"
	"unicode"

	"github.com/auditkeep/auditkeep/internal/base/sheet"
	"github.com/auditkeep/auditkeep/internal/base/versioned"
)

// Row is the original of an entry.
type Row struct {
	Headings []string `json:"headings"`
	Cells    []string `json:"cells"`
	// Fault says why the cells cannot be trusted to stand under their headings.
	Fault string `json:"fault,omitzero"`
	// Columns gives the places of each field's cells, from 0.
	Columns   ByField[[]int]  `json:"columns"`
	Constants ByField[string] `json:"constants,omitzero"`
	// Meanings has what the mapping says that this row's values mean.
	Meanings  ByField[string] `json:"meanings,omitzero"`
	Systems   ByField[string] `json:"systems,omitzero"`
	Zone      string          `json:"zone,omitzero"`
	DateOrder sheet.DateOrder `json:"dateOrder,omitzero"`
}

var rowFormat = versioned.JSON[Row]{Name: "a table's row", Version: 1}

// Encode returns the row as the log keeps it.
func (r *Row) Encode() ([]byte, error) { return rowFormat.Encode(r) }

// Decode reads what Encode wrote. The error wraps versioned.ErrNewer or versioned.ErrDamaged.
func Decode(original []byte) (*Row, error) { return rowFormat.Decode(original) }

// AppendContent appends what the row says, whatever its mapping and the order of its columns.
func (r *Row) AppendContent(dst []byte) []byte {
	var pairs []string
	for i, cell := range r.Cells {
		if cell != "" {
			pairs = append(pairs, strings.ToLower(at(r.Headings, i))+"\x00"+cell)
		}
	}
	slices.Sort(pairs)
	for _, pair := range pairs {
		dst = append(append(dst, pair...), 0)
	}
	return dst
}

func at(texts []string, i int) string {
	if i < 0 || i >= len(texts) {
		return ""
	}
	return texts[i]
}

// values returns a field's cells that are not empty.
func (r *Row) values(field Field) (values []string) {
	for _, column := range r.Columns[field] {
		if value := plain(at(r.Cells, column)); !isNothing(value) {
			values = append(values, value)
		}
	}
	return values
}

// Value returns a field's cells joined or, if they are empty, its constant.
func (r *Row) Value(field Field) string {
	if columns := r.Columns[field]; len(columns) == 1 {
		if value := plain(at(r.Cells, columns[0])); !isNothing(value) {
			return value
		}
	} else if values := r.values(field); values != nil {
		return strings.Join(values, " ")
	}
	return plain(r.Constants[field])
}

// heading returns the folded heading of a field's first column.
func (r *Row) heading(field Field) string {
	if len(r.Columns[field]) == 0 {
		return ""
	}
	return fold(at(r.Headings, r.Columns[field][0]))
}

// plain makes text fit for a FHIR code: one line with single spaces.
func plain(text string) string {
	isOdd := func(c rune) bool { return c < ' ' || c > '~' }
	if !strings.ContainsFunc(text, isOdd) && !strings.Contains(text, "  ") {
		return strings.TrimSpace(text)
	}
	return strings.Join(strings.FieldsFunc(text, func(c rune) bool { return unicode.IsSpace(c) || unicode.IsControl(c) }), " ")
}

// isNothing is true of what databases and spreadsheets write for no value.
func isNothing(value string) bool {
	switch value {
	case "", "-", "--", `\N`, "NULL", "null", "(null)", "<null>", "N/A", "n/a", "#N/A", "NaN", "nan", "None", "(none)":
		return true
	}
	return false
}
