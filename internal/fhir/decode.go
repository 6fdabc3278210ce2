package fhir

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
)

// DefaultMaxDepth is the nesting that a Decoder allows unless told otherwise.
const DefaultMaxDepth = 64

const byteOrderMark = "\uFEFF"

// Namespace is an XML namespace declaration; Prefix is "" for the default namespace.
type Namespace struct{ Prefix, URI string }

// Decoder reads resources of one version and format.
type Decoder struct {
	Version Version
	Format  Format
	// MaxDepth limits nested brackets or XML elements; 0 means DefaultMaxDepth.
	MaxDepth int
	// Namespaces are those that XML text inherits from a document it was cut out of.
	Namespaces []Namespace
	// Arena, if set, holds the nodes.
	Arena *Arena

	// faults, if set, counts the issues in place of describing them.
	faults *int
}

// Decode reads one resource from UTF-8 text, which the tree does not refer to afterwards.
//
// The error, a *SyntaxError, is for text that is not well-formed or is too deep.
// Faults of structure are issues, and the tree holds all that could be read; it
// is nil if the text is no resource of this version. An element that is present
// but unreadable has an issue with its own path. The formats of primitives,
// missing elements, bindings and invariants are not checked.
func (d Decoder) Decode(text []byte) (*Node, []Issue, error) {
	if !d.Version.Known() {
		return nil, nil, fmt.Errorf("cannot read FHIR version %d", d.Version)
	}
	source := string(text)
	if err := checkUTF8(source); err != nil {
		return nil, nil, err
	}
	return d.decode(source)
}

func (d Decoder) decode(source string) (*Node, []Issue, error) {
	d.MaxDepth = cmp.Or(d.MaxDepth, DefaultMaxDepth)
	if d.Arena == nil {
		d.Arena = new(Arena)
	}
	switch d.Format {
	case JSON:
		return d.decodeJSON(source)
	case XML:
		return d.decodeXML(source)
	case Turtle:
		return d.decodeTurtle(source)
	}
	return nil, nil, errors.New("the text is not JSON, XML or Turtle")
}

func (d Decoder) builder() treeBuilder {
	a := d.Arena
	a.open = a.open[:0]
	a.path = a.path[:0]
	a.counts = a.counts[:0]
	return treeBuilder{Arena: a, version: d.Version, faults: d.faults}
}

// contentStart returns the offset after a byte order mark.
func contentStart(text string) int {
	return len(text) - len(strings.TrimPrefix(text, byteOrderMark))
}
