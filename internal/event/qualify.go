package event

// Qualify gives a base to the references that have none, and an authority to
// the patients' identifiers that have no system. Either may be "". The base is as CanonicalBase gives it.
func (s *Summary) Qualify(base, authority string) {
	qualify := func(r *Reference, isPatient bool) {
		if r.ID != "" && r.Base == "" {
			r.Base = base
		}
		if !isPatient || authority == "" {
			return
		}
		for i := range r.Identifiers {
			if id := &r.Identifiers[i]; id.System == "" && id.Value != "" {
				id.System = authority
				id.Assumed = true
			}
		}
	}
	for i := range s.Entities {
		qualify(&s.Entities[i].What, s.Entities[i].IsPatient)
	}
	for i := range s.Agents {
		qualify(&s.Agents[i].Who, s.Agents[i].IsPatient)
	}
	for i := range s.Patients {
		qualify(&s.Patients[i].Reference, true)
	}
	for i := range s.BasedOn {
		qualify(&s.BasedOn[i], false)
	}
	qualify(&s.Encounter, false)
	qualify(&s.Source.Observer, false)
}

// AsSent returns the reference without the systems that were only assumed.
func (r *Reference) AsSent() *Reference {
	sent := *r
	sent.Identifiers = nil
	for _, id := range r.Identifiers {
		if id.Assumed {
			id = Identifier{Value: id.Value, Types: id.Types}
		}
		sent.Identifiers = append(sent.Identifiers, id)
	}
	return &sent
}
