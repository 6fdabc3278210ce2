package fhir

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func TestToUTF8(t *testing.T) {
	declared := func(label, text string) string {
		return `<?xml version="1.0" encoding="` + label + `"?><a>` + text + `</a>`
	}
	for _, c := range []struct {
		text               string
		saved              encoding.Encoding
		transport, charset string
	}{
		{`{"é"}`, unicode.UTF8, "UTF-8", ""},
		{declared("ISO-8859-1", "é"), unicode.UTF8BOM, "latin1", ""},
		{declared("UTF-16", "é"), unicode.UTF8, "", ""},
		{declared("ISO-8859-1", "é"), unicode.UTF8, "utf-8", "utf-8"},
		{declared("ISO-8859-1", "é"), charmap.ISO8859_1, "utf-8", "iso-8859-1"},
		{"\r\n" + declared("windows-1252", "€"), charmap.Windows1252, "", "windows-1252"},
		{declared("Shift_JIS", "患者"), japanese.ShiftJIS, "", "shift_jis"},
		{`{"€"}`, charmap.Windows1252, "cp1252", "cp1252"},
		{`{"😀"}`, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "", "utf-16le"},
		{`{"😀"}`, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), "utf-8", "utf-16be"},
		{`{"😀"}`, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), "", "utf-32le"},
		{`{"😀"}`, utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), "", "utf-32be"},
	} {
		data, err := c.saved.NewEncoder().Bytes([]byte(c.text))
		if err != nil {
			t.Fatal(err)
		}
		for _, given := range []string{c.transport, c.charset} {
			if text, charset, err := ToUTF8(data, given); string(text) != c.text || charset != c.charset || err != nil {
				t.Errorf("%s as %v, told %q: got %q, %q, %v", c.text, c.saved, given, text, charset, err)
			}
		}
	}
}

func TestToUTF8Errors(t *testing.T) {
	for _, c := range [][3]string{
		{"{\n\xe9}", "", "line 2, column 1: byte 0xE9"},
		{"{\n\x81}", "windows-1252", "line 2, column 1"},
		{"{\x00\n\x00\x00\xd8}\x00", "", "line 2, column 1"},
		{"{\x00}", "", "cut short"},
		{"{}", "klingon", "`klingon` is not supported"},
	} {
		if _, _, err := ToUTF8([]byte(c[0]), c[1]); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%q: got %v, want %s", c[0], err, c[2])
		}
	}
}
