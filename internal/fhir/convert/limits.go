package convert

import (
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// element names a field by its parent's type.
type element struct{ parent, name string }

// textual lists the primitives that hold text, each with the type that stands
// in for it where a choice lacks it.
var textual = map[string]string{
	"string": "string", "markdown": "string", "id": "string", "code": "string", "integer64": "string",
	"uri": "uri", "url": "uri", "canonical": "uri", "uuid": "uri", "oid": "uri",
}

var (
	languageTag  = lazyPattern(`^[A-Za-z]{2,3}(-[A-Za-z0-9]{1,8})*$`)
	variableName = lazyPattern(`^[A-Za-z][A-Za-z0-9_]{0,63}$`)
	resourceID   = lazyPattern(`^[A-Za-z0-9.-]{1,64}$`)
	oidURN       = lazyPattern(`^urn:oid:[0-2](\.(0|[1-9][0-9]*))+$`)
)

func lazyPattern(expr string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expr) })
}

// allowsCode reports whether field f of parent may hold a code of another version. It
// knows the required bindings of the data types and travelling resources that differ.
func allowsCode(parent *fhir.Type, f *fhir.Field, code string) bool {
	if f.Types[0].Name != "code" {
		return true
	}
	v := parent.Version
	among := func(codes ...string) bool { return slices.Contains(codes, code) }
	since := func(first fhir.Version, codes ...string) bool { return v >= first || !among(codes...) }
	switch (element{parent.Name, f.Name}) {
	case element{"Identifier", "use"}:
		return since(fhir.R4, "old")
	case element{"Address", "use"}:
		return since(fhir.R4, "billing")
	case element{"Device", "status"}:
		return v < fhir.R5 || code != "unknown"
	case element{"Endpoint", "status"}:
		return v < fhir.R5 || code != "test"
	case element{"DocumentReference", "docStatus"}:
		return v >= fhir.R5 || among("preliminary", "final", "amended", "entered-in-error")
	case element{"Device.udiCarrier", "entryType"}:
		return since(fhir.R5, "electronic-transmission")
	case element{"OperationOutcome.issue", "severity"}:
		return since(fhir.R5, "success")
	case element{"OperationOutcome.issue", "code"}:
		return since(fhir.R5, "success", "limited-filter") && since(fhir.R4, "deleted", "multiple-matches")
	case element{"Timing.repeat", "when"}:
		return since(fhir.R5, "IMD") && (v >= fhir.R4 || code != "NOON" && !strings.Contains(code, "."))
	case element{"RelatedArtifact", "type"}:
		return v >= fhir.R5 || among("documentation", "justification", "citation", "predecessor",
			"successor", "derived-from", "depends-on", "composed-of")
	case element{"DataRequirement", "type"}, element{"ParameterDefinition", "type"}:
		return v.Type(code) != nil || v < fhir.R5 && among("Any", "Type")
	case element{"Expression", "name"}:
		return variableName().MatchString(code)
	}
	switch f.Name {
	case "comparator":
		return since(fhir.R5, "ad")
	case "language":
		return v < fhir.R5 || parent.Name == "Expression" || languageTag().MatchString(code)
	}
	return true
}

// isLanguage reports whether coding meets the binding that R5 requires of a person's language.
func isLanguage(coding *fhir.Node) bool {
	return coding.Text("system") == codesystem.Language && languageTag().MatchString(coding.Text("code"))
}

// fitValue returns a value that some version allows in the form that type t
// allows, or "" if there is none.
func fitValue(value string, t *fhir.Type) string {
	v := t.Version
	switch t.Name {
	case "instant", "dateTime", "date", "time":
		return fitTime(value, t)
	case "decimal":
		mantissa, exponent, _ := strings.Cut(strings.ToLower(value), "e")
		whole, fraction, _ := strings.Cut(strings.TrimPrefix(mantissa, "-"), ".")
		if v < fhir.R4 && exponent != "" || v == fhir.R5 && (len(whole) > 18 || len(fraction) > 17) {
			return ""
		}
	case "integer", "positiveInt", "unsignedInt":
		if value == "-0" && v == fhir.R5 {
			return "0"
		} else if v < fhir.R5 && t.Name != "positiveInt" {
			return strings.TrimPrefix(value, "+")
		}
	case "base64Binary":
		if v == fhir.R5 && strings.ContainsAny(value, spaces) {
			return strings.Join(strings.Fields(value), "")
		}
	case "code":
		if v == fhir.R5 && strings.ContainsAny(value, spaces[1:]) {
			return strings.Join(strings.Fields(value), " ")
		}
	case "uri", "url", "canonical":
		if v >= fhir.R4 && strings.ContainsAny(value, spaces) {
			return strings.NewReplacer(" ", "%20", "\t", "%09", "\r", "%0D", "\n", "%0A").Replace(value)
		}
	case "oid":
		if v >= fhir.R4 && !oidURN().MatchString(value) {
			return ""
		}
	case "id":
		if !resourceID().MatchString(value) {
			return ""
		}
	}
	return value
}

const spaces = " \t\r\n"

func fitTime(value string, t *fhir.Type) string {
	v := t.Version
	switch {
	case value[0] == '-' && v >= fhir.R4: // a year before the common era
		return ""
	case t.Name == "time" && v < fhir.R4 && strings.Contains(value, ":60"):
		return ""
	case t.Name == "dateTime" && v < fhir.R5 && !strings.Contains(value, "T"):
		// Only R5 allows a zone on a date.
		if colon := strings.IndexByte(value, ':'); colon > 3 {
			return value[:colon-3]
		}
		return strings.TrimSuffix(value, "Z")
	}
	if dot := strings.IndexByte(value, '.'); dot >= 0 && v == fhir.R5 {
		zone := strings.TrimLeft(value[dot+1:], "0123456789")
		if nanoseconds := dot + 10; len(value)-len(zone) > nanoseconds {
			return value[:nanoseconds] + zone
		}
	}
	return value
}
