package primitive

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

func accepts(typeName string, v fhir.Version, value string) bool {
	fault := For(typeName, v)(value)
	return fault == nil || fault.Tolerated
}

func TestFormats(t *testing.T) {
	for _, c := range []struct {
		typeName  string
		version   fhir.Version
		good, bad string // separated by commas
	}{
		{"instant", fhir.R4, "2024-02-29T23:59:60Z,2000-02-29T00:00:00.123456789012-14:00,0001-01-01T00:00:00+13:59",
			"2024-03-01,2024-03-01T09:30Z,2024-03-01T09:30:00,1900-02-29T00:00:00Z,2024-04-31T00:00:00Z,2024-03-01T24:00:00Z," +
				"2024-03-01T09:30:00+14:01,2024-03-01T09:30:00+0100,2024-03-01 09:30:00Z,2024-03-01T09:30:00.Z,2024-03-01T09:30:00z,0000-01-01T00:00:00Z"},
		{"instant", fhir.R5, "2024-03-01T09:30:00.123456789Z", "2024-03-01T09:30:00.1234567890Z"},
		{"dateTime", fhir.R4, "2024,2024-03,2024-03-01,2024-03-01T09:30:00Z", "24,2024-3,2024-13,2024-03T09:30:00Z,2024-03-01T09:30:00,2024-03-01Z,-2024"},
		{"dateTime", fhir.R5, "2024-03-01+01:00", "2024-03-01T09:30:00"},
		{"date", fhir.STU3, "-0044-03-15", "2024-03-00,2024-03-01T09:30:00Z"},
		{"time", fhir.R4, "09:30:00,23:59:59.5", "9:30:00,09:30,09:30:00Z"},
		{"integer", fhir.R4, "0,-2147483648,2147483647", "2147483648,01,+1,1.0,1e2,-"},
		{"integer", fhir.R5, "+1", "+01"},
		{"integer64", fhir.R5, "-9223372036854775808", "9223372036854775808"},
		{"unsignedInt", fhir.R4, "0", "-1,-0"},
		{"positiveInt", fhir.R4, "1", "0"},
		{"decimal", fhir.R4, "0,-0.50,1e-7,1.5E+3", "01,.5,1.,1e,NaN,1.5x"},
		{"decimal", fhir.STU3, "1.50", "1e2"},
		{"boolean", fhir.R4, "true,false", "True,1"},
		{"code", fhir.R4, "a,a b,a\tb,ü", " a,a ,a  b"},
		{"code", fhir.R5, "a b", "a\tb"},
		{"id", fhir.R4, "a-B.9," + strings.Repeat("a", 64), "a_b,a/b," + strings.Repeat("a", 65)},
		{"uri", fhir.R4, "urn:a,#a,a|b", "a b"},
		{"uri", fhir.STU3, "a b", ""},
		{"oid", fhir.R4, "urn:oid:1.0.23", "1.2.3,urn:oid:3.1,urn:oid:1,urn:oid:1.02,urn:oid:1..2,urn:oid:1.2."},
		{"uuid", fhir.R4, "urn:uuid:c757873d-ec9a-4326-a141-556f43239520", "c757873d-ec9a-4326-a141-556f43239520,urn:uuid:C757873D-ec9a-4326-a141-556f43239520"},
		{"base64Binary", fhir.R4, "cQ==,cXE=,cXFx,cXFx\r\ncQ==,a+/b", "cQ,cQ=,c===,cQ==cQ==,a-_b, "},
		{"string", fhir.R4, " ,a\x01," + strings.Repeat("ü", 1<<20), strings.Repeat("a", 1<<20+1)},
	} {
		for want, values := range map[bool]string{true: c.good, false: c.bad} {
			for value := range strings.SplitSeq(values, ",") {
				if value != "" && accepts(c.typeName, c.version, value) != want {
					t.Errorf("%s %s %.70q: want accepted = %t", c.version, c.typeName, value, want)
				}
			}
		}
	}
}

func FuzzFormats(f *testing.F) {
	for _, seed := range []string{"2024-02-29T09:30:00.5+01:00", "2024-02-29", "-1.5e3", "urn:oid:1.2", "cQ=="} {
		f.Add(seed)
	}
	decimal := regexp.MustCompile(`^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$`)
	f.Fuzz(func(t *testing.T, value string) {
		if value == "" {
			return
		}
		for _, name := range strings.Fields("string code id uri oid uuid base64Binary integer dateTime time") {
			For(name, fhir.R5)(value)
		}
		if accepts("decimal", fhir.R4, value) != decimal.MatchString(value) {
			t.Errorf("decimal %q", value)
		}
		if _, err := time.Parse(time.RFC3339Nano, value); accepts("instant", fhir.R4, value) && err != nil && value[17:19] != "60" {
			t.Errorf("instant %q: %v", value, err)
		}
	})
}
