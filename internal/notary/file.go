package notary

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// ReplaceFile writes a file durably, so that after a crash it is wholly the old or wholly the new.
func ReplaceFile(path string, data []byte) error {
	return placeFile(path, data, 0o644, os.Rename)
}

// createFile is ReplaceFile for a private file that must not exist.
func createFile(path string, data []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return placeFile(path, data, 0o600, func(temporary, path string) error {
		if os.Link(temporary, path) == nil {
			return nil
		}
		if _, err := os.Lstat(path); err == nil {
			return fmt.Errorf("%s: %w", path, fs.ErrExist)
		}
		return os.Rename(temporary, path) // the file system has no links
	})
}

func placeFile(path string, data []byte, mode fs.FileMode, place func(temporary, path string) error) error {
	f, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+"-*")
	if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	_ = f.Chmod(mode) // it stays private where modes cannot be set
	_, err = f.Write(data)
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	if err := place(f.Name(), path); err != nil {
		return err
	}
	if dir, err := os.Open(filepath.Dir(path)); err == nil {
		_ = dir.Sync() // Windows and some network file systems cannot sync a folder
		return dir.Close()
	}
	return nil
}
