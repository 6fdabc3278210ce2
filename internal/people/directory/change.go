package directory

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"hash"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/volumes"
	"github.com/auditkeep/auditkeep/internal/people"
)

// Tally says what a change did, to cards and contacts together.
type Tally struct {
	Added     int64 `json:"added"`
	Updated   int64 `json:"updated"`
	Unchanged int64 `json:"unchanged"`
	Removed   int64 `json:"removed"`
	// Replaced counts those of Updated that got the name or date of birth of someone else.
	Replaced int64 `json:"replaced,omitzero"`
}

// Add counts another change in.
func (t *Tally) Add(other Tally) {
	t.Added += other.Added
	t.Updated += other.Updated
	t.Unchanged += other.Unchanged
	t.Removed += other.Removed
	t.Replaced += other.Replaced
}

// change is one transaction on the directory.
type change struct {
	tx *ledger.Tx
	// before is the directory as it was. Writes wait for the end, so that it stays true.
	before *View
	now    time.Time
	status Status
	tally  Tally
	digest hash.Hash
	// entry is the record of the change, which the change may add to.
	entry selfaudit.Activity

	// writes has each table's changes.
	writes [tableCount]map[string]volumes.Change
	// lists has, for each key of idTable, the cards that come into it (true) or leave it.
	lists map[string]map[string]bool
	// touched has the idKeys and the name words of the cards that changed.
	touched map[string]bool
}

// update runs edit, and commits what it changed together with its log entry. If it changed nothing there is no entry.
func (d *Directory) update(ctx context.Context, by selfaudit.Caller, what string, edit func(*change) error) (tally Tally, err error) {
	stored := d.stored() // cards that are not stored play no part in a change
	err = d.repo.Update(ctx, func(tx *ledger.Tx) (err error) {
		c := &change{
			tx: tx, before: stored.At(tx), now: d.repo.Now().UTC().Truncate(time.Second), digest: sha256.New(),
			entry: selfaudit.Activity{Type: selfaudit.ApplicationActivity, Subtype: ChangedSubtype, Action: "U", Caller: by},
			lists: map[string]map[string]bool{}, touched: map[string]bool{},
		}
		c.detail("change", what)
		if c.status, err = c.before.Status(); err != nil {
			return err
		}
		if err := edit(c); err != nil {
			return err
		}
		tally = c.tally
		if c.before.err != nil || !c.hasWrites() {
			return c.before.err
		}
		if err := c.flush(); err != nil {
			return err
		}
		if _, err := tx.Add(d.repo.ActivityDraft(c.finishEntry())); err != nil {
			return err
		}
		return stored.At(tx).widenHolds(tx, c.touched, by)
	})
	return tally, err
}

func (c *change) detail(name, value string) {
	c.entry.Details = append(c.entry.Details, selfaudit.Detail{Name: name, Value: value})
}

func (c *change) finishEntry() selfaudit.Activity {
	c.detail("added", strconv.FormatInt(c.tally.Added, 10))
	c.detail("updated", strconv.FormatInt(c.tally.Updated, 10))
	c.detail("removed", strconv.FormatInt(c.tally.Removed, 10))
	c.detail("digest", hex.EncodeToString(c.digest.Sum(nil)))
	return c.entry
}

// write sets a record, or deletes it if the value is nil.
func (c *change) write(t table, key string, value []byte) {
	c.set(t, key, volumes.Change{Value: value})
}

// add is write for a key that the table lacks.
func (c *change) add(t table, key string, value []byte) {
	c.set(t, key, volumes.Change{Value: value, IsNew: true})
}

func (c *change) set(t table, key string, change volumes.Change) {
	if c.writes[t] == nil {
		c.writes[t] = map[string]volumes.Change{}
	}
	c.writes[t][key] = change
}

func (c *change) hasWrites() bool {
	return slices.ContainsFunc(c.writes[:], func(changes map[string]volumes.Change) bool { return changes != nil })
}

// replaceCard puts a card in the place of another with the same key. Either may be nil.
func (c *change) replaceCard(old, card *people.Card) error {
	var key string
	var was, value []byte
	var err error
	if old != nil {
		key = storeKey(old.Key)
		was, err = cardFormat.Encode(old)
	}
	if card != nil && err == nil {
		key = storeKey(card.Key)
		value, err = cardFormat.Encode(card)
	}
	if err != nil || bytes.Equal(was, value) {
		c.tally.Unchanged++
		return err
	}
	c.count(old, card)
	c.write(cardTable, key, value)
	for _, id := range idKeysOf(old) {
		c.list(id, key, false)
	}
	for _, id := range idKeysOf(card) {
		c.list(id, key, true)
	}
	oldNames := nameKeysOf(old)
	newNames := nameKeysOf(card)
	for _, name := range oldNames {
		if !slices.Contains(newNames, name) {
			c.write(nameTable, name, nil)
		}
	}
	for _, name := range newNames {
		if !slices.Contains(oldNames, name) {
			c.add(nameTable, name, indexFormat.Header())
		}
		word, _, _ := strings.Cut(name, " ")
		c.touched[word] = true
	}
	return nil
}

func (c *change) count(old, card *people.Card) {
	switch {
	case old == nil:
		c.tally.Added++
	case card == nil:
		c.tally.Removed++
	default:
		c.tally.Updated++
		if old.Kind != people.KindJob && old.Conflicts(card) {
			c.tally.Replaced++
		}
	}
	if old != nil {
		*c.status.of(old.Kind)--
	}
	if card != nil {
		*c.status.of(card.Kind)++
	}
}

func (c *change) list(id, card string, isListed bool) {
	if c.lists[id] == nil {
		c.lists[id] = map[string]bool{}
	}
	c.lists[id][card] = isListed
	c.touched[id] = true
}

func (c *change) updateLists() error {
	ids := slices.Sorted(maps.Keys(c.lists))
	values, err := c.before.table(idTable).Get(ids)
	if err != nil {
		return err
	}
	for i, id := range ids {
		was, err := decodeKeyList(values[i])
		if err != nil {
			return err
		}
		cards := slices.DeleteFunc(slices.Clone(was), func(card string) bool {
			_, isChanged := c.lists[id][card]
			return isChanged
		})
		for _, card := range slices.Sorted(maps.Keys(c.lists[id])) {
			if c.lists[id][card] && len(cards) < maxCardsOfID {
				cards = append(cards, card)
			}
		}
		slices.Sort(cards)
		switch {
		case slices.Equal(cards, was):
		case len(cards) == 0:
			c.write(idTable, id, nil)
		default:
			c.write(idTable, id, encodeKeyList(cards))
		}
	}
	return nil
}

// flush writes the change, and takes the digest of its cards and contacts in the order of their keys.
func (c *change) flush() error {
	if err := c.updateLists(); err != nil {
		return err
	}
	for _, t := range []table{cardTable, contactTable} {
		for _, key := range slices.Sorted(maps.Keys(c.writes[t])) {
			c.digest.Write([]byte(key + "\n"))
			c.digest.Write(c.writes[t][key].Value)
		}
	}
	for t, changes := range c.writes {
		if changes == nil {
			continue
		}
		if err := c.before.table(table(t)).Write(c.tx, changes); err != nil {
			return err
		}
	}
	c.status.Changed = c.now
	if c.writes[cardTable] != nil {
		c.status.Generation++
	}
	status, err := statusFormat.Encode(&c.status)
	if err != nil {
		return err
	}
	return c.tx.PutRecord(statusBucket, statusKey, status)
}
