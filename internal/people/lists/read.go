// Package lists reads people from tables: lists of staff, patients and visits, rosters and watch lists.
//
// A table's headings say which Kind of list it is. It is read twice. The first reading checks every cell, and notes
// which rows have an id in common. The second holds only such rows, until the last of them, and makes them into
// cards or contacts. So a bad file gives the sink nothing, and memory goes to ids' hashes and not to rows.
//
// Errors and warnings name lines and columns, and no person.
package lists

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/sheet"
	"github.com/auditkeep/auditkeep/internal/people"
)

// Kind is what a list's rows are. It is stored in the keys of cards and contacts.
type Kind string

// The kinds of list.
const (
	Staff    Kind = "staff"
	Patients Kind = "patients"
	Visits   Kind = "visits"
	// Roster has staff with their own patient ids and their relatives', and patients.
	Roster Kind = "roster"
)

// Options say what a list does not.
type Options struct {
	// System is that of the main ids: the users' in a list of staff, and else the patients'.
	System string
	// Zone is that of times that name none. Nil means UTC.
	Zone *time.Location
	// DateOrder is dmy, mdy or ymd. With "", each column must show its order.
	DateOrder string
	// Kind overrides what the headings suggest.
	Kind Kind
}

// Report says what was read.
type Report struct {
	Tables []Table `json:"tables"`
	// Staff and Patients count the people who have a user id, and a patient id.
	Staff    int      `json:"staff"`
	Patients int      `json:"patients"`
	Visits   int      `json:"visits"`
	Warnings []string `json:"warnings,omitempty"`
}

// Table says how a CSV file, or one sheet of a workbook, was understood.
type Table struct {
	Sheet   string   `json:"sheet,omitempty"`
	Kind    Kind     `json:"kind"`
	Rows    int      `json:"rows"`
	Columns []Column `json:"columns"`
}

// Column is a heading that was used, and what it was taken for.
type Column struct {
	Heading string `json:"heading"`
	Meaning string `json:"meaning"`
}

// Read gives a sink what a CSV file or a workbook's visible sheets say. It gives nothing if the file has a fault.
func Read(ctx context.Context, r io.Reader, options Options, sink people.Sink) (Report, error) {
	return (&reader{options: options}).read(ctx, r, sink)
}

// ReadRoster reads the file of --roster. A column of dates that it cannot read is a warning, since no flag could mend it.
func ReadRoster(data []byte) (cards []people.Card, warnings []string, err error) {
	var sink cardList
	r := &reader{options: Options{Kind: Roster}, datesOptional: true}
	report, err := r.read(context.Background(), bytes.NewReader(data), &sink)
	switch {
	case err != nil:
		return nil, report.Warnings, err
	case report.Staff == 0:
		return nil, report.Warnings, errors.New("it lists no member of staff")
	case report.Patients == 0:
		report.Warnings = append(report.Warnings, "it lists no patient, so self-, family- and coworker-access can find nothing")
	}
	return sink.cards, report.Warnings, nil
}

// discard is a sink that keeps nothing.
type discard struct{}

func (discard) AddCard(people.Card) error       { return nil }
func (discard) AddContact(people.Contact) error { return nil }
func (discard) Remove(people.Key) error         { return nil }

type cardList struct {
	discard
	cards []people.Card
}

func (l *cardList) AddCard(card people.Card) error {
	l.cards = append(l.cards, card)
	return nil
}

// reader is one reading of a file.
type reader struct {
	options       Options
	datesOptional bool

	lists  []*list
	groups groups
	report Report
	doubts doubts
}

func (r *reader) read(ctx context.Context, input io.Reader, sink people.Sink) (Report, error) {
	if !slices.Contains([]Kind{"", Staff, Patients, Visits, Roster}, r.options.Kind) {
		return Report{}, errors.New("the kind of list must be staff, patients, visits or roster")
	}
	file, err := sheet.Open(input)
	if err != nil {
		return Report{}, err
	}
	defer file.Close()
	err = r.findLists(file)
	if err == nil {
		err = r.check(ctx)
	}
	if err == nil {
		err = r.deliver(ctx, sink)
	}
	for _, l := range r.lists {
		r.report.Tables = append(r.report.Tables, l.describe())
	}
	r.report.Warnings = slices.Concat(file.Warnings, r.report.Warnings, r.doubts.warnings())
	return r.report, err
}

func (r *reader) warn(s *sheet.Sheet, format string, args ...any) {
	r.report.Warnings = append(r.report.Warnings, s.Explain(fmt.Errorf(format, args...)).Error())
}

func (r *reader) findLists(file *sheet.File) error {
	for _, s := range file.Sheets {
		if s.Hidden {
			r.warn(s, "it is hidden, and was not read")
			continue
		}
		l, err := r.openList(s)
		switch {
		case errors.Is(err, sheet.ErrNoHeader) && s.Name != "":
			r.warn(s, "it has no header row that is known, and was not read")
		case errors.Is(err, sheet.ErrNoHeader):
		case err != nil:
			return s.Explain(err)
		default:
			r.lists = append(r.lists, l)
		}
	}
	switch {
	case len(r.lists) > 0:
		return nil
	case r.options.Kind == Roster:
		return fmt.Errorf(`%w: it needs the columns "user" and "patient", or "id" and "type"`, sheet.ErrNoHeader)
	}
	return fmt.Errorf(`%w: staff need columns such as "login" and "name", patients "MRN" and "name", and visits "patient" and "start"`, sheet.ErrNoHeader)
}

// check finds the file's faults, the order of its dates, and its groups.
func (r *reader) check(ctx context.Context) error {
	hasRoster := false
	for _, l := range r.lists {
		hasRoster = hasRoster || l.kind == Roster
		err := l.eachEntry(ctx, r.groups.note)
		if err == nil {
			err = l.settleDates()
		}
		if err != nil {
			return l.table.Sheet.Explain(err)
		}
		if l.rows == 0 {
			r.warn(l.table.Sheet, "it has a header, and no row that can be used")
		}
	}
	if !hasRoster {
		return nil
	}
	// A roster's rows may contradict each other.
	return r.deliver(ctx, discard{})
}

func (r *reader) deliver(ctx context.Context, sink people.Sink) error {
	r.report = Report{Warnings: r.report.Warnings}
	r.doubts = nil
	gather := r.groups.gather(func(group []*entry) error {
		if group[0].list.kind == Visits {
			return r.deliverVisits(group, sink)
		}
		return r.deliverPeople(group, sink)
	})
	for _, l := range r.lists {
		if err := l.eachEntry(ctx, gather); err != nil {
			return l.table.Sheet.Explain(err)
		}
	}
	return nil
}
