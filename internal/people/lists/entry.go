package lists

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/base/sheet"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people"
)

// entry is what one row says of a person or a visit.
type entry struct {
	list *list
	line int
	// ids has the one to go by first.
	ids []listedID
	// onlyRelative means that the entry stands for an id in another's column of relatives.
	onlyRelative bool

	name people.Name
	// nameAndBirth is both as they are written, squeezed, in a roster's row that has both.
	nameAndBirth string
	born         string
	address      people.Address
	households   []string
	ties         []people.Tie
	// ofRelative means that the row ties a user to someone else, whose name it may bear.
	ofRelative bool

	title string
	units []string
	// startText is the start as it is written, or "" for none.
	startText string
	period    people.Period
	visit     string
	status    string
	staff     []identity.ID
}

// listedID is an id and the column that it stands in.
type listedID struct {
	people.Claim
	column *column
}

// row is a row's cells, by their meaning.
type row struct {
	sheet.Row
	columns columns
}

// texts returns the cells of one meaning, without placeholders.
func (r row) texts(m meaning) (texts []string) {
	isName := m == givenName || m == familyName // some people are called Na or Null
	for i, cell := range r.Cells[:min(len(r.Cells), len(r.columns))] {
		if r.columns[i].meaning == m && cell.Text != "" && (isName || !identity.IsPlaceholder(cell.Text)) {
			texts = append(texts, cell.Text)
		}
	}
	return texts
}

func (r row) text(m meaning) string { return strings.Join(r.texts(m), " ") }

// raw returns the first cell of one meaning as it is.
func (r row) raw(m meaning) string {
	if i := r.columns.first(m); i >= 0 {
		return r.Cell(i).Text
	}
	return ""
}

func (e *entry) read(cells sheet.Row) error {
	r := row{cells, e.list.columns}
	e.name = nameIn(r)
	if err := cmp.Or(e.checkQuotes(r), e.readIDs(r), e.readDates(r)); err != nil {
		return err
	}
	e.address = people.Address{Street: streetIn(r), Town: r.text(town), Postcode: identity.Clean(r.text(postcode))}
	for id := range strings.FieldsFuncSeq(strings.Join(r.texts(household), ";"), func(r rune) bool { return r == ';' || r == ',' || r == '\n' }) {
		e.households = append(e.households, strings.TrimSuffix(identity.Clean(id), ".0"))
	}
	e.title = r.text(jobTitle)
	e.units = r.texts(unit)
	e.visit = identity.Clean(r.text(visitID))
	e.status = strings.ToLower(r.text(visitStatus))
	if e.list.kind == Roster {
		e.readRosterParts(r)
	}
	return nil
}

// checkQuotes finds a cell that has swallowed rows, up to a quote in one of them.
func (e *entry) checkQuotes(r row) error {
	for i, c := range r.columns {
		text := r.Cell(i).Text
		isFreeText := c.meaning == street || c.meaning == unused
		if !isFreeText && strings.Contains(text, "\n") && strings.Count(text, string(e.list.table.Separator)) >= len(r.columns)-1 {
			return fmt.Errorf("line %d: %w", r.Line, errTwoLines)
		}
	}
	return nil
}

func (e *entry) readIDs(r row) error {
	for i := range r.columns {
		if err := e.readIDCell(r, i); err != nil {
			return e.list.table.CellError(r.Line, i, err)
		}
	}
	// An email address does not make a patient a user.
	if !slices.ContainsFunc(e.ids, func(id listedID) bool { return id.Role == identity.User && id.column.meaning != email }) && e.list.kind == Roster {
		e.ids = slices.DeleteFunc(e.ids, func(id listedID) bool { return id.column.meaning == email })
	}
	slices.SortStableFunc(e.ids, func(a, b listedID) int { return cmp.Compare(e.list.rank(a), e.list.rank(b)) })
	return nil
}

// rank puts a person's ids in the order in which a key is chosen.
func (l *list) rank(id listedID) int {
	switch {
	case id.column.meaning == email:
		return 3
	case id.Role == identity.User:
		return 0
	case id.column == &l.columns[l.main]:
		return 1
	}
	return 2
}

func (e *entry) readIDCell(r row, i int) (err error) {
	c := &r.columns[i]
	cell := r.Cell(i)
	role := identity.Patient
	switch {
	case cell.Text == "":
		return nil
	case c.meaning == visitStaff && looksLikeName(cell.Text):
		e.staff = append(e.staff, identity.ID{Form: identity.Name, Value: cell.Text})
		e.list.reader.doubts.add(e, "staff are given by name, which finds nobody in the directory: give their logins or ids")
		return nil
	case e.list.kind != Roster && c.meaning != unused && has("patient staff employee practitioner provider", c.key) && looksLikeName(cell.Text):
		e.name = cmp.Or(e.name, wholeName(cell.Text))
		return nil
	case c.meaning == userID, c.meaning == email, c.meaning == visitStaff:
		role = identity.User
	case c.meaning == plainID:
		role, err = roleNamed(r.text(personType))
	case !slices.Contains([]meaning{patientID, nationalID, relatives, household, visitID}, c.meaning):
		return nil
	}
	if err != nil || role == 0 {
		return err
	}
	if c.meaning == household || c.meaning == visitID {
		role = identity.Unit // any reference will do: it is only checked for ruin
	}
	system := c.system
	if i == e.list.main && (role == identity.Patient || e.list.kind != Roster) {
		system = cmp.Or(r.text(idSystem), system)
	} else if i == e.list.main {
		system = ""
	}
	ids, err := idsIn(role, cell, system)
	for _, id := range ids {
		switch c.meaning {
		case household, visitID:
		case visitStaff:
			e.staff = append(e.staff, id)
		case relatives:
			e.ties = append(e.ties, people.Tie{Patient: id, Relation: people.Family})
		default:
			e.ids = append(e.ids, listedID{people.Claim{ID: id, Role: role}, c})
		}
	}
	return err
}

func (e *entry) readDates(r row) error {
	l := e.list
	born, bornErr := l.moment(r.Line, r.columns.first(birth), r.raw(birth), "")
	from, fromErr := l.moment(r.Line, r.columns.first(start), r.raw(start), clockIn(r, startClock))
	endColumn := r.columns.first(end)
	endDate := r.raw(end)
	if endColumn < 0 && clockIn(r, endClock) != "" {
		endColumn = r.columns.first(start)
		endDate = r.raw(start)
	}
	to, toErr := l.moment(r.Line, endColumn, endDate, clockIn(r, endClock))
	if !born.Time.IsZero() {
		e.born = born.Date()
	}
	if !identity.IsPlaceholder(r.raw(start)) {
		e.startText = r.raw(start) + clockIn(r, startClock)
	}
	e.period.From = from.Time
	switch {
	case !to.Time.IsZero():
		e.period.To = to.End()
	case l.kind == Visits && endColumn < 0:
		e.period.To = endOfDay(from.Time) // a list with no ends must not leave each visit open for ever
	}
	return cmp.Or(bornErr, fromErr, toErr)
}

// clockIn keeps 00:00:00, which as any other cell would be a placeholder.
func clockIn(r row, m meaning) string {
	if clock := r.raw(m); strings.ContainsAny(clock, "0123456789") {
		return clock
	}
	return ""
}

// lack names what the row cannot do without, or returns "".
func (e *entry) lack() string {
	switch {
	case len(e.ids) == 0:
		return "id"
	case e.list.kind == Visits && e.startText == "":
		return "start"
	}
	return ""
}

func (e *entry) hasRole(role identity.Role) bool {
	return slices.ContainsFunc(e.ids, func(id listedID) bool { return id.Role == role })
}
