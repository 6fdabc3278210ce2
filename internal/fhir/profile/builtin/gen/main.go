// Command gen writes the tables of package builtin from published FHIR packages.
//
//	go run ./internal/fhir/profile/builtin/gen -core DIR -definitions DIR
//
// The -core folder holds the full packages hl7.fhir.r3.examples,
// hl7.fhir.r4.examples, hl7.fhir.r4b.core and hl7.fhir.r5.core, each unpacked
// as NAME/package. The -definitions folder is that of the public corpus: the
// guides, and the part of each release and of HL7's terminology that audit events use.
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"slices"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/defs"
)

// release names one table's sources. Of two definitions with one URL, the earlier is kept.
type release struct {
	version fhir.Version
	// core gives the types, and the terminology that they and the whole packages need.
	core string
	// whole are taken with all their profiles and terminology.
	whole []string
}

var releases = []release{
	{fhir.STU3, "hl7.fhir.r3.examples", []string{"hl7.fhir.r3.core"}},
	{fhir.R4, "hl7.fhir.r4.examples", []string{"hl7.fhir.r4.core", "hl7.terminology.r4", "ihe.iti.balp", "fhir.nwgenomics.nhs.uk"}},
	{fhir.R4B, "hl7.fhir.r4b.core", []string{"hl7.fhir.r4b.core", "hl7.terminology.r4"}},
	{fhir.R5, "hl7.fhir.r5.core", []string{"hl7.fhir.r5.core", "hl7.terminology.r5", "hl7.fhir.uv.extensions.r5", "uz.dhp.core"}},
}

func main() {
	core := flag.String("core", "", "folder of the full FHIR packages")
	definitions := flag.String("definitions", "", "folder of the guides and subsets")
	out := flag.String("out", "internal/fhir/profile/builtin/tables", "folder to write to")
	flag.Parse()
	if *core == "" || *definitions == "" {
		log.Fatal("both -core and -definitions are needed")
	}
	for _, r := range releases {
		if err := r.generate(*core, *definitions, *out); err != nil {
			log.Fatalf("%s: %v", r.version, err)
		}
	}
}

func (r release) generate(coreFolder, definitionsFolder, out string) error {
	core, err := load(coreFolder, r.core)
	if err != nil {
		return err
	}
	t := newTable()
	for _, name := range r.whole {
		p, err := load(definitionsFolder, name)
		if err != nil {
			return err
		}
		t.addWhole(p)
	}
	t.addCore(core)
	if r.version == fhir.STU3 {
		if err := ballot(t.types["AuditEvent"], core).write(filepath.Join(out, fhir.R4Ballot1.String()+".tsv")); err != nil {
			return err
		}
	}
	return t.write(filepath.Join(out, r.version.String()+".tsv"))
}

func load(folder, name string) (*defs.Package, error) {
	packages, warnings, err := defs.Load(os.DirFS(folder), name+"/package")
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	for _, w := range warnings {
		log.Print(w)
	}
	return packages[0], nil
}

// ballot amends STU3's AuditEvent to that of 3.2.0, for which no package was published.
func ballot(stu3 *defs.Structure, core *defs.Package) *table {
	elements := slices.DeleteFunc(slices.Clone(stu3.Differential), func(e defs.Element) bool { return e.ID == "agent.role" })
	for i, e := range elements {
		if e.ID == "agent.reference" {
			targets := append([]string{"PractitionerRole"}, e.Types[0].Targets...)
			elements[i].Types = []defs.TypeRef{{Code: "Reference", Targets: targets}}
		}
	}
	t := newTable()
	t.addType("AuditEvent", core, elements)
	return t
}
