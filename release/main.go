// Release builds the static release archives and their checksums:
//
//	go run ./release v1.2.3
package main

import (
	"crypto/sha256"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

func main() {
	out := flag.String("out", "dist", "`folder` for the archives")
	targets := flag.String("targets", "linux/amd64,linux/arm64,darwin/amd64,darwin/arm64,windows/amd64", "systems to build for")
	flag.Parse()
	if flag.NArg() != 1 || strings.ContainsAny(flag.Arg(0), ` /\'"`) {
		fmt.Fprintln(os.Stderr, "usage, in the module's folder: go run ./release [-out DIR] [-targets OS/ARCH,...] VERSION")
		os.Exit(2)
	}
	if err := release(flag.Arg(0), *out, strings.Split(*targets, ",")); err != nil {
		fmt.Fprintln(os.Stderr, "release:", err)
		os.Exit(1)
	}
}

func release(version, out string, targets []string) error {
	if err := os.MkdirAll(out, 0o755); err != nil {
		return err
	}
	var sums []byte
	for _, target := range targets {
		name, data, err := buildArchive(version, target)
		if err != nil {
			return fmt.Errorf("%s: %w", target, err)
		}
		if err := os.WriteFile(filepath.Join(out, name), data, 0o644); err != nil {
			return err
		}
		sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(data), name)
		fmt.Println(filepath.Join(out, name))
	}
	return os.WriteFile(filepath.Join(out, "SHA256SUMS"), sums, 0o644)
}

func buildArchive(version, target string) (name string, data []byte, err error) {
	system, architecture, _ := strings.Cut(target, "/")
	staging, err := os.MkdirTemp("", "auditkeep-release-")
	if err != nil {
		return "", nil, err
	}
	defer os.RemoveAll(staging)
	name = fmt.Sprintf("auditkeep_%s_%s_%s", version, system, architecture)
	folder := filepath.Join(staging, name)
	if err := stageDocuments(folder); err != nil {
		return "", nil, err
	}
	build := exec.Command("go", "build", "-trimpath", "-ldflags", "-s -w -X main.version="+version, "-o", folder+string(filepath.Separator), "./cmd/auditkeep")
	build.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+system, "GOARCH="+architecture)
	if output, err := build.CombinedOutput(); err != nil {
		return "", nil, fmt.Errorf("%w\n%s", err, output)
	}
	if system == "windows" {
		data, err = zipped(os.DirFS(staging))
		return name + ".zip", data, err
	}
	data, err = tarred(os.DirFS(staging))
	return name + ".tar.gz", data, err
}

func stageDocuments(folder string) error {
	for _, dir := range []string{"docs", "deploy"} {
		if err := os.CopyFS(filepath.Join(folder, dir), os.DirFS(dir)); err != nil {
			return fmt.Errorf("%s: %w", dir, err)
		}
	}
	for _, file := range []string{"README.md", "LICENSE"} {
		data, err := os.ReadFile(file)
		if err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(folder, file), data, 0o644); err != nil {
			return err
		}
	}
	return nil
}
