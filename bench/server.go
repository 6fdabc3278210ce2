package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/synthetic"
)

// server is the FHIR server under test: an auditkeep process with a log of its own, or --target.
type server struct {
	// base is the URL of the R4 base, and root that of an auditkeep server. A start changes them.
	base, root string
	// writer and auditor are tokens.
	writer, auditor string

	run     *run
	dir     string   // empty for --target
	store   []string // the flags that name its store
	args    []string
	process *process // nil while stopped
}

// startServer starts auditkeep on an empty embedded store with further arguments, or returns --target.
func (r *run) startServer(args ...string) (*server, error) {
	if r.target != "" {
		return &server{run: r, base: strings.TrimRight(r.target, "/"), writer: r.token, auditor: r.token}, nil
	}
	return r.startServerOn([]string{"--data", "data"}, args...)
}

func (r *run) startServerOn(store []string, args ...string) (*server, error) {
	dir, err := os.MkdirTemp(r.workDir, "server-")
	if err != nil {
		return nil, err
	}
	s := &server{run: r, dir: dir, store: store, args: args}
	if err = s.start(); err == nil {
		s.writer, err = s.createToken("writer")
	}
	if err == nil {
		s.auditor, err = s.createToken("auditor")
	}
	if err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

// command prepares an auditkeep command on this server's store.
func (s *server) command(args ...string) (*exec.Cmd, error) {
	cmd, err := s.run.auditkeep(slices.Concat(args, s.store)...)
	if err != nil {
		return nil, err
	}
	cmd.Dir = s.dir
	cmd.Env = append(cmd.Env, "AUDITKEEP_KEY="+filepath.Join(s.dir, "log.key"))
	return cmd, nil
}

func (s *server) createToken(role string) (string, error) {
	cmd, err := s.command("token", "create", "--name", "bench-"+role, "--role", role)
	if err != nil {
		return "", err
	}
	var messages bytes.Buffer
	cmd.Stderr = &messages
	token, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("token create: %w: %s", err, excerpt(messages.Bytes()))
	}
	return string(bytes.TrimSpace(token)), nil
}

// start returns once the server is ready. It does nothing to one that runs.
func (s *server) start() error {
	if s.process != nil || s.dir == "" {
		return nil
	}
	cmd, err := s.command(slices.Concat([]string{"serve", "--listen", "127.0.0.1:0"}, s.args, s.run.serveArgs)...)
	if err != nil {
		return err
	}
	p, err := s.run.startProcess(cmd)
	if err != nil {
		return err
	}
	if s.root, err = p.awaitAddress(); err != nil {
		return err
	}
	s.process = p
	s.base = s.root + "/fhir/r4"
	for deadline := time.Now().Add(processWait); ; time.Sleep(time.Millisecond) {
		_, err := s.run.fetch(s.root, "/readyz", "")
		if err == nil {
			return nil
		}
		select {
		case <-p.exited:
		default:
			if time.Now().Before(deadline) {
				continue
			}
		}
		return errors.Join(fmt.Errorf("not ready: %w", err), s.stop())
	}
}

func (s *server) stop() error {
	p := s.process
	s.process = nil
	if p == nil {
		return nil
	}
	return p.stop()
}

// close stops the server and removes its log.
func (s *server) close() {
	warn(s.stop())
	if s.dir != "" {
		warn(os.RemoveAll(s.dir))
	}
}

// stored returns the number of synthetic events that a search finds.
func (s *server) stored() (int, error) {
	body, err := s.run.fetch(s.base, "/AuditEvent?site="+synthetic.Site+"&_summary=count", s.auditor)
	if err != nil {
		return 0, err
	}
	var bundle struct{ Total *int }
	if err := json.Unmarshal(body, &bundle); err != nil || bundle.Total == nil {
		return 0, fmt.Errorf("a count has no total: %s", excerpt(body))
	}
	return *bundle.Total, nil
}

// storing runs a load that says how many events it sent, and confirms that exactly so many more are found.
func (s *server) storing(load func() (int, error)) error {
	before, err := s.stored()
	if err != nil {
		return err
	}
	sent, err := load()
	if err != nil {
		return err
	}
	after, err := s.stored()
	if err == nil && after-before != sent {
		return fmt.Errorf("%d events were acknowledged, but a search finds %d", sent, after-before)
	}
	return err
}
