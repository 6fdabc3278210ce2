package e2e

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

var buildDir string

// afterAll holds what TestMain does once the tests have run.
var afterAll []func()

func TestMain(m *testing.M) {
	// Tests spend much of their time waiting for other processes, so more run than there are cores. -parallel overrides it.
	err := flag.Set("test.parallel", strconv.Itoa(runtime.GOMAXPROCS(0)+2))
	if err == nil {
		buildDir, err = os.MkdirTemp("", "auditkeep-e2e-")
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(2)
	}
	status := m.Run()
	for _, cleanup := range afterAll {
		cleanup()
	}
	_ = os.RemoveAll(buildDir)
	os.Exit(status)
}

var build = sync.OnceValues(func() (string, error) {
	path := filepath.Join(buildDir, "auditkeep.exe")
	args := slices.Concat([]string{"build", "-o", path}, buildFlags, []string{"../../../cmd/auditkeep"})
	if output, err := exec.Command("go", args...).CombinedOutput(); err != nil {
		return "", fmt.Errorf("building the binary: %w\n%s", err, output)
	}
	return path, nil
})

// command prepares the binary to run in dir, with none of the caller's AUDITKEEP_ settings.
func command(t testing.TB, dir string, args ...string) *exec.Cmd {
	t.Helper()
	testenv.Slow(t, "it builds and runs the binary")
	path, err := build()
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command(path, args...)
	cmd.Dir = dir
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "AUDITKEEP_") })
	cmd.Env = append(cmd.Env, "GORACE=atexit_sleep_ms=0")
	return cmd
}

// result is how a command ended.
type result struct {
	t              testing.TB
	stdout, stderr string
	status         int
}

// run runs the binary in dir.
func run(t testing.TB, dir string, args ...string) result {
	t.Helper()
	return finish(t, command(t, dir, args...))
}

// finish runs a prepared command.
func finish(t testing.TB, cmd *exec.Cmd) result {
	t.Helper()
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); err != nil && !errors.As(err, new(*exec.ExitError)) {
		t.Fatal(err)
	}
	return result{t, stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// exits fails the test unless the command ended with this status and printed each text, on either stream.
func (r result) exits(status int, texts ...string) result {
	r.t.Helper()
	if r.status != status {
		r.t.Fatalf("exit status %d, want %d\nstdout: %s\nstderr: %s", r.status, status, r.stdout, r.stderr)
	}
	wantContains(r.t, r.stdout+r.stderr, texts...)
	return r
}

func wantContains(t testing.TB, got string, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(got, text) {
			t.Fatalf("%q is missing from:\n%.4000s", text, got)
		}
	}
}

func writeFile(t testing.TB, dir, name, content string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	testenv.Check(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func readFile(t testing.TB, path ...string) string {
	t.Helper()
	return string(testenv.ReadFile(t, filepath.Join(path...)))
}
