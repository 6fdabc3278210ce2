package input

import (
	"compress/bzip2"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// Limits against small files that unpack to huge ones. All layers of one file
// together may unpack to freeUnpacked, and maxRatio times the file's size more.
const (
	maxLayers    = 8
	freeUnpacked = 256 << 20
	maxRatio     = 2000
	// maxZstdWindow is what zstd itself allows without being asked for more.
	maxZstdWindow = 128 << 20
)

var (
	errBomb      = fmt.Errorf("it unpacks to more than %d times its size: if it can be trusted, unpack it first", maxRatio)
	errTooPacked = fmt.Errorf("archives and compressions are nested more than %d deep: unpack it first", maxLayers)
)

// compression is a wrapping around a file of any format.
type compression struct {
	name string
	// magic is the bytes that a compressed file starts with.
	magic string
	open  func(io.Reader) (io.Reader, error)
}

var compressions = []compression{
	{"gzip", "\x1f\x8b", func(r io.Reader) (io.Reader, error) { return gzip.NewReader(r) }},
	{"zstd", "\x28\xb5\x2f\xfd", openZstd},
	{"zstd", "\x50\x2a\x4d\x18", openZstd}, // a skippable frame, as pzstd writes first
	{"xz", "\xfd7zXZ\x00", func(r io.Reader) (io.Reader, error) { return xz.NewReader(r) }},
	{"bzip2", "BZh", func(r io.Reader) (io.Reader, error) { return bzip2.NewReader(r), nil }},
}

// openZstd returns a decoder that starts no goroutine, and so needs no closing.
func openZstd(r io.Reader) (io.Reader, error) {
	return zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
}

// allowance counts what one file on disk has unpacked to.
type allowance struct{ packed, unpacked int64 }

func (a *allowance) exceeded() bool { return a.unpacked > freeUnpacked+maxRatio*a.packed }

// packedReader counts a file's own bytes.
type packedReader struct {
	io.Reader
	allowance *allowance
}

func (p packedReader) Read(b []byte) (int, error) {
	n, err := p.Reader.Read(b)
	p.allowance.packed += int64(n)
	return n, err
}

// unpackedReader counts the bytes of one layer, and names the layer in its errors.
type unpackedReader struct {
	content   io.Reader
	name      string
	allowance *allowance
}

func (u unpackedReader) Read(b []byte) (int, error) {
	if u.allowance.exceeded() {
		return 0, errBomb
	}
	n, err := u.content.Read(b)
	u.allowance.unpacked += int64(n)
	if err != nil && err != io.EOF && !errors.Is(err, errBomb) { //nolint:errorlint // a wrapped EOF is a cut, not the end
		err = fmt.Errorf("the %s data is damaged or cut short: %s", u.name, err.Error())
	}
	return n, err
}

// open starts to read a file on disk, or a pipe.
func (r *reader) open(source io.Reader) {
	r.allowance = &allowance{}
	r.window = newWindow(packedReader{source, r.allowance})
}

// decompress undoes each compression.
func (r *reader) decompress() error {
	for {
		i := slices.IndexFunc(compressions, func(c compression) bool { return r.hasAt(0, c.magic) })
		if i < 0 {
			return nil
		}
		r.layers++
		if r.layers > maxLayers {
			return errTooPacked
		}
		c := compressions[i]
		content, err := c.open(r.window)
		if err != nil {
			return fmt.Errorf("the %s header is damaged: %w", c.name, err)
		}
		r.window = newWindow(unpackedReader{content, c.name, r.allowance})
		r.file.inPlace = nil
	}
}

// narrow undoes UTF-16 and UTF-32.
func (r *reader) narrow() {
	r.need(4)
	if wide := fhir.WideReader(r.window, r.buf); wide != nil {
		r.window = newWindow(wide)
		r.unicode = true
		r.file.inPlace = nil
	}
	r.unicode = r.unicode || r.hasAt(0, byteOrderMark)
}
