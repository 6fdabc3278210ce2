package lists

import (
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/people"
)

// visitGroup is the same for all rows that may have one key. It is known before dates are.
func (e *entry) visitGroup() string {
	if e.visit != "" {
		return "id " + e.visit
	}
	return keyText(e.ids[0].Claim) + "\n" + e.startText + "\n" + squeeze(strings.Join(e.units, " "))
}

// visitKey is the visit's own id, or else is made of what an updated list would not change.
func (e *entry) visitKey() string {
	if e.visit != "" {
		return e.visit
	}
	return keyText(e.ids[0].Claim) + "\n" + e.period.From.UTC().Format(time.RFC3339) + "\n" + squeeze(strings.Join(e.units, " "))
}

// deliverVisits makes one contact of rows that differ only in their staff. A stay's rows for several wards stay apart.
func (r *reader) deliverVisits(group []*entry, sink people.Sink) error {
	var contacts []people.Contact
	keys := map[string]int{}
	for _, e := range group {
		if e.period.From.IsZero() { // such as 9999-12-31
			r.doubts.add(e, "the row has no start, and was left out")
			continue
		}
		contact := people.Contact{Kind: people.Visit, Status: e.status, Patient: e.ids[0].ID, Period: e.period, UnitNames: e.units, Staff: e.staff}
		if e.list.columns.hasWord("appointment appt appointmentstart appointmentstatus") {
			contact.Kind = people.Appointment
		}
		if !contact.To.IsZero() && contact.To.Before(contact.From) {
			r.doubts.add(e, "the visit ends before it starts, and was taken to last until the end of its first day")
			contact.To = endOfDay(contact.From)
		}
		at := slices.IndexFunc(contacts, func(c people.Contact) bool {
			return c.Patient == contact.Patient && c.From.Equal(contact.From) && c.To.Equal(contact.To) &&
				c.Status == contact.Status && slices.Equal(c.UnitNames, contact.UnitNames)
		})
		if at >= 0 {
			contacts[at].Staff = with(contacts[at].Staff, contact.Staff...)
			continue
		}
		contact.Key = people.Key{Source: e.list.source, ID: numbered(keys, e.visitKey())}
		contacts = append(contacts, contact)
	}
	for _, contact := range contacts {
		r.report.Visits++
		if err := sink.AddContact(contact); err != nil {
			return err
		}
	}
	return nil
}

func endOfDay(t time.Time) time.Time {
	return time.Date(t.Year(), t.Month(), t.Day()+1, 0, 0, 0, 0, t.Location())
}
