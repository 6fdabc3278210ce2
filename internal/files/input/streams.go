package input

import (
	"io"
	"iter"
	"os"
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
	stream := Stream{File: f.path, InFolder: f.inFolder, Skipped: f.skipped, Err: f.err}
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
	r := reader{window: newWindow(source)}
	if err := r.unwrap(); err != nil {
		return nil, nil, err
	}
	r.need(headSize)
	return r.window, r.buf, nil
}
