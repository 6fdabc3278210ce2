package people

import (
	"cmp"
	"slices"
	"strings"
	"sync"

	"github.com/auditkeep/auditkeep/internal/event/identity"
)

// Each group is the spellings of one word. "St" is a street or a saint, so those two are one.
const (
	streetKinds = `st street str strasse saint sankt, rd road, av ave avenue, dr drive doktor docteur, ln lane, ct court crt, pl place platz,
		cl close, cres crescent cr, gdns gardens gdn garden, sq square, ter terrace terr, gr grove grv, blvd boulevard bd bld boul,
		hwy highway, pkwy parkway, cir circle, way wy, pde parade, trl trail, pk park, row, mews, walk wlk, hill, broadway,
		rue r, allee all, imp impasse, ch chemin chem, rte route, quai, fbg faubourg fg, weg, gasse, ring, damm, via, calle`
	otherWords = `n north, s south, e east, w west, ne northeast, nw northwest, se southeast, sw southwest,
		mt mount, ste sainte, gt great, upr upper, lwr lower, hts heights, fl floor, bldg building, bat batiment,
		house hse ho, cottage cott, 1 first, 2 second, 3 third, 4 fourth, 5 fifth`
)

var (
	streetKind = sync.OnceValue(func() map[string]string { return spellings(streetKinds) })
	otherWord  = sync.OnceValue(func() map[string]string { return spellings(otherWords) })
)

func spellings(groups string) map[string]string {
	usual := map[string]string{}
	for group := range strings.SplitSeq(groups, ",") {
		words := strings.Fields(group)
		for _, word := range words {
			usual[word] = words[0]
		}
	}
	return usual
}

var (
	// joinedKinds end a word, as in Hauptstraße.
	joinedKinds = []string{"strasse", "str", "platz", "weg", "gasse", "allee"}
	// houseWords show that an address with no number names a house.
	houseWords = []string{"house", "cottage", "farm", "farmhouse", "lodge", "barn", "bungalow", "villa", "manor", "rectory", "vicarage", "haus", "hof", "maison", "ferme"}
	// fillers are written or left out at will.
	fillers = []string{"the", "no", "nr", "de", "du", "des", "la", "le"}
	// noHomes are what people write for someone whose home is not known, or who has none.
	noHomes = []string{
		"no fixed", "nfa", "homeless", "no address", "no permanent", "rough sleeper", "sleeping rough", "unhoused", "undomiciled", "transient",
		"unknown", "not known", "not given", "not stated", "not recorded", "tbc", "tbd", "tba", "withheld", "confidential", "refused", "declined",
		"same as", "see notes", "general delivery", "ofw", "ohne festen", "obdachlos", "wohnungslos", "unbekannt", "sdf", "sans domicile", "inconnu", "inconnue",
	}
	plainUmlauts = strings.NewReplacer("ae", "a", "oe", "o", "ue", "u")
)

func saysNoHome(text string) bool {
	words := " " + strings.Join(identity.Words(text), " ") + " "
	return slices.ContainsFunc(noHomes, func(phrase string) bool { return strings.Contains(words, " "+phrase+" ") })
}

// addressLine is the part of an address between two commas.
type addressLine struct{ numbers, words []string }

func (l addressLine) isStreet() bool {
	return slices.ContainsFunc(l.words, func(word string) bool { return streetKind()[word] != "" })
}

func parseLine(text string) (line addressLine) {
	words := patterns().word.FindAllString(text, -1)
	afterNumber := false
	for i, word := range words {
		letters := strings.TrimLeft(word, digits)
		isNumber := letters != word && !slices.Contains([]string{"st", "nd", "rd", "th"}, letters)
		switch {
		case isNumber:
			line.numbers = append(line.numbers, word)
		case letters != word:
			line.words = append(line.words, strings.TrimSuffix(word, letters)) // 5th Avenue
		case afterNumber && isNumberSuffix(word, i == len(words)-1):
			line.numbers[len(line.numbers)-1] += word
		case !slices.Contains(fillers, word):
			line.addWord(word)
		}
		afterNumber = isNumber
	}
	return line
}

// isNumberSuffix is true of the ends of "12 a" and "12 bis", and not of the letters in "12 N Main St" and "12 r Pasteur".
func isNumberSuffix(word string, endsLine bool) bool {
	return word == "bis" || word == "ter" || len(word) == 1 && (endsLine || !strings.Contains("nsewr", word))
}

func (l *addressLine) addWord(word string) {
	for _, kind := range joinedKinds {
		if name, ok := strings.CutSuffix(word, kind); ok && name != "" {
			l.addWord(name)
			word = kind
			break
		}
	}
	l.words = append(l.words, cmp.Or(streetKind()[word], otherWord()[word], plainUmlauts.Replace(word)))
}
