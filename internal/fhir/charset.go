package fhir

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
	"unsafe"

	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/transform"

	"github.com/auditkeep/auditkeep/internal/fhir/xmlscan"
)

// view returns data as a string without copying. What outlives the call must be cloned.
func view(data []byte) string { return unsafe.String(unsafe.SliceData(data), len(data)) }

// ToUTF8 returns data as UTF-8 without a byte order mark; UTF-8 is not copied.
// The first of these decides: a byte order mark or the zero bytes of UTF-16 and
// UTF-32, declaredCharset, an XML declaration.
//
// Passing charset as declaredCharset gives the same text again. It is "" for
// UTF-8, except where "utf-8" is needed to overrule an XML declaration.
//
// If data should be UTF-8 but is not, it is returned along with the error, so
// that the sound entries of a Bundle can still be read.
func ToUTF8(data []byte, declaredCharset string) (text []byte, charset string, err error) {
	if wide, ok := sniffWide(data); ok {
		text, _, err = transform.Bytes(wide, data)
		text = bytes.TrimPrefix(text, []byte(byteOrderMark))
		if err != nil {
			return nil, "", syntaxError(view(text), len(text), err.Error())
		}
		return text, wide.name(), nil
	}
	if text, ok := bytes.CutPrefix(data, []byte(byteOrderMark)); ok {
		return text, "", checkUTF8(view(text))
	}
	outer := charsetLabel(declaredCharset)
	inner := charsetLabel(xmlscan.DeclaredEncoding(strings.TrimLeft(view(data), whiteSpace)))
	switch {
	case isLegacy(outer):
		return fromLegacy(data, outer)
	case !isLegacy(inner):
		return data, "", checkUTF8(view(data))
	case outer != "" && utf8.Valid(data):
		return data, "utf-8", nil
	}
	return fromLegacy(data, strings.Clone(inner))
}

const whiteSpace = " \t\r\n"

func charsetLabel(s string) string { return strings.ToLower(strings.Trim(s, `"' `)) }

// isLegacy reports whether label names a charset other than Unicode's. Text
// that claims UTF-16 but has no zero bytes was converted after it was labelled.
func isLegacy(label string) bool {
	switch strings.TrimSuffix(strings.TrimSuffix(strings.ReplaceAll(label, "-", ""), "le"), "be") {
	case "", "utf8", "utf16", "utf32", "ucs2", "unicode":
		return false
	}
	return true
}

func fromLegacy(data []byte, label string) ([]byte, string, error) {
	encoding, err := ianaindex.IANA.Encoding(label)
	if err != nil || encoding == nil {
		if encoding, err = htmlindex.Get(label); err != nil {
			return nil, "", fmt.Errorf("the charset %s is not supported: use UTF-8", quote(label))
		}
	}
	text, err := encoding.NewDecoder().Bytes(data)
	if err != nil {
		return nil, "", fmt.Errorf("reading %s: %w", label, err)
	}
	// The decoders mark a byte that they do not know with U+FFFD.
	if at := bytes.IndexRune(text, utf8.RuneError); at >= 0 {
		return nil, "", syntaxError(view(text), at, "a byte here is not in the declared charset, "+label)
	}
	return text, label, nil
}

// WideReader returns r as UTF-8 if head, its first four bytes, shows UTF-16 or UTF-32; otherwise nil.
func WideReader(r io.Reader, head []byte) io.Reader {
	if wide, ok := sniffWide(head); ok {
		return transform.NewReader(r, wide)
	}
	return nil
}

// wideDecoder turns UTF-16 or UTF-32 into UTF-8. Unlike x/text's decoders it
// refuses a broken character, and does not replace it.
type wideDecoder struct {
	transform.NopResetter
	size  int
	order binary.ByteOrder
}

// sniffWide detects UTF-16 and UTF-32. It relies on every document
// starting with a byte order mark or an ASCII character.
func sniffWide(data []byte) (wideDecoder, bool) {
	if len(data) < 2 || data[0] != 0 && data[1] != 0 && data[0] < 0xFE {
		return wideDecoder{}, false
	}
	for _, size := range []int{4, 2} {
		for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
			if len(data) >= size {
				w := wideDecoder{size: size, order: order}
				if r := w.unit(data); r == 0xFEFF || r >= '\t' && r < utf8.RuneSelf {
					return w, true
				}
			}
		}
	}
	return wideDecoder{}, false
}

func (w wideDecoder) name() string {
	if w.order == binary.BigEndian {
		return fmt.Sprintf("utf-%dbe", 8*w.size)
	}
	return fmt.Sprintf("utf-%dle", 8*w.size)
}

func (w wideDecoder) unit(b []byte) rune {
	if w.size == 2 {
		return rune(w.order.Uint16(b))
	}
	return rune(w.order.Uint32(b))
}

// next returns the first character of b and its size, which is 0 if b holds only a part.
func (w wideDecoder) next(b []byte) (rune, int) {
	if len(b) < w.size {
		return 0, 0
	}
	r := w.unit(b)
	if w.size == 4 || !utf16.IsSurrogate(r) {
		return r, w.size
	}
	if len(b) < 4 {
		return 0, 0
	}
	if pair := utf16.DecodeRune(r, w.unit(b[2:])); pair != utf8.RuneError {
		return pair, 4
	}
	return r, 2
}

func (w wideDecoder) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	for read < len(src) {
		r, size := w.next(src[read:])
		switch {
		case size == 0 && !atEOF:
			return written, read, transform.ErrShortSrc
		case size == 0 || !utf8.ValidRune(r):
			return written, read, errors.New("a character is cut short or is not valid " + strings.ToUpper(w.name()))
		case written+utf8.RuneLen(r) > len(dst):
			return written, read, transform.ErrShortDst
		}
		written += utf8.EncodeRune(dst[written:], r)
		read += size
	}
	return written, read, nil
}
