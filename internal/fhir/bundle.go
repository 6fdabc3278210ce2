package fhir

import (
	"errors"
	"fmt"
)

// ErrTooManyEntries is wrapped by the error for a Bundle with more entries than allowed.
var ErrTooManyEntries = errors.New("the Bundle has too many entries")

// Bundle is a Bundle cut into its entries.
type Bundle struct {
	Type    string
	Entries []Entry
}

// Entry is one entry of a Bundle. What the entry lacks is left empty.
type Entry struct {
	FullURL string
	// Method and URL are those of the entry's request.
	Method, URL string
	// IfNoneExist is the search that makes the request a conditional create.
	IfNoneExist string
	// Resource is the resource's exact range of the Bundle's text, not a copy. It is not checked.
	Resource []byte
	// Offset is where Resource starts, or the entry if it has none.
	Offset int
	// Namespaces are those that an XML resource inherits, sorted by prefix. Entries may share the slice.
	Namespaces []Namespace
}

// SplitBundle finds the entries of a Bundle in JSON or XML, without building
// trees. The text around the resources must be well-formed; of a resource only
// the end must be found. A maxEntries of 0 means no limit.
func SplitBundle(text []byte, f Format, maxEntries int) (*Bundle, error) {
	switch f {
	case JSON:
		return splitJSON(text, maxEntries)
	case XML:
		return splitXML(text, maxEntries)
	}
	return nil, errors.New("a Bundle must be in JSON or XML")
}

// add appends an entry that starts at offset.
func (b *Bundle) add(offset, maxEntries int) (*Entry, error) {
	if maxEntries > 0 && len(b.Entries) == maxEntries {
		return nil, fmt.Errorf("%w: the limit is %d", ErrTooManyEntries, maxEntries)
	}
	b.Entries = append(b.Entries, Entry{Offset: offset})
	return &b.Entries[len(b.Entries)-1], nil
}

func notABundle(resourceType string) error {
	if resourceType == "" {
		return errors.New("expected a Bundle, but found no resource type")
	}
	return errors.New("expected a Bundle, but found " + quote(resourceType))
}
