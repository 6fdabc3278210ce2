// Command genshapes writes package fhir's tables of shapes from the official definitions.
//
//	go run ./genshapes PACKAGES shapes
//
// PACKAGES holds the unpacked npm packages that sources names, each as NAME/package.
package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
)

var sources = []struct{ table, npm string }{
	{"stu3", "hl7.fhir.r3.examples"},
	{"r4", "hl7.fhir.r4.examples"},
	{"r4b", "hl7.fhir.r4b.core"},
	{"r5", "hl7.fhir.r5.core"},
}

var kinds = map[string]string{"primitive-type": "primitive", "complex-type": "complex", "resource": "resource"}

type definition struct {
	URL, Type, Kind, Derivation, BaseDefinition string
	Abstract                                    bool
	Snapshot                                    struct{ Element []element }
}

type element struct {
	Path, Max, ContentReference string
	Min                         int
	IsSummary, IsModifier       bool
	Representation              []string
	Type                        []struct{ Code string }
}

func main() {
	if len(os.Args) != 3 {
		fmt.Fprintln(os.Stderr, "usage: genshapes PACKAGES OUTPUT")
		os.Exit(2)
	}
	if err := run(os.Args[1], os.Args[2]); err != nil {
		fmt.Fprintln(os.Stderr, "genshapes:", err)
		os.Exit(1)
	}
}

func run(packages, output string) error {
	for _, source := range sources {
		definitions, err := load(filepath.Join(packages, source.npm, "package"))
		if err != nil {
			return err
		}
		var blocks []string
		for _, d := range definitions {
			blocks = append(blocks, block(d, definitions[path.Base(d.BaseDefinition)]))
		}
		slices.Sort(blocks)
		tables := map[string]string{source.table: strings.Join(blocks, "\n")}
		if source.table == "stu3" {
			tables["r4-ballot1"] = block(ballot(definitions["AuditEvent"]), definitions["DomainResource"])
		}
		for name, table := range tables {
			if err := os.WriteFile(filepath.Join(output, name+".txt"), []byte(table), 0o644); err != nil {
				return err
			}
		}
	}
	return nil
}

// load returns a package's types by name, without profiles and logical models.
func load(dir string) (map[string]definition, error) {
	files, _ := filepath.Glob(filepath.Join(dir, "StructureDefinition-*.json"))
	if len(files) == 0 {
		return nil, fmt.Errorf("%s holds no StructureDefinition", dir)
	}
	definitions := map[string]definition{}
	for _, file := range files {
		data, err := os.ReadFile(file)
		if err != nil {
			return nil, err
		}
		var d definition
		if err := json.Unmarshal(data, &d); err != nil {
			return nil, fmt.Errorf("%s: %w", file, err)
		}
		if kinds[d.Kind] != "" && d.Derivation != "constraint" && d.URL == "http://hl7.org/fhir/StructureDefinition/"+d.Type {
			definitions[d.Type] = d
		}
	}
	return definitions, nil
}

// block writes one type with the elements that it does not inherit.
func block(d, base definition) string {
	header := []string{d.Type, kinds[d.Kind], "-"}
	if base.Type != "" {
		header[2] = base.Type
	}
	if d.Abstract {
		header = append(header, "abstract")
	}
	lines := []string{strings.Join(header, " ")}
	inherited := map[string]bool{"value": d.Kind == "primitive-type"}
	for _, e := range base.Snapshot.Element {
		inherited[below(e.Path)] = true
	}
	for _, e := range d.Snapshot.Element[1:] {
		name := below(e.Path)
		if inherited[name] || e.Max == "0" {
			continue
		}
		lines = append(lines, line(e))
		if len(e.Type) == 1 && (e.Type[0].Code == "BackboneElement" || e.Type[0].Code == "Element") {
			inherited[name+".id"], inherited[name+".extension"] = true, true
			inherited[name+".modifierExtension"] = e.Type[0].Code == "BackboneElement"
		}
	}
	return strings.Join(lines, "\n") + "\n"
}

func below(elementPath string) string {
	_, rest, _ := strings.Cut(elementPath, ".")
	return rest
}

func line(e element) string {
	marks := fmt.Sprint(e.Min)
	for _, mark := range []struct {
		set    bool
		letter string
	}{{e.Max != "1", "*"}, {e.IsSummary, "s"}, {e.IsModifier, "m"}, {slices.Contains(e.Representation, "xmlAttr"), "a"}} {
		if mark.set {
			marks += mark.letter
		}
	}
	return below(e.Path) + " " + marks + " " + strings.Join(typeNames(e), "|")
}

func typeNames(e element) []string {
	// From R4 on these three are typed as FHIRPath's System.String.
	if name, ok := map[string]string{"Resource.id": "id", "Element.id": "string", "Extension.url": "uri"}[e.Path]; ok {
		return []string{name}
	}
	if _, target, ok := strings.Cut(e.ContentReference, "#"); ok {
		return []string{target}
	}
	var names []string
	for _, t := range e.Type {
		if !slices.Contains(names, t.Code) {
			names = append(names, t.Code)
		}
	}
	return names
}

// ballot turns STU3's AuditEvent into that of 3.2.0, which was not published as a package.
func ballot(d definition) definition {
	optional := func(path, typeName string) element {
		return element{Path: path, Max: "1", Type: []struct{ Code string }{{typeName}}}
	}
	var elements []element
	for _, e := range d.Snapshot.Element {
		switch e.Path {
		case "AuditEvent.recorded":
			elements = append(elements, optional("AuditEvent.period", "Period"))
		case "AuditEvent.agent.role":
			elements = append(elements, optional("AuditEvent.agent.type", "CodeableConcept"))
		case "AuditEvent.entity.detail.value":
			e.Path += "[x]"
			e.Type = []struct{ Code string }{{"string"}, {"base64Binary"}}
		}
		elements = append(elements, e)
	}
	d.Snapshot.Element = elements
	return d
}
