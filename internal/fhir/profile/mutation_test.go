package profile_test

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func guideFolders(tb testing.TB) []string {
	var folders []string
	for _, name := range []string{"ihe.iti.balp", "fhir.nwgenomics.nhs.uk", "uz.dhp.core"} {
		folders = append(folders, testenv.Corpus(tb, "fhir/definitions", name))
	}
	return folders
}

func guideExamples(tb testing.TB) []example {
	return slices.DeleteFunc(examples(tb), func(e example) bool {
		return e.profile == "" || e.isValidatorCase() || filepath.Ext(e.file) != ".json" || strings.HasPrefix(e.file, "balp-1.1.4")
	})
}

func loaded(tb testing.TB, paths ...string) *profile.Registry {
	tb.Helper()
	r := profile.NewRegistry()
	if _, err := r.Load(paths...); err != nil {
		tb.Fatal(err)
	}
	return r
}

// loadedWithout loads package folders with one member taken out of every file.
func loadedWithout(tb testing.TB, member string, folders ...string) *profile.Registry {
	tb.Helper()
	files := fstest.MapFS{}
	for _, folder := range folders {
		paths, _ := filepath.Glob(filepath.Join(folder, "package", "*.json"))
		for _, path := range paths {
			var resource map[string]json.RawMessage
			if err := json.Unmarshal(testenv.ReadFile(tb, path), &resource); err != nil {
				tb.Fatal(err)
			}
			delete(resource, member)
			data, _ := json.Marshal(resource)
			files[filepath.Base(folder)+"/"+filepath.Base(path)] = &fstest.MapFile{Data: data}
		}
	}
	r := profile.NewRegistry()
	if _, err := r.AddPackages(profile.Source{FS: files, Name: "."}); err != nil {
		tb.Fatal(err)
	}
	return r
}

func drop(parent, child *fhir.Node) (undo func()) {
	before := parent.Children
	parent.RemoveFunc(func(c *fhir.Node) bool { return c == child })
	return func() { parent.Children = before }
}

func repeat(parent, child *fhir.Node) (undo func()) {
	before := parent.Children
	parent.Children = slices.Insert(slices.Clone(before), slices.Index(before, child), child.Clone())
	return func() { parent.Children = before }
}

// change gives a primitive another value that is still of its format.
func change(n *fhir.Node) (undo func()) {
	before := n.Value
	switch before {
	case "true":
		n.Value = "false"
	case "false":
		n.Value = "true"
	case "C", "R", "U", "D":
		n.Value = "E"
	case "E":
		n.Value = "R"
	case "0":
		n.Value = "4"
	default:
		n.Value += "9"
	}
	return func() { n.Value = before }
}

// eachMutation drops, repeats and changes every element below n in turn.
func eachMutation(n *fhir.Node, path string, visit func(name string)) {
	for i, c := range n.Children {
		at := fmt.Sprintf("%s.%s#%d", path, c.Name(), i)
		try := func(verb string, undo func()) {
			visit(verb + " " + at)
			undo()
		}
		try("drop", drop(n, c))
		if c.Field.Repeats {
			try("repeat", repeat(n, c))
		}
		if c.Value != "" {
			try("change", change(c))
		}
		eachMutation(c, at, visit)
	}
}

// faults returns the place and kind of each error.
func faults(r *profile.Registry, event *fhir.Node, p *profile.Profile) []string {
	var found []string
	for _, issue := range r.Validate(event, profile.Options{Profiles: []*profile.Profile{p}, ErrorsOnly: true}).Issues() {
		if issue.Severity == fhir.Error {
			found = append(found, issue.Path+" "+issue.Code)
		}
	}
	slices.Sort(found)
	return slices.Compact(found)
}

// otherIDType finds the one element of which BALP 1.1.4 demands more than 1.1.3: the type of an ihe-otherId.
var otherIDType = regexp.MustCompile(`\.agent#\d+\.extension#\d+\.value#\d+\.type`)

func TestBuiltInsAgreeWithOfficialPackages(t *testing.T) {
	builtIn := profile.NewRegistry()
	others := map[string]*profile.Registry{
		"snapshots":     loaded(t, guideFolders(t)...),
		"differentials": loadedWithout(t, "snapshot", guideFolders(t)...),
		"BALP 1.1.4":    loaded(t, testenv.Corpus(t, "fhir/definitions/ihe.iti.balp-1.1.4.tgz")),
	}
	mutations, refused := 0, 0
	for _, e := range guideExamples(t) {
		event, own := e.decode(t), mustFind(t, builtIn, e.profile)
		theirs := map[string]*profile.Profile{}
		for source, r := range others {
			if p := mustFind(t, r, e.profile); !p.Info().BuiltIn {
				theirs[source] = p
			}
		}
		if len(theirs) < 2 {
			t.Fatalf("%s: the packages do not replace the built-in profile", e.file)
		}
		compare := func(mutation string) {
			want := faults(builtIn, event, own)
			mutations, refused = mutations+1, refused+min(1, len(want))
			for source, p := range theirs {
				if source == "BALP 1.1.4" && otherIDType.MatchString(mutation) {
					continue
				}
				if got := faults(others[source], event, p); !slices.Equal(got, want) {
					t.Errorf("%s, %s: built in %v, %s %v", e.file, mutation, want, source, got)
				}
			}
		}
		compare("unchanged")
		eachMutation(event, "", compare)
	}
	t.Logf("%d mutations, %d refused", mutations, refused)
	if refused == 0 || refused == mutations {
		t.Errorf("%d of %d mutations were refused: some are harmless and some are not", refused, mutations)
	}
}

// snapshotElement is read straight from a published snapshot, so that what must be refused is not the validator's own idea.
type snapshotElement struct {
	ID, Max string
	Min     int
	Slicing struct{ Discriminator []struct{ Path string } }
	// literal is the fixed value or pattern, as encoding/json reads it.
	literal any
}

type snapshot map[string]*snapshotElement

func readSnapshots(tb testing.TB) map[string]snapshot {
	snapshots := map[string]snapshot{}
	for _, folder := range guideFolders(tb) {
		paths, _ := filepath.Glob(filepath.Join(folder, "package", "StructureDefinition-*.json"))
		for _, path := range paths {
			var definition struct {
				URL      string
				Snapshot struct{ Element []json.RawMessage }
			}
			unmarshal(tb, testenv.ReadFile(tb, path), &definition)
			snapshots[definition.URL] = snapshot{}
			for _, text := range definition.Snapshot.Element {
				var members map[string]json.RawMessage
				e := &snapshotElement{}
				unmarshal(tb, text, e)
				unmarshal(tb, text, &members)
				for name, value := range members {
					if strings.HasPrefix(name, "fixed") || strings.HasPrefix(name, "pattern") {
						unmarshal(tb, value, &e.literal)
					}
				}
				snapshots[definition.URL][strings.ReplaceAll(e.ID, "[x]", "")] = e
			}
		}
	}
	return snapshots
}

func unmarshal(tb testing.TB, text []byte, into any) {
	tb.Helper()
	if err := json.Unmarshal(text, into); err != nil {
		tb.Fatal(err)
	}
}

// leaves returns the primitives of n that a pattern sets, or false if n does not fit it.
func leaves(n *fhir.Node, pattern any) (found []*fhir.Node, fits bool) {
	members, isObject := pattern.(map[string]any)
	if n == nil || !isObject {
		return []*fhir.Node{n}, n != nil && pattern != nil && n.Value == fmt.Sprint(pattern)
	}
	for name, part := range members {
		if list, ok := part.([]any); ok {
			part = list[0]
		}
		at := slices.IndexFunc(n.All(name), func(c *fhir.Node) bool { _, ok := leaves(c, part); return ok })
		if at < 0 {
			return nil, false
		}
		more, _ := leaves(n.All(name)[at], part)
		found = append(found, more...)
	}
	return found, true
}

// sliceOf returns the id of the slice whose pattern an item has, or else of its list, and the discriminator.
func (s snapshot) sliceOf(list string, item *fhir.Node) (id, discriminator string) {
	for _, d := range s[list].Slicing.Discriminator {
		for id := range s {
			if name, ok := strings.CutPrefix(id, list+":"); !ok || strings.ContainsAny(name, "./") {
				continue
			}
			holder, n := s[id], item
			if d.Path != "$this" {
				holder, n = s[id+"."+d.Path], item.Child(d.Path)
			}
			if holder != nil {
				if _, fits := leaves(n, holder.literal); fits {
					return id, d.Path
				}
			}
		}
	}
	return list, ""
}

// eachViolation makes, in turn, each change below n that the snapshot forbids. The child called spare is left alone.
func (s snapshot) eachViolation(n *fhir.Node, parentID, spare string, visit func(name string)) {
	for _, c := range n.Children {
		list := parentID + "." + c.Name()
		if s[list] == nil || c.Name() == spare {
			continue
		}
		id, discriminator := s.sliceOf(list, c)
		peers := slices.DeleteFunc(slices.Clone(n.All(c.Name())), func(peer *fhir.Node) bool {
			peerID, _ := s.sliceOf(list, peer)
			return id != list && peerID != id
		})
		try := func(verb string, undo func()) {
			visit(verb + " " + id)
			undo()
		}
		needed := len(peers) == s[id].Min
		if needed {
			try("drop", drop(n, c))
			discriminator = "" // without it the item leaves the slice, which is a fault only if it is needed there
		}
		if s[id].Max == "1" && c.Field.Repeats {
			try("repeat", repeat(n, c))
		}
		if set, fits := leaves(c, s[id].literal); fits && discriminator != "$this" {
			for _, leaf := range set {
				try("change", change(leaf))
			}
		}
		s.eachViolation(c, id, discriminator, visit)
	}
}

func TestEachViolationOfASnapshotIsRefused(t *testing.T) {
	r, snapshots, tried := profile.NewRegistry(), readSnapshots(t), map[string]int{}
	for _, e := range guideExamples(t) {
		event, p := e.decode(t), mustFind(t, r, e.profile)
		event.Remove("meta") // so that no other profile can be what refuses it
		snapshots[e.profile].eachViolation(event, "AuditEvent", "", func(violation string) {
			tried[strings.Fields(violation)[0]]++
			if len(faults(r, event, p)) == 0 {
				t.Errorf("%s: %s is not refused", e.file, violation)
			}
		})
	}
	t.Log(tried)
	for _, verb := range []string{"drop", "repeat", "change"} {
		if tried[verb] < 100 {
			t.Errorf("only %d mutations %s something", tried[verb], verb)
		}
	}
}
