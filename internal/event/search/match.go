package search

import (
	"bytes"
	"encoding/binary"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/identity"
)

// The functions of this file give the Expr that finds the terms which index.go writes.

func anyOf(members Or) Expr {
	if len(members) == 1 {
		return members[0]
	}
	return members
}

// inAny holds if match does in one of the fields.
func inAny(fields []field, match func(field) Expr) Expr {
	members := make(Or, len(fields))
	for i, f := range fields {
		members[i] = match(f)
	}
	return anyOf(members)
}

// has holds for an event with a value in one of the fields.
func has(fields []field) Expr {
	if fields[0] == fieldSender || fields[0] == fieldTransport { // these are no part of an event's shape
		return Match{Prefix: string(fields[0].prefix())}
	}
	var wanted fieldSet
	for _, f := range fields {
		wanted |= f.bit()
	}
	return Match{Prefix: string(fieldShape.prefix()), Keep: func(rest []byte) bool {
		return fieldSet(binary.BigEndian.Uint64(rest))&wanted != 0
	}}
}

// token is one of code, system|code, |code and system|.
type token struct {
	system, code string
	hasSystem    bool
}

func exactToken(system, code string) token { return token{system, code, true} }

func (t token) match(f field) Expr {
	if t.code == "" && t.system != "" {
		system := appendSystem(nil, t.system)
		return Match{Prefix: string(f.prefix()), Keep: func(rest []byte) bool {
			return bytes.HasPrefix(skipParts(rest, 1), system)
		}}
	}
	if t.code == "" {
		return Or{}
	}
	prefix := appendPart(f.prefix(), t.code)
	if t.hasSystem {
		prefix = appendSystem(prefix, t.system)
	}
	return Match{Prefix: string(prefix)}
}

// displayStarts holds for a coding whose display, or a concept whose text, starts with folded.
func displayStarts(f field, folded []byte) Expr {
	return Match{Prefix: string(f.prefix()), Keep: func(rest []byte) bool {
		return foldedStarts(skipParts(rest, 2), folded)
	}}
}

// typeStarts is displayStarts for an identifier's type, whose terms have no value or system.
func typeStarts(f field, folded []byte) Expr {
	return Match{Prefix: string(append(f.prefix(), separator, separator)), Keep: func(rest []byte) bool {
		return foldedStarts(rest, folded)
	}}
}

// NameStarts reports whether a name starts with some text, ignoring case and accents as agent-name does.
func NameStarts(name, start string) bool {
	return foldedStarts([]byte(name), identity.AppendFolded(nil, start))
}

func foldedStarts(text, folded []byte) bool {
	return bytes.HasPrefix(identity.AppendFolded(nil, string(text)), folded)
}

// target is a reference that is sought. Its empty parts match anything.
type target event.Reference

func (t target) match(f field) Expr {
	if t.ID == "" {
		prefix := appendPart(appendPart(f.prefix(), ""), t.Literal)
		if t.Type != "" {
			prefix = appendPart(prefix, t.Type)
		}
		return Match{Prefix: string(prefix)}
	}
	prefix := appendPart(f.prefix(), t.ID)
	if t.Type == "" {
		// A bare id also finds a literal that is nothing more.
		return Or{Match{Prefix: string(prefix)}, target{Literal: t.ID}.match(f)}
	}
	prefix = appendPart(prefix, t.Type)
	switch {
	case t.Base != "" && t.Version != "":
		prefix = appendPart(appendSystem(prefix, t.Base), t.Version)
	case t.Base != "":
		prefix = appendSystem(prefix, t.Base)
	case t.Version != "":
		version := appendPart(nil, t.Version)
		return Match{Prefix: string(prefix), Keep: func(rest []byte) bool { return bytes.Equal(skipParts(rest, 1), version) }}
	}
	return Match{Prefix: string(prefix)}
}

func uriIs(f field, url, version string) Expr {
	prefix := appendPart(f.prefix(), url)
	if version != "" {
		prefix = appendPart(prefix, version)
	}
	return Match{Prefix: string(prefix)}
}

func textStarts(f field, folded []byte) Expr {
	return Match{Prefix: string(append(f.prefix(), folded...))}
}

func textContains(f field, folded []byte) Expr {
	return Match{Prefix: string(f.prefix()), Keep: func(rest []byte) bool {
		return bytes.Contains(rest[:bytes.IndexByte(rest, separator)], folded)
	}}
}

func textIs(f field, text string) Expr {
	folded := identity.AppendFolded(nil, text)
	folded = folded[:min(len(folded), maxText)]
	return Match{Prefix: string(appendExact(append(f.prefix(), folded...), folded, text))}
}
