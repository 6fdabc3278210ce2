package roster

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/unicode/norm"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

type column uint8

const (
	unknown column = iota
	userColumn
	patientColumn
	idColumn
	kindColumn
	relationColumn
	relativesColumn
	householdColumn
	addressColumn
	postcodeColumn
	roleColumn
	departmentColumn
	nameColumn
	givenColumn
	surnameColumn
	birthColumn
	columns
)

// headings lists each column's names, as squeeze gives them, and without a last "id", "ids", "no" or "number".
var headings = [columns]string{
	userColumn:       "user username login loginname account staff employee practitioner badge personnel",
	patientColumn:    "patient mrn medicalrecord record nhs ownpatient ownrecord ownmrn patientmrn",
	idColumn:         "id identifier person",
	kindColumn:       "type kind persontype",
	relationColumn:   "relation relationship",
	relativesColumn:  "relative relatives familymember familymembers familypatient familymrn familymrns nextofkin",
	householdColumn:  "household family",
	addressColumn:    "address homeaddress street streetaddress",
	postcodeColumn:   "postcode postalcode zip zipcode",
	roleColumn:       "role job jobtitle position profession",
	departmentColumn: "department dept unit ward team",
	nameColumn:       "name fullname",
	givenColumn:      "firstname givenname given forename",
	surnameColumn:    "lastname surname familyname",
	birthColumn:      "birthdate dateofbirth dob born",
}

func columnOf(heading string) column {
	heading = squeeze(heading)
	for _, suffix := range []string{"", "id", "ids", "no", "number", "identifier", "reference", "ref"} {
		stem, ok := strings.CutSuffix(heading, suffix)
		for c, names := range headings {
			if ok && stem != "" && strings.Contains(" "+names+" ", " "+stem+" ") {
				return column(c)
			}
		}
	}
	return unknown
}

// squeeze keeps letters and digits, in lower case and without accents.
func squeeze(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, norm.NFKD.String(text))
}

// sheet is a CSV file, read up to its header.
type sheet struct {
	reader  *csv.Reader
	header  []string
	columns []column
}

// toText returns a file's text with plain line ends.
func toText(data []byte) (text string, warnings []string, err error) {
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) || bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")) {
		return "", nil, errors.New("this is a workbook: save it as CSV")
	}
	decoded, _, err := fhir.ToUTF8(data, "")
	if err != nil && !utf8.Valid(data) && !bytes.Contains(data, []byte{0}) {
		decoded, err = charmap.Windows1252.NewDecoder().Bytes(bytes.TrimPrefix(data, []byte("\ufeff")))
		warnings = []string{"it is not UTF-8, and was read as Windows-1252; if it is in another code page, save it as CSV UTF-8"}
	}
	plain := strings.NewReplacer("\r\n", "\n", "\r", "\n", "\ufeff", "", "\u200b", "", "\x1a", "", "\x00", "")
	return plain.Replace(string(decoded)), warnings, err
}

// openSheet finds the separator and the header: the first row that names an id and something else.
func openSheet(text string) (*sheet, error) {
	const maxTitleRows = 50
	separators := []rune{',', ';', '\t', '|'}
	if rest, ok := strings.CutPrefix(strings.TrimPrefix(text, `"`), "sep="); ok && rest != "" && !strings.ContainsAny(rest[:1], "\"\n") {
		separators = append([]rune{rune(rest[0])}, separators...)
	}
	for _, separator := range separators {
		s := &sheet{reader: csv.NewReader(strings.NewReader(text))}
		s.reader.Comma = separator
		s.reader.FieldsPerRecord = -1
		s.reader.LazyQuotes = true
		s.reader.TrimLeadingSpace = !unicode.IsSpace(separator)
		for range maxTitleRows {
			cells, err := s.reader.Read()
			if err != nil {
				break
			}
			if s.takeHeader(cells) {
				return s, nil
			}
		}
	}
	return nil, errors.New(`no header row was found: it needs the columns "user" and "patient", or "id" and "type"`)
}

func (s *sheet) takeHeader(cells []string) bool {
	var has [columns]bool
	s.header = cells
	s.columns = make([]column, len(cells))
	for i, cell := range cells {
		s.columns[i] = columnOf(cell)
		has[s.columns[i]] = true
	}
	return has[userColumn] && (has[patientColumn] || has[relativesColumn] || has[roleColumn] || has[departmentColumn]) ||
		has[idColumn] && has[kindColumn]
}

// row is one line's cells by column. Several columns may be of one kind.
type row struct {
	line  int
	cells [columns][]string
}

func (r *row) text(c column) string { return strings.Join(r.cells[c], " ") }

// next returns the next row that is not a repeated header, or io.EOF.
func (s *sheet) next() (*row, error) {
	cells, err := s.reader.Read()
	if err != nil {
		return nil, err
	}
	r := &row{}
	r.line, _ = s.reader.FieldPos(0)
	if strings.Join(cells, "\n") == strings.Join(s.header, "\n") {
		return r, nil
	}
	for i, cell := range cells {
		switch cell = strings.TrimSpace(cell); {
		case cell == "":
		case i >= len(s.columns):
			return nil, fmt.Errorf("line %d has more cells than the header: put quotes round a cell that holds %q", r.line, s.reader.Comma)
		case strings.Contains(cell, "\n") && strings.Count(cell, string(s.reader.Comma)) >= len(s.columns)-1 && s.columns[i] != addressColumn:
			return nil, fmt.Errorf("line %d: a quote is not closed", r.line)
		default:
			if err := r.add(s.columns[i], cell); err != nil {
				return nil, fmt.Errorf("line %d, column %q: %w", r.line, strings.TrimSpace(s.header[i]), err)
			}
		}
	}
	return r, nil
}

func (s *sheet) each(visit func(*row) error) error {
	for {
		r, err := s.next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = visit(r)
		}
		if err != nil {
			return err
		}
	}
}
