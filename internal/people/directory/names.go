package directory

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people"
)

const (
	// maxCandidates is how many people an ambiguous answer lists.
	maxCandidates = 20
	// maxNameKeys bounds what one search reads of the index of names.
	maxNameKeys = 200_000
)

// nameQuery is a name as someone typed it, perhaps with a date of birth.
type nameQuery struct {
	words []string
	// born has two dates if the order of day and month is open.
	born []string
}

var dateLayouts = []string{"2006-01-02", "2006/1/2", "20060102", "2.1.2006", "2/1/2006", "1/2/2006", "2-1-2006", "1-2-2006", "2-Jan-2006", "2 Jan 2006", "2 January 2006", "Jan 2 2006", "January 2 2006"}

func parseNameQuery(text string) (q nameQuery) {
	fields := strings.Fields(strings.NewReplacer(",", " ", "(", " ", ")", " ").Replace(identity.Clean(text)))
	for at := 0; at < len(fields) && q.born == nil; at++ {
		for _, size := range []int{1, 3} {
			if end := at + size; end <= len(fields) && q.born == nil {
				q.born = datesIn(strings.Join(fields[at:end], " "))
				if q.born != nil {
					fields = slices.Delete(fields, at, end)
				}
			}
		}
	}
	for _, word := range identity.NameWords(strings.Join(fields, " ")) {
		if q.born == nil || word != "born" && word != "dob" {
			q.words = append(q.words, keyPiece(word, 30))
		}
	}
	return q
}

func datesIn(text string) (dates []string) {
	for _, layout := range dateLayouts {
		if t, err := time.Parse(layout, text); err == nil && t.Year() >= 1850 && !slices.Contains(dates, t.Format(time.DateOnly)) {
			dates = append(dates, t.Format(time.DateOnly))
		}
	}
	return dates
}

// peopleNamed returns up to limit people with such a name on a card that keep accepts. more means that there may be others.
func (v *View) peopleNamed(q nameQuery, fit identity.Fit, keep func(nameKey) bool, limit int) (found []*people.Person, more bool) {
	searches := [][]string{q.words}
	if q.born != nil {
		searches = nil
		for _, date := range q.born {
			searches = append(searches, append([]string{date}, q.words...))
		}
	}
	var cards []*people.Card
	for _, sought := range searches {
		if len(sought) == 0 {
			continue
		}
		keys, cut := v.scanNames(sought, fit, keep, limit)
		cards = append(cards, v.loadCards(keys)...)
		more = more || cut
		for _, card := range v.directory.unstored {
			if q.born != nil && card.Born != sought[0] {
				continue // splitting every name of a large roster is slow
			}
			if words := nameWordsOf(card); fit.All(sought, words) && keep(nameKey{words, card.Kind == people.KindPatient, ""}) {
				cards = append(cards, card)
			}
		}
	}
	var ids []string
	for _, card := range cards[:min(len(cards), limit)] {
		ids = append(ids, idKeysOf(card)...)
	}
	v.loadIDs(ids)
	for _, card := range cards[:min(len(cards), limit)] {
		if p := v.personOf(card); !slices.Contains(found, p) {
			found = append(found, p)
		}
	}
	return found, more || len(cards) > limit
}

// scanNames returns the keys of the cards that have all the sought words, whole words before longer ones.
func (v *View) scanNames(sought []string, fit identity.Fit, keep func(nameKey) bool, limit int) (cards []string, more bool) {
	if !v.hasStoredCards() {
		return nil, false
	}
	var prefixes []string
	for _, word := range sought {
		switch fit {
		case identity.WholeWord:
			prefixes = append(prefixes, word+" ")
		case identity.WordStart:
			prefixes = append(prefixes, word)
		case identity.WordPart:
			prefixes = []string{""}
		}
	}
	// found has, for each card, the key by which it sorts.
	found := map[string]string{}
	read := 0
	visit := func(key string) {
		read++
		if slices.ContainsFunc(sought, func(word string) bool { return !strings.Contains(key, word) }) {
			return
		}
		if name := parseNameKey(key); found[name.card] == "" && fit.All(sought, name.words) && keep(name) {
			found[name.card] = key
		}
	}
	enough := func() bool { return len(found) > limit || read > maxNameKeys }
	v.fail(v.table(nameTable).Scan(prefixes, visit, enough))
	cards = slices.SortedFunc(maps.Keys(found), func(a, b string) int { return strings.Compare(found[a], found[b]) })
	return cards[:min(len(cards), limit)], enough()
}

func anyCard(nameKey) bool { return true }

// resolveName takes a text as a person's name, and reports whether anybody has it.
func (r *resolver) resolveName(text string) bool {
	q := parseNameQuery(text)
	if len(q.words) == 0 || r.Exact && r.Role == identity.Patient {
		return false
	}
	var candidates []candidate
	if !r.Exact {
		candidates = r.candidatesNamed(q)
	}
	switch {
	case len(candidates) == 0:
		// This finds a user's name just as it was typed, also in entries whose names are not indexed.
		return r.Role == identity.User && r.resolveID([]identity.ID{{Form: identity.Name, Value: strings.TrimSpace(text)}})
	case len(candidates) == 1:
		r.take(candidates[0])
		r.takeOtherSpellings(candidates[0])
		r.answer.ByName = append(r.answer.ByName, text)
	default:
		r.beAmbiguous(candidates)
		// A user's report shows each account apart, and is for nobody but the officer.
		if r.Role == identity.User {
			r.resolveID([]identity.ID{{Form: identity.Name, Value: strings.TrimSpace(text)}})
		}
	}
	return true
}

// takeOtherSpellings treats the ids of someone whom only the log names as if they had been typed.
func (r *resolver) takeOtherSpellings(c candidate) {
	if c.person != nil {
		return
	}
	for _, id := range c.ids {
		r.resolveID([]identity.ID{id})
	}
}

func (r *resolver) candidatesNamed(q nameQuery) (all []candidate) {
	named, _ := r.peopleNamed(q, identity.WholeWord, func(key nameKey) bool { return key.isPatient == (r.Role == identity.Patient) }, 2*maxCandidates)
	if len(named) == 0 {
		named, _ = r.peopleNamed(q, identity.WholeWord, anyCard, 2*maxCandidates)
		named = slices.DeleteFunc(named, func(p *people.Person) bool { return !p.Has(r.Role) })
	}
	for _, p := range named {
		all = append(all, candidate{person: p})
	}
	if len(named) > 1 {
		return all
	}
	if len(named) == 1 {
		all[0].coverage = r.coverageOf(named[0], r.Role)
	}
	if q.born != nil {
		return all // events give no date of birth
	}
	var unowned []identity.ID
	for _, id := range r.idsNamed(q) {
		isKnown := func(c candidate) bool {
			return c.has(id) || slices.ContainsFunc(c.leftOut, func(left LeftOut) bool { return left.ID == id })
		}
		if slices.ContainsFunc(all, isKnown) {
			continue
		}
		if owner := r.ownerOf(id); owner.has(id) {
			all = append(all, owner)
		} else {
			unowned = append(unowned, id)
		}
	}
	for _, group := range r.group(r.Role, unowned, nil) {
		all = append(all, candidate{coverage: coverage{ids: group}})
	}
	return all
}

func (r *resolver) idsNamed(q nameQuery) (ids []identity.ID) {
	found, err := r.log.Names(r.Role, q.words, identity.WholeWord, 2*maxCandidates)
	r.fail(err)
	for _, named := range found {
		ids = append(ids, named.ID)
	}
	r.answer.NamesUnindexed = r.namesUnindexed()
	return ids
}

func (v *View) namesUnindexed() bool {
	end, err := v.directory.repo.StaleEnd(v.reader)
	v.fail(err)
	return end > 0
}

// Lookalikes returns the other people who have this one's date of birth and a name that may be theirs.
func (v *View) Lookalikes(p *people.Person) ([]*people.Person, error) {
	if len(p.Born()) < len(time.DateOnly) || p.Name() == "" {
		return nil, nil
	}
	q := nameQuery{born: []string{p.Born()}}
	own := identity.NameWords(p.Name())
	sharesName := func(key nameKey) bool {
		shared := slices.DeleteFunc(slices.Clone(own), func(word string) bool { return !slices.Contains(key.words, word) })
		return len(shared) >= min(2, len(own))
	}
	found, _ := v.peopleNamed(q, identity.WholeWord, sharesName, 2*maxCandidates)
	return slices.DeleteFunc(found, func(other *people.Person) bool { return other.Key() == p.Key() || !other.MayBeCalled(p.Name()) }), v.err
}
