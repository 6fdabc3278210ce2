package lists

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/auditkeep/auditkeep/internal/base/sheet"
	"github.com/auditkeep/auditkeep/internal/event/identity"
)

// Watched is one patient of a watch list.
type Watched struct {
	Line int
	// IDs has all that the row gives for the patient.
	IDs []identity.ID
	// Text is the first of them as identity.Parse reads it. Note is the row's comment, and never its column of names.
	Text, Note string
}

var (
	errNoID       = errors.New("this is not a patient's id: give Patient/ID, SYSTEM|VALUE or VALUE, and put # before a comment")
	errSeveralIDs = errors.New(`it may hold several ids: put one on a line, or add a header such as "MRN,NHS number"`)
)

// ReadWatchList reads one patient a line, or a table with a header. # starts a comment.
func ReadWatchList(data []byte) (entries []Watched, warnings []string, err error) {
	file, err := sheet.Open(bytes.NewReader(data))
	if err != nil {
		return nil, nil, err
	}
	defer file.Close()
	for _, s := range file.Sheets {
		if s.Hidden {
			warnings = append(warnings, fmt.Sprintf("sheet %q: it is hidden, and was not read", s.Name))
			continue
		}
		found, err := readWatchSheet(s)
		if err != nil {
			return nil, file.Warnings, s.Explain(err)
		}
		entries = append(entries, found...)
	}
	if len(entries) == 0 {
		warnings = append(warnings, "it lists no patient")
	}
	return entries, append(warnings, file.Warnings...), nil
}

func scoreWatchHeader(header []string) int {
	cs := columnsOf(header)
	isComment := strings.HasPrefix(header[0], "#") && (header[0] != "#" || len(header) == 1)
	startsWithID := cs[0].meaning == unused && strings.ContainsAny(header[0], "0123456789/|")
	if isComment || startsWithID || !cs.has(patientID, nationalID, plainID) {
		return 0
	}
	return cs.known()
}

func readWatchSheet(s *sheet.Sheet) (entries []Watched, err error) {
	table, err := s.Table(scoreWatchHeader)
	if errors.Is(err, sheet.ErrNoHeader) {
		table = &sheet.Table{Sheet: s, Separator: s.Separators()[0]}
	} else if err != nil {
		return nil, err
	}
	cs := columnsOf(table.Header)
	if cs.has(patientID, nationalID) {
		cs.change(plainID, unused) // it numbers the rows
	}
	for r, err := range s.Rows(table.Separator) {
		if err != nil {
			return nil, err
		}
		first := r.Cells[0].Text
		isOverflow := strings.Trim(first, "#") == "" && len(first) > 1 && len(r.Cells) > 1
		isRowNumber := len(cs) > 1 && table.Header[0] == "#" && isDigits(strings.TrimPrefix(first, "#"))
		if strings.HasPrefix(first, "#") && !isOverflow && !isRowNumber || table.RepeatsHeader(r) {
			continue
		}
		var w Watched
		switch {
		case r.Line < table.Line:
			// It is a title, unless it is plainly an id.
			w, err = watchedOnLine(r, table.Separator)
			if !errors.Is(err, identity.ErrRuined) && (err != nil || !strings.ContainsAny(first, "0123456789/|") || isDate().MatchString(first)) {
				continue
			}
		case len(cs) <= 1:
			w, err = watchedOnLine(r, table.Separator)
			if len(cs) == 1 && err == nil && cs[0].system != "" {
				w, err = watchedInRow(table, row{r, cs})
			}
		default:
			w, err = watchedInRow(table, row{r, cs})
		}
		if err != nil {
			return nil, err
		}
		entries = append(entries, w)
	}
	return entries, nil
}

var (
	isDate = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^\d{1,4}[-./]\d\d?[-./]\d{1,4}\b`) })
	// commentStart does not match the # in an address or inside an id.
	commentStart = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`(^|[\s,;])#|#\s`) })
	// prose matches words with a space beside them. "MRN 12" and "AB 12 34 C" may be ids.
	prose = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`\pL{4,}:? | \(?\pL{3,}|^\D* \D*$`) })
)

func cutComment(text string) (before, comment string) {
	at := commentStart().FindStringIndex(text)
	if at == nil || strings.Trim(text, "#") == "" {
		return text, ""
	}
	return strings.TrimSpace(text[:at[0]]), strings.TrimSpace(text[at[1]:])
}

// watchedOnLine reads a line that starts with the id.
func watchedOnLine(r sheet.Row, separator rune) (w Watched, err error) {
	w.Line = r.Line
	line, comment := cutComment(strings.Join(r.Texts(), string(separator)+" "))
	w.Note = comment
	parts := strings.FieldsFunc(line, func(r rune) bool { return r == separator || r == ',' || r == ';' || r == '\t' })
	switch {
	case len(parts) == 0:
		err = errNoID
	case len(parts) > 1 && isRuined(parts[0]+","+strings.TrimSpace(parts[1])):
		err = identity.ErrRuined
	case slices.ContainsFunc(parts[1:], mayBeFurtherID):
		err = errSeveralIDs
	default:
		err = w.add(sheet.Cell{Text: parts[0], Type: r.Cells[0].Type}, "")
	}
	if err == nil && len(w.IDs) == 0 {
		err = errNoID
	}
	if err != nil {
		return w, fmt.Errorf("line %d: %w", r.Line, err)
	}
	return w, nil
}

func isRuined(text string) bool {
	_, err := identity.ParseCell(identity.Patient, text)
	return errors.Is(err, identity.ErrRuined)
}

func mayBeFurtherID(text string) bool {
	text = strings.TrimSpace(text)
	if isDate().MatchString(text) || prose().MatchString(text) {
		return false
	}
	return strings.ContainsAny(text, "123456789|") || strings.Contains(strings.ToLower(text), "patient/")
}

func watchedInRow(table *sheet.Table, r row) (w Watched, err error) {
	w.Line = r.Line
	w.Note = r.text(note)
	main := r.columns.main()
	for i, cell := range r.Cells {
		var c column
		if i < len(r.columns) {
			c = r.columns[i]
		}
		text, comment := cutComment(cell.Text)
		isID := c.meaning == patientID || c.meaning == nationalID || c.meaning == plainID
		if isID || c.meaning != note && c.meaning != street && i == len(r.Cells)-1 {
			w.Note = cmp.Or(w.Note, comment)
		}
		if i == main {
			c.system = cmp.Or(r.text(idSystem), c.system)
		}
		if !isID || c.key == "patient" && looksLikeName(text) || identity.IsPlaceholder(cell.Text) && !isRuined(cell.Text) {
			continue
		}
		if err := w.add(sheet.Cell{Text: text, Type: cell.Type}, c.system); err != nil {
			return w, table.CellError(r.Line, i, err)
		}
	}
	if len(w.IDs) == 0 {
		return w, fmt.Errorf("line %d: %w", r.Line, identity.ErrEmpty)
	}
	return w, nil
}

func (w *Watched) add(cell sheet.Cell, system string) error {
	ids, err := idsIn(identity.Patient, cell, system)
	if err != nil || len(ids) == 0 {
		return err
	}
	if slices.ContainsFunc(ids, func(id identity.ID) bool { return prose().MatchString(id.Value) }) {
		return errNoID
	}
	if w.Text == "" {
		w.Text = ids[0].String()
		// A watch is listed under its text, so the text stays as it was typed where it can.
		if typed, err := identity.Parse(identity.Patient, cell.Text); err == nil && slices.Equal(typed, ids) {
			w.Text = identity.Clean(cell.Text)
		}
	}
	w.IDs = with(w.IDs, ids...)
	return nil
}
