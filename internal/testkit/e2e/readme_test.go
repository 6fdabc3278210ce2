package e2e

import (
	"io/fs"
	"net/http"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

const (
	moduleRoot = "../../.."
	// officialDisclosure is how a report words the disclosure among each version's official examples.
	officialDisclosure = "disclosed registration details"
)

var (
	shellBlock = regexp.MustCompile("(?s)```sh\n(.*?)```")
	codeBlock  = regexp.MustCompile("(?s)```.*?```")
	// localLink matches a link with no scheme. Its groups are the path and the anchor.
	localLink   = regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`)
	pageHeading = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInAnchor = regexp.MustCompile(`[^\w -]`)
	// pageInCode matches a page's path in a comment or a message.
	pageInCode = regexp.MustCompile(`\bdocs/[\w/-]+\.md`)
)

// followPage does what a reader would: it starts a server in dir, and runs the page's sh blocks beside it.
func followPage(t *testing.T, page, dir string) (result, caller) {
	shell := testenv.Program(t, "sh")
	testenv.Program(t, "curl")
	serve := command(t, dir, "serve", "--listen", "127.0.0.1:0")
	bin := t.TempDir()
	testenv.Check(t, os.Symlink(serve.Path, filepath.Join(bin, "auditkeep")))
	running := startProcess(t, serve)
	admin := caller{tb: t, client: http.DefaultClient, url: running.await(`listening on (\S+)\n`), token: running.await(`token.*: (\S+)\n`)}

	var script string
	for _, block := range shellBlock.FindAllStringSubmatch(readFile(t, moduleRoot, page), -1) {
		script += strings.ReplaceAll(block[1], "http://127.0.0.1:8080", admin.url)
	}
	cmd := exec.Command(shell, "-ec", script)
	cmd.Dir = dir
	cmd.Env = append(serve.Env, "TOKEN="+admin.token, "PATH="+bin+string(os.PathListSeparator)+os.Getenv("PATH"))
	return finish(t, cmd), admin
}

// followREADME runs the README's commands on a folder of examples, and returns the report that they make.
func followREADME(t *testing.T, examples string) string {
	dir := t.TempDir()
	testenv.Check(t, os.CopyFS(filepath.Join(dir, "examples"), os.DirFS(examples)))
	output, _ := followPage(t, "README.md", dir)
	output.exits(0, `"versionId":"1"`, `"total": 1`, "ok: a valid", "imported ", "Practitioner/7", "entries are intact")
	return readFile(t, dir, "report.html")
}

func TestTheREADMEsCommandsWorkOnOnesOwnEvents(t *testing.T) {
	t.Parallel()
	examples := t.TempDir()
	writeFile(t, examples, "read.json", readOf("example", "imported-reader", someTime))
	wantContains(t, followREADME(t, examples), "Practitioner/7", "imported-reader")
}

func TestTheREADMEsCommandsWorkOnTheOfficialExamples(t *testing.T) {
	t.Parallel()
	for _, version := range []string{"stu3", "r4", "r4b", "r5"} {
		t.Run(version, func(t *testing.T) {
			report := followREADME(t, testenv.Corpus(t, "fhir/examples", version))
			wantContains(t, report, "Practitioner/7", officialDisclosure)
		})
	}
}

// followTutorial runs the tutorial's commands in dir, and returns the report that they make.
func followTutorial(t *testing.T, dir string) string {
	output, admin := followPage(t, "docs/tutorial.md", dir)
	output.exits(0, "a valid R4 event", `"versionId":"1"`, "Jo Lee", "imported 1 event", "entries are intact")
	eventually(t, "the tutorial's alert", func() bool {
		return strings.Contains(admin.get("/api/alerts?rule=watched-patient").is(http.StatusOK).body, "Sam Roe")
	})
	return readFile(t, dir, "report.html")
}

func TestTheTutorialWorksInAnEmptyFolder(t *testing.T) {
	t.Parallel()
	wantContains(t, followTutorial(t, t.TempDir()), "Jo Lee")
}

func TestTheTutorialWorksOnALogOfTheOfficialExamples(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	finish(t, command(t, dir, "import", testenv.Corpus(t, "fhir/examples"))).exits(0)
	wantContains(t, followTutorial(t, dir), "Jo Lee", officialDisclosure)
}

// filesEndingIn returns the module's files with this ending, without test data and hidden folders.
func filesEndingIn(t *testing.T, ending string) (names []string) {
	err := fs.WalkDir(os.DirFS(moduleRoot), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() && (entry.Name() == "testdata" || strings.HasPrefix(name, ".") && name != ".") {
			return fs.SkipDir
		}
		if strings.HasSuffix(name, ending) {
			names = append(names, name)
		}
		return nil
	})
	testenv.Check(t, err)
	return names
}

func proseOf(t *testing.T, page string) string {
	return codeBlock.ReplaceAllString(readFile(t, moduleRoot, page), "")
}

func anchorsOf(t *testing.T, page string) (anchors []string) {
	for _, heading := range pageHeading.FindAllStringSubmatch(proseOf(t, page), -1) {
		words := notInAnchor.ReplaceAllString(strings.ToLower(heading[1]), "")
		anchors = append(anchors, strings.ReplaceAll(words, " ", "-"))
	}
	return anchors
}

func TestEveryLinkResolvesAndEveryPageCanBeReachedFromTheREADME(t *testing.T) {
	reached := []string{"README.md"}
	for i := 0; i < len(reached); i++ {
		page := reached[i]
		for _, link := range localLink.FindAllStringSubmatch(proseOf(t, page), -1) {
			target := page
			if link[1] != "" {
				target = path.Join(path.Dir(page), link[1])
			}
			if _, err := os.Stat(filepath.Join(moduleRoot, target)); err != nil {
				t.Errorf("%s links to %s, which does not exist", page, target)
				continue
			}
			if anchor := link[2]; anchor != "" && !slices.Contains(anchorsOf(t, target), anchor) {
				t.Errorf("%s links to #%s, which %s lacks", page, anchor, target)
			}
			if strings.HasSuffix(target, ".md") && !slices.Contains(reached, target) {
				reached = append(reached, target)
			}
		}
	}
	for _, page := range filesEndingIn(t, ".md") {
		if !slices.Contains(reached, page) {
			t.Errorf("no links lead from the README to %s", page)
		}
	}
}

func TestEveryPageThatTheCodeNamesExists(t *testing.T) {
	pages := filesEndingIn(t, ".md")
	for _, file := range filesEndingIn(t, ".go") {
		if strings.HasSuffix(file, "_test.go") {
			continue
		}
		for _, page := range pageInCode.FindAllString(readFile(t, moduleRoot, file), -1) {
			if !slices.Contains(pages, page) {
				t.Errorf("%s names %s, which does not exist", file, page)
			}
		}
	}
}
