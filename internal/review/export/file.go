package export

import (
	"errors"
	"io"
	"os"
	"path/filepath"

	"github.com/auditkeep/auditkeep/internal/base/durable"
)

// ToFile calls write with a private file that takes the place of path once it
// is whole and on disk. A device or a pipe is written to as it is.
func ToFile(path string, write func(io.Writer) error) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		f, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return errors.Join(write(f), f.Close())
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	return durable.ReplacePrivate(path, write)
}
