package synthetic

import (
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/uuid"

	"github.com/auditkeep/auditkeep/internal/atna/dicom"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
)

// everyKind is ordinary traffic, and each kind as a simulation would plant it.
func everyKind() []Activity {
	h, all := week(Config{Seed: 6}, 1500)
	for kind := Read; kind <= Login; kind++ {
		a := h.Activity(kind, h.Staff[0], h.Patients[0], all[0].Recorded)
		if kind != Login {
			a.Purpose, a.Label = "BTG", "R"
		}
		all = append(all, a)
	}
	return append(all, h.Activity(Search, h.Staff[0], nil, all[0].Recorded))
}

func decode(t *testing.T, a *Activity) *fhir.Node {
	t.Helper()
	node, issues, err := fhir.Decoder{Version: fhir.R4, Format: fhir.JSON}.Decode(a.AppendFHIR(nil))
	if err != nil || len(issues) > 0 {
		t.Fatalf("%v %v in %s", err, issues, a.AppendFHIR(nil))
	}
	return node
}

func TestSuccessesConformToBALP(t *testing.T) {
	registry := profile.NewRegistry()
	for _, a := range everyKind() {
		result := registry.Validate(decode(t, &a), profile.Options{})
		claims := a.Outcome == Success && a.Kind != Login
		if issues := result.Issues(); fhir.HasErrors(issues) || claims != (len(result.Profiles) == 1) {
			t.Fatalf("%d verdicts and the findings %v for %s", len(result.Profiles), issues, a.AppendFHIR(nil))
		}
	}
}

func TestBothFormsSayWhatHappened(t *testing.T) {
	type facts struct {
		Recorded                               int64
		User, MRN, Address, RequestID, Purpose string
		Failed, Login, Disclosure              bool
	}
	for _, a := range everyKind() {
		want := facts{
			Recorded: a.Recorded.UnixMilli(), User: a.User.Label, Address: a.Address,
			Failed: a.Outcome != Success, Login: a.Kind == Login, Disclosure: a.Kind == Disclose, Purpose: a.Purpose,
		}
		if a.Patient != nil {
			want.MRN = MRNSystem + "|" + a.Patient.MRN
		}
		if a.RequestID != uuid.Nil {
			want.RequestID = uuid.UUID(a.RequestID).String()
		}
		mapped, err := dicom.Decode(a.AppendDICOM(nil), dicom.Options{})
		if err != nil || len(mapped.Repairs) > 0 {
			t.Fatalf("%v, %+v for %s", err, mapped, a.AppendDICOM(nil))
		}
		for form, node := range map[string]*fhir.Node{"FHIR": decode(t, &a), "DICOM": mapped.Event} {
			s := event.Summarise(node, event.Origin{})
			got := facts{
				Recorded: s.Recorded.UnixMilli(), User: s.User().Label(), Address: s.Address(), RequestID: s.RequestID(),
				Failed: s.Failed(), Login: s.IsLogin(), Disclosure: s.IsDisclosure(),
			}
			if len(s.Patients) > 0 {
				got.MRN = s.Patients[0].Identifiers[0].Token()
			}
			if len(s.Purposes) > 0 {
				got.Purpose = s.Purposes[0].Code
			}
			if a.Kind == Disclose {
				got.Address = want.Address // a disclosure names its two ends, and no workstation
			}
			if form == "DICOM" {
				got.RequestID = want.RequestID // DICOM has no place for it
			}
			if diff := cmp.Diff(want, got); diff != "" {
				t.Fatalf("%s, kind %d (-want +got):\n%s", form, a.Kind, diff)
			}
		}
	}
}
