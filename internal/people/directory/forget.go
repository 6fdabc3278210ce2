package directory

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/people"
)

// ErrTracesLeft means that Forget did all but scrub the store's files.
var ErrTracesLeft = errors.New("the person is removed, but the store's files still hold traces")

// Forget removes a person: their cards, their contacts, and what others' cards and contacts say of them.
// It then scrubs the store's files. Their events stay, and so do the holds on them.
func (d *Directory) Forget(ctx context.Context, id Typed, by selfaudit.Caller) (Tally, error) {
	// Finding a member of staff's contacts reads all contacts, so it is done before others are kept waiting.
	var worked []string
	err := d.stored().Read(ctx, func(v *View) error {
		p, err := v.personTyped(id)
		if err == nil && p.Has(identity.User) {
			worked, err = v.contactsWorkedBy(p)
		}
		return err
	})
	if err != nil {
		return Tally{}, err
	}
	tally, err := d.update(ctx, by, "forget", func(c *change) error {
		p, err := c.before.personTyped(id)
		if err != nil {
			return err
		}
		return errors.Join(c.removeFromContacts(p, worked), c.removeTiesTo(p), c.remove(p))
	})
	if err != nil {
		return tally, err
	}
	if err := d.repo.ScrubRecords(ctx); err != nil {
		return tally, fmt.Errorf("%w: %w", ErrTracesLeft, err)
	}
	return tally, nil
}

// personTyped is strict, since forgetting cannot be undone.
func (v *View) personTyped(id Typed) (*people.Person, error) {
	var found []*people.Person
	for _, role := range rolesOf(id) {
		parsed, err := identity.Parse(role, id.Text)
		if err != nil {
			return nil, refuse("%q is not an id: %v", id.Text, err)
		}
		for _, p := range v.peopleCalled(role, parsed[0]) {
			if !slices.Contains(found, p) {
				found = append(found, p)
			}
		}
	}
	switch {
	case v.err != nil:
		return nil, v.err
	case len(found) == 0:
		return nil, refuse("nobody in the directory has the id %s", identity.Clean(id.Text))
	case len(found) > 1:
		return nil, refuse("%q is ambiguous: it could be %s or %s", id.Text, FoundOf(found[0]).Label(), FoundOf(found[1]).Label())
	}
	return found[0], nil
}

func (v *View) means(role identity.Role, id identity.ID, p *people.Person) bool {
	found, _ := v.Follow(role, id) // the view keeps the error
	return found != nil && found.Key() == p.Key()
}

// isNameOf reports whether a contact gives, instead of an id, a name that may be the person's.
func isNameOf(p *people.Person, id identity.ID) bool {
	return id.Form == identity.Name && len(identity.NameWords(id.Value)) > 1 && identity.IsName(id.Value) && p.Name() != "" && p.MayBeCalled(id.Value)
}

func (v *View) contactsWorkedBy(p *people.Person) (keys []string, err error) {
	own := map[string]bool{}
	for _, card := range p.Cards {
		for _, key := range idKeysOf(card) {
			own[key] = true
		}
	}
	err = v.table(contactTable).Each(func(record ledger.Record) error {
		contact, err := contactFormat.Decode(record.Value)
		if err == nil && slices.ContainsFunc(contact.Staff, func(id identity.ID) bool { return own[idKey(identity.User, id)] || isNameOf(p, id) }) {
			keys = append(keys, record.Key)
		}
		return err
	})
	return keys, err
}

func (c *change) removeFromContacts(p *people.Person, keys []string) error {
	values, err := c.before.table(contactTable).Get(keys)
	if err != nil {
		return err
	}
	for i, value := range values {
		if value == nil {
			continue
		}
		contact, err := contactFormat.Decode(value)
		if err != nil {
			return err
		}
		contact.Staff = slices.DeleteFunc(contact.Staff, func(id identity.ID) bool { return isNameOf(p, id) || c.before.means(identity.User, id, p) })
		if value, err = contactFormat.Encode(contact); err != nil {
			return err
		}
		c.write(contactTable, keys[i], value)
		c.tally.Updated++
	}
	return nil
}

func (c *change) removeTiesTo(p *people.Person) error {
	v := c.before
	done := map[*people.Card]bool{}
	for _, id := range p.IDs(identity.Patient) {
		for _, old := range v.cardsAt(identity.Patient, id) {
			if done[old] || slices.Contains(p.Cards, old) {
				continue
			}
			done[old] = true
			card := new(*old)
			card.Ties = slices.DeleteFunc(slices.Clone(old.Ties), func(tie people.Tie) bool { return v.means(identity.Patient, tie.Patient, p) })
			if len(card.Ties) == len(old.Ties) {
				continue
			}
			// A relative's card is part of the patient's record.
			if card.Kind == people.KindRelative && len(card.Ties) == 0 {
				card = nil
			}
			if err := c.replaceCard(old, card); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c *change) remove(p *people.Person) error {
	c.before.eachContactOf(p, func(key string, _ *people.Contact) { c.removeContact(key) })
	for _, card := range p.Cards {
		if err := c.replaceCard(card, nil); err != nil {
			return err
		}
	}
	return nil
}
