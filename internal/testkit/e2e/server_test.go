package e2e

import (
	"bytes"
	"net/http"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// patience is how long a test waits for what must happen, on a loaded machine.
const patience = 4 * time.Minute

// eventually waits until a condition holds.
func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline, pause := time.Now().Add(patience), time.Millisecond; !holds(); pause = min(2*pause, 100*time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
		time.Sleep(pause)
	}
}

type sharedBuffer struct {
	mu   sync.Mutex
	data bytes.Buffer
}

func (b *sharedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.data.Write(p)
}

func (b *sharedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.data.String()
}

// process is a long-running command. It is killed when its test ends.
type process struct {
	t              *testing.T
	cmd            *exec.Cmd
	stdout, stderr sharedBuffer
	exited         chan struct{}
}

func startProcess(t *testing.T, cmd *exec.Cmd) *process {
	t.Helper()
	p := &process{t: t, cmd: cmd, exited: make(chan struct{})}
	cmd.Stdout, cmd.Stderr = &p.stdout, &p.stderr
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = cmd.Wait() // stop reads the status
		close(p.exited)
	}()
	t.Cleanup(func() {
		p.kill()
		if log := p.stderr.String(); strings.Contains(log, "DATA RACE") || strings.Contains(log, "panic") {
			t.Errorf("the process raced or panicked:\n%s", log)
		} else if t.Failed() {
			t.Logf("the process's log:\n%.8000s", log)
		}
	})
	return p
}

// await waits until standard output matches a pattern, and returns its first group.
func (p *process) await(pattern string) string {
	p.t.Helper()
	expression := regexp.MustCompile(pattern)
	var match []string
	eventually(p.t, pattern, func() bool {
		select {
		case <-p.exited:
			p.t.Fatalf("the process ended: %s", p.stderr.String())
		default:
		}
		match = expression.FindStringSubmatch(p.stdout.String())
		return match != nil
	})
	return match[1]
}

// kill is kill -9.
func (p *process) kill() {
	_ = p.cmd.Process.Kill() // it may have ended
	<-p.exited
}

// stop asks for an orderly end, which must succeed.
func (p *process) stop() {
	p.t.Helper()
	if err := p.cmd.Process.Signal(syscall.SIGTERM); err != nil {
		p.t.Fatal(err)
	}
	select {
	case <-p.exited:
	case <-time.After(patience):
		p.t.Fatal("the process did not stop")
	}
	if status := p.cmd.ProcessState.ExitCode(); status != 0 {
		p.t.Fatalf("exit status %d: %s", status, p.stderr.String())
	}
}

// server is a running `auditkeep serve`. Its own requests carry an admin's token.
type server struct {
	*process
	caller
	store *store
}

func (st *store) command(args ...string) *exec.Cmd {
	st.t.Helper()
	cmd := command(st.t, st.dir, slices.Concat(args, st.flags)...)
	cmd.Env = append(cmd.Env, st.env...)
	return cmd
}

// serve starts a server on the store and waits until it listens.
func (st *store) serve(flags ...string) *server {
	st.t.Helper()
	return st.serveWith(st.command(append([]string{"serve", "--listen", "127.0.0.1:0"}, flags...)...))
}

func (st *store) serveWith(cmd *exec.Cmd) *server {
	st.t.Helper()
	if st.admin == "" {
		st.admin = st.token("test-admin", "admin")
	}
	p := startProcess(st.t, cmd)
	client := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 64}, Timeout: patience}
	st.t.Cleanup(client.CloseIdleConnections)
	return &server{p, caller{st.t, client, p.await(`listening on (\S+)\n`), st.admin}, st}
}
