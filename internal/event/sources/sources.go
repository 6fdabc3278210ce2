// Package sources holds what is peculiar to one reporting system, as data.
//
// A source says which events are its own (match.go) and what they mean beyond the general reading
// (apply.go). Every source that matches an event applies to it. Where two say the same kind of thing the
// earlier wins, and the built-in conventions, which have the same form, come after a user's own sources.
//
// Index terms follow from the result, so it may depend on nothing but the entry and the settings.
package sources

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/search"
)

// Settings are a user's sources, followed by the conventions. They are immutable.
type Settings struct {
	text    string
	own     []*source
	all     []*source
	meaning string
}

// source is one entry of a file. Its exported fields are those that can change an index term.
type source struct {
	name    string
	line    int
	builtin bool
	lenient bool

	// Match holds alternatives.
	Match []match `json:",omitzero"`
	effects
}

// effects are what a source does to the events that it matches.
type effects struct {
	Base          string        `json:",omitzero"`
	Authority     string        `json:",omitzero"`
	Zone          string        `json:",omitzero"`
	NoConventions bool          `json:",omitzero"`
	Patient       []*path       `json:",omitzero"`
	User          []*path       `json:",omitzero"`
	UserName      []*path       `json:",omitzero"`
	OnBehalfOf    []*path       `json:",omitzero"`
	Codes         []codeMeaning `json:",omitzero"`
}

// codeMeaning says what the events with one of some codes mean, if its test holds too. Either may be absent.
type codeMeaning struct {
	line  int
	Codes []codePattern
	Test  *path
	event.Meaning
}

func newSettings(text string, own []*source) *Settings {
	s := &Settings{text: text, own: own, all: slices.Concat(own, conventions())}
	// Comments, names and leniency are left out, so that changing them does not make a whole index stale.
	digest := sha256.New()
	for _, src := range s.all {
		if effect, _ := json.Marshal(src.effects); string(effect) != "{}" {
			_ = json.NewEncoder(digest).Encode(src) // these types always encode
		}
	}
	s.meaning = fmt.Sprintf("%d-%x", search.TermsVersion, digest.Sum(nil)[:12])
	return s
}

// Text returns the file that the settings were read from, in UTF-8.
func (s *Settings) Text() string { return s.text }

// Count returns the number of the user's own sources.
func (s *Settings) Count() int { return len(s.own) }

// Meaning names the rules by which index terms are derived under these settings.
func (s *Settings) Meaning() string { return s.meaning }

// Qualifies reports whether a base or system is one that a source gives to ids that have none.
func (s *Settings) Qualifies(scope string) bool {
	return scope != "" && slices.ContainsFunc(s.all, func(src *source) bool { return src.Base == scope || src.Authority == scope })
}

// HasLenient reports whether any source is lenient.
func (s *Settings) HasLenient() bool {
	return slices.ContainsFunc(s.own, func(src *source) bool { return src.lenient })
}

// IsLenient reports whether an event is of a lenient source.
func (s *Settings) IsLenient(e *Event) bool {
	return slices.ContainsFunc(s.own, func(src *source) bool { return src.lenient && src.matches(e, nil) })
}
