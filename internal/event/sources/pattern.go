package sources

import (
	"strings"

	"github.com/auditkeep/auditkeep/internal/atna/cx"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// pattern is text in which * stands for anything, split at each star.
type pattern []string

func newPattern(text string) pattern { return strings.Split(text, "*") }

// fits never holds for empty text, which stands for something that an event lacks.
func (p pattern) fits(text string) bool {
	if len(p) == 1 || text == "" {
		return text != "" && text == p[0]
	}
	rest, ok := strings.CutPrefix(text, p[0])
	for i := 1; ok && i < len(p)-1; i++ {
		_, rest, ok = strings.Cut(rest, p[i])
	}
	return ok && strings.HasSuffix(rest, p[len(p)-1])
}

type patterns []pattern

func (list patterns) fit(text string) bool {
	for _, p := range list {
		if p.fits(text) {
			return true
		}
	}
	return false
}

// codePattern is SYSTEM|CODE, or a CODE of any system.
type codePattern struct {
	// System is nil for any.
	System, Code pattern
}

func newCodePattern(text string) codePattern {
	system, code, hasSystem := strings.Cut(text, "|")
	if !hasSystem || system == "" {
		return codePattern{Code: newPattern(strings.TrimPrefix(text, "|"))}
	}
	if cx.IsOID(system) {
		system = codesystem.OIDPrefix + system
	}
	return codePattern{newPattern(event.CanonicalSystem(system)), newPattern(code)}
}

func (p *codePattern) fits(c *event.Coding) bool {
	return (p.System == nil || p.System.fits(c.System)) && p.Code.fits(c.Code)
}

// isAmong runs for every event and convention, so it first compares what stands before a star.
func (p *codePattern) isAmong(codings event.Codings) bool {
	for i := range codings {
		c := &codings[i]
		mayFit := strings.HasPrefix(c.Code, p.Code[0]) && (p.System == nil || strings.HasPrefix(c.System, p.System[0]))
		if mayFit && p.fits(c) {
			return true
		}
	}
	return false
}

// classifies looks at what kind of event it is, and at its purposes.
func (p *codePattern) classifies(s *event.Summary) bool {
	if p.isAmong(s.Categories) || p.isAmong(s.Codes) || p.isAmong(s.Purposes) {
		return true
	}
	for i := range s.Agents {
		if p.isAmong(s.Agents[i].Purposes) {
			return true
		}
	}
	return false
}

// standsIn also looks at the outcome, the labels and the entities.
func (p *codePattern) standsIn(s *event.Summary) bool {
	if p.classifies(s) || p.isAmong(s.Subtypes) || p.isAmong(s.Outcome.Codings) || p.isAmong(s.Security) || p.isAmong(s.Tags) {
		return true
	}
	for i := range s.Entities {
		if e := &s.Entities[i]; p.fits(&e.Type) || p.fits(&e.Lifecycle) || p.isAmong(e.Labels) {
			return true
		}
	}
	return false
}
