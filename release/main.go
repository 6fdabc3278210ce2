// Release builds the static release archives and their checksums:
//
//	go run ./release v1.2.3
package main

import (
	"crypto/sha256"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

func main() {
	out := flag.String("out", "dist", "`folder` for the archives")
	targets := flag.String("targets", "linux/amd64,linux/arm64,darwin/amd64,darwin/arm64,windows/amd64", "systems to build for")
	flag.Parse()
	if flag.NArg() != 1 {
		fmt.Fprintln(os.Stderr, "usage, in the module's folder: go run ./release [-out DIR] [-targets OS/ARCH,...] VERSION")
		os.Exit(2)
	}
	if err := release(flag.Arg(0), *out, strings.Split(*targets, ",")); err != nil {
		fmt.Fprintln(os.Stderr, "release:", err)
		os.Exit(1)
	}
}

// plainVersion is what can stand in a file's name and in the linker's flags.
var plainVersion = regexp.MustCompile(`^[\w.+-]+$`)

func release(version, out string, targets []string) error {
	if !plainVersion.MatchString(version) {
		return fmt.Errorf("%q is not a version such as v1.2.3", version)
	}
	var sums []byte
	for _, text := range targets {
		system, architecture, _ := strings.Cut(text, "/")
		if system == "" || architecture == "" {
			return fmt.Errorf("-targets: %q is not a system and an architecture, such as linux/amd64", text)
		}
		name, data, err := target{system, architecture}.archive(version)
		if err != nil {
			return fmt.Errorf("%s: %w", text, err)
		}
		if err := os.MkdirAll(out, 0o755); err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(out, name), data, 0o644); err != nil {
			return err
		}
		sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(data), name)
		fmt.Println(filepath.Join(out, name))
	}
	return os.WriteFile(filepath.Join(out, "SHA256SUMS"), sums, 0o644)
}

func (t target) archive(version string) (name string, data []byte, err error) {
	pages, err := documents(os.DirFS("."))
	if err != nil {
		return "", nil, err
	}
	program, err := t.program(version)
	if err != nil {
		return "", nil, err
	}
	licences, err := t.licences()
	if err != nil {
		return "", nil, err
	}
	return t.pack(version, slices.Concat([]member{program}, pages, licences))
}

func (t target) pack(version string, members []member) (name string, data []byte, err error) {
	folder := fmt.Sprintf("auditkeep_%s_%s_%s", version, t.system, t.architecture)
	if t.system == "windows" {
		data, err = zipped(folder, members)
		return folder + ".zip", data, err
	}
	data, err = tarred(folder, members)
	return folder + ".tar.gz", data, err
}
