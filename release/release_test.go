package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"debug/buildinfo"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// tinyModule has the real module's layout, and a program that takes no time to build.
func tinyModule() fstest.MapFS {
	module := fstest.MapFS{}
	for name, text := range map[string]string{
		"go.mod":                "module example.org/tiny\ngo 1.26\nrequire example.org/part v0.0.0\nreplace example.org/part => ./part\n",
		"cmd/auditkeep/main.go": "package main\nimport _ \"example.org/part\"\nvar version string\nfunc main() { print(version) }\n",
		"part/go.mod":           "module example.org/part\n",
		"part/part.go":          "package part\n",
		"part/LICENSE.txt":      "the part's licence",
		"deploy/.env":           "POSTGRES_PASSWORD=secret",
	} {
		module[name] = &fstest.MapFile{Data: []byte(text)}
	}
	for _, pattern := range documentPatterns {
		module[strings.ReplaceAll(pattern, "*", "a")] = &fstest.MapFile{Data: []byte(pattern)}
	}
	return module
}

func untar(t *testing.T, data []byte) fstest.MapFS {
	files, archive := fstest.MapFS{}, tar.NewReader(testenv.Must(gzip.NewReader(bytes.NewReader(data))))
	for {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			return files
		}
		testenv.Check(t, err)
		if header.Uid != 0 || header.Uname != "" {
			t.Errorf("%s would be unpacked for the builder's account", header.Name)
		}
		files[header.Name] = &fstest.MapFile{Mode: header.FileInfo().Mode(), Data: testenv.Must(io.ReadAll(archive))}
	}
}

func TestAnArchiveForThisSystem(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("this system gets a zip file")
	}
	t.Chdir(t.TempDir())
	testenv.Check(t, os.CopyFS(".", tinyModule()))
	testenv.Check(t, release("v1.2.3", "dist", []string{runtime.GOOS + "/" + runtime.GOARCH}))

	folder := "auditkeep_v1.2.3_" + runtime.GOOS + "_" + runtime.GOARCH
	archive := testenv.ReadFile(t, "dist/"+folder+".tar.gz")
	if got, want := string(testenv.ReadFile(t, "dist/SHA256SUMS")), fmt.Sprintf("%x  %s.tar.gz\n", sha256.Sum256(archive), folder); got != want {
		t.Errorf("SHA256SUMS is %q, want %q", got, want)
	}
	files, modes := untar(t, archive), map[string]fs.FileMode{}
	for name, file := range files {
		modes[strings.TrimPrefix(name, folder+"/")] = file.Mode
	}
	want := map[string]fs.FileMode{
		"auditkeep": 0o755, "README.md": 0o644, "LICENSE": 0o644, "docs/a.md": 0o644, "docs/a/a.md": 0o644, "docs/images/a.png": 0o644, "bench/README.md": 0o644,
		"CONTRIBUTING.md": 0o644, "SECURITY.md": 0o644,
		"deploy/auditkeep.service": 0o644, "deploy/auditkeep.yaml": 0o644, "licenses/example.org/part/LICENSE.txt": 0o644,
	}
	if !maps.Equal(modes, want) {
		t.Fatalf("the archive holds %v, want %v", modes, want)
	}

	unpacked := t.TempDir()
	testenv.Check(t, os.CopyFS(unpacked, files))
	program := filepath.Join(unpacked, folder, "auditkeep")
	if version, err := exec.Command(program).CombinedOutput(); string(version) != "v1.2.3" {
		t.Errorf("the program says %q (%v)", version, err)
	}
	if info := testenv.Must(buildinfo.ReadFile(program)).String(); !strings.Contains(info, "CGO_ENABLED=0") || !strings.Contains(info, "-trimpath=true") {
		t.Errorf("the program is not static, or has the builder's paths:\n%s", info)
	}
}

func TestWindowsGetsAZipFileWithEveryPage(t *testing.T) {
	members := testenv.Must(documents(os.DirFS("..")))
	name, data, err := target{"windows", "amd64"}.pack("v1.2.3", members)
	if testenv.Check(t, err); name != "auditkeep_v1.2.3_windows_amd64.zip" {
		t.Errorf("the name is %s", name)
	}
	archive := testenv.Must(zip.NewReader(bytes.NewReader(data), int64(len(data))))
	pages := testenv.Must(fs.Glob(os.DirFS(".."), "docs/*/*.md"))
	for _, page := range slices.Concat(pages, []string{"README.md", "docs/log-format.md", "docs/images/overview.png"}) {
		if got, err := fs.ReadFile(archive, "auditkeep_v1.2.3_windows_amd64/"+page); !bytes.Equal(got, testenv.ReadFile(t, "../"+page)) {
			t.Errorf("%s differs in the archive (%v)", page, err)
		}
	}
}

func TestWhatCannotBeReleasedIsNamed(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, c := range []struct{ version, target, want string }{
		{"", "linux/amd64", "not a version"},
		{"v1 -X a=b", "linux/amd64", "not a version"},
		{"v1.2.3", "linux", "not a system and an architecture"},
		{"v1.2.3", "linux/amd64", "the module's folder"},
	} {
		if err := release(c.version, "dist", []string{c.target}); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: %v", c, err)
		}
	}
	if _, err := licencesIn(fstest.MapFS{"license.go": {}}, "example.org/part"); err == nil {
		t.Error("a module without a licence was let in")
	}
}
