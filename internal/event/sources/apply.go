package sources

import (
	"cmp"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// Summarise reads an event of which it is not known how it came.
func (s *Settings) Summarise(resource *fhir.Node, o event.Origin) *event.Summary {
	e := Event{Resource: resource, Summary: event.Summarise(resource, o)}
	if !e.Summary.HasTag(event.TagSelfAudit) {
		s.Match(&e, nil).Apply(&e, nil)
	}
	return e.Summary
}

// Zone returns the name of the zone for times that have none, or "".
func (m Matched) Zone() string {
	for _, src := range m {
		if src.Zone != "" {
			return src.Zone
		}
	}
	return ""
}

// Name returns the name that a user has given the source, or "".
func (m Matched) Name() string {
	if len(m) == 0 || m[0].builtin {
		return ""
	}
	return m[0].name
}

// Apply adds what the sources say to an event's summary. The tally may be nil.
func (m Matched) Apply(e *Event, tally *Tally) {
	if len(m) == 0 {
		return
	}
	s := e.Summary
	s.Source.Name = m.Name()
	// What is stated last stands.
	for _, src := range slices.Backward(m) {
		for i := len(src.Codes) - 1; i >= 0; i-- {
			if meaning := &src.Codes[i]; meaning.appliesTo(e, tally) {
				s.State(meaning.Meaning)
				tally.countMeaning(meaning)
			}
		}
	}
	chosen := m.choose()
	for _, patient := range peopleAt(chosen.Patient, e, tally) {
		s.AddPatient(patient, event.FoundBySetting)
	}
	chosen.nameUser(e, tally)
	if found := peopleAt(chosen.OnBehalfOf, e, tally); len(found) > 0 {
		s.NameResponsible(event.Agent{Who: found[0]})
	}
	s.Qualify(chosen.Base, chosen.Authority)
}

// choose takes each effect from the first source that has it.
func (m Matched) choose() (chosen effects) {
	first := func(own, other []*path) []*path {
		if own != nil {
			return own
		}
		return other
	}
	for _, src := range m {
		chosen.Base = cmp.Or(chosen.Base, src.Base)
		chosen.Authority = cmp.Or(chosen.Authority, src.Authority)
		chosen.Patient = first(chosen.Patient, src.Patient)
		chosen.User = first(chosen.User, src.User)
		chosen.UserName = first(chosen.UserName, src.UserName)
		chosen.OnBehalfOf = first(chosen.OnBehalfOf, src.OnBehalfOf)
	}
	return chosen
}

func (f *effects) nameUser(e *Event, tally *Tally) {
	user := event.Agent{Name: textAt(f.UserName, e, tally)}
	if found := peopleAt(f.User, e, tally); len(found) > 0 {
		user.Who = found[0]
	} else if known := e.Summary.User(); known != nil && user.Name != "" {
		user.Who = known.Who
		user.AltID = known.AltID
	}
	e.Summary.NameUser(user)
}

func (c *codeMeaning) appliesTo(e *Event, tally *Tally) bool {
	hasCode := c.Codes == nil || slices.ContainsFunc(c.Codes, func(p codePattern) bool { return p.standsIn(e.Summary) })
	return hasCode && (c.Test == nil || c.Test.holds(e, tally))
}
