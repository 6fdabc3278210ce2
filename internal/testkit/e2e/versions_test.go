package e2e

import (
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/event/search/searchtest"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

var (
	servedVersions = []fhir.Version{fhir.STU3, fhir.R4, fhir.R4B, fhir.R5}
	builtIn        = profile.NewRegistry()
)

// validTree parses a resource and fails the test unless it is valid.
func validTree(t *testing.T, text string, version fhir.Version, format fhir.Format) *fhir.Node {
	t.Helper()
	resource, issues, err := fhir.Decoder{Version: version, Format: format}.Decode([]byte(text))
	if err == nil && resource != nil {
		issues = append(issues, builtIn.Validate(resource, profile.Options{ErrorsOnly: true}).Base...)
	}
	if err != nil || fhir.HasErrors(issues) {
		t.Fatalf("not valid %s %s: %v %v\n%.3000s", version, format, err, issues, text)
	}
	return resource
}

func TestPublishedExamplesAreKeptAndFound(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		testenv.Corpus(t)
		s := st.serve()
		for folder, set := range map[string]struct {
			version fhir.Version
			count   int
		}{
			"r4": {fhir.R4, 9}, "balp": {fhir.R4, 46}, "nhs-nw": {fhir.R4, 3},
			"stu3": {fhir.STU3, 8}, "r4b": {fhir.R4B, 9}, "r5": {fhir.R5, 13}, "uz": {fhir.R5, 4},
		} {
			paths := testenv.CorpusFiles(t, "fhir/examples/"+folder+"/*.json")
			if len(paths) != set.count {
				t.Errorf("%s has %d examples, want %d", folder, len(paths), set.count)
			}
			base := "/fhir/" + set.version.String() + "/AuditEvent"
			for _, path := range paths {
				sent, name := string(testenv.ReadFile(t, path)), folder+"/"+filepath.Base(path)
				id := s.post(base, sent).is(http.StatusCreated).id()
				if diff := cmp.Diff(asSent(t, sent), asSent(t, s.get(base+"/"+id).is(http.StatusOK).body)); diff != "" {
					t.Errorf("%s: %s", name, diff)
				}
				// Repetition is AND, so one search holds the event against every value that it shows.
				params := searchtest.Event{Tree: validTree(t, sent, set.version, fhir.JSON), ID: id}.Searches()
				if got := s.findAt(base + "?_id=" + id + "&" + search.JoinQuery(params)); len(params) < 5 || !slices.Equal(got, []string{id}) {
					t.Errorf("%s is not found by %v", name, params)
				}
				for _, other := range servedVersions {
					validTree(t, s.get("/fhir/"+other.String()+"/AuditEvent/"+id).is(http.StatusOK).body, other, fhir.JSON)
				}
			}
		}
	})
}

func TestEveryBaseSpeaksEveryFormat(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve()
		id := s.create(readOf("p1", "u1", someTime))
		for _, version := range servedVersions {
			base := "/fhir/" + version.String()
			want := validTree(t, s.get(base+"/AuditEvent/"+id).body, version, fhir.JSON)
			want.Remove("id")
			want.Remove("meta")
			for _, format := range []fhir.Format{fhir.JSON, fhir.XML, fhir.Turtle} {
				served := s.get(base+"/AuditEvent/"+id, "Accept", "text/html, "+format.MediaType()+";q=0.9, */*;q=0.8").is(http.StatusOK)
				wantContains(t, served.header.Get("Content-Type"), format.MediaType())
				copied := s.post(base+"/AuditEvent", served.body, "Content-Type", format.MediaType()).is(http.StatusCreated)
				got := validTree(t, copied.body, version, format)
				got.Remove("id")
				got.Remove("meta")
				if !got.Equal(want) {
					t.Errorf("%s %s comes back as %s", version, format, copied.body)
				}
				for _, path := range []string{"/metadata?", "/AuditEvent?patient=p1&unknown=1&_count=2&", "/AuditEvent/none?"} {
					validTree(t, s.get(base+path+"_format="+format.MediaType()).body, version, format)
				}
			}
		}
		if n := len(s.findAt("/fhir/r5/AuditEvent?patient=Patient/p1&code=read&category=rest")); n != 13 {
			t.Errorf("R5 finds %d of the 13 copies", n)
		}
		if found := s.store.run("search", "outcome=success", "patient=p1", "_summary=count").exits(0).stdout; found != "13\n" {
			t.Errorf("the search command finds %q by an outcome that only R5 has", found)
		}
		s.get("/fhir/r5/metadata").is(http.StatusOK, `"fhirVersion":"5.0.0"`, `"name":"based-on"`, "uz-core-auditevent", `"name":"validate"`)
		for _, base := range []string{"r4", "r4b"} {
			if statement := s.get("/fhir/"+base+"/metadata").is(http.StatusOK, balpPatientRead).body; strings.Contains(statement, "ihe-otherId") {
				t.Errorf("%s lists an extension as a profile of AuditEvent", base)
			}
		}
		s.post("/fhir/r4/AuditEvent", s.get("/fhir/r5/AuditEvent/"+id).body).is(http.StatusBadRequest, "this looks like R5: post it to /fhir/r5")

		xml := strings.Replace(s.get("/fhir/AuditEvent/"+id+"?_format=xml").body, ` xmlns="http://hl7.org/fhir"`, "", 1)
		batch := s.post("/fhir", `<Bundle xmlns="http://hl7.org/fhir"><type value="batch"/><entry><resource>`+xml+`</resource></entry></Bundle>`,
			"Content-Type", "application/fhir+xml").is(http.StatusOK)
		location := validTree(t, batch.body, fhir.R4, fhir.XML).Child("entry").Child("response").Text("location")
		s.get("/fhir/"+location).is(http.StatusOK, `"reference":"Patient/p1"`)

		latin1 := strings.Replace(withMembers(readOf("p2", "u1", someTime), `"outcomeDesc":"?"`), "?", "\xfc", 1)
		id = s.post("/fhir/AuditEvent", latin1, "Content-Type", "application/fhir+json; charset=ISO-8859-1").is(http.StatusCreated).id()
		s.get("/fhir/AuditEvent/"+id).is(http.StatusOK, `"outcomeDesc":"ü"`)
	})
}
