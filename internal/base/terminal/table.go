package terminal

import (
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

// Table returns rows in aligned columns, each cell made Safe.
func Table(rows [][]string) string {
	var widths []int
	for _, row := range rows {
		for i, cell := range row {
			if i == len(widths) {
				widths = append(widths, 0)
			}
			widths[i] = max(widths[i], columns(Safe(cell)))
		}
	}
	var out strings.Builder
	for _, row := range rows {
		for i, cell := range row {
			cell = Safe(cell)
			out.WriteString(cell)
			if i < len(row)-1 {
				out.WriteString(strings.Repeat(" ", widths[i]-columns(cell)+2))
			}
		}
		out.WriteByte('\n')
	}
	return out.String()
}

// columns returns how wide text is on a terminal, which text/tabwriter gets wrong for East Asian names.
func columns(text string) (n int) {
	for _, r := range text {
		kind := width.LookupRune(r).Kind()
		switch {
		case unicode.In(r, unicode.Mn, unicode.Me, unicode.Cf):
		case kind == width.EastAsianWide || kind == width.EastAsianFullwidth:
			n += 2
		default:
			n++
		}
	}
	return n
}
