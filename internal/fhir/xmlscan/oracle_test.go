package xmlscan

import (
	"encoding/xml"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
)

// oracle returns the names, values and text that encoding/xml finds.
func oracle(text string) (parts []string, err error) {
	d := xml.NewDecoder(strings.NewReader(text))
	d.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	for depth := 0; ; {
		token, err := d.Token()
		if err != nil {
			return parts, err
		}
		switch t := token.(type) {
		case xml.StartElement:
			depth++
			parts = append(parts, blanked(t.Name.Space), t.Name.Local)
			for _, a := range t.Attr {
				if a.Name.Space != "xmlns" && a.Name != (xml.Name{Local: "xmlns"}) {
					parts = append(parts, blanked(a.Name.Space), a.Name.Local, blanked(a.Value))
				}
			}
		case xml.EndElement:
			depth--
			parts = append(parts, "/")
		case xml.CharData:
			if depth > 0 {
				parts = append(parts, string(t))
			}
		}
	}
}

// blanked hides that encoding/xml does not normalise attribute values.
func blanked(s string) string {
	return strings.Map(func(r rune) rune {
		if r < ' ' {
			return ' '
		}
		return r
	}, s)
}

func scanParts(s *Scanner) (parts []string, err error) {
	for {
		t, err := s.Next()
		if err != nil {
			return parts, err
		}
		switch t.Kind {
		case StartElement:
			parts = append(parts, blanked(t.Name.Space), t.Name.Local)
			for _, a := range t.Attrs {
				parts = append(parts, blanked(a.Name.Space), a.Name.Local, blanked(a.Value))
			}
		case EndElement:
			parts = append(parts, "/")
		case Text:
			parts = append(parts, t.Text)
		}
	}
}

// FuzzScanner checks that what is accepted reads as in encoding/xml, which is
// the laxer of the two, and that lenient mode mends exactly what is refused.
func FuzzScanner(f *testing.F) {
	for text := range wellFormed {
		f.Add(text)
	}
	for _, c := range faults {
		f.Add(c.text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, err := scanParts(New(text, Options{}))
		accepted := errors.Is(err, io.EOF)
		lenient := New(text, Options{Lenient: true})
		mended, end := scanParts(lenient)
		if !errors.Is(end, io.EOF) || lenient.Depth() != 0 || accepted != (len(lenient.Repairs()) == 0) {
			t.Fatalf("strict: %v; lenient: %v, %v", err, end, lenient.Repairs())
		}
		if !accepted {
			return
		}
		want, err := oracle(text)
		// encoding/xml knows only version 1.0 and the names of its fourth
		// edition, and takes a namespace called "xmlns" for a declaration.
		if message := err.Error(); strings.Contains(message, "invalid XML name") || strings.Contains(message, "version") ||
			slices.Contains(got, "xmlns") {
			return
		}
		if !errors.Is(err, io.EOF) || !slices.Equal(got, want) || !slices.Equal(mended, want) {
			t.Fatalf("got %q, lenient %q; encoding/xml gives %q, %v", got, mended, want, err)
		}
	})
}

func BenchmarkScan(b *testing.B) {
	b.Run("xmlscan", func(b *testing.B) {
		var s Scanner
		b.SetBytes(int64(len(sample)))
		for b.Loop() {
			drain(&s, sample)
		}
	})
	b.Run("encoding-xml", func(b *testing.B) {
		b.SetBytes(int64(len(sample)))
		for b.Loop() {
			d := xml.NewDecoder(strings.NewReader(sample))
			for _, err := d.Token(); err == nil; _, err = d.Token() {
			}
		}
	})
}
