// Package builtin holds the facts of FHIR's own definitions and of the built-in
// guides, and decodes each definition when it is asked for.
//
// There is one table for each FHIR version. A line has four fields, separated
// by tabs: the kind, a key, the package it came from, and the JSON form of the
// matching type in package defs. The key of a "type" is its name, and of a
// "profile", "valueset" or "codesystem" its URL. Package gen writes the tables.
package builtin

import (
	_ "embed"
	"fmt"
	"strings"
	"sync"

	"github.com/go-json-experiment/json"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/defs"
)

var (
	//go:embed tables/stu3.tsv
	stu3Table string
	//go:embed tables/r4-ballot1.tsv
	ballotTable string // only what differs from STU3
	//go:embed tables/r4.tsv
	r4Table string
	//go:embed tables/r4b.tsv
	r4bTable string
	//go:embed tables/r5.tsv
	r5Table string
)

// Kinds of line.
const (
	KindType       = "type"
	KindProfile    = "profile"
	KindValueSet   = "valueset"
	KindCodeSystem = "codesystem"
)

type lineKey struct{ kind, key string }

type table struct {
	once     sync.Once
	bodies   map[lineKey]string
	profiles []Profile
}

var tables [fhir.R5 + 1]table

func tableOf(v fhir.Version) *table {
	t := &tables[v]
	t.once.Do(func() {
		t.bodies = map[lineKey]string{}
		texts := [...]string{fhir.STU3: stu3Table, fhir.R4Ballot1: ballotTable, fhir.R4: r4Table, fhir.R4B: r4bTable, fhir.R5: r5Table}
		for line := range strings.Lines(texts[v]) {
			fields := strings.SplitN(line, "\t", 4)
			t.bodies[lineKey{fields[0], fields[1]}] = fields[3]
			if fields[0] == KindProfile {
				t.profiles = append(t.profiles, Profile{URL: fields[1], Package: fields[2], FHIR: v})
			}
		}
	})
	return t
}

// decode returns nil if neither v's table nor that of the release which v amends has the line.
func decode[T any](v fhir.Version, kind, key string) *T {
	body, ok := tableOf(v).bodies[lineKey{kind, key}]
	switch {
	case ok:
		into := new(T)
		if err := json.Unmarshal([]byte(body), into); err != nil {
			panic(fmt.Sprintf("builtin: %s %s %s: %v", v, kind, key, err))
		}
		return into
	case v == fhir.R4Ballot1:
		return decode[T](fhir.STU3, kind, key)
	case v == fhir.R4B && kind != KindType:
		return decode[T](fhir.R4, kind, key)
	}
	return nil
}

// Type returns what a resource or data type demands beyond its shape and its
// base type: bindings, reference targets and invariants. It is nil if there is nothing.
func Type(v fhir.Version, name string) *defs.Structure {
	return decode[defs.Structure](v, KindType, name)
}

// ValueSet returns the value set with the given URL, or nil.
func ValueSet(v fhir.Version, url string) *defs.ValueSet {
	return decode[defs.ValueSet](v, KindValueSet, url)
}

// CodeSystem returns the code system with the given URL, or nil.
func CodeSystem(v fhir.Version, url string) *defs.CodeSystem {
	return decode[defs.CodeSystem](v, KindCodeSystem, url)
}

// Profile names a built-in profile or extension.
type Profile struct {
	URL string
	// Package is "name#version".
	Package string
	FHIR    fhir.Version
}

// Profiles lists the profiles and extensions written for v. Do not modify the slice.
func Profiles(v fhir.Version) []Profile { return tableOf(v).profiles }

// Structure decodes the profile, which has a differential and no snapshot.
func (p Profile) Structure() *defs.Structure {
	s := decode[defs.Structure](p.FHIR, KindProfile, p.URL)
	s.URL = p.URL
	s.FHIR = p.FHIR
	return s
}
