// Package input reads users' files: it tells what they hold by their content
// and cuts them into documents, in memory bounded by the size of one document.
//
// A file is first decompressed. An archive's files are then read as a folder's. Any other is turned
// into UTF-8 if it is UTF-16 or UTF-32, and its first bytes choose one of the formats in formats.go,
// which splits it into Documents. What must be read twice, such as a table in a pipe, is copied aside.
//
// JSON and XML are split by our own code, which looks only at brackets, quotes and tags. A
// parser stops at the first fault, and one broken event must not cost the rest of a file.
package input

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/tablerow"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// DefaultMaxBytes is the size limit of a document when Options gives none.
const DefaultMaxBytes = 4 << 20

// Document is one event, or a note or an error about a part of a file: exactly
// one of Data, Skipped, Note and Err is set.
type Document struct {
	// File is the path, or "-" for standard input.
	File string
	// FileNumber tells apart the files of one Read, also those that have one name.
	FileNumber int
	// Line is where Data starts or the fault lies, from 1; 0 for the file as a whole.
	Line int
	// Data is the document's exact bytes, which the caller owns. FHIR is turned into
	// UTF-8; the other kinds are only if the file is UTF-16 or UTF-32.
	Data []byte
	// Rewritten means that Data is not the file's bytes, but was written anew: from an entry of a Turtle Bundle, or from OpenHIM's fields.
	Rewritten bool
	// Kind says what Data is, and so how it is checked and accepted.
	Kind *intake.Kind
	// Format is the syntax of Data; 0 for a syslog message.
	Format fhir.Format
	// Namespaces and FullURL come from the Bundle that held the document.
	Namespaces []fhir.Namespace
	FullURL    string
	// Repairs says what was wrong with a syslog message's framing.
	Repairs []string
	// Skipped says why something that is no audit event was passed over.
	Skipped string
	// Lines is the number of lines that Skipped is about, if it sums several up.
	Lines int
	// Note says how the file is read.
	Note string
	// Arrived, if set, is when a syslog daemon got the message.
	Arrived time.Time
	// Row is what Data encodes, if that is a table's row.
	Row *tablerow.Row
	// Err names a cause, without File and Line. Reading goes on where it can.
	Err error
	// Damaged is the text that Err is about, where that may hold events.
	Damaged []byte
}

// Options adjust Read.
type Options struct {
	// Stdin is what the path "-" reads; nil means os.Stdin.
	Stdin io.Reader
	// MaxBytes limits one document; 0 means DefaultMaxBytes.
	MaxBytes int
	// Version is the one in which a Turtle Bundle is taken apart; 0 tells it from the content.
	Version fhir.Version
	// Progress, if set, is told how many bytes have been read from all files so far, before decompression.
	Progress func(bytesRead int64)
	// Tables says how to read tables, and Zone is that of times that name none. Nil is UTC.
	Tables tablerow.Mapping
	Zone   *time.Location

	// abandoned is closed when the caller has gone.
	abandoned <-chan struct{}
}

// Read yields the documents of files, folders and "-", in order.
func Read(paths []string, o Options) iter.Seq[Document] {
	return func(yield func(Document) bool) {
		g := &reading{Options: o, limit: cmp.Or(o.MaxBytes, DefaultMaxBytes), yield: yield}
		for f := range Streams(paths, o) {
			r := g.newReader(f)
			if f.Content == nil {
				r.emit(Document{Err: f.Err, Skipped: f.Skipped})
			} else {
				r.open(f.Content)
				r.read()
			}
			if g.stopped {
				return
			}
		}
	}
}

// Size returns the count that Progress will reach, or -1 if a pipe makes it unknown.
func Size(paths []string) int64 {
	var total int64
	for f := range files(paths) {
		if f.size < 0 {
			return -1
		}
		total += f.size
	}
	return total
}

// Check returns an error if a path does not exist or cannot be opened, so that a mistyped one is known before work starts.
func Check(paths []string) error {
	for _, path := range paths {
		if path == "-" {
			continue
		}
		info, err := os.Stat(path)
		if err == nil && (info.IsDir() || info.Mode().IsRegular()) { // opening a pipe could block
			var opened *os.File
			if opened, err = os.Open(path); err == nil {
				err = opened.Close()
			}
		}
		if err != nil {
			return fmt.Errorf("%q %w", path, withoutPath(err))
		}
	}
	return nil
}

// file is a file to read, or else has a note or an error.
type file struct {
	path     string
	size     int64 // -1 for a pipe
	modified time.Time
	inFolder bool
	skipped  string
	err      error
}

func files(paths []string) iter.Seq[file] {
	return func(yield func(file) bool) {
		for _, path := range paths {
			if !visit(path, nil, yield) {
				return
			}
		}
	}
}

// visit yields the files at path, which is an entry of a folder unless the user named it.
func visit(path string, entry fs.DirEntry, yield func(file) bool) bool {
	f := file{path: path, inFolder: entry != nil}
	if path == "-" && !f.inFolder {
		f.size = -1
		return yield(f)
	}
	switch info, err := os.Stat(path); {
	case err != nil:
		f.err = withoutPath(err)
	case info.Mode().IsRegular():
		f.size = info.Size()
		f.modified = info.ModTime()
	case f.inFolder && !entry.IsDir() && info.IsDir():
		f.err = errors.New("a link to a folder is not followed, since it could loop: name it yourself")
	case f.inFolder && !entry.IsDir():
		f.skipped = "not a regular file" // a pipe could block
	case !info.IsDir():
		f.size = -1
	case f.inFolder && strings.HasPrefix(entry.Name(), "."):
		f.skipped = "a hidden folder"
	default:
		return visitFolder(path, yield)
	}
	return yield(f)
}

func visitFolder(path string, yield func(file) bool) bool {
	entries, err := os.ReadDir(path)
	for _, entry := range entries {
		if !visit(filepath.Join(path, entry.Name()), entry, yield) {
			return false
		}
	}
	return err == nil || yield(file{path: path, err: withoutPath(err)})
}

func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return fmt.Errorf("cannot be read: %w", err)
}
