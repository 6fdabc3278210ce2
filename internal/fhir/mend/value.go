package mend

import (
	"encoding/json"
	"slices"
	"strings"
)

// Reading stops at these limits, and the text then counts as broken.
const (
	maxDepth  = 128
	maxValues = 500_000
)

// value is a piece of JSON or XML. Null, an empty string and an empty object or array are all the zero value.
// Only an XML element can have both text and members.
type value struct {
	text    string
	members []member
	items   []*value
	// start and end are an object's or element's range in the text.
	start, end int
}

// member is a key or a child element. A name may repeat.
type member struct {
	name  string
	value *value
}

// document is the values of one text.
type document struct {
	roots []*value
	// broken means that some of the text could not be read, or is missing.
	broken bool
}

func read(text string) document {
	if strings.HasPrefix(strings.TrimLeft(text, " \t\r\n\uFEFF"), "<") {
		return readXML(text)
	}
	return readJSON(text)
}

func textValue(text string) *value { return &value{text: text} }

func object(members ...member) *value { return &value{members: members} }

// get returns the first member with a name, in any case, or nil.
func (v *value) get(name string) *value {
	if v == nil {
		return nil
	}
	for _, m := range v.members {
		if strings.EqualFold(m.name, name) {
			return m.value
		}
	}
	return nil
}

// textOf returns the text of a member, or "".
func (v *value) textOf(name string) string {
	if found := v.get(name); found != nil {
		return strings.TrimSpace(found.text)
	}
	return ""
}

func (v *value) hasAny(names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return v.get(name) != nil })
}

// without returns a copy that lacks some members.
func (v *value) without(names ...string) *value {
	return object(slices.DeleteFunc(slices.Clone(v.members), func(m member) bool { return slices.Contains(names, m.name) })...)
}

// list returns an array's items, those of arrays inside it too, or else the value alone.
func (v *value) list() []*value {
	if v == nil {
		return nil
	}
	if v.items == nil {
		return []*value{v}
	}
	var flat []*value
	for _, item := range v.items {
		flat = append(flat, item.list()...)
	}
	return flat
}

func (v *value) isEmpty() bool {
	return v == nil || strings.TrimSpace(v.text) == "" &&
		!slices.ContainsFunc(v.items, func(item *value) bool { return !item.isEmpty() }) &&
		!slices.ContainsFunc(v.members, func(m member) bool { return !m.value.isEmpty() })
}

// String returns text as it is, and anything else as JSON whose values are all strings.
func (v *value) String() string {
	if v.members == nil && v.items == nil {
		return v.text
	}
	return string(v.appendJSON(nil))
}

func (v *value) appendJSON(dst []byte) []byte {
	switch {
	case len(dst) > maxAsSentBytes:
		return dst
	case v.items != nil:
		separator := byte('[')
		for _, item := range v.items {
			dst = item.appendJSON(append(dst, separator))
			separator = ','
		}
		return append(dst, ']')
	case v.members != nil:
		separator := byte('{')
		for _, m := range v.members {
			dst = appendQuoted(append(dst, separator), m.name)
			dst = m.value.appendJSON(append(dst, ':'))
			separator = ','
		}
		return append(dst, '}')
	}
	return appendQuoted(dst, v.text)
}

func appendQuoted(dst []byte, text string) []byte {
	quoted, _ := json.Marshal(text) // a string cannot fail
	return append(dst, quoted...)
}
