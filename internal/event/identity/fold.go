package identity

import (
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// AppendFolded appends text without case or accents. The result holds no byte 0 or 1, which index terms reserve.
func AppendFolded(dst []byte, text string) []byte {
	for i := range len(text) {
		c := text[i]
		if c >= utf8.RuneSelf || c <= 1 {
			return appendFoldedRunes(dst, text[i:])
		}
		if c >= 'A' && c <= 'Z' {
			c += 'a' - 'A'
		}
		dst = append(dst, c)
	}
	return dst
}

func appendFoldedRunes(dst []byte, text string) []byte {
	for _, r := range norm.NFKD.String(text) {
		if isAccent(r) {
			continue
		}
		r = unicode.ToLower(unicode.ToUpper(r))
		if plain := plainLetters(r); plain != "" {
			dst = append(dst, plain...)
		} else {
			dst = utf8.AppendRune(dst, r)
		}
	}
	return dst
}

// isAccent is true of combining marks, apart from those that spell the vowels of South and South-East Asia.
func isAccent(r rune) bool {
	return r >= 0x300 && (r < 0x900 || r > 0x109f) && unicode.Is(unicode.Mn, r)
}

// plainLetters spells the lower-case letters whose marks Unicode does not split off.
func plainLetters(r rune) string {
	switch r {
	case 'ß':
		return "ss"
	case 'æ':
		return "ae"
	case 'œ':
		return "oe"
	case 'ø':
		return "o"
	case 'ł':
		return "l"
	case 'đ', 'ð':
		return "d"
	case 'ħ':
		return "h"
	case '‘', '’', 'ʻ', 'ʼ':
		return "'"
	case 0, 1:
		return "\uFFFD"
	}
	return ""
}
