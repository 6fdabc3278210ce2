package identity

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Words returns the words of a name, without case, accents or apostrophes. HL7's Family^Given is two words.
func Words(name string) []string {
	folded := strings.ReplaceAll(string(AppendFolded(nil, name)), "'", "")
	return strings.FieldsFunc(folded, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !unicode.IsMark(r) })
}

// titles are words that stand in a name's place or beside it, and tell nobody apart.
var titles = []string{"dr", "mr", "mrs", "ms", "miss", "mx", "prof", "md", "rn", "phd", "herr", "frau", "patient", "record", "chart", "subject"}

// NameWords is Words without titles.
func NameWords(name string) []string {
	return slices.DeleteFunc(Words(name), func(word string) bool { return slices.Contains(titles, word) })
}

// SearchWords returns the words by whose starts a name is found. It is also found by what follows
// an apostrophe, by German spellings without umlauts and, in scripts without spaces, from each character on.
func SearchWords(name string) []string {
	const mostWords = 12
	words := NameWords(name)
	if strings.ContainsFunc(name, func(r rune) bool { return r == '\'' || r >= utf8.RuneSelf }) {
		for _, word := range NameWords(otherSpelling.Replace(name)) {
			if len(word) > 1 {
				words = append(words, word)
			}
			for at, r := range word {
				if at > 0 && unicode.In(r, unicode.Han, unicode.Hiragana, unicode.Katakana) {
					words = append(words, word[at:])
				}
			}
		}
	}
	words = words[:min(len(words), mostWords)]
	slices.Sort(words)
	return slices.Compact(words)
}

var otherSpelling = strings.NewReplacer("'", " ", "’", " ", "ä", "ae", "ö", "oe", "ü", "ue", "Ä", "Ae", "Ö", "Oe", "Ü", "Ue", "å", "aa", "Å", "Aa")

// Fit is how a word that is sought must stand in a name.
type Fit uint8

// The fits, strictest first.
const (
	WholeWord Fit = iota
	WordStart
	WordPart
)

// All reports whether each of the sought words fits one of a name's.
func (f Fit) All(sought, words []string) bool {
	for _, part := range sought {
		if !slices.ContainsFunc(words, func(word string) bool { return f.fits(part, word) }) {
			return false
		}
	}
	return true
}

func (f Fit) fits(part, word string) bool {
	switch f {
	case WordStart:
		return strings.HasPrefix(word, part)
	case WordPart:
		return strings.Contains(word, part)
	}
	return word == part
}

// standIns are words that are written where a name is unknown or withheld.
var standIns = []string{"mrn", "anonymous", "anonymised", "anonymized", "anon", "unknown", "unidentified", "unnamed", "redacted", "withheld", "male", "female"}

// IsName reports whether a display may be a person's name, and is not just an id, a placeholder or a word like "Patient".
func IsName(display string) bool {
	return !IsPlaceholder(display) && !strings.ContainsAny(display, "/|@\\") &&
		slices.ContainsFunc(NameWords(display), func(word string) bool {
			return len(word) > 1 && !strings.ContainsAny(word, "0123456789") && !slices.Contains(standIns, word)
		})
}

// NamesDiffer reports whether two names cannot be one: each has a word that the other lacks, even
// as an initial or a short form. So "A. Smith" may be "SMITH^ANN^M", and "Bob Smith" is not.
func NamesDiffer(a, b string) bool {
	return IsName(a) && IsName(b) && !within(a, b) && !within(b, a)
}

// within reports whether every word of a name has a counterpart in another. Numbers beside a name do not count,
// nor does a remark in brackets after it.
func within(name, other string) bool {
	if before, _, _ := strings.Cut(name, "("); IsName(before) && strings.HasSuffix(name, ")") {
		name = before
	}
	others := SearchWords(other)
	lacks := func(word string) bool {
		return !isDigits(word) && !slices.ContainsFunc(others, func(o string) bool { return strings.HasPrefix(o, word) || strings.HasPrefix(word, o) })
	}
	return !slices.ContainsFunc(NameWords(name), lacks)
}
