package directory

import (
	"crypto/sha256"
	"encoding/base64"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/base/shorten"
	"github.com/auditkeep/auditkeep/internal/base/versioned"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/ledger/volumes"
	"github.com/auditkeep/auditkeep/internal/people"
)

// table is one of the directory's large sets of records. The package's comment says what each holds.
type table int

const (
	cardTable table = iota
	idTable
	nameTable
	contactTable
	contactAtTable
	tableCount
)

// newTables gives names larger volumes, since a search by name reads in every one.
func newTables(volumeSize int) *[tableCount]volumes.Table {
	patientOf := func(key string) string { return key[:strings.Index(key, keySeparator)+1] }
	return &[tableCount]volumes.Table{
		cardTable:      {Bucket: "dir-card", VolumeSize: volumeSize},
		idTable:        {Bucket: "dir-id", VolumeSize: volumeSize},
		nameTable:      {Bucket: "dir-name", VolumeSize: 2 * volumeSize},
		contactTable:   {Bucket: "dir-contact", VolumeSize: volumeSize, Group: patientOf},
		contactAtTable: {Bucket: "dir-contact-at", VolumeSize: volumeSize},
	}
}

const (
	// volumeSize keys take about as many pages as SQLite's writer keeps in its cache.
	volumeSize = 48_000

	statusBucket = "dir"
	statusKey    = "status"

	// keySeparator parts the pieces of a key. No piece holds it.
	keySeparator = "\x1f"
	// maxCardsOfID bounds the cards that are found by one value. So many make it a filler, not an id.
	maxCardsOfID = 1024
)

var (
	cardFormat    = versioned.JSON[people.Card]{Name: "a card of the directory", Version: 1}
	contactFormat = versioned.JSON[people.Contact]{Name: "a contact of the directory", Version: 1}
	statusFormat  = versioned.JSON[Status]{Name: "the status of the directory", Version: 1}
	indexFormat   = versioned.Format{Name: "the index of the directory", Version: 1}
)

// keyPiece makes any text fit for a key.
func keyPiece(text string, size int) string {
	return strings.Map(func(r rune) rune {
		if r < ' ' {
			return '?'
		}
		return r
	}, shorten.Bytes(text, size))
}

// storeKey starts with the source's id, so that what a source sends in order is stored in order.
func storeKey(key people.Key) string {
	digest := sha256.Sum256([]byte(key.Source + "\x00" + key.ID))
	size := 6
	if len(key.ID) > 40 {
		size = 12 // the digest must then also tell ids apart
	}
	return keyPiece(key.ID, 40) + "~" + base64.RawURLEncoding.EncodeToString(digest[:size])
}

func foldPiece(role identity.Role, id identity.ID) string {
	return keyPiece(identity.Fold(role, id.Value), 100)
}

func idKey(role identity.Role, id identity.ID) string {
	return string('0'+rune(role)) + foldPiece(role, id)
}

// idKeysOf includes the patients that a card is tied to, so that forgetting one finds the ties.
func idKeysOf(card *people.Card) (keys []string) {
	if card == nil {
		return nil
	}
	for _, claim := range card.IDs {
		keys = append(keys, idKey(claim.Role, claim.ID))
	}
	for _, tie := range card.Ties {
		keys = append(keys, idKey(identity.Patient, tie.Patient))
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}

func encodeKeyList(keys []string) []byte {
	return append(indexFormat.Header(), strings.Join(keys, "\n")...)
}

func decodeKeyList(value []byte) ([]string, error) {
	if value == nil {
		return nil, nil
	}
	body, err := indexFormat.Body(value)
	return strings.Split(string(body), "\n"), err
}

// nameWordsOf returns what a card is found by: the words of its names, and its date of birth.
func nameWordsOf(card *people.Card) (words []string) {
	const mostWords, longestWord = 12, 30
	if card == nil || card.Kind == people.KindUnit {
		return nil
	}
	for _, name := range card.Names {
		for _, word := range identity.SearchWords(name.String()) {
			if word = keyPiece(word, longestWord); len(words) < mostWords && !slices.Contains(words, word) {
				words = append(words, word)
			}
		}
	}
	if card.Born != "" {
		words = append(words, card.Born)
	}
	slices.Sort(words)
	return words
}

// nameKeysOf returns a key for each word. It holds all of them, so that a search reads no card that does not match.
func nameKeysOf(card *people.Card) (keys []string) {
	words := nameWordsOf(card)
	for _, word := range words {
		keys = append(keys, word+" "+strings.Join(words, " ")+keySeparator+string(card.Kind[:1])+storeKey(card.Key))
	}
	return keys
}

// nameKey is a key of nameTable.
type nameKey struct {
	words     []string
	isPatient bool
	card      string
}

func parseNameKey(key string) nameKey {
	words, card, _ := strings.Cut(key, keySeparator)
	return nameKey{strings.Split(words, " ")[1:], strings.HasPrefix(card, "p"), card[min(1, len(card)):]}
}
