package fhirsource

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people"
)

// store gives the sink what a resource became.
func (r *reader) store(c *conversion) error {
	if r.isSuperseded(c) {
		return nil
	}
	if err := r.removeUnderOtherName(c); err != nil {
		return err
	}
	switch {
	case c.isVoid:
		r.report.Removed++
		return r.removeContacts(c, 0)
	case c.card != nil && len(c.card.IDs) == 0:
		r.report.fail(c.entry.line, fmt.Errorf("this %s is left out: it has no id and no identifier", c.entry.resourceType))
		return nil
	case c.card != nil:
		if c.hasBadDate {
			r.report.warn(c.entry.line, fmt.Sprintf("this %s is taken without a date that is not written as in FHIR", c.entry.resourceType))
		}
		r.report.Cards++
		return r.sink.AddCard(*c.card)
	case c.hasBadDate:
		r.report.fail(c.entry.line, fmt.Errorf("this %s is left out: a date is not written as in FHIR", c.entry.resourceType))
		return nil
	case len(c.patients) == 0:
		r.report.withoutPatient++
		return r.removeContacts(c, 0) // an earlier version may have had one
	}
	return r.storeContacts(c)
}

// maxPatients bounds the patients of a group's appointment. Each has a contact, under a key of its own.
const maxPatients = 50

func keyOfPatient(key people.Key, index int) people.Key {
	if index > 0 {
		key.ID += "#" + strconv.Itoa(index)
	}
	return key
}

func (r *reader) storeContacts(c *conversion) error {
	for i, patient := range c.patients[:min(len(c.patients), maxPatients)] {
		contact := c.contact
		contact.Key = keyOfPatient(c.key, i)
		contact.Patient = patient
		contact.Staff = without(contact.Staff, patient)
		contact.Units = without(contact.Units, patient)
		r.report.Contacts++
		if err := r.sink.AddContact(contact); err != nil {
			return err
		}
	}
	if len(c.patients) == 1 {
		return nil
	}
	return r.removeContacts(c, len(c.patients))
}

func without(ids []identity.ID, id identity.ID) []identity.ID {
	if at := slices.Index(ids, id); at >= 0 {
		return slices.Concat(ids[:at], ids[at+1:])
	}
	return ids
}

// removeContacts removes a resource's card or contacts, but for those of its first few patients.
func (r *reader) removeContacts(c *conversion, kept int) error {
	most := 1
	if c.entry.resourceType == "Appointment" && (c.isVoid || kept > 0) {
		most = maxPatients
	}
	for i := kept; i < most; i++ {
		if err := r.sink.Remove(keyOfPatient(c.key, i)); err != nil {
			return err
		}
	}
	return nil
}

// removeUnderOtherName removes what an import stored under the base by which a pulled server is known, so that it does not stand twice.
func (r *reader) removeUnderOtherName(c *conversion) error {
	if r.server == "" || r.server == r.base {
		return nil
	}
	return r.sink.Remove(people.Key{Source: sourceOf(r.base, c.entry.resourceType), ID: c.key.ID})
}

// isSuperseded reports whether a later version was read already. The directory compares the versions
// that it has, but knows nothing of a removed one, and a history lists the newest first.
func (r *reader) isSuperseded(c *conversion) bool {
	inHistory := c.entry.inHistory || c.entry.Request.Method != "" && c.entry.Response.Status != ""
	if !inHistory && !c.isVoid && len(r.versions) == 0 {
		return false
	}
	key := xxhash.Sum64String(c.key.Source + "/" + c.key.ID)
	updated := c.updated.UnixMicro()
	seen, isSeen := r.versions[key]
	isUndated := c.updated.IsZero() || seen == time.Time{}.UnixMicro()
	if isSeen && (inHistory && (isUndated || updated == seen) || !isUndated && updated < seen) {
		return true
	}
	if (inHistory || c.isVoid) && len(r.versions) < maxVersions {
		r.versions[key] = updated
	}
	return false
}
