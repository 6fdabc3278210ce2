package describe

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/auditkeep/auditkeep/internal/base/shorten"
)

const (
	// MaxText bounds a sender's text, in bytes, and MaxListed the members of a list in words.
	MaxText   = 300
	MaxListed = 4
)

// Plain returns a copy of a sender's text that is short, on one line, and cannot steer a terminal or reorder what follows it.
func Plain(text string) string { return Clip(text, MaxText) }

// Clip is Plain with another limit.
func Clip(text string, limit int) string {
	return strings.TrimSpace(strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' && (unicode.IsControl(r) || unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp)) {
			return ' '
		}
		return r
	}, shorten.Marked(text, limit)))
}

// AppendNew appends text unless it is empty or there already.
func AppendNew(list []string, text string) []string {
	if text == "" || slices.Contains(list, text) {
		return list
	}
	return append(list, text)
}

// Phrases gathers a few different phrases.
type Phrases struct {
	List []string
	more bool
}

// Add adds a phrase, unless it is empty or there already.
func (p *Phrases) Add(text string) {
	if len(p.List) < MaxListed {
		p.List = AppendNew(p.List, text)
	} else if text != "" && !slices.Contains(p.List, text) {
		p.more = true
	}
}

// String returns "a, b and c".
func (p *Phrases) String() string {
	last := len(p.List) - 1
	switch {
	case p.more:
		return strings.Join(p.List, ", ") + " and more"
	case last < 1:
		return strings.Join(p.List, "")
	}
	return strings.Join(p.List[:last], ", ") + " and " + p.List[last]
}

// lowered makes a title fit into a sentence. Abbreviations keep their capitals.
func lowered(title string) string {
	words := strings.Fields(title)
	for i, word := range words {
		if _, size := utf8.DecodeRuneInString(word); len(word) > size && strings.ToLower(word[size:]) == word[size:] {
			words[i] = strings.ToLower(word)
		}
	}
	return strings.Join(words, " ")
}

// spaced turns a name such as CarePlan into "care plan".
func spaced(name string) string {
	var b strings.Builder
	for i, r := range name {
		if i > 0 && unicode.IsUpper(r) {
			b.WriteByte(' ')
		}
		b.WriteRune(unicode.ToLower(r))
	}
	return b.String()
}
