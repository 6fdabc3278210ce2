package roster

import (
	"errors"
	"regexp"
	"slices"
	"strings"
	"sync"
)

// mangled matches what a spreadsheet makes of an id that it takes for a number or a date.
var mangled = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^(\d([.,]\d+[Ee]\+?|[Ee]\+)\d+|\d{1,3}(,\d{3})+(\.0+)?|\d{1,2}-(Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)|#+)$`)
})

// errMangled does not quote the cell, since it may end in a process log.
var errMangled = errors.New("a spreadsheet has turned this id into a number or a date, as in 1.23E+11: format the column as text and enter it again")

func (r *row) add(c column, cell string) error {
	if slices.Contains([]string{"-", "n/a", "#n/a", "na", "none", "null", "unknown"}, strings.ToLower(cell)) {
		return nil
	}
	if !slices.Contains([]column{userColumn, patientColumn, idColumn, relativesColumn, householdColumn}, c) {
		r.cells[c] = append(r.cells[c], cell)
		return nil
	}
	for part := range strings.FieldsFuncSeq(cell, func(r rune) bool { return r == ';' || r == '\n' }) {
		part = plainID(part)
		if mangled().MatchString(part) {
			return errMangled
		}
		ids := []string{part}
		if !strings.Contains(part, "=") { // a distinguished name has commas of its own
			ids = strings.Split(part, ",")
		}
		for _, id := range ids {
			id = plainID(id)
			if id != "" {
				r.cells[c] = append(r.cells[c], id)
			}
		}
	}
	return nil
}

// plainID undoes the ways of keeping an id as text, ="007" and '007, and of showing it as a number, 7.0.
func plainID(id string) string {
	id = strings.TrimPrefix(strings.Join(strings.Fields(id), " "), "'") // also a no-break space
	if quoted, ok := strings.CutPrefix(id, `="`); ok {
		id = strings.TrimSuffix(quoted, `"`)
	}
	if i := strings.IndexAny(id, ".,"); i > 0 && isDigits(id[:i]) && (id[i+1:] == "0" || id[i+1:] == "00") {
		return id[:i]
	}
	return id
}
