package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

// ending is a test that notes how it was ended, in place of ending the real one.
type ending struct {
	testing.TB
	how string
}

func (e *ending) Skip(...any)  { e.end("skipped") }
func (e *ending) Fatal(...any) { e.end("failed") }

func (e *ending) end(how string) {
	e.how = how
	runtime.Goexit()
}

// outcome returns "skipped", "failed", or what a helper returned.
func outcome(t *testing.T, helper func(testing.TB) string) string {
	e := &ending{TB: t}
	done := make(chan struct{})
	go func() {
		defer close(done)
		e.how = helper(e)
	}()
	<-done
	return e.how
}

// cloneBeside makes a module in a new folder, with other folders beside it, and returns that folder.
func cloneBeside(t *testing.T, folders ...string) string {
	parent := Must(filepath.EvalSymlinks(t.TempDir()))
	for _, folder := range append(folders, "clone/internal/part", "clone/.ci") {
		Check(t, os.MkdirAll(filepath.Join(parent, folder), 0o700))
	}
	Check(t, os.WriteFile(filepath.Join(parent, "clone", "go.mod"), nil, 0o600))
	t.Setenv("CORPUS_SKIP_LIST", "")
	before := startDir
	t.Cleanup(func() { startDir = before })
	startDir = filepath.Join(parent, "clone", "internal", "part")
	return parent
}

// corpusCases say what a test in CI gets when it asks for the corpus's folder fhir. PARENT holds the clone.
var corpusCases = []struct {
	name, setting string
	folders       []string
	want          string
}{
	{"no corpus", "", nil, "skipped"},
	{"an unrelated folder called shared", "", []string{"shared/photos"}, "skipped"},
	{"a corpus beside the clone", "", []string{"shared/fhir", "shared/atna"}, "PARENT/shared/fhir"},
	{"the setting comes first", "PARENT/other", []string{"shared/fhir", "shared/atna", "other/fhir"}, "PARENT/other/fhir"},
	{"a relative setting starts at the module", "../other", []string{"other/fhir"}, "PARENT/other/fhir"},
	{"a misspelt setting", "PARENT/typo", []string{"shared/fhir", "shared/atna"}, "failed"},
}

func TestInCIOnlyAnAbsentCorpusSkips(t *testing.T) {
	for _, c := range corpusCases {
		t.Run(c.name, func(t *testing.T) {
			parent := cloneBeside(t, c.folders...)
			t.Setenv("CI", "true")
			t.Setenv("AUDITKEEP_CORPUS", strings.Replace(c.setting, "PARENT", parent, 1))
			got := outcome(t, func(tb testing.TB) string { return Corpus(tb, "fhir") })
			if want := filepath.FromSlash(strings.Replace(c.want, "PARENT", parent, 1)); got != want {
				t.Errorf("got %s, want %s", got, want)
			}
		})
	}
}

func TestATestThatLacksTheCorpusIsListed(t *testing.T) {
	list := filepath.Join(cloneBeside(t), "list")
	t.Setenv("AUDITKEEP_CORPUS", "")
	t.Setenv("CORPUS_SKIP_LIST", list)
	outcome(t, func(tb testing.TB) string { return Corpus(tb) })
	if got, want := string(ReadFile(t, list)), filepath.FromSlash("./internal/part ")+t.Name()+"\n"; got != want {
		t.Errorf("the list is %q, want %q", got, want)
	}
}

func TestTheCIScriptFindsTheSameCorpus(t *testing.T) {
	bash := Program(t, "bash")
	script := ReadFile(t, "../../../.ci/find-corpus")
	for _, c := range corpusCases {
		t.Run(c.name, func(t *testing.T) {
			parent := cloneBeside(t, c.folders...)
			t.Setenv("AUDITKEEP_CORPUS", strings.Replace(c.setting, "PARENT", parent, 1))
			path := filepath.Join(parent, "clone", ".ci", "find-corpus")
			Check(t, os.WriteFile(path, script, 0o600))
			output, err := exec.Command(bash, path).Output()
			got := filepath.Join(strings.TrimSpace(string(output)), "fhir")
			if err != nil {
				got = "failed"
			} else if len(output) == 0 {
				got = "skipped"
			}
			if want := strings.Replace(c.want, "PARENT", parent, 1); got != want {
				t.Errorf("got %s, want %s", got, want)
			}
		})
	}
}

func TestWhatElseIsMissingFailsInCIAndSkipsElsewhere(t *testing.T) {
	cloneBeside(t, "shared/fhir", "shared/atna")
	t.Setenv("AUDITKEEP_CORPUS", "")
	for ci, want := range map[string]string{"true": "failed", "": "skipped"} {
		t.Setenv("CI", ci)
		if got := outcome(t, func(tb testing.TB) string { return Program(tb, "no-such-program") }); got != want {
			t.Errorf("with CI=%s, a test that lacks a program: %s", ci, got)
		}
		if got := outcome(t, func(tb testing.TB) string { return Corpus(tb, "fhir", "absent") }); got != want {
			t.Errorf("with CI=%s, a test that lacks a part of the corpus: %s", ci, got)
		}
	}
}
