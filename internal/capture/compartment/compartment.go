// Package compartment knows the resource types, and which of their elements
// make a resource part of a patient's record.
//
// The table is the union of the Patient compartment in STU3, R4, R4B and R5,
// because a server's version is not known from one message. A type that the
// compartment leaves out but that has a "patient" search parameter, such as
// Device, has that parameter's paths.
package compartment

import (
	_ "embed"
	"slices"
	"strings"
	"sync"
)

// Each line is a type and the paths of its references to patients. Command gen writes it.
//
//go:embed patient.txt
var patientTable string

type table struct {
	byType map[string][]string
	// paths maps each path to itself, so that a lookup by bytes yields a string without allocating.
	paths map[string]string
}

var load = sync.OnceValue(func() table {
	t := table{byType: map[string][]string{}, paths: map[string]string{}}
	// Parameters is in no compartment, but names the patient of an operation or a patch.
	for line := range strings.Lines(patientTable + "Parameters parameter.valueReference parameter.part.valueReference\n") {
		fields := strings.Fields(line)
		t.byType[fields[0]] = fields[1:]
		for _, path := range fields[1:] {
			t.paths[path] = path
		}
	}
	return t
})

// IsType reports whether name is a resource type.
func IsType(name string) bool {
	_, ok := load().byType[name]
	return ok
}

// Includes reports whether resources of a type can belong to a patient.
func Includes(resourceType string) bool { return len(load().byType[resourceType]) > 0 }

// Links reports whether a reference at path puts a resource of the type in the target's compartment.
func Links(resourceType, path string) bool {
	return slices.Contains(load().byType[resourceType], path)
}

// Path returns path as a string if Links is true of it for some resource type.
func Path(path []byte) (string, bool) {
	known, ok := load().paths[string(path)]
	return known, ok
}
