package directory

import (
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/auditkeep/auditkeep/internal/base/versioned"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/ledger/volumes"
	"github.com/auditkeep/auditkeep/internal/people"
)

// contactAt is a record of contactAtTable: enough to tell, without reading a contact, whether a new version differs.
type contactAt struct {
	digest           uint64
	arrived, updated int64
	patient          string
}

const contactAtSize = 3 * 8

func (a contactAt) encode() []byte {
	record := binary.BigEndian.AppendUint64(indexFormat.Header(), a.digest)
	record = binary.BigEndian.AppendUint64(record, uint64(a.arrived))
	record = binary.BigEndian.AppendUint64(record, uint64(a.updated))
	return append(record, a.patient...)
}

func decodeContactAt(record []byte) (*contactAt, error) {
	if record == nil {
		return nil, nil
	}
	body, err := indexFormat.Body(record)
	if err != nil {
		return nil, err
	}
	if len(body) < contactAtSize {
		return nil, fmt.Errorf("%s is %w", indexFormat.Name, versioned.ErrDamaged)
	}
	number := binary.BigEndian.Uint64
	return &contactAt{number(body), int64(number(body[8:])), int64(number(body[16:])), string(body[contactAtSize:])}, nil
}

// newContact is a contact that is ready to be stored. It is made before the transaction, which keeps others waiting.
type newContact struct {
	contactAt
	// record lacks the times that the directory sets.
	record []byte
}

func prepareContact(contact people.Contact) (*newContact, error) {
	contact.Arrived = time.Time{}
	contact.Changed = time.Time{}
	record, err := contactFormat.Encode(&contact)
	at := contactAt{digest: xxhash.Sum64(record), patient: foldPiece(identity.Patient, contact.Patient)}
	if !contact.Updated.IsZero() {
		at.updated = contact.Updated.UnixMicro()
	}
	return &newContact{at, record}, err
}

// withTime adds a member to a record's JSON.
func withTime(record []byte, name string, t time.Time) []byte {
	record = append(slices.Clip(record[:len(record)-1]), `,"`+name+`":"`...)
	return append(t.UTC().AppendFormat(record, time.RFC3339), `"}`...)
}

// replaceContacts stores contacts under their keys, and removes those that are nil.
func (c *change) replaceContacts(contacts map[string]*newContact) error {
	keys := slices.Sorted(maps.Keys(contacts))
	values, err := c.before.table(contactAtTable).Get(keys)
	if err != nil {
		return err
	}
	for i, key := range keys {
		old, err := decodeContactAt(values[i])
		if err != nil {
			return err
		}
		c.replaceContact(key, old, contacts[key])
	}
	return nil
}

func (c *change) replaceContact(key string, old *contactAt, contact *newContact) {
	switch {
	case old == nil && contact == nil:
		return
	case contact == nil:
		c.removeContact(old.patient + keySeparator + key)
		return
	case old == nil:
		c.tally.Added++
		c.status.Contacts++
	case old.digest == contact.digest, contact.updated != 0 && contact.updated < old.updated:
		c.tally.Unchanged++
		return
	default:
		c.tally.Updated++
		c.write(contactTable, old.patient+keySeparator+key, nil)
	}
	at := contact.contactAt
	at.arrived = c.now.Unix()
	record := contact.record
	stays := old != nil && old.patient == at.patient
	if stays {
		at.arrived = old.arrived
		record = withTime(record, "changed", c.now)
	}
	record = withTime(record, "arrived", time.Unix(at.arrived, 0))
	c.set(contactTable, at.patient+keySeparator+key, volumes.Change{Value: record, IsNew: !stays})
	c.write(contactAtTable, key, at.encode())
	c.status.ContactArrived = c.now
}

// removeContact takes a key of contactTable.
func (c *change) removeContact(patientAndKey string) {
	_, key, _ := strings.Cut(patientAndKey, keySeparator)
	c.write(contactTable, patientAndKey, nil)
	c.write(contactAtTable, key, nil)
	c.tally.Removed++
	c.status.Contacts--
}

// Contacts returns a patient's contacts, newest first.
func (v *View) Contacts(p *people.Person) ([]people.Contact, error) {
	var contacts []people.Contact
	v.eachContactOf(p, func(_ string, contact *people.Contact) { contacts = append(contacts, *contact) })
	slices.SortStableFunc(contacts, func(a, b people.Contact) int { return b.From.Compare(a.From) })
	return contacts, v.err
}

func (v *View) eachContactOf(p *people.Person, visit func(key string, contact *people.Contact)) {
	folds := map[string]bool{}
	for _, card := range p.Cards {
		for _, claim := range card.Claims() {
			if claim.Role == identity.Patient {
				folds[foldPiece(identity.Patient, claim.ID)] = true
			}
		}
	}
	for _, folded := range slices.Sorted(maps.Keys(folds)) {
		v.eachContactUnder(folded, func(key string, contact *people.Contact) {
			if patient, _ := v.Follow(identity.Patient, contact.Patient); patient != nil && patient.Key() == p.Key() {
				visit(key, contact)
			}
		})
	}
}

func (v *View) eachContactUnder(folded string, visit func(key string, contact *people.Contact)) {
	if v.reader == nil {
		return
	}
	records, err := v.table(contactTable).Group(folded + keySeparator)
	v.fail(err)
	for _, record := range records {
		contact, err := contactFormat.Decode(record.Value)
		v.fail(err)
		if err == nil {
			visit(record.Key, contact)
		}
	}
}
