package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func TestTheREADMEsCommandsWorkInAnEmptyFolder(t *testing.T) {
	t.Parallel()
	shell, dir, bin := testenv.Program(t, "sh"), t.TempDir(), t.TempDir()
	testenv.Program(t, "curl")
	serve := command(t, dir, "serve", "--listen", "127.0.0.1:0")
	if err := os.Symlink(serve.Path, filepath.Join(bin, "auditkeep")); err != nil {
		t.Fatal(err)
	}
	p := startProcess(t, serve)
	url, token := p.await(`listening on (\S+)\n`), p.await(`token.*: (\S+)\n`)

	var script string
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(string(testenv.ReadFile(t, "../../../README.md")), -1) {
		script += strings.ReplaceAll(block[1], "http://127.0.0.1:8080", url)
	}
	cmd := exec.Command(shell, "-ec", script)
	cmd.Dir, cmd.Env = dir, append(serve.Env, "TOKEN="+token, "PATH="+bin+string(os.PathListSeparator)+os.Getenv("PATH"))
	finish(t, cmd).exits(0, `"versionId":"1"`, `"total": 1`, "akt_", "Practitioner/7", `<patient>`)
}

func TestEveryLinkInTheDocsLeadsSomewhere(t *testing.T) {
	pages, _ := filepath.Glob("../../../docs/*/*.md")
	link, heading, dropped := regexp.MustCompile(`\]\(([^):#]*)(#[^)]*)?\)`), regexp.MustCompile(`(?m)^#+ (.*)$`), regexp.MustCompile(`[^\w -]`)
	readme := string(testenv.ReadFile(t, "../../../README.md"))
	for _, page := range append(pages, "../../../README.md") {
		if name := strings.TrimPrefix(page, "../../../"); name != "README.md" && !strings.Contains(readme, "("+name+")") {
			t.Errorf("the README does not list %s", name)
		}
		for _, match := range link.FindAllStringSubmatch(string(testenv.ReadFile(t, page)), -1) {
			target := page
			if match[1] != "" {
				target = filepath.Join(filepath.Dir(page), match[1])
			}
			_, err := os.Stat(target)
			found := err == nil
			if found && match[2] != "" {
				found = false
				for _, title := range heading.FindAllStringSubmatch(string(testenv.ReadFile(t, target)), -1) {
					found = found || match[2] == "#"+strings.ReplaceAll(dropped.ReplaceAllString(strings.ToLower(title[1]), ""), " ", "-")
				}
			}
			if !found {
				t.Errorf("%s links to %s%s", page, match[1], match[2])
			}
		}
	}
}
