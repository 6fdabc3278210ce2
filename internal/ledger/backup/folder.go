package backup

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"github.com/auditkeep/auditkeep/internal/base/durable"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/store/sqlite"
)

// stagingName is the folder, inside the target, in which a copy is made. Its
// database moves up only when it is finished, so until then the target holds no log.
const stagingName = "unfinished-copy"

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// CheckFolder returns ErrUnfinished for a folder that holds a copy which was begun, and no log.
func CheckFolder(dir string) error {
	if exists(filepath.Join(dir, stagingName)) && !sqlite.Exists(dir) {
		return fmt.Errorf("%s: %w", dir, ErrUnfinished)
	}
	return nil
}

// ToFolder copies to an embedded store. A backup's folder must be new or empty.
func (j Job) ToFolder(ctx context.Context, dir string) (Result, error) {
	if j.Purpose == Migrate && sqlite.Exists(dir) {
		return j.copier(nil).runIn(ctx, dir)
	}
	if err := j.admitFolder(dir); err != nil {
		return Result{}, fmt.Errorf("%s: %w", dir, err)
	}
	staging := filepath.Join(dir, stagingName)
	hadDir := exists(dir)
	hadStaging := exists(staging)
	if err := os.MkdirAll(staging, 0o700); err != nil {
		return Result{}, err
	}
	lock := flock.New(filepath.Join(staging, "copy.lock"))
	if locked, err := lock.TryLock(); err != nil {
		return Result{}, err
	} else if !locked {
		return Result{}, fmt.Errorf("another process is copying a log to %s", dir)
	}
	c := j.copier(nil)
	result, err := c.runIn(ctx, staging)
	if err == nil {
		err = durable.Link(filepath.Join(staging, sqlite.FileName), filepath.Join(dir, sqlite.FileName))
	}
	_ = lock.Close() // the file goes with its folder
	// A migration's progress is kept for the next run, and so is a copy that this job did not touch.
	if err != nil && (c.begun && j.Purpose == Migrate || !c.begun && hadStaging) {
		return result, err
	}
	if removeErr := os.RemoveAll(staging); err != nil && !hadDir && removeErr == nil {
		_ = os.Remove(dir) // it fails if anything else is in there
	}
	return result, err
}

func (j Job) admitFolder(dir string) error {
	names, err := os.ReadDir(dir)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case sqlite.Exists(dir):
		return ErrOccupied
	case exists(filepath.Join(dir, sqlite.FileName+"-wal")):
		// SQLite would apply it to the new database.
		return fmt.Errorf("it holds %s-wal, which is part of an earlier log: move that away", sqlite.FileName)
	case j.Purpose == Backup && len(names) > 0 && !exists(filepath.Join(dir, stagingName)):
		return errors.New("it is not empty, and a backup needs a folder of its own")
	}
	return nil
}

func (c *copier) runIn(ctx context.Context, dir string) (Result, error) {
	store, err := sqlite.Open(ctx, dir)
	if err != nil {
		return Result{}, err
	}
	c.target = store
	if filepath.Base(dir) == stagingName {
		// A kill may have come after the copy was finished, and before it moved up.
		err = store.Update(ctx, mark)
	}
	var result Result
	if err == nil {
		result, err = c.run(ctx)
	}
	if err == nil {
		err = store.EmptyWriteAheadLog(ctx)
	}
	return result, errors.Join(err, store.Close())
}

func (c *copier) placeKey() error {
	if c.Key == nil || exists(c.KeyFile) {
		return nil
	}
	return durable.CreatePrivate(c.KeyFile, c.Key)
}

// ReadBackup calls use with the log in a backup's folder, which may be read-only.
func ReadBackup(ctx context.Context, dir string, use func(ledger.Store) error) error {
	if err := CheckFolder(dir); err != nil {
		return err
	} else if info, err := os.Stat(filepath.Join(dir, sqlite.FileName)); err != nil || info.Size() == 0 {
		return fmt.Errorf("there is no backup in %s: name the folder that `auditkeep backup` made", dir)
	}
	if !writable(dir) {
		// SQLite writes beside a database even to read it.
		scratch, err := os.MkdirTemp("", "auditkeep-restore-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(scratch)
		for _, name := range []string{sqlite.FileName, sqlite.FileName + "-wal"} {
			if err := copyFile(filepath.Join(dir, name), filepath.Join(scratch, name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return err
			}
		}
		dir = scratch
	}
	store, err := sqlite.Open(ctx, dir)
	if err != nil {
		return err
	}
	return errors.Join(use(store), store.Close())
}

func writable(dir string) bool {
	info, err := os.Stat(filepath.Join(dir, sqlite.FileName))
	if err != nil || info.Mode().Perm()&0o200 == 0 {
		return false
	}
	probe, err := os.MkdirTemp(dir, ".probe-")
	return err == nil && os.Remove(probe) == nil
}

func copyFile(from, to string) error {
	in, err := os.Open(from)
	if err != nil {
		return err
	}
	defer in.Close()
	out, err := os.OpenFile(to, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	_, err = io.Copy(out, in)
	return errors.Join(err, out.Close())
}
