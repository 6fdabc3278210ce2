package input

import (
	"io"
	"iter"
	"os"
	"time"
)

// Stream is one file, or a note or an error about it: exactly one of Content, Skipped and Err is set.
type Stream struct {
	// File is the path, or "-" for standard input.
	File string
	// InFolder means that the user named a folder that holds the file, and not the file itself.
	InFolder bool
	// Content is the file's bytes as they are. It can be read until the next Stream is asked for.
	Content io.Reader
	Skipped string
	Err     error

	modified time.Time
	// inPlace reads a regular file at any place. It is nil for any other.
	inPlace *io.SectionReader
}

// Streams opens the files of files, folders and "-", in order. Of the options it uses Stdin and Progress.
func Streams(paths []string, o Options) iter.Seq[Stream] {
	return func(yield func(Stream) bool) {
		counter := &progressReader{report: o.Progress}
		for f := range files(paths) {
			if !f.open(counter, o.Stdin, yield) {
				return
			}
		}
	}
}

func (f file) open(counter *progressReader, stdin io.Reader, yield func(Stream) bool) bool {
	stream := Stream{File: f.path, InFolder: f.inFolder, Skipped: f.skipped, Err: f.err, modified: f.modified}
	switch {
	case f.err != nil || f.skipped != "":
		return yield(stream)
	case f.path != "-" || f.inFolder:
		opened, err := os.Open(f.path)
		if err != nil {
			stream.Err = withoutPath(err)
			return yield(stream)
		}
		defer opened.Close()
		counter.Reader = opened
		if f.size >= 0 {
			end := counter.total + f.size
			stream.inPlace = io.NewSectionReader(progressAt{opened, counter, end}, 0, f.size)
			defer func() { counter.advance(end - counter.total) }()
		}
	case stdin != nil:
		counter.Reader = stdin
	default:
		counter.Reader = os.Stdin
	}
	stream.Content = counter
	return yield(stream)
}

// Unwrap undoes compression, UTF-16 and UTF-32. head is the start of what content will give, and is valid until that is read.
func Unwrap(source io.Reader) (content io.Reader, head []byte, err error) {
	var r reader
	r.open(source)
	if err := r.decompress(); err != nil {
		return nil, nil, err
	}
	r.narrow()
	r.need(headSize)
	return r.window, r.buf, nil
}

type progressReader struct {
	io.Reader
	total  int64
	report func(int64)
}

func (p *progressReader) Read(b []byte) (int, error) {
	n, err := p.Reader.Read(b)
	p.advance(int64(n))
	return n, err
}

func (p *progressReader) advance(n int64) {
	if n <= 0 {
		return
	}
	p.total += n
	if p.report != nil {
		p.report(p.total)
	}
}

// progressAt counts half of what is read in place, since a table is read twice. It stops at the file's end.
type progressAt struct {
	file    io.ReaderAt
	counter *progressReader
	end     int64
}

func (p progressAt) ReadAt(b []byte, offset int64) (int, error) {
	n, err := p.file.ReadAt(b, offset)
	p.counter.advance(min(int64(n/2), p.end-p.counter.total))
	return n, err
}
