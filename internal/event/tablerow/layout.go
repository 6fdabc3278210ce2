package tablerow

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Layout is a Mapping applied to the headings of one table.
type Layout struct {
	Mapping
	Header  []string
	columns ByField[[]int]
	// folded has the spellings of each heading, and taken marks those that have a field.
	folded [][]string
	taken  []bool
	// telling is set once a heading is found that other kinds of table seldom have.
	telling bool
	// missing is a heading that the mapping names and the table lacks.
	missing string
}

// Recognise finds the columns that a mapping names, and gives the other fields those with their usual headings.
func Recognise(header []string, m Mapping) *Layout {
	l := &Layout{Mapping: m, Header: header, columns: ByField[[]int]{}, taken: make([]bool, len(header)), telling: len(m.Columns) > 0}
	for _, heading := range header {
		l.folded = append(l.folded, spellings(heading))
	}
	for _, field := range Fields {
		for _, name := range m.Columns[field] {
			l.takeNamed(field, name)
		}
	}
	for _, field := range Fields {
		if _, named := m.Columns[field]; named {
			continue
		}
		switch field {
		case Time:
			l.takeUsual(field, dateOnly)
			l.takeUsual(field, Time)
		case UserName:
			l.takeName(field, userGiven, userFamily)
		case PatientName:
			l.takeName(field, patientGiven, patientFamily)
		default:
			l.takeUsual(field, field)
		}
	}
	if slices.ContainsFunc(l.columns[Time], func(column int) bool { return namesUTC(header[column]) }) && m.Zone == "" {
		l.Zone = "UTC"
	}
	return l
}

func namesUTC(heading string) bool {
	folded := fold(heading)
	return strings.HasPrefix(folded, "utc") || strings.HasSuffix(folded, "utc") || strings.HasSuffix(folded, "gmt")
}

func (l *Layout) takeNamed(field Field, name string) {
	column := slices.Index(l.Header, name)
	if column < 0 {
		column = slices.IndexFunc(l.Header, func(heading string) bool { return fold(heading) == fold(name) })
	}
	if column < 0 {
		l.missing = name
		return
	}
	l.take(field, column)
}

func (l *Layout) take(field Field, column int) {
	l.columns[field] = append(l.columns[field], column)
	l.taken[column] = true
}

// takeUsual gives a field the free column with the most telling of some usual headings.
func (l *Layout) takeUsual(field, headings Field) {
	usual := headingsOf()[headings]
	best := -1
	var bestHeading usualHeading
	for column, spellings := range l.folded {
		for _, spelling := range spellings {
			heading, ok := usual[spelling]
			if ok && spelling != "" && !l.taken[column] && (best < 0 || heading.rank < bestHeading.rank) {
				best = column
				bestHeading = heading
			}
		}
	}
	if best >= 0 {
		l.take(field, best)
		l.telling = l.telling || !bestHeading.common && (field == User || field == Action)
	}
}

func (l *Layout) takeName(field, given, family Field) {
	l.takeUsual(field, given)
	l.takeUsual(field, family)
	if l.columns[field] == nil {
		l.takeUsual(field, field)
	}
}

// Has reports whether one of the fields has a column or a constant.
func (l *Layout) Has(fields ...Field) bool {
	return slices.ContainsFunc(fields, func(field Field) bool { return l.columns[field] != nil || l.Constants[field] != "" })
}

// Score says how much the headings are like an audit trail's. It is 0 if none is known.
func (l *Layout) Score() int {
	const whole = 100
	if l.Check() == nil {
		return whole + len(l.columns)
	}
	return len(l.columns)
}

// Check says what keeps the table from being read as an audit trail.
func (l *Layout) Check() error {
	_, userLeftOut := l.Columns[User]
	switch {
	case l.missing != "":
		return fmt.Errorf("it has no column %q, which --map names", l.missing)
	case !l.Has(Time):
		return errors.New("no column is known to hold the time")
	case !l.Has(User, UserName) && !userLeftOut:
		return errors.New("no column is known to hold the user")
	case !l.Has(Patient, PatientName, Action, Description) || !l.telling:
		return errors.New("no column is known to hold the action")
	}
	return nil
}

// Row returns the original of some cells.
func (l *Layout) Row(cells []string) *Row {
	r := &Row{Headings: l.Header, Cells: cells, Columns: l.columns, Constants: l.Constants, Systems: l.Systems, Zone: l.Zone, DateOrder: l.DateOrder}
	for field := range l.Values {
		meaning := l.meaningOf(field, r.Value(field))
		if meaning == "" {
			continue
		}
		if r.Meanings == nil {
			r.Meanings = ByField[string]{}
		}
		r.Meanings[field] = meaning
	}
	return r
}

// HeadingsOf returns the headings of a field's columns.
func (l *Layout) HeadingsOf(field Field) (headings []string) {
	for _, column := range l.columns[field] {
		headings = append(headings, l.Header[column])
	}
	return headings
}

// ColumnsOf returns the places of a field's columns.
func (l *Layout) ColumnsOf(field Field) []int { return l.columns[field] }

// Unused returns the headings of the columns that no field has.
func (l *Layout) Unused() (headings []string) {
	for column, heading := range l.Header {
		if !l.taken[column] && heading != "" {
			headings = append(headings, heading)
		}
	}
	return headings
}
