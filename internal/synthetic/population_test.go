package synthetic

import (
	"encoding/json"
	"maps"
	"regexp"
	"slices"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func TestAPopulationHasSkewedNamesAndDistinctIDs(t *testing.T) {
	p := Population{Seed: 1, Patients: 30_000}
	surnames := map[string]int{}
	fullNames := map[string]int{}
	ids := map[string]bool{}
	for number := range p.Patients {
		record := p.Patient(number)
		for _, id := range []string{record.ID, record.MRN, record.NationalNumber} {
			if id != "" && ids[id] {
				t.Fatalf("two records have the id %s", id)
			}
			ids[id] = true
		}
		if record.MergedInto == "" {
			surnames[record.Family]++
			fullNames[record.Name()]++
		}
	}
	if share := float64(slices.Max(slices.Collect(maps.Values(surnames)))) / float64(p.Patients); share < 0.008 || share > 0.012 {
		t.Errorf("the commonest surname has a share of %.4f", share)
	}
	if most := slices.Max(slices.Collect(maps.Values(fullNames))); most < 3 || len(surnames) < 5000 {
		t.Errorf("at most %d people share a full name, and there are %d surnames", most, len(surnames))
	}
}

func TestEveryReferenceOfAnExportLeadsToOneOfItsResources(t *testing.T) {
	p := Population{Seed: 2, Patients: 120, Staff: 50, Contacts: 300}
	references := regexp.MustCompile(`"reference":"([^"]+)"`)
	seen := map[string]bool{}
	for line := range p.Export() {
		var resource struct{ ResourceType, ID string }
		testenv.Check(t, json.Unmarshal(line, &resource))
		for _, match := range references.FindAllSubmatch(line, -1) {
			if !seen[string(match[1])] {
				t.Fatalf("%s dangles in %s", match[1], line)
			}
		}
		seen[resource.ResourceType+"/"+resource.ID] = true
	}
	if len(seen) != p.Resources() {
		t.Errorf("%d resources, want %d", len(seen), p.Resources())
	}
}
