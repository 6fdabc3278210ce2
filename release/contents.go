package main

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const mainPackage = "./cmd/auditkeep"

// documentPatterns name no whole folder, since a checkout may have more in it, such as deploy/.env.
var documentPatterns = []string{
	"README.md", "CONTRIBUTING.md", "SECURITY.md", "LICENSE", "docs/*.md", "docs/*/*.md", "docs/images/*.png", "bench/README.md",
	"deploy/auditkeep.service", "deploy/auditkeep.yaml",
}

func documents(module fs.FS) (members []member, err error) {
	for _, pattern := range documentPatterns {
		names, _ := fs.Glob(module, pattern) // a bad pattern matches nothing
		if len(names) == 0 {
			return nil, fmt.Errorf("there is no %s: run this in the module's folder", pattern)
		}
		for _, name := range names {
			data, err := fs.ReadFile(module, name)
			if err != nil {
				return nil, err
			}
			members = append(members, member{name, 0o644, data})
		}
	}
	return members, nil
}

// target is a system to build for.
type target struct{ system, architecture string }

func (t target) runGo(args ...string) (string, error) {
	cmd := exec.Command("go", args...)
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+t.system, "GOARCH="+t.architecture)
	cmd.Stderr = os.Stderr
	output, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("go %s: %w", args[0], err)
	}
	return string(output), nil
}

func (t target) program(version string) (member, error) {
	dir, err := os.MkdirTemp("", "auditkeep-release-")
	if err != nil {
		return member{}, err
	}
	defer os.RemoveAll(dir)
	name := "auditkeep"
	if t.system == "windows" {
		name += ".exe"
	}
	path := filepath.Join(dir, name)
	if _, err := t.runGo("build", "-trimpath", "-ldflags", "-s -w -X main.version="+version, "-o", path, mainPackage); err != nil {
		return member{}, err
	}
	data, err := os.ReadFile(path)
	return member{name, 0o755, data}, err
}

// licences returns the licence files of the linked modules, which must be shipped with a binary.
func (t target) licences() (members []member, err error) {
	listing, err := t.runGo("list", "-deps", "-f", `{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}`, mainPackage)
	if err != nil {
		return nil, err
	}
	for _, line := range slices.Compact(slices.Sorted(strings.Lines(listing))) {
		module, dir, _ := strings.Cut(strings.TrimSpace(line), " ")
		found, err := licencesIn(os.DirFS(dir), module)
		if err != nil {
			return nil, err
		}
		members = append(members, found...)
	}
	return members, nil
}

var licenceName = regexp.MustCompile(`(?i)^(licen[cs]e|copying|notice)`)

func licencesIn(dir fs.FS, module string) (members []member, err error) {
	entries, err := fs.ReadDir(dir, ".")
	if err != nil {
		return nil, fmt.Errorf("%s: %w", module, err)
	}
	for _, entry := range entries {
		if name := entry.Name(); licenceName.MatchString(name) && !entry.IsDir() && filepath.Ext(name) != ".go" {
			data, err := fs.ReadFile(dir, name)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", module, err)
			}
			members = append(members, member{"licenses/" + module + "/" + name, 0o644, data})
		}
	}
	if len(members) == 0 {
		return nil, fmt.Errorf("%s has no licence file", module)
	}
	return members, nil
}
