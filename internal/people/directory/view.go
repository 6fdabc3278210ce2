package directory

import (
	"cmp"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/mentions"
	"github.com/auditkeep/auditkeep/internal/ledger/volumes"
	"github.com/auditkeep/auditkeep/internal/people"
)

// View is the directory at one moment. It is for one goroutine, as long as its snapshot is open.
// Within a view one person is one *people.Person, which stays valid afterwards.
type View struct {
	directory *Directory
	reader    ledger.Reader
	log       mentions.Log

	// err is the first failure to read. Later reads find nothing, and each exported method returns it.
	err     error
	status  *Status
	tables  [tableCount]*volumes.Reader
	cards   map[string]*people.Card
	byID    map[string][]*people.Card
	persons map[*people.Card]*people.Person
}

func (v *View) fail(err error) { v.err = cmp.Or(v.err, err) }

func (v *View) table(t table) *volumes.Reader {
	if v.tables[t] == nil {
		v.tables[t] = volumes.NewReader(&v.directory.tables[t], v.reader, v.directory.filters)
	}
	return v.tables[t]
}

// Log returns the log of the same moment.
func (v *View) Log() mentions.Log { return v.log }

func (v *View) hasStoredCards() bool {
	status, err := v.Status()
	v.fail(err)
	return v.err == nil && status.Cards() > 0
}

// loadCards returns the cards that exist under some keys.
func (v *View) loadCards(keys []string) (cards []*people.Card) {
	if len(keys) == 0 {
		return nil
	}
	missing := slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return v.cards[key] != nil })
	slices.Sort(missing)
	missing = slices.Compact(missing)
	values, err := v.table(cardTable).Get(missing)
	v.fail(err)
	for i, value := range values {
		if value != nil && v.err == nil {
			v.cards[missing[i]], err = cardFormat.Decode(value)
			v.fail(err)
		}
	}
	for _, key := range keys {
		if card := v.cards[key]; card != nil {
			cards = append(cards, card)
		}
	}
	return cards
}

// loadIDs fills byID for some idKeys, in two round trips to the store, and returns the cards that it found.
func (v *View) loadIDs(keys []string) (found []*people.Card) {
	var missing []string
	for _, key := range keys {
		if _, known := v.byID[key]; !known {
			v.byID[key] = slices.Clip(v.directory.unstoredByID[key])
			missing = append(missing, key)
		}
	}
	if len(missing) == 0 || !v.hasStoredCards() {
		return nil
	}
	values, err := v.table(idTable).Get(missing)
	v.fail(err)
	lists := make([][]string, len(values))
	for i, value := range values {
		lists[i], err = decodeKeyList(value)
		v.fail(err)
	}
	found = v.loadCards(slices.Concat(lists...))
	for i, list := range lists {
		v.byID[missing[i]] = append(v.byID[missing[i]], v.loadCards(list)...)
	}
	return found
}

// Prefetch reads at once what asking about many ids would read one by one.
func (v *View) Prefetch(role identity.Role, ids []identity.ID) {
	var keys []string
	for _, id := range ids {
		keys = append(keys, idKey(role, id))
	}
	// The second round takes the cards' other ids.
	for range 2 {
		cards := v.loadIDs(keys)
		keys = nil
		for _, card := range cards {
			keys = append(keys, idKeysOf(card)...)
		}
	}
}

// cardsAt returns the cards that have, or are tied to, an id with the Fold of this one.
func (v *View) cardsAt(role identity.Role, id identity.ID) []*people.Card {
	key := idKey(role, id)
	v.loadIDs([]string{key})
	return v.byID[key]
}

// held is a claim, and the card that makes it.
type held struct {
	people.Claim
	card *people.Card
}

// claimsLike returns the claims that may match an id.
func (v *View) claimsLike(role identity.Role, id identity.ID) (claims []held) {
	folded := identity.Fold(role, id.Value)
	for _, card := range v.cardsAt(role, id) {
		for _, claim := range card.Claims() {
			if claim.Role == role && (claim.Value == id.Value || identity.Fold(role, claim.Value) == folded) && !v.isRefuted(held{claim, card}) {
				claims = append(claims, held{claim, card})
			}
		}
	}
	return claims
}

// isRefuted reports whether a weak claim is on the own id of a card that contradicts the claimant's.
func (v *View) isRefuted(h held) bool {
	if !h.Weak {
		return false
	}
	isOwn := func(claim people.Claim) bool { return !claim.Stated && claim.Is(h.Claim) }
	return slices.ContainsFunc(v.cardsAt(h.Role, h.ID), func(other *people.Card) bool {
		return slices.ContainsFunc(other.Claims(), isOwn) && other.Contradicts(h.card)
	})
}

// fit is fits, for an id from the log. An officer who linked an id with no base or system meant the
// events that had it so, and those keep the link when their source's settings give them one.
func (v *View) fit(h held, seen identity.ID) identity.Match {
	if h.card.Kind == people.KindLink && h.Scope == "" && h.Form == seen.Form && v.directory.repo.Intake.Settings().Qualifies(seen.Scope) {
		return max(h.fits(seen), h.fits(identity.ID{Form: seen.Form, Type: seen.Type, Value: seen.Value}))
	}
	return h.fits(seen)
}

// fits says how well the claim fits an id that was seen.
func (h held) fits(seen identity.ID) identity.Match {
	if identity.Same(h.Role, h.ID, seen) {
		return identity.Exact
	}
	match := identity.Compare(h.Role, h.ID, seen)
	// An officer linked an id as it was spelt. A system's own numbers and references have lost no zeros.
	linkedAsSpelt := h.card.Kind == people.KindLink && h.Form != identity.Bare
	isLogin := h.Role == identity.User && identity.SameLogin(h.ID, seen) && seen.Form != identity.Reference
	spelledOtherwise := !h.card.Typed && h.card.Kind != people.KindLink && h.Value != seen.Value && !isLogin
	if linkedAsSpelt || spelledOtherwise {
		return min(match, identity.Unplaced)
	}
	return match
}
