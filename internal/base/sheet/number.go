package sheet

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"
)

// numberFormat is what a cell's format says of its value.
type numberFormat struct {
	date, scientific bool
	// padded is a format that only places digits, such as 0000000 or "MRN"000-000, with placeForDigit for each 0.
	padded string
}

const placeForDigit = "\x00"

type stylesPart struct {
	Formats []struct {
		ID   int    `xml:"numFmtId,attr"`
		Code string `xml:"formatCode,attr"`
	} `xml:"numFmts>numFmt"`
	Styles []struct {
		Format int `xml:"numFmtId,attr"`
	} `xml:"cellXfs>xf"`
}

func (w *workbook) readFormats(part string) error {
	var styles stylesPart
	if err := w.decode(part, &styles); err != nil {
		return err
	}
	own := map[int]numberFormat{}
	for _, format := range styles.Formats {
		own[format.ID] = parseFormat(format.Code)
	}
	w.formats = make([]numberFormat, len(styles.Styles))
	for i, style := range styles.Styles {
		format, ok := own[style.Format]
		if !ok {
			format = builtInFormat(style.Format)
		}
		w.formats[i] = format
	}
	return nil
}

// builtInFormat follows ECMA-376, part 1, section 18.8.30.
func builtInFormat(id int) numberFormat {
	return numberFormat{
		date:       id >= 14 && id <= 22 || id >= 27 && id <= 36 || id >= 45 && id <= 47 || id >= 50 && id <= 58,
		scientific: id == 11 || id == 48,
	}
}

// formatPieces matches quoted text, an escaped character, a colour or locale, spacing, or else one character.
var formatPieces = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`"[^"]*"|\\.|\[[^\]]*\]|[_*].|.`) })

func parseFormat(code string) numberFormat {
	const longestCode = 255
	code, _, _ = strings.Cut(code[:min(len(code), longestCode)], ";")
	var symbols, padded string
	for _, piece := range formatPieces().FindAllString(code, -1) {
		switch piece[0] {
		case '[', '_', '*':
		case '"', '\\':
			padded += strings.Trim(piece, `"\`)
		case '0':
			padded += placeForDigit
		case ' ', '-', '/':
			padded += piece
		default:
			symbols += strings.ToLower(piece)
		}
	}
	if symbols == "" && strings.Contains(padded, placeForDigit) {
		return numberFormat{padded: padded}
	}
	return numberFormat{date: strings.ContainsAny(symbols, "ymdhs") && symbols != "standard", scientific: strings.Contains(symbols, "e+")}
}

// keptDigits is how many digits of a number a spreadsheet keeps.
const keptDigits = 15

func (w *workbook) number(stored string, format numberFormat) Cell {
	value, err := strconv.ParseFloat(stored, 64)
	if err != nil {
		return Cell{Text: stored}
	}
	if format.date && value >= 0 && value <= lastSerial {
		return Cell{Text: serialText(value, w.from1904), Type: Date}
	}
	text := stored
	if !isDigits(stored) {
		// 0.1 may be stored as 0.10000000000000001.
		value, _ = strconv.ParseFloat(strconv.FormatFloat(value, 'e', keptDigits-1, 64), 64)
		text = strconv.FormatFloat(value, 'f', -1, 64)
	}
	if !isDigits(text) {
		return Cell{Text: text, Type: Number}
	}
	// The second kind was read from a CSV file that said 9.43477E+09.
	if len(text) > keptDigits && strings.HasSuffix(text, "0") || format.scientific && strings.HasSuffix(text, "0000") {
		return Cell{Text: text, Type: Rounded}
	}
	return Cell{Text: pad(text, format.padded), Type: Number}
}

// pad puts digits in a format's places. The first place takes any that are left over.
func pad(digits, format string) string {
	places := strings.Count(format, placeForDigit)
	if places == 0 {
		return digits
	}
	digits = strings.Repeat("0", max(0, places-len(digits))) + digits
	for ; places > 0; places-- {
		taken := len(digits) - places + 1
		format = strings.Replace(format, placeForDigit, digits[:taken], 1)
		digits = digits[taken:]
	}
	return strings.TrimSpace(format)
}

func isDigits(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }

// lastSerial is 31 December 9999.
const lastSerial = 2958465

// serialText writes a count of days as a date, a time of day, or both.
func serialText(serial float64, from1904 bool) string {
	const falseLeapDay = 60 // spreadsheets count a 29 February 1900
	origin := time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
	if from1904 {
		origin = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
	} else if serial < falseLeapDay {
		origin = origin.AddDate(0, 0, 1)
	}
	days, fraction := math.Modf(serial)
	clock := time.Duration(fraction * float64(24*time.Hour)).Round(time.Millisecond)
	t := origin.AddDate(0, 0, int(days)).Add(clock)
	switch {
	case days == 0:
		return t.Format("15:04:05.999")
	case fraction == 0:
		return t.Format(time.DateOnly)
	}
	return t.Format("2006-01-02T15:04:05.999")
}
