// Package pgtest runs a throwaway PostgreSQL on loopback, for tests and
// benchmarks. It trusts every local connection, as any role.
package pgtest

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
)

const waitLimit = 90 * time.Second

// Options configure a server.
type Options struct {
	// Settings are lines of postgresql.conf, such as "shared_buffers=2GB".
	Settings []string
	// Dir is where the server's temporary folder is made. Empty means the system's place.
	Dir string
}

// Server is one PostgreSQL instance. Only one goroutine at a time may stop or start it.
type Server struct {
	// Port stays the same across restarts.
	Port int

	options   Options
	bin       string
	dir       string
	account   account
	exited    chan struct{} // closed when the process has ended; nil before the first start
	databases atomic.Int64
}

// Start makes and starts a server, which the caller must Close. The error may be ErrNotInstalled.
func Start(ctx context.Context, options Options) (*Server, error) {
	return create(ctx, options, "initdb", "--username=postgres", "--auth=trust", "--encoding=UTF8", "--locale=C")
}

// create fills a new data folder with the given program, and starts a server on it.
func create(ctx context.Context, options Options, program string, args ...string) (*Server, error) {
	s := &Server{options: options}
	var err error
	if s.bin, err = findPrograms(); err != nil {
		return nil, err
	}
	if s.dir, err = os.MkdirTemp(options.Dir, "pgtest-"); err != nil {
		return nil, err
	}
	if s.account, err = claim(s.dir); err == nil {
		err = s.run(ctx, program, append(args, "--no-sync")...)
	}
	if err == nil {
		err = s.firstStart(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// firstStart tries a few ports, because another process can take a free one first.
func (s *Server) firstStart(ctx context.Context) error {
	for attempt := 1; ; attempt++ {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return err
		}
		s.Port = listener.Addr().(*net.TCPAddr).Port
		listener.Close()
		if err := s.Restart(ctx); err == nil || attempt == 3 || !strings.Contains(err.Error(), "could not bind") {
			return err
		}
	}
}

// Restart starts the server on its data and port, stopping it first if it runs, and waits until it answers.
func (s *Server) Restart(ctx context.Context) error {
	if err := s.Stop(ctx); err != nil {
		return err
	}
	args := []string{"-p", fmt.Sprint(s.Port), "-c", "listen_addresses=127.0.0.1", "-c", "unix_socket_directories="}
	for _, setting := range s.options.Settings {
		name, value, _ := strings.Cut(setting, "=")
		args = append(args, "-c", strings.TrimSpace(name)+"="+strings.Trim(value, " '"))
	}
	log, err := os.Create(filepath.Join(s.dir, "log"))
	if err != nil {
		return err
	}
	defer log.Close()
	cmd := s.command(context.WithoutCancel(ctx), "postgres", args...)
	cmd.Stdout = log
	cmd.Stderr = log
	if err := cmd.Start(); err != nil {
		return err
	}
	exited := make(chan struct{})
	s.exited = exited
	go func() {
		_ = cmd.Wait() // the log says why it ended
		close(exited)
	}()
	// The folder's name tells this server from another that took the port.
	return s.await(ctx, fmt.Sprintf("SELECT current_setting('data_directory') LIKE '%%%s%%'", filepath.Base(s.dir)))
}

// Stop shuts the server down cleanly, ending its connections.
func (s *Server) Stop(ctx context.Context) error { return s.stop(ctx, "fast") }

// Kill ends all of the server's processes at once, with no checkpoint, so that the next start is a crash recovery.
func (s *Server) Kill(ctx context.Context) error { return s.stop(ctx, "immediate") }

// Close kills the server and removes its files.
func (s *Server) Close() error {
	return errors.Join(s.Kill(context.Background()), os.RemoveAll(s.dir))
}

func (s *Server) stop(ctx context.Context, mode string) error {
	if !s.running() {
		return nil
	}
	if err := s.run(ctx, "pg_ctl", "stop", "--no-wait", "--mode="+mode); err != nil && s.running() {
		return err
	}
	select {
	case <-s.exited:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(waitLimit):
		return fmt.Errorf("PostgreSQL did not stop:\n%s", s.Log())
	}
}

func (s *Server) running() bool {
	select {
	case <-s.exited:
		return false
	default:
		return s.exited != nil
	}
}

// URL returns the superuser's URL for a database.
func (s *Server) URL(database string) string {
	return fmt.Sprintf("postgres://postgres@127.0.0.1:%d/%s?sslmode=disable", s.Port, database)
}

// NewDatabase makes an empty database and returns its name, for URL.
func (s *Server) NewDatabase(ctx context.Context) (string, error) {
	name := fmt.Sprintf("db_%d_%d", s.Port, s.databases.Add(1))
	return name, s.Exec(ctx, "postgres", "CREATE DATABASE "+name)
}

// Exec runs SQL in a database as the superuser.
func (s *Server) Exec(ctx context.Context, database, sql string) error {
	conn, err := pgx.Connect(ctx, s.URL(database))
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	_, err = conn.Exec(ctx, sql)
	return err
}

// Scan runs a query in a database as the superuser, and reads its one row.
func (s *Server) Scan(ctx context.Context, database, query string, into ...any) error {
	conn, err := pgx.Connect(ctx, s.URL(database))
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	return conn.QueryRow(ctx, query).Scan(into...)
}

// Files writes out what the server holds in memory, and lists the files of a database's tables and indexes.
func (s *Server) Files(ctx context.Context, database string) ([]string, error) {
	var folder string
	if err := s.Exec(ctx, database, "CHECKPOINT"); err != nil {
		return nil, err
	}
	if err := s.Scan(ctx, database, "SELECT oid::text FROM pg_database WHERE datname = current_database()", &folder); err != nil {
		return nil, err
	}
	return filepath.Glob(filepath.Join(s.dir, "data", "base", folder, "*"))
}

// CopyDatabase replaces one database by a copy of another, and ends the connections to both.
func (s *Server) CopyDatabase(ctx context.Context, from, to string) (err error) {
	for _, sql := range []string{
		"ALTER DATABASE " + from + " ALLOW_CONNECTIONS false",
		"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '" + from + "'",
		"DROP DATABASE IF EXISTS " + to + " WITH (FORCE)",
		"CREATE DATABASE " + to + " TEMPLATE " + from,
		"ALTER DATABASE " + from + " ALLOW_CONNECTIONS true",
	} {
		err = errors.Join(err, s.Exec(ctx, "postgres", sql))
	}
	return err
}

// Log returns what the server has logged since its last start.
func (s *Server) Log() string {
	text, err := os.ReadFile(filepath.Join(s.dir, "log"))
	if err != nil {
		return err.Error()
	}
	return string(text)
}

// await waits until a query gives true.
func (s *Server) await(ctx context.Context, query string) error {
	ctx, cancel := context.WithTimeout(ctx, waitLimit)
	defer cancel()
	for {
		var done bool
		err := s.Scan(ctx, "postgres", query, &done)
		if done {
			return nil
		}
		select {
		case <-s.exited:
			return fmt.Errorf("PostgreSQL ended:\n%s", s.Log())
		case <-ctx.Done():
			return fmt.Errorf("waiting for %s: %w\n%s", query, errors.Join(ctx.Err(), err), s.Log())
		case <-time.After(25 * time.Millisecond):
		}
	}
}

func (s *Server) command(ctx context.Context, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, filepath.Join(s.bin, program), args...)
	cmd.Args = append(cmd.Args, "-D", filepath.Join(s.dir, "data"))
	cmd.Dir = s.dir
	cmd.Env = append(os.Environ(), "LC_ALL=C", "HOME="+s.dir)
	cmd.SysProcAttr = s.account.attributes()
	return cmd
}

func (s *Server) run(ctx context.Context, program string, args ...string) error {
	if output, err := s.command(ctx, program, args...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", program, err, output)
	}
	return nil
}
