package report

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/dustin/go-humanize"

	"github.com/auditkeep/auditkeep/internal/base/shorten"
)

const (
	// maxText bounds a sender's text, in bytes, and maxListed the members of a list in words.
	maxText   = 300
	maxListed = 4
)

// plain returns a copy of a sender's text that is short, on one line, and cannot steer a terminal or reorder what follows it.
func plain(text string) string { return clip(text, maxText) }

func clip(text string, limit int) string {
	return strings.TrimSpace(strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' && (unicode.IsControl(r) || unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp)) {
			return ' '
		}
		return r
	}, shorten.Marked(text, limit)))
}

func plainAll(texts []string) []string {
	all := make([]string, len(texts))
	for i, text := range texts {
		all[i] = plain(text)
	}
	return all
}

// appendNew appends text unless it is empty or there already.
func appendNew(list []string, text string) []string {
	if text == "" || slices.Contains(list, text) {
		return list
	}
	return append(list, text)
}

// phrases gathers a few different phrases.
type phrases struct {
	list []string
	more bool
}

func (p *phrases) add(text string) {
	if len(p.list) < maxListed {
		p.list = appendNew(p.list, text)
	} else if text != "" && !slices.Contains(p.list, text) {
		p.more = true
	}
}

// String returns "a, b and c".
func (p *phrases) String() string {
	last := len(p.list) - 1
	switch {
	case p.more:
		return strings.Join(p.list, ", ") + " and more"
	case last < 1:
		return strings.Join(p.list, "")
	}
	return strings.Join(p.list[:last], ", ") + " and " + p.list[last]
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

func number(n int64) string { return humanize.Comma(n) }
