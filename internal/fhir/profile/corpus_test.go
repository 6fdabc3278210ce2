package profile_test

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// example is one row of the corpus's index.
type example struct {
	file, profile, expected string
	version                 fhir.Version
}

func examples(tb testing.TB) []example {
	tb.Helper()
	var list []example
	for _, row := range testenv.CorpusIndex(tb, "fhir/examples") {
		v, err := fhir.ParseVersion(row["fhir_version"])
		if err != nil {
			tb.Fatal(err)
		}
		list = append(list, example{file: row["file"], version: v, profile: strings.Trim(row["profile"], "-"), expected: row["expected"]})
	}
	return list
}

func (e example) decode(tb testing.TB) *fhir.Node {
	tb.Helper()
	format, err := fhir.ParseFormat(strings.TrimPrefix(filepath.Ext(e.file), "."))
	if err != nil {
		tb.Fatal(err)
	}
	return decode(tb, e.version, format, testenv.ReadFile(tb, testenv.Corpus(tb, "fhir/examples", e.file)))
}

func (e example) options(tb testing.TB, r *profile.Registry) profile.Options {
	tb.Helper()
	if e.profile == "" {
		return profile.Options{}
	}
	return profile.Options{Profiles: []*profile.Profile{mustFind(tb, r, e.profile)}}
}

func (e example) isValidatorCase() bool { return strings.HasPrefix(e.file, "../") }

func TestEveryOfficialExampleIsValid(t *testing.T) {
	r := profile.NewRegistry()
	for _, e := range examples(t) {
		if e.expected != "valid" || e.isValidatorCase() {
			continue
		}
		t.Run(e.file, func(t *testing.T) {
			result := r.Validate(e.decode(t), e.options(t, r))
			for _, issue := range result.Issues() {
				if issue.Severity == fhir.Error || issue.Code == "not-supported" {
					t.Errorf("%s %s", issue.Severity, issue)
				}
			}
			if len(result.UnknownProfiles) > 0 {
				t.Errorf("unknown profiles: %v", result.UnknownProfiles)
			}
		})
	}
}

// The index does not judge some files, but they too are official, and none may be refused.
func TestUnjudgedExamplesAreNotRefused(t *testing.T) {
	r := profile.NewRegistry()
	for _, e := range examples(t) {
		if e.expected == "not-judged" {
			t.Run(e.file, func(t *testing.T) { expect(t, r.Validate(e.decode(t), profile.Options{}).Base, "") })
		}
	}
}

func TestValidatorCases(t *testing.T) {
	definitions := map[string][]string{
		"auditEvent-ex-SecondSliceProfile.json":         {"structureDefinition-OtherId.json", "structureDefinition-FirstSliceProfile.json", "structureDefinition-SecondSliceProfile.json"},
		"slice23/AuditEvent-ex-FirstSliceProfile.json":  {"slice23"},
		"slice23/AuditEvent-ex-SecondSliceProfile.json": {"slice23"},
		"reslicing-extensions-instance.json":            {"reslicing-extensions-profile.json"},
		"reslicing-good-extensions-instance.json":       {"reslicing-good-extensions-profile.json"},
		"reslicing-instance.json":                       {"reslicing-profile.json"},
		"slicing-instance.json":                         {"slicing-profile-child.json", "slicing-profile-parent.json"},
	}
	for _, e := range examples(t) {
		if !e.isValidatorCase() {
			continue
		}
		name := strings.TrimPrefix(e.file, "../validator-cases/")
		t.Run(name, func(t *testing.T) {
			r := profile.NewRegistry()
			for _, file := range definitions[name] {
				if _, err := r.Load(testenv.Corpus(t, "fhir/validator-cases", file)); err != nil {
					t.Fatal(err)
				}
			}
			// This profile gives its slice a discriminator for the reslices, which the recorded run of
			// HL7's validator ignored. By that discriminator each extension is in exactly one reslice.
			want := e.expected == "valid" || name == "reslicing-extensions-instance.json"
			if issues := r.Validate(e.decode(t), e.options(t, r)).Issues(); fhir.HasErrors(issues) == want {
				t.Errorf("want valid = %t, got %v", want, issues)
			}
		})
	}
}
