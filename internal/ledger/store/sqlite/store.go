// Package sqlite keeps a log in one SQLite database in a data folder.
package sqlite

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"github.com/gofrs/flock"
	"modernc.org/sqlite"
	lib "modernc.org/sqlite/lib"

	"github.com/auditkeep/auditkeep/internal/ledger"
)

// FileName is the name of the database in its folder.
const FileName = "auditkeep.db"

const (
	// lockTimeout is how long a write waits for another process's.
	lockTimeout = 30 * time.Second

	readerPragmas = "?_pragma=busy_timeout(10000)&_pragma=query_only(1)&_pragma=cache_size(-1024)"
	// FULL syncs the write-ahead log at each commit, and fullfsync makes that true on macOS.
	// Without secure_delete, pages freed by index merges would keep terms past a purge.
	writerPragmas = "?_pragma=page_size(8192)&_pragma=synchronous(FULL)&_pragma=fullfsync(1)&_pragma=secure_delete(1)" +
		"&_pragma=cache_size(-4096)&_pragma=journal_size_limit(33554432)"
)

// Store is a ledger.Store on SQLite.
type Store struct {
	dir, uri string
	// writer holds the one writing connection while it is not in use.
	writer chan *conn
	// readers holds a slot for each reading connection: nil until it is first needed.
	readers chan *conn
}

var _ ledger.Store = (*Store)(nil)

// Exists reports whether a folder holds a log.
func Exists(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, FileName))
	return !errors.Is(err, fs.ErrNotExist)
}

// Open opens the log in a folder, making both if need be.
func Open(ctx context.Context, dir string) (*Store, error) {
	s, err := open(ctx, dir)
	if err != nil {
		return nil, fmt.Errorf("opening the log in %s: %w", dir, err)
	}
	return s, nil
}

func open(ctx context.Context, dir string) (*Store, error) {
	path, err := createFile(dir)
	if err != nil {
		return nil, err
	}
	// As durable as fsync, without the wait for time stamps. Where it is unavailable, fsync stays.
	_, _ = sqlite.Fdatasync(true)
	s := &Store{
		dir:     dir,
		uri:     (&url.URL{Scheme: "file", OmitHost: true, Path: filepath.ToSlash(path)}).String(),
		writer:  make(chan *conn, 1),
		readers: make(chan *conn, max(8, 2*runtime.GOMAXPROCS(0))),
	}
	var w *conn
	if err := whileBusy(ctx, func() (err error) { w, err = connect(s.uri + writerPragmas); return err }); err != nil {
		return nil, err
	}
	s.writer <- w
	for range cap(s.readers) {
		s.readers <- nil
	}
	if err := s.prepareSchema(ctx, w); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// createFile makes the database file private before SQLite, which copies its mode, opens it.
func createFile(dir string) (string, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", err
	}
	path, err := filepath.Abs(filepath.Join(dir, FileName))
	if err != nil {
		return "", err
	}
	// An existing file is left alone: closing it would drop this process's POSIX locks on it.
	f, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return path, nil
	} else if err != nil {
		return "", err
	}
	return path, f.Close()
}

func (s *Store) prepareSchema(ctx context.Context, w *conn) error {
	var version int
	if err := whileBusy(ctx, func() (err error) { version, err = w.schemaVersion(); return err }); err != nil {
		return err
	}
	if err := whileBusy(ctx, func() error { return w.exec("PRAGMA journal_mode = WAL") }); err != nil {
		return err
	}
	if version == len(migrations) {
		return nil
	}
	return s.Update(ctx, func(ledger.Writer) error { return w.migrate() })
}

// whileBusy repeats a step that another process's lock holds up. SQLite's own
// waits grow too long to find the gaps between a busy server's commits.
func whileBusy(ctx context.Context, step func() error) error {
	start := time.Now()
	for {
		if err := step(); resultCode(err) != lib.SQLITE_BUSY || ctx.Err() != nil || time.Since(start) > lockTimeout {
			return err
		}
		time.Sleep(rand.N(time.Millisecond))
	}
}

func take(ctx context.Context, pool <-chan *conn) (*conn, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	select {
	case c, open := <-pool:
		if !open {
			return nil, fmt.Errorf("%w: it is closed", ledger.ErrUnavailable)
		}
		return c, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// View implements ledger.Store.
func (s *Store) View(ctx context.Context, read func(ledger.Reader) error) error {
	c, err := take(ctx, s.readers)
	if err != nil {
		return err
	}
	defer func() { s.readers <- c }()
	if c == nil {
		if c, err = connect(s.uri + readerPragmas); err != nil {
			return err
		}
	}
	if err := c.exec("BEGIN"); err != nil {
		return err
	}
	defer c.rollback()
	t := &transaction{ctx: ctx, conn: c}
	// SQLite takes its snapshot at the first read, and not at BEGIN.
	if _, err := t.Head(); err != nil {
		return err
	}
	return read(t)
}

// Update implements ledger.Store.
func (s *Store) Update(ctx context.Context, write func(ledger.Writer) error) error {
	c, err := take(ctx, s.writer)
	if err != nil {
		return err
	}
	defer func() { s.writer <- c }()
	if err := whileBusy(ctx, func() error { return c.exec("BEGIN IMMEDIATE") }); err != nil {
		return err
	}
	committed := false
	defer func() {
		if !committed {
			c.rollback()
		}
	}()
	if err := write(&transaction{ctx: ctx, conn: c}); err != nil {
		return err
	}
	err = c.exec("COMMIT")
	committed = err == nil
	return err
}

// rollback fails only when SQLite has already rolled back, as it does on a full disk.
func (c *conn) rollback() { _ = c.exec("ROLLBACK") }

// Lead implements ledger.Store with a lock file, which the system releases when its holder dies.
func (s *Store) Lead(ctx context.Context, name string, work func(context.Context) error) error {
	lock := flock.New(filepath.Join(s.dir, url.QueryEscape(name)+".lock"))
	defer lock.Close()
	if _, err := lock.TryLockContext(ctx, 250*time.Millisecond); err != nil {
		return err
	}
	return work(ctx)
}

// Check implements ledger.Store.
func (s *Store) Check(ctx context.Context) error {
	return s.View(ctx, func(r ledger.Reader) error {
		var findings []string
		err := r.(*transaction).query(func(v values) { findings = append(findings, v.text(0)) }, "PRAGMA integrity_check(record)")
		if err == nil && findings[0] != "ok" {
			return fmt.Errorf("%w: %s", ledger.ErrCorrupt, findings[0])
		}
		return err
	})
}

// Close waits for open transactions and closes the database.
func (s *Store) Close() error {
	var errs []error
	for _, pool := range []chan *conn{s.readers, s.writer} {
		for range cap(pool) {
			c, open := <-pool
			if !open {
				return nil
			} else if c != nil {
				errs = append(errs, c.close())
			}
		}
		close(pool)
	}
	return errors.Join(errs...)
}
