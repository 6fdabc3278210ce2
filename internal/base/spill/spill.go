// Package spill holds a stream that must be read more than once: in memory while it is small, and else in a temporary file.
package spill

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
)

const mostInMemory = 16 << 20

// Buffer is written first, and then read. The zero Buffer is empty. Close must follow.
type Buffer struct {
	memory bytes.Buffer
	file   *os.File
	toFile *bufio.Writer
	size   int64
}

func (b *Buffer) Write(data []byte) (int, error) {
	if b.file == nil && b.memory.Len()+len(data) <= mostInMemory {
		return b.memory.Write(data)
	}
	if b.file == nil {
		if err := b.moveToFile(); err != nil {
			return 0, err
		}
	}
	n, err := b.toFile.Write(data)
	b.size += int64(n)
	return n, explain(err)
}

func (b *Buffer) moveToFile() (err error) {
	b.file, err = os.CreateTemp("", "auditkeep-")
	if err != nil {
		return explain(err)
	}
	// Where an open file can be removed, not even a crash leaves the copy behind.
	_ = os.Remove(b.file.Name())
	b.toFile = bufio.NewWriterSize(b.file, 256<<10)
	b.size, err = b.memory.WriteTo(b.toFile)
	b.memory = bytes.Buffer{}
	return explain(err)
}

func explain(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("a temporary copy is needed: set TMPDIR to a folder that can be written and has room: %w", err)
}

// Reader returns all that was written.
func (b *Buffer) Reader() (*io.SectionReader, error) {
	if b.file == nil {
		return io.NewSectionReader(bytes.NewReader(b.memory.Bytes()), 0, int64(b.memory.Len())), nil
	}
	return io.NewSectionReader(b.file, 0, b.size), explain(b.toFile.Flush())
}

// Fill writes the rest of a stream, and returns the Reader.
func (b *Buffer) Fill(source io.Reader) (*io.SectionReader, error) {
	if _, err := io.Copy(b, source); err != nil {
		return nil, err
	}
	return b.Reader()
}

// Close removes the temporary file, if there is one.
func (b *Buffer) Close() {
	if b.file != nil {
		_ = b.file.Close()
		_ = os.Remove(b.file.Name())
	}
}
