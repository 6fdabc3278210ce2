package defs

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"
)

const (
	profileJSON = `{"resourceType":"StructureDefinition","url":"urn:p","name":"Prüfung","type":"AuditEvent","differential":{"element":[
		{"id":"AuditEvent.subtype:a","path":"AuditEvent.subtype","sliceName":"a","min":1,"patternCoding":{"system":"urn:s","code":"c"}}]}}`
	profileXML = `<?xml version="1.0" encoding="UTF-16"?><!-- a comment -->
		<StructureDefinition xmlns="http://hl7.org/fhir"><text><div xmlns="http://www.w3.org/1999/xhtml"><p>&nbsp;</p></div></text>
		<url value="urn:p"/><name value="Prüfung"/><type value="AuditEvent"/><differential><element id="AuditEvent.subtype:a">
		<path value="AuditEvent.subtype"/><sliceName value="a"/><min value="1"/>
		<patternCoding><system value="urn:s"/><code value="c"/></patternCoding></element></differential></StructureDefinition>`
)

// archive packs names and contents. The last member claims extra bytes that it does not have.
func archive(extra int64, pairs ...string) string {
	var out bytes.Buffer
	zipped := gzip.NewWriter(&out)
	w := tar.NewWriter(zipped)
	for i := 0; i < len(pairs); i += 2 {
		header := &tar.Header{Name: pairs[i], Size: int64(len(pairs[i+1]))}
		if i+2 == len(pairs) {
			header.Size += extra
		}
		_ = w.WriteHeader(header)
		_, _ = w.Write([]byte(pairs[i+1]))
	}
	_ = w.Close() // fails for a member that is cut short
	_ = zipped.Close()
	return out.String()
}

func load(name string, pairs ...string) ([]*Package, []string, error) {
	files := fstest.MapFS{}
	for i := 0; i < len(pairs); i += 2 {
		files[pairs[i]] = &fstest.MapFile{Data: []byte(pairs[i+1])}
	}
	return Load(files, name)
}

func TestEveryFormGivesTheSameDefinition(t *testing.T) {
	utf16 := func(order unicode.Endianness, bom unicode.BOMPolicy, text string) string {
		encoded, _ := unicode.UTF16(order, bom).NewEncoder().String(text)
		return encoded
	}
	want := []*Structure{{URL: "urn:p", Name: "Prüfung", Type: "AuditEvent", Snapshot: []Element{}, Differential: []Element{{
		ID: "subtype:a", Min: 1, Literal: &Literal{Value: &Value{Name: "Coding", Children: []*Value{{Name: "system", Text: "urn:s"}, {Name: "code", Text: "c"}}}},
	}}}}
	for form, files := range map[string][]string{
		"JSON":               {"f", profileJSON},
		"XML":                {"f", profileXML},
		"BOM and CRLF":       {"f", "\uFEFF\r\n" + strings.ReplaceAll(profileJSON, "\n", "\r\n")},
		"UTF-16":             {"f", utf16(unicode.LittleEndian, unicode.UseBOM, profileXML)},
		"UTF-16 without BOM": {"f", utf16(unicode.BigEndian, unicode.IgnoreBOM, profileJSON)},
		"Latin-1":            {"f", strings.NewReplacer("UTF-16", "ISO-8859-1", "ü", "\xfc").Replace(profileXML)},
		"XML Bundle":         {"f", "<Bundle><entry><resource>" + profileXML[strings.Index(profileXML, "<S"):] + "</resource></entry></Bundle>"},
		"folder":             {"f/a.json", profileJSON, "f/b.json", `{"resourceType":"Patient"}`, "f/.index.json", "{", "f/notes.txt", "text"},
		"package folder":     {"f/package/a.xml", profileXML, "f/package/example/b.json", profileJSON},
		"archive":            {"f", archive(0, "./package/a.json", profileJSON, "package/xml/a.xml", profileXML)},
		"folder of archives": {"f/a.tgz", archive(0, "package/a.json", profileJSON)},
	} {
		packages, warnings, err := load("f", files...)
		if err != nil || len(warnings) > 0 || len(packages) != 1 {
			t.Errorf("%s: %v %v %v", form, packages, warnings, err)
		} else if diff := cmp.Diff(want, packages[0].Structures); diff != "" {
			t.Errorf("%s: %s", form, diff)
		}
	}
}

func TestBadInputNamesItsCause(t *testing.T) {
	for want, content := range map[string]string{
		"line 2":          "{\n\"url\": }",
		"neither":         "",
		"is not a":        `{"resourceType":"Patient"}`,
		"has no url":      `{"resourceType":"ValueSet"}`,
		"DTD":             `<!DOCTYPE a [<!ENTITY b "c">]><ValueSet/>`,
		"levels":          `{"a":` + strings.Repeat("[", 500),
		"damaged":         archive(0, "package/a.json", profileJSON)[:40],
		"holds no":        archive(0, "package/package.json", `{"name":"empty"}`),
		"holds more than": archive(2<<30, "package/padding.bin", ""),
	} {
		if _, _, err := load("f", "f", content); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func TestOneBadFileIsAWarning(t *testing.T) {
	packages, warnings, err := load("f", "f/a.json", profileJSON, "f/b.json", "{")
	if err != nil || len(packages) != 1 || len(warnings) != 1 || !strings.Contains(warnings[0], "f/b.json") {
		t.Errorf("%v %v %v", packages, warnings, err)
	}
}
