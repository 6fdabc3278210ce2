package fhir

import (
	"math/bits"
	"strings"
)

// member is a name that a field has in a document: "recorded", or one for each
// type of a choice, "valueString".
type member struct {
	name  string
	field *Field
	typ   *Type
	// ordinal numbers a type's members from 0, and is below maxMembers.
	ordinal int
}

const maxMembers = 256

// memberSet is a set of one type's members.
type memberSet [maxMembers / 64]uint64

// add reports whether m is new to the set.
func (s *memberSet) add(m *member) bool {
	word := &s[m.ordinal/64]
	bit := uint64(1) << (m.ordinal % 64)
	isNew := *word&bit == 0
	*word |= bit
	return isNew
}

func (t *Type) indexMembers() {
	count := 0
	for _, f := range t.Fields {
		count += len(f.Types)
	}
	t.members = make([]member, 2<<bits.Len(uint(count)))
	mask := uint(len(t.members) - 1)
	ordinal := 0
	for _, f := range t.Fields {
		for _, typ := range f.Types {
			name := f.Name
			if f.Choice {
				name = string(appendName(nil, f, typ))
			}
			slot := hashName(name) & mask
			for t.members[slot].field != nil {
				slot = (slot + 1) & mask
			}
			t.members[slot] = member{name, f, typ, ordinal}
			ordinal++
		}
	}
}

// member returns the member called name, or nil.
func (t *Type) member(name string) *member {
	if name == "" {
		return nil
	}
	mask := uint(len(t.members) - 1)
	for slot := hashName(name) & mask; t.members[slot].field != nil; slot = (slot + 1) & mask {
		if m := &t.members[slot]; m.name == name {
			return m
		}
	}
	return nil
}

func hashName(name string) uint {
	n := len(name)
	return uint((uint32(name[0]) | uint32(name[n/2])<<8 | uint32(name[n-1])<<16 | uint32(n)<<24) * 0x9E3779B1 >> 20)
}

// appendName appends the name that f has in a document when it holds a t.
func appendName(dst []byte, f *Field, t *Type) []byte {
	dst = append(dst, f.Name...)
	if f.Choice {
		dst = append(append(dst, t.Name[0]&^0x20), t.Name[1:]...)
	}
	return dst
}

// choiceFor returns the choice that name seems to mean, "value" or "valueColour", or nil.
func (t *Type) choiceFor(name string) *Field {
	for _, f := range t.Fields {
		if rest, ok := strings.CutPrefix(name, f.Name); ok && f.Choice && (rest == "" || rest[0] >= 'A' && rest[0] <= 'Z') {
			return f
		}
	}
	return nil
}
