package shorten

import (
	"strings"
	"testing"
	"unicode/utf8"
)

func TestTextIsCutBetweenCharactersAtEverySize(t *testing.T) {
	const text = "aé山😀z"
	for size := range len(text) + 2 {
		got := Bytes(text, size)
		_, next := utf8.DecodeRuneInString(text[len(got):])
		longest := got == text || len(got)+next > size
		if !strings.HasPrefix(text, got) || !utf8.ValidString(got) || len(got) > size || !longest {
			t.Errorf("size %d gives %q", size, got)
		}
	}
}

func TestOnlyTextThatWasCutIsMarked(t *testing.T) {
	for got, want := range map[string]string{
		Marked("山田", 4): "山…", Marked("ab", 2): "ab", Characters("é山田", 2): "é山…", Characters("山田", 2): "山田",
		Bytes("\x80\x80\x80\x80\x80\x80", 5): "\x80\x80\x80\x80\x80",
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
