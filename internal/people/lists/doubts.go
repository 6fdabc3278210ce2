package lists

import "fmt"

// doubt is a warning that many rows may give.
type doubt struct {
	text, first string
	rows        int
}

type doubts []doubt

func (d *doubts) add(e *entry, text string) {
	for i := range *d {
		if (*d)[i].text == text {
			(*d)[i].rows++
			return
		}
	}
	first := fmt.Sprintf("line %d", e.line)
	if name := e.list.table.Sheet.Name; name != "" {
		first = fmt.Sprintf("sheet %q: %s", name, first)
	}
	*d = append(*d, doubt{text: text, first: first, rows: 1})
}

func (d doubts) warnings() (warnings []string) {
	for _, doubt := range d {
		if doubt.rows > 1 {
			doubt.first += fmt.Sprintf(" and %d more", doubt.rows-1)
		}
		warnings = append(warnings, doubt.first+": "+doubt.text)
	}
	return warnings
}
