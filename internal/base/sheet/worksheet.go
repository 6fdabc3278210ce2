package sheet

import (
	"bufio"
	"encoding/xml"
	"errors"
	"io"
	"regexp"
	"strconv"
	"strings"
	"sync"
)

// scanner walks a part's tags, and gathers the text of values.
type scanner struct {
	// opened or closed is the tag just read.
	opened xml.StartElement
	closed string

	input *bufio.Reader
	// tokenSize counts the bytes of the token being read, which encoding/xml does not bound.
	tokenSize           int
	text                []byte
	inValue, inPhonetic bool
}

func (s *scanner) Read(p []byte) (int, error) { return s.input.Read(p) }

func (s *scanner) ReadByte() (byte, error) {
	s.tokenSize++
	if s.tokenSize > maxRowSize {
		return 0, errTooLarge
	}
	return s.input.ReadByte()
}

// scan calls visit at each tag, until it returns false.
func (w *workbook) scan(part string, visit func(*scanner) (bool, error)) error {
	r, err := w.open(part)
	if err != nil {
		return err
	}
	defer r.Close()
	s := &scanner{input: bufio.NewReader(r)}
	decoder := xml.NewDecoder(s)
	for more := true; more && err == nil; {
		var token xml.Token
		token, err = decoder.RawToken()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if s.take(token) {
			more, err = visit(s)
		}
		if len(s.text) > maxRowSize {
			return errTooLarge
		}
	}
	return damaged(err)
}

// take reports whether a token is a tag.
func (s *scanner) take(token xml.Token) bool {
	s.tokenSize = 0
	s.opened = xml.StartElement{}
	s.closed = ""
	switch token := token.(type) {
	case xml.StartElement:
		s.opened = token
		s.inValue = token.Name.Local == "t" || token.Name.Local == "v"
		s.inPhonetic = s.inPhonetic || token.Name.Local == "rPh"
		return true
	case xml.EndElement:
		s.closed = token.Name.Local
		s.inValue = false
		s.inPhonetic = s.inPhonetic && s.closed != "rPh"
		return true
	case xml.CharData:
		if s.inValue && !s.inPhonetic {
			s.text = append(s.text, token...)
		}
	}
	return false
}

func (s *scanner) attribute(name string) string {
	for _, a := range s.opened.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

// escapes matches how a workbook writes a character that XML cannot hold.
var escapes = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`_x[0-9A-Fa-f]{4}_`) })

func (s *scanner) takeText() string {
	text := string(s.text)
	s.text = s.text[:0]
	if strings.Contains(text, "_x") {
		text = escapes().ReplaceAllStringFunc(text, func(escape string) string {
			code, _ := strconv.ParseUint(escape[2:6], 16, 16)
			return string(rune(code))
		})
	}
	return strings.TrimSpace(strings.ReplaceAll(text, "\r\n", "\n"))
}

func (w *workbook) readRows(part string, visit func(Row) bool) error {
	var row Row
	var kind, style string
	var column, size int
	return w.scan(part, func(s *scanner) (bool, error) {
		switch {
		case s.opened.Name.Local == "row":
			number, _ := strconv.Atoi(s.attribute("r"))
			row = Row{Line: max(number, row.Line+1), Cells: make([]Cell, 0, len(row.Cells))}
			column = -1
			size = 0
		case s.opened.Name.Local == "c":
			kind = s.attribute("t")
			style = s.attribute("s")
			column = columnOf(s.attribute("r"), column+1)
		case s.closed == "c":
			cell, err := w.cell(s.takeText(), kind, style)
			size += len(cell.Text)
			if column < 0 || column >= maxColumns || size > maxRowSize {
				return false, errTooLarge
			}
			if cell.Text != "" {
				row.Cells = append(row.Cells, make([]Cell, max(0, column+1-len(row.Cells)))...)
				row.Cells[column] = cell
			}
			return true, err
		case s.closed == "row":
			return visit(row), nil
		}
		return true, nil
	})
}

// columnOf reads the letters of a reference such as AB12. A cell with none is in the next column.
func columnOf(reference string, next int) int {
	number := 0
	for _, letter := range reference {
		if letter >= 'A' && letter <= 'Z' && number <= maxColumns {
			number = 26*number + int(letter-'A') + 1
		}
	}
	if number == 0 {
		return next
	}
	return number - 1
}

func (w *workbook) cell(value, kind, style string) (Cell, error) {
	switch {
	case value == "":
		return Cell{}, nil
	case kind == "s":
		i, err := strconv.Atoi(value)
		if err != nil || i < 0 || i >= len(w.sharedEnds) {
			return Cell{}, errors.New("a cell's text is missing")
		}
		start := uint32(0)
		if i > 0 {
			start = w.sharedEnds[i-1]
		}
		return Cell{Text: w.shared[start:w.sharedEnds[i]]}, nil
	case kind == "b":
		return Cell{Text: strings.ToUpper(strconv.FormatBool(value == "1" || value == "true"))}, nil
	case kind == "d":
		return Cell{Text: value, Type: Date}, nil
	case kind != "" && kind != "n":
		return Cell{Text: value}, nil
	}
	var format numberFormat
	if i, _ := strconv.Atoi(style); i >= 0 && i < len(w.formats) {
		format = w.formats[i]
	}
	return w.number(value, format), nil
}
