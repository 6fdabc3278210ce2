package durable

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

func TestAFileIsWhollyOldOrWhollyNew(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	path := filepath.Join(dir, "file")
	want := func(err, wantErr error, content string) {
		t.Helper()
		data, _ := os.ReadFile(path)
		if files, _ := os.ReadDir(dir); !errors.Is(err, wantErr) || string(data) != content || len(files) != 1 {
			t.Errorf("got %v and %q among %v, want %v and %q alone", err, data, files, wantErr, content)
		}
	}
	want(CreatePrivate(path, []byte("first")), nil, "first")
	want(CreatePrivate(path, []byte("second")), fs.ErrExist, "first")
	want(ReplacePrivate(path, func(w io.Writer) error {
		return errors.Join(writing([]byte("half"))(w), io.ErrUnexpectedEOF)
	}), io.ErrUnexpectedEOF, "first")
	want(Replace(path, []byte("third")), nil, "third")
}
