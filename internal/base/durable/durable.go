// Package durable writes files that, after a crash, are wholly there or not at all.
package durable

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// Replace atomically replaces path with a file that everyone may read.
func Replace(path string, data []byte) error {
	return place(path, 0o644, writing(data), rename)
}

// ReplacePrivate atomically replaces path with the output of write, in a file that only its owner may read.
// If write fails, path stays as it was.
func ReplacePrivate(path string, write func(io.Writer) error) error {
	return place(path, 0o600, write, rename)
}

// CreatePrivate creates a file that only its owner may read, and its folder if needed.
// The error wraps fs.ErrExist if path exists.
func CreatePrivate(path string, data []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return place(path, 0o600, writing(data), Link)
}

// Link gives a file a new name, and fails if that name exists. The old name may remain.
func Link(from, to string) error {
	if os.Link(from, to) != nil {
		if _, err := os.Lstat(to); err == nil {
			return fmt.Errorf("%s: %w", to, fs.ErrExist)
		}
		if err := os.Rename(from, to); err != nil { // the file system has no links
			return err
		}
	}
	dir := filepath.Dir(to)
	return errors.Join(syncFolder(dir), syncFolder(filepath.Join(dir, ".."))) // the folder may be new itself
}

func rename(from, to string) error {
	if err := os.Rename(from, to); err != nil {
		return err
	}
	return syncFolder(filepath.Dir(to))
}

func writing(data []byte) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	}
}

func place(path string, mode fs.FileMode, write func(io.Writer) error, name func(temporary, path string) error) error {
	f, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+"-*")
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("%s cannot be written: %w", path, pathErr.Err)
	} else if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	_ = f.Chmod(mode) // it stays private where modes cannot be set
	if err = write(f); err == nil {
		err = f.Sync()
	}
	if err := errors.Join(err, f.Close()); err != nil {
		return err
	}
	return name(f.Name(), path)
}

// syncFolder reports only a failure of the disk: Windows and some network file systems cannot sync a folder at all.
func syncFolder(dir string) error {
	f, err := os.Open(dir)
	if err == nil {
		err = errors.Join(f.Sync(), f.Close())
	}
	if errors.Is(err, syscall.EIO) || errors.Is(err, syscall.ENOSPC) {
		return err
	}
	return nil
}
