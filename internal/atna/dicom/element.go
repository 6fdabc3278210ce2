package dicom

import (
	"iter"
	"strings"
)

// element is one XML element. Reading a part of it marks that part as mapped,
// and whatever stays unmarked is kept as an extra, so nothing can be left out.
// The reading methods accept nil.
type element struct {
	// name is the local name, or {namespace}name if that is not the message's own.
	name        string
	attrs       []attribute
	text        string
	first, next *element

	mapped     bool
	textMapped bool
	// cut marks an element that the message's end left open.
	cut bool
	// unclosed marks one that has no end tag of its own, for whatever reason.
	unclosed bool
	// torn marks one whose text may have lost bytes where a relay split it.
	torn bool
	// kept marks an element whose extras have been written.
	kept bool
}

type attribute struct {
	name, value string
	mapped      bool
	// cut marks a value that the message's end cut short. It is never mapped:
	// half of one patient's id may be the whole of another's.
	cut bool
}

func (e *element) find(name string) *attribute {
	if e == nil {
		return nil
	}
	for i := range e.attrs {
		if a := &e.attrs[i]; a.name == name && !a.cut {
			return a
		}
	}
	return nil
}

// peek returns an attribute's value without marking it.
func (e *element) peek(name string) string {
	if a := e.find(name); a != nil {
		return a.value
	}
	return ""
}

// take returns an attribute's value and marks it.
func (e *element) take(name string) string {
	if a := e.find(name); a != nil {
		a.mapped = true
		return a.value
	}
	return ""
}

// takeEither takes the preferred attribute or, if that is empty, the other.
func (e *element) takeEither(preferred, other string) string {
	if value := e.take(preferred); value != "" && value != e.peek(other) {
		return value
	}
	return e.take(other)
}

func (e *element) peekText() string {
	if e == nil {
		return ""
	}
	return strings.TrimSpace(e.text)
}

func (e *element) takeText() string {
	if e != nil {
		e.textMapped = true
	}
	return e.peekText()
}

// all yields and marks the children called name.
func (e *element) all(name string) iter.Seq[*element] {
	return func(yield func(*element) bool) {
		if e == nil {
			return
		}
		for c := e.first; c != nil; c = c.next {
			if c.name == name {
				c.mapped = true
				if !yield(c) {
					return
				}
			}
		}
	}
}

// child returns and marks the first child called name, or nil.
func (e *element) child(name string) *element {
	for c := range e.all(name) {
		return c
	}
	return nil
}
