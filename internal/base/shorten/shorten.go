// Package shorten cuts text to a size, never inside a character.
package shorten

import (
	"strings"
	"unicode/utf8"
)

// Bytes returns the longest start of text that has at most size bytes. It shares text's memory.
func Bytes[Text string | []byte](text Text, size int) Text {
	if len(text) <= size {
		return text
	}
	for end := size; end >= 0 && end > size-utf8.UTFMax; end-- {
		if utf8.RuneStart(text[end]) {
			return text[:end]
		}
	}
	return text[:size] // it is not UTF-8 here
}

// Marked is Bytes, with an ellipsis where it cut. It returns a copy, which does not keep a large text alive.
func Marked(text string, size int) string {
	if len(text) <= size {
		return strings.Clone(text)
	}
	return Bytes(text, size) + "…"
}

// Characters is Marked for a limit in characters.
func Characters(text string, count int) string {
	for at := range text {
		if count == 0 {
			return Marked(text, at)
		}
		count--
	}
	return strings.Clone(text)
}
