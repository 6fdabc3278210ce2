package input

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/spill"
)

// memberCost is what each file of an archive counts as unpacking to, so that their number is bounded too.
const memberCost = 4 << 10

// isTar looks for the mark in the first header. It does not wait for a slow pipe of JSON.
func (r *reader) isTar() bool {
	const markAt, mark = 257, "ustar"
	if r.at(0) != '{' {
		r.need(markAt + len(mark) + 1)
	}
	return len(r.buf) > markAt+len(mark) && r.hasAt(markAt, mark) && bytes.IndexByte(r.buf[:markAt], 0) >= 0
}

func (r *reader) isZip() bool { return r.hasAt(0, "PK\x03\x04") || r.hasAt(0, "PK\x05\x06") }

func (r *reader) tar() {
	archive := tar.NewReader(r.window)
	for !r.stopped && !r.allowance.exceeded() {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			// A compression's checksum comes last, and tar has none for its files.
			_, err = io.Copy(io.Discard, r.window)
			if err == nil {
				break
			}
		}
		if err != nil {
			r.emit(Document{Err: fmt.Errorf("the rest of the tar archive cannot be read: %w", err)})
			return
		}
		if header.Typeflag == tar.TypeReg || header.Typeflag == tar.TypeGNUSparse {
			r.member(header.Name, header.ModTime, unpackedReader{archive, "tar", r.allowance})
		}
	}
	r.endArchive()
}

// zip reads an archive, or a workbook, which is one.
func (r *reader) zip() {
	var copied spill.Buffer
	defer copied.Close()
	data, err := r.whole(&copied)
	if err != nil {
		r.emit(Document{Err: err})
		return
	}
	archive, err := zip.NewReader(data, data.Size())
	if err != nil {
		r.emit(Document{Err: fmt.Errorf("the zip archive is damaged or cut short: %w", err)})
		return
	}
	isWorkbook := func(f *zip.File) bool { return f.Name == "xl/workbook.xml" || f.Name == "META-INF/manifest.xml" }
	if slices.ContainsFunc(archive.File, isWorkbook) {
		r.sheets(data)
		return
	}
	for method, name := range map[uint16]string{12: "bzip2", 93: "zstd", 95: "xz"} {
		archive.RegisterDecompressor(method, zipMethod(name))
	}
	for _, f := range archive.File {
		if !r.stopped && !r.allowance.exceeded() && f.Mode().IsRegular() {
			r.zipMember(f)
		}
	}
	r.endArchive()
}

func zipMethod(name string) zip.Decompressor {
	c := compressions[slices.IndexFunc(compressions, func(c compression) bool { return c.name == name })]
	return func(packed io.Reader) io.ReadCloser {
		content, err := c.open(packed)
		if err != nil {
			content = &window{err: err}
		}
		return io.NopCloser(content)
	}
}

func (r *reader) zipMember(f *zip.File) {
	const encrypted = 1
	content, err := f.Open()
	if f.Flags&encrypted != 0 {
		err = errors.New("it has a password")
	}
	if err != nil {
		r.ours = true
		r.emit(Document{Err: fmt.Errorf("%q in the archive cannot be read, so unpack it first: %w", f.Name, err)})
		return
	}
	defer content.Close()
	r.member(f.Name, f.Modified, unpackedReader{content, "zip", r.allowance})
}

// member reads a file of an archive as if it were in a folder.
func (r *reader) member(name string, modified time.Time, content io.Reader) {
	r.allowance.unpacked += memberCost
	if strings.HasPrefix(path.Base(name), "._") { // what macOS adds to each file
		return
	}
	inner := r.newReader(Stream{File: r.file.File + "/" + strings.TrimPrefix(name, "./"), InFolder: true, modified: modified})
	inner.window = newWindow(content)
	inner.allowance = r.allowance
	inner.layers = r.layers + 1
	inner.read()
	r.ours = r.ours || inner.ours || inner.faulted
}

func (r *reader) endArchive() {
	switch {
	case r.allowance.exceeded() && !r.faulted:
		r.emit(Document{Err: errBomb})
	case !r.ours:
		r.foreign(0, "the archive holds no audit event")
	}
}

// whole returns all of the file for reading at any place: where it lies, or else as a copy.
func (r *reader) whole(copied *spill.Buffer) (*io.SectionReader, error) {
	if r.file.inPlace != nil {
		r.allowance.packed = r.file.inPlace.Size()
		return r.file.inPlace, nil
	}
	data, err := copied.Fill(io.MultiReader(bytes.NewReader(r.leading), r.window))
	if err != nil {
		r.err = io.EOF // the caller reports it
		return nil, fmt.Errorf("none of the file was read: %w", err)
	}
	return data, nil
}
