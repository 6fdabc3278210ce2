package sources

import (
	"fmt"
	"slices"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
)

// Tally counts what settings do to some events, so that one which does nothing does not pass unnoticed.
// The zero value is ready, and a nil Tally counts nothing.
type Tally struct {
	events   map[*source]int
	found    map[*path]bool
	applied  map[*codeMeaning]bool
	failures map[*path]error
}

func (t *Tally) ready() bool {
	if t != nil && t.events == nil {
		*t = Tally{map[*source]int{}, map[*path]bool{}, map[*codeMeaning]bool{}, map[*path]error{}}
	}
	return t != nil
}

func (t *Tally) countSource(src *source) {
	if t.ready() {
		t.events[src]++
	}
}

func (t *Tally) countFind(p *path) {
	if t.ready() {
		t.found[p] = true
	}
}

func (t *Tally) countMeaning(meaning *codeMeaning) {
	if t.ready() {
		t.applied[meaning] = true
	}
}

func (t *Tally) countFailure(p *path, err error) {
	if t.ready() {
		t.failures[p] = err
	}
}

// Use is how many events one source matched.
type Use struct {
	Name    string `json:"name"`
	Builtin bool   `json:"builtin,omitzero"`
	Events  int    `json:"events"`
}

// Uses lists each of the user's sources, and the conventions that matched.
func (t *Tally) Uses(s *Settings) []Use {
	uses := []Use{}
	for _, src := range s.all {
		if !src.builtin || t.events[src] > 0 {
			uses = append(uses, Use{src.name, src.builtin, t.events[src]})
		}
	}
	return uses
}

// Warnings says which of the user's settings did nothing, or failed, on a number of events. They quote no event.
func (t *Tally) Warnings(s *Settings, events int) []string {
	warnings := []string{}
	for _, src := range s.own {
		warn := func(line int, format string, args ...any) {
			warnings = append(warnings, fmt.Sprintf("line %d: source %q: ", line, src.name)+fmt.Sprintf(format, args...))
		}
		for _, p := range src.paths() {
			if err := t.failures[p]; err != nil {
				warn(p.line, "the FHIRPath fails on some events, and gives nothing there: %v", err)
			}
		}
		if t.events[src] == 0 {
			warn(src.line, "it matches no recent entry (looked at %s)", terminal.Count(events, "event"))
			continue
		}
		own := terminal.Count(t.events[src], "recent event")
		for _, p := range slices.Concat(src.Patient, src.User, src.UserName, src.OnBehalfOf) {
			if !t.found[p] {
				warn(p.line, "the FHIRPath finds nobody in its %s, or an earlier source overrules it", own)
			}
		}
		for i := range src.Codes {
			if meaning := &src.Codes[i]; !t.applied[meaning] {
				warn(meaning.line, "this meaning applies to none of its %s", own)
			}
		}
	}
	return warnings
}

func (src *source) paths() []*path {
	paths := slices.Concat(src.Patient, src.User, src.UserName, src.OnBehalfOf)
	for _, m := range src.Match {
		paths = append(paths, m.Test)
	}
	for _, meaning := range src.Codes {
		paths = append(paths, meaning.Test)
	}
	return slices.DeleteFunc(paths, func(p *path) bool { return p == nil })
}
