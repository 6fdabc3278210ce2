package directory

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/people"
)

const (
	// batchSize is how many cards and contacts one transaction stores. Events wait for it, so it is kept short.
	batchSize = 3000
	// sampleSize is how many people an import keeps, to see whether the log knows them.
	sampleSize = 20_000
)

// Import stores what one source says. It is a people.Sink for one goroutine. What it has
// stored stays if it fails or is stopped, and running it again changes only what differs.
type Import struct {
	directory *Directory
	ctx       context.Context
	by        selfaudit.Caller

	filling *batch
	// storing gives the result of the batch before, which is stored while the next one is read.
	storing chan stored
	result  Imported
	sample  [][]people.Claim
}

// Imported is what an import did.
type Imported struct {
	// Read counts what the source said, and Tally what became of it.
	Read Counts `json:"read"`
	Tally
}

// batch holds cards and contacts by their store keys. A nil one is to be removed.
type batch struct {
	cards    map[string]*people.Card
	contacts map[string]*newContact
}

type stored struct {
	tally Tally
	err   error
}

func newBatch() *batch { return &batch{map[string]*people.Card{}, map[string]*newContact{}} }

// NewImport begins an import. Flush must end it, also after a failure.
func (d *Directory) NewImport(ctx context.Context, by selfaudit.Caller) *Import {
	return &Import{directory: d, ctx: ctx, by: by, filling: newBatch()}
}

// AddCard implements people.Sink. It leaves out ids that are placeholders, which would make strangers one person.
func (im *Import) AddCard(card people.Card) error {
	if card.Key.ID == "" || len(card.IDs) == 0 || card.Kind == "" || card.Kind == people.KindLink {
		return errors.New("a card needs a key, a kind and an id")
	}
	card.IDs = slices.DeleteFunc(slices.Clone(card.IDs), func(claim people.Claim) bool {
		return claim.Value == "" || claim.Form != identity.Reference && identity.IsPlaceholder(claim.Value)
	})
	*im.result.Read.of(card.Kind)++
	if len(im.sample) < sampleSize && (card.Kind == people.KindPatient || card.Kind == people.KindStaff) {
		im.sample = append(im.sample, card.IDs)
	}
	key := storeKey(card.Key)
	if earlier := im.filling.cards[key]; earlier == nil || !isOlder(&card, earlier) {
		im.filling.cards[key] = &card
	}
	return im.storeIfFull()
}

func isOlder(card, than *people.Card) bool {
	return !card.Updated.IsZero() && card.Updated.Before(than.Updated)
}

// AddContact implements people.Sink.
func (im *Import) AddContact(contact people.Contact) error {
	if contact.Key.ID == "" || contact.Patient.Value == "" {
		return errors.New("a contact needs a key and a patient")
	}
	prepared, err := prepareContact(contact)
	if err != nil {
		return err
	}
	im.result.Read.Contacts++
	key := storeKey(contact.Key)
	if earlier := im.filling.contacts[key]; earlier == nil || prepared.updated == 0 || prepared.updated >= earlier.updated {
		im.filling.contacts[key] = prepared
	}
	return im.storeIfFull()
}

// Remove implements people.Sink.
func (im *Import) Remove(key people.Key) error {
	im.filling.cards[storeKey(key)] = nil
	im.filling.contacts[storeKey(key)] = nil
	return im.storeIfFull()
}

func (im *Import) storeIfFull() error {
	// A card writes about three times as many records as a contact.
	if 3*len(im.filling.cards)+len(im.filling.contacts) < batchSize {
		return nil
	}
	return im.store()
}

func (im *Import) store() error {
	if err := im.wait(); err != nil {
		return err
	}
	full := im.filling
	if len(full.cards)+len(full.contacts) == 0 {
		return nil
	}
	done := make(chan stored, 1)
	im.filling = newBatch()
	im.storing = done
	go func() {
		tally, err := im.directory.update(im.ctx, im.by, "import", full.apply)
		done <- stored{tally, err}
	}()
	return nil
}

func (im *Import) wait() error {
	if im.storing == nil {
		return nil
	}
	done := <-im.storing
	im.storing = nil
	if done.err == nil {
		im.result.Add(done.tally)
	}
	return done.err
}

// Flush makes all that was added durable, and returns what the import has done so far. More may be added after it.
func (im *Import) Flush() (Imported, error) {
	err := im.store()
	if err == nil {
		err = im.wait()
	}
	return im.result, err
}

func (b *batch) apply(c *change) error {
	keys := slices.Sorted(maps.Keys(b.cards))
	c.before.loadCards(keys)
	for _, key := range keys {
		old := c.before.cards[key]
		card := b.cards[key]
		switch {
		case old == nil && card == nil:
			continue
		case old != nil && card != nil && isOlder(card, old):
			card = old
		case old != nil && card != nil:
			card.Unlinked = old.Unlinked
		}
		if err := c.replaceCard(old, card); err != nil {
			return err
		}
	}
	return c.replaceContacts(b.contacts)
}

// InLog looks for the import's first patients and members of staff in the log.
func (im *Import) InLog() (matches LogMatches, err error) {
	err = im.directory.Read(im.ctx, func(v *View) error {
		matches, err = v.InLog(im.sample)
		return err
	})
	return matches, err
}
