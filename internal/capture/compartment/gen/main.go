// Command gen writes package compartment's table from the official definitions.
//
//	go run ./gen PACKAGES > patient.txt
//
// PACKAGES holds the unpacked npm packages named in sources, each as NAME/package.
package main

import (
	"encoding/json"
	"fmt"
	"log"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

var sources = []string{"hl7.fhir.r3.examples", "hl7.fhir.r4.examples", "hl7.fhir.r4b.core", "hl7.fhir.r5.core"}

type parameter struct{ resource, code string }

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: gen PACKAGES")
	}
	table := map[string][]string{}
	for _, source := range sources {
		addPackage(table, filepath.Join(os.Args[1], source, "package"))
	}
	for _, resource := range slices.Sorted(maps.Keys(table)) {
		paths := slices.Compact(slices.Sorted(slices.Values(table[resource])))
		fmt.Println(strings.Join(append([]string{resource}, paths...), " "))
	}
}

func addPackage(table map[string][]string, dir string) {
	var compartment struct {
		Resource []struct {
			Code  string
			Param []string
		}
	}
	read(filepath.Join(dir, "CompartmentDefinition-patient.json"), &compartment)
	expressions := searchExpressions(dir)
	for _, member := range compartment.Resource {
		if len(member.Param) == 0 {
			member.Param = []string{"patient"}
		}
		paths := table[member.Code]
		for _, code := range member.Param {
			paths = append(paths, pathsIn(expressions[parameter{member.Code, code}], member.Code)...)
		}
		table[member.Code] = paths
	}
}

func searchExpressions(dir string) map[parameter]string {
	files, _ := filepath.Glob(filepath.Join(dir, "SearchParameter-*.json"))
	expressions := map[parameter]string{}
	for _, file := range files {
		var definition struct {
			ID, Code, Expression string
			Base                 []string
		}
		read(file, &definition)
		if !strings.Contains(definition.ID, "example") {
			for _, base := range definition.Base {
				expressions[parameter{base, definition.Code}] = definition.Expression
			}
		}
	}
	return expressions
}

// pathsIn reduces a FHIRPath union to the element names of resource's branches, as written in JSON and XML.
func pathsIn(expression, resource string) []string {
	plain := strings.NewReplacer(".where(resolve() is Patient)", "", " as Reference)", "Reference", ".ofType(Reference)", "Reference")
	var paths []string
	for branch := range strings.SplitSeq(expression, "|") {
		path, ok := strings.CutPrefix(strings.TrimLeft(plain.Replace(strings.TrimSpace(branch)), "("), resource+".")
		if !ok || strings.HasSuffix(path, ".ofType(canonical)") {
			continue
		}
		if strings.ContainsAny(path, "() ") {
			log.Fatalf("cannot reduce %q to a path", branch)
		}
		paths = append(paths, path)
	}
	return paths
}

func read(path string, into any) {
	data, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(data, into)
	}
	if err != nil {
		log.Fatalf("%s: %v", path, err)
	}
}
