package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const processWait = 2 * time.Minute

// process is a running child.
type process struct {
	cmd     *exec.Cmd
	logPath string
	address chan string   // the first loopback URL on its standard output
	exited  chan struct{} // closed once err is set
	err     error
}

// command prepares a child. It inherits no AUDITKEEP_ setting, which could point it at a real log.
func (r *run) command(program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(r.ctx, program, args...)
	cmd.Dir = r.workDir
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "AUDITKEEP_") })
	return cmd
}

// auditkeep prepares a run of the binary, which it builds on first use.
func (r *run) auditkeep(args ...string) (*exec.Cmd, error) {
	if r.binary == "" {
		path := filepath.Join(r.workDir, "auditkeep.exe") // Windows needs the suffix, and others ignore it
		build := exec.CommandContext(r.ctx, "go", "build", "-o", path, "github.com/auditkeep/auditkeep/cmd/auditkeep")
		if output, err := build.CombinedOutput(); err != nil {
			return nil, fmt.Errorf("building auditkeep: %w: %s", err, excerpt(output))
		}
		r.binary = path
	}
	path, err := filepath.Abs(r.binary)
	return r.command(path, args...), err
}

func (r *run) startProcess(cmd *exec.Cmd) (*process, error) {
	log, err := os.CreateTemp(r.workDir, "log-")
	if err != nil {
		return nil, err
	}
	cmd.Stderr = log
	stdout, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return nil, errors.Join(err, log.Close())
	}
	p := &process{cmd: cmd, logPath: log.Name(), address: make(chan string, 1), exited: make(chan struct{})}
	go func() {
		defer close(p.exited)
		defer log.Close()
		output := io.TeeReader(stdout, log)
		for lines := bufio.NewScanner(output); lines.Scan(); {
			if url := loopbackURL.FindString(lines.Text()); url != "" {
				p.address <- url
				break
			}
		}
		_, err := io.Copy(io.Discard, output)
		p.err = errors.Join(cmd.Wait(), err)
	}()
	return p, nil
}

var loopbackURL = regexp.MustCompile(`http://127\.0\.0\.1:\d+`)

// awaitAddress returns the URL that a server prints, or stops it.
func (p *process) awaitAddress() (string, error) {
	select {
	case url := <-p.address:
		return url, nil
	case <-p.exited:
		return "", p.failure("ended before it printed its address")
	case <-time.After(processWait):
		return "", errors.Join(p.failure("printed no address"), p.stop())
	}
}

// stop asks the process to end, and reports whether it did so cleanly.
func (p *process) stop() error {
	if err := p.cmd.Process.Signal(os.Interrupt); err != nil && !errors.Is(err, os.ErrProcessDone) {
		return p.kill() // Windows has no such signal
	}
	select {
	case <-p.exited:
		if p.err != nil {
			return p.failure(p.err.Error())
		}
		return nil
	case <-time.After(processWait):
		return errors.Join(p.failure("did not stop when asked"), p.kill())
	}
}

func (p *process) kill() error {
	err := p.cmd.Process.Kill()
	<-p.exited
	if errors.Is(err, os.ErrProcessDone) {
		return nil
	}
	return err
}

func (p *process) failure(what string) error {
	log, _ := os.ReadFile(p.logPath) // the failure stands without it
	return fmt.Errorf("%s: %s: %s", filepath.Base(p.cmd.Path), what, excerpt(log[max(0, len(log)-excerptSize):]))
}

// peakMemory returns the most that the running process has had resident, in
// megabytes, on Linux. The figure from wait4 would include this process's own.
func (p *process) peakMemory() (float64, bool) {
	return procMegabytes(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid), "VmHWM")
}

// processorTime returns the user and system time that the running process has used, on Linux.
func (p *process) processorTime() (time.Duration, bool) {
	const tick = 10 * time.Millisecond                                      // USER_HZ is 100
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", p.cmd.Process.Pid)) // a missing file has no fields
	// The program's name, in brackets, may hold spaces. The times are the 12th and 13th fields after it.
	fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
	if len(fields) < 13 {
		return 0, false
	}
	user, userErr := strconv.Atoi(fields[11])
	system, systemErr := strconv.Atoi(fields[12])
	return time.Duration(user+system) * tick, userErr == nil && systemErr == nil
}

const excerptSize = 600

func excerpt(text []byte) string {
	return strings.TrimSpace(string(text[:min(len(text), excerptSize)]))
}
