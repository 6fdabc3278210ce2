package sheet

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// decoded returns the file as UTF-8, if it is UTF-16 or UTF-32. Without a mark, zero bytes tell.
func (f *File) decoded() (io.Reader, error) {
	start, err := f.start()
	start += "...."
	raw := io.NewSectionReader(f.data, 0, f.data.Size())
	switch {
	case start[:4] == "\xff\xfe\x00\x00", start[1:4] == "\x00\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM).NewDecoder().Reader(raw), err
	case start[:2] == "\x00\x00":
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM).NewDecoder().Reader(raw), err
	case start[:2] == "\xff\xfe", start[1] == 0 && start[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder().Reader(raw), err
	case start[:2] == "\xfe\xff", start[0] == 0 && start[2] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder().Reader(raw), err
	}
	return raw, err
}

// lines reads a text file line by line. encoding/csv cannot bound a row, and
// either refuses a stray quote or lets one that is not closed swallow the rest of the file.
type lines struct {
	file    *File
	scanner *bufio.Scanner
	number  int
	// taken holds the lines of the row that is being split, and again those that are to be read once more.
	taken, again []string
}

func (f *File) lines() (*lines, error) {
	text, err := f.decoded()
	scanner := bufio.NewScanner(text)
	scanner.Buffer(make([]byte, 64<<10), maxRowSize)
	scanner.Split(splitLines)
	return &lines{file: f, scanner: scanner}, err
}

// splitLines ends a line at LF, CRLF or CR.
func splitLines(data []byte, atEnd bool) (advance int, line []byte, err error) {
	end := bytes.IndexAny(data, "\r\n")
	switch {
	case end < 0 && atEnd && len(data) > 0:
		return len(data), data, nil
	case end < 0, data[end] == '\r' && end == len(data)-1 && !atEnd:
		return 0, nil, nil
	case bytes.HasPrefix(data[end:], []byte("\r\n")):
		return end + 2, data[:end], nil
	}
	return end + 1, data[:end], nil
}

var invisible = []string{"\ufeff", "\u200b", "\x1a", "\x00"}

func (l *lines) next() (line string, ok bool) {
	if len(l.again) > 0 {
		line = l.again[0]
		l.again = l.again[1:]
	} else if line, ok = l.scan(); !ok {
		return "", false
	}
	l.number++
	l.taken = append(l.taken, line)
	return line, true
}

func (l *lines) scan() (string, bool) {
	if !l.scanner.Scan() {
		return "", false
	}
	line := strings.TrimPrefix(l.scanner.Text(), "\ufeff")
	if !utf8.ValidString(line) {
		line = fromWindows1252(line)
		l.file.warn("it is not UTF-8, and was read as Windows-1252; if it is in another code page, save it as CSV UTF-8")
	}
	for _, mark := range invisible {
		line = strings.ReplaceAll(line, mark, "")
	}
	return line, true
}

// fromWindows1252 decodes only the bytes that are not UTF-8, since a file may have been pasted together from both.
func fromWindows1252(line string) string {
	var text strings.Builder
	for i, r := range line {
		if r == utf8.RuneError && !strings.HasPrefix(line[i:], string(utf8.RuneError)) {
			r = charmap.Windows1252.DecodeByte(line[i])
		}
		text.WriteRune(r)
	}
	return text.String()
}

func (l *lines) err() error {
	err := l.scanner.Err()
	if errors.Is(err, bufio.ErrTooLong) {
		return fmt.Errorf("line %d is longer than 1 MiB", l.number+1)
	}
	return err
}

// declaredSeparator reads Excel's first line sep=;
func declaredSeparator(line string) (rune, bool) {
	rest, ok := strings.CutPrefix(strings.ToLower(strings.TrimPrefix(line, `"`)), "sep=")
	separator, _ := utf8.DecodeRuneInString(rest)
	return separator, ok && separator != utf8.RuneError && separator != '"'
}

// Separators returns those that the sheet's lines may have, the likeliest first.
func (s *Sheet) Separators() []rune {
	if s.book != nil {
		return []rune{','}
	}
	usual := []rune{',', ';', '\t', '|'}
	l, _ := s.file.lines() // reading the rows reports the error
	first, _ := l.next()
	if separator, ok := declaredSeparator(first); ok {
		return append([]rune{separator}, usual...)
	}
	return usual
}

func (f *File) readRows(separator rune, visit func(Row) bool) error {
	l, err := f.lines()
	if err != nil {
		return err
	}
	width := 0
	for {
		l.taken = l.taken[:0]
		line, ok := l.next()
		if !ok {
			return l.err()
		}
		if _, declares := declaredSeparator(line); declares && l.number == 1 {
			continue
		}
		row := Row{Line: l.number}
		row.Cells, row.Fault = l.split(line, string(separator), make([]Cell, 0, width))
		if row.Fault != nil {
			row.Cells = []Cell{{Text: line}}
			l.again = slices.Concat(l.taken[1:], l.again)
			l.number = row.Line
		}
		width = len(row.Cells)
		if !visit(row) {
			return nil
		}
	}
}

var errOpenQuote = errors.New("a quote is not closed")

func (l *lines) split(rest, separator string, cells []Cell) ([]Cell, error) {
	// A comment's quotes mean nothing.
	quotesCount := !strings.HasPrefix(rest, "# ")
	for more := true; more; {
		if len(cells) == maxColumns {
			return nil, fmt.Errorf("it has more than %d cells", maxColumns)
		}
		var quoted, plain string
		if inside, ok := strings.CutPrefix(strings.TrimLeft(rest, " "), `"`); ok && quotesCount {
			var err error
			quoted, rest, err = l.untilQuote(inside, separator)
			if err != nil {
				return nil, err
			}
		}
		plain, rest, more = strings.Cut(rest, separator)
		cells = append(cells, Cell{Text: strings.TrimSpace(quoted + plain)})
	}
	return trimRow(cells), nil
}

// untilQuote returns a quoted cell, which may go on over several lines, and what follows it.
func (l *lines) untilQuote(rest, separator string) (cell, after string, err error) {
	var text strings.Builder
	first := l.number
	for text.Len() < maxRowSize {
		before, after, found := strings.Cut(rest, `"`)
		text.WriteString(before)
		following := strings.TrimLeft(after, " ")
		switch {
		case !found:
			text.WriteByte('\n')
			rest, found = l.next()
			if !found {
				return "", "", errOpenQuote
			}
		case strings.HasPrefix(after, `"`):
			text.WriteByte('"')
			rest = after[1:]
		case following == "", strings.HasPrefix(following, separator):
			return text.String(), after, nil
		case l.number > first:
			return "", "", errOpenQuote // this quote opens a cell of a later row
		case !strings.Contains(after, `"`):
			return text.String(), after, nil
		default:
			text.WriteByte('"') // as in "Robert "Bob" Smith"
			rest = after
		}
	}
	return "", "", errOpenQuote
}
