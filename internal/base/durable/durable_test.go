package durable

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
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

func TestOnlyReplaceLetsOthersRead(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no such modes")
	}
	t.Chdir(t.TempDir())
	if err := errors.Join(Replace("public", nil), ReplacePrivate("replaced", writing(nil)), CreatePrivate("new/created", nil)); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]fs.FileMode{"public": 0o644, "replaced": 0o600, "new": 0o700, "new/created": 0o600} {
		if info, err := os.Stat(path); err != nil {
			t.Error(err)
		} else if info.Mode().Perm() != want {
			t.Errorf("%s has mode %v, want %v", path, info.Mode().Perm(), want)
		}
	}
}
