package export

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/store/sqlite"
)

func TestArguments(t *testing.T) {
	for arg, want := range map[string][]search.Param{
		"patient.identifier=7^^^&2.999&ISO":          {{Name: "patient.identifier", Value: "7^^^&2.999&ISO"}},
		"entity-name=a+b 5%?":                        {{Name: "entity-name", Value: "a+b 5%?"}},
		"patient=Patient%2F1":                        {{Name: "patient", Value: "Patient/1"}},
		"action=R&site=a+b&_format=xml":              {{Name: "action", Value: "R"}, {Name: "site", Value: "a b"}},
		"?action=R":                                  {{Name: "action", Value: "R"}},
		"https://example.org/fhir/AuditEvent?site=a": {{Name: "site", Value: "a"}},
	} {
		q, err := ParseQuery([]string{arg}, 0, nil)
		if err != nil || search.JoinQuery(q.params) != search.JoinQuery(want) {
			t.Errorf("%s gave %v, %v", arg, q, err)
		}
	}
}

func TestArgumentsThatWouldWidenASearchAreRefused(t *testing.T) {
	for arg, want := range map[string]string{
		"Patient/1":                     "write NAME=VALUE",
		"patient=":                      "no value",
		"patiant=1":                     "unknown",
		"Patient/1/AuditEvent?action=R": "not a plain search",
		"Observation?date=2025":         "not a plain search",
		"_elements=id":                  "whole events",
	} {
		if _, err := ParseQuery([]string{arg}, 0, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v, want %q", arg, err, want)
		}
	}
}

func FuzzQuerySurvivesBeingPasted(f *testing.F) {
	f.Add("AuditEvent?patient=Patient%2F1&date=ge2025&_count=3")
	f.Fuzz(func(t *testing.T, arg string) {
		q, err := ParseQuery([]string{arg}, 0, nil)
		if err != nil || len(q.params) == 0 {
			return
		}
		if again, err := ParseQuery([]string{q.String()}, 0, nil); err != nil || again.String() != q.String() {
			t.Errorf("%s came back as %v, %v", q, again, err)
		}
	})
}

func TestOutputFollowsItsRecord(t *testing.T) {
	store, err := sqlite.Open(t.Context(), t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	defer store.Close()
	repo := repository.New(store, repository.Config{})
	var recordsAtWrite []int64
	d := disclosure{
		newReading: func() *repository.Reading { return repo.NewReading(Subtype, selfaudit.Caller{}, "", "") },
		out: writerFunc(func([]byte) error {
			size, err := repo.Size(t.Context())
			recordsAtWrite = append(recordsAtWrite, size)
			return err
		}),
	}
	patients := make([]event.Reference, recordPatients+1)
	for i := range patients {
		patients[i] = event.ParseReference("Patient/"+strconv.Itoa(i), "")
	}
	piece := func(patients ...event.Reference) error { return d.add(t.Context(), []byte("x"), patients, heldBytes) }
	err = errors.Join(piece(patients...), piece(patients[0]), piece(event.ParseReference("Patient/0", "https://other.example.org")))
	if want := []int64{2, 2, 3}; err != nil || !slices.Equal(recordsAtWrite, want) {
		t.Errorf("the log had %v records at each write, want %v (%v)", recordsAtWrite, want, err)
	}
	repo.Close()
	if err := piece(event.ParseReference("Patient/new", "")); err == nil || len(recordsAtWrite) != 3 {
		t.Errorf("without a record there were %d writes, and the error %v", len(recordsAtWrite), err)
	}
}
