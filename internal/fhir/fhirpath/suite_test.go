package fhirpath_test

import (
	"encoding/xml"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/fhirpath"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// leftOut lists the tests of the official suite that we do not pass, and why.
var leftOut = map[string]string{
	"testSimpleFail":                   untyped,
	"testSimpleWithWrongContext":       untyped,
	"testPolymorphismB":                untyped,
	"testPolymorphismAsB":              untyped,
	"testPolymorphicsB":                untyped,
	"testDollarOrderNotAllowed":        untyped,
	"testIif6":                         untyped,
	"testFHIRPathAsFunction21":         "as() filters a collection, as dom-3 of R4 needs",
	"LowBoundaryDecimal15":             notABound,
	"HighBoundaryDecimal15":            notABound,
	"HighBoundaryDecimal16":            notABound,
	"HighBoundaryDateTimeMillisecond1": notABound,
	"HighBoundaryDateTimeMillisecond3": notABound,
}

const (
	untyped   = "needs an expression to be type-checked before it runs"
	notABound = "the expected boundary lies inside the range that it should bound"
)

type suiteTest struct {
	Name       string `xml:"name,attr"`
	Input      string `xml:"inputfile,attr"`
	Predicate  bool   `xml:"predicate,attr"`
	Expression struct {
		Source  string `xml:",chardata"`
		Invalid string `xml:"invalid,attr"`
	} `xml:"expression"`
	Outputs []suiteOutput `xml:"output"`
}

type suiteOutput struct {
	Type  string `xml:"type,attr"`
	Value string `xml:",chardata"`
}

func readSuite(tb testing.TB) []suiteTest {
	tb.Helper()
	var suite struct {
		Tests []suiteTest `xml:"group>test"`
	}
	if err := xml.Unmarshal(testenv.ReadFile(tb, testenv.Corpus(tb, "fhir", "fhirpath", "tests-fhir-r4.xml")), &suite); err != nil {
		tb.Fatal(err)
	}
	return suite.Tests
}

func TestOfficialSuite(t *testing.T) {
	tests := readSuite(t)
	inputs := map[string]*fhir.Node{"": nil}
	passed, excused := 0, 0
	for _, test := range tests {
		if _, ok := inputs[test.Input]; !ok {
			inputs[test.Input] = decodeFile(t, fhir.R4, testenv.Corpus(t, "fhir", "fhirpath", "input", test.Input))
		}
		err := test.run(inputs[test.Input])
		switch reason, listed := leftOut[test.Name]; {
		case listed && err == nil:
			t.Errorf("%s passes, but is listed as left out (%s)", test.Name, reason)
		case listed:
			excused++
		case err != nil:
			t.Errorf("%s: %s: %v", test.Name, test.Expression.Source, err)
		default:
			passed++
		}
	}
	if excused != len(leftOut) {
		t.Errorf("%d tests are listed as left out, but %d of them ran and failed", len(leftOut), excused)
	}
	claim := fmt.Sprintf("%d of the %d tests", passed, len(tests))
	if doc := testenv.ReadFile(t, filepath.Join("..", "..", "..", "docs", "reference", "fhirpath.md")); !strings.Contains(string(doc), claim) {
		t.Errorf("docs/reference/fhirpath.md does not say %q", claim)
	}
}

func (test suiteTest) run(input *fhir.Node) error {
	got, err := evaluate(test.Expression.Source, input, &fhirpath.Env{ConformsTo: conformsToBaseType})
	switch invalid := test.Expression.Invalid != ""; {
	case invalid && err == nil:
		return fmt.Errorf("got %v, want an error", got)
	case invalid:
		return nil
	case err != nil:
		return err
	case test.Predicate:
		if fmt.Sprint(len(got) > 0) == test.Outputs[0].Value {
			return nil
		}
	case slices.EqualFunc(test.Outputs, got, suiteOutput.matches):
		return nil
	}
	return fmt.Errorf("got %v, want %v", got, test.Outputs)
}

func (want suiteOutput) matches(got fhirpath.Value) bool {
	text := want.Value
	if literal, ok := strings.CutPrefix(text, "@"); ok {
		text = strings.TrimPrefix(literal, "T")
	}
	return got.String() == text && (want.Type == "" || strings.EqualFold(want.Type, got.TypeName()))
}

func conformsToBaseType(n *fhir.Node, profile string) (ok, known bool) {
	name, known := strings.CutPrefix(profile, "http://hl7.org/fhir/StructureDefinition/")
	return n.Type.Is(name), known
}

func decodeFile(tb testing.TB, version fhir.Version, path string) *fhir.Node {
	tb.Helper()
	format, err := fhir.ParseFormat(strings.TrimPrefix(filepath.Ext(path), "."))
	if err != nil {
		tb.Fatal(err)
	}
	n, _, err := fhir.Decoder{Version: version, Format: format}.Decode(testenv.ReadFile(tb, path))
	if err != nil {
		tb.Fatalf("%s: %v", path, err)
	}
	return n
}
