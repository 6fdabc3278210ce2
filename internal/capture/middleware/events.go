package middleware

import (
	"cmp"
	"iter"
	"slices"

	"github.com/auditkeep/auditkeep/client"
	"github.com/auditkeep/auditkeep/internal/capture/eventbuilder"
	"github.com/auditkeep/auditkeep/internal/capture/fhirscan"
)

// events yields an event for each patient of each result, up to a limit for one result.
func (x *exchange) events(results []*result, limit int) iter.Seq[client.Event] {
	return func(yield func(client.Event) bool) {
		for _, r := range results {
			in := x.interaction(r)
			patients := r.patients
			notes := slices.Concat(r.notes, x.identity.notes)
			if len(patients) == 0 {
				patients = []fhirscan.Patient{{}}
			}
			if len(patients) > limit && !slices.Contains(notes, eventbuilder.NoteIncomplete) {
				notes = append(notes, eventbuilder.NoteIncomplete)
			}
			for _, patient := range patients[:min(len(patients), limit)] {
				in.Patient = x.recordable(patient)
				e := eventbuilder.REST(x.server, in)
				e.Time = x.started
				e.Description = r.description()
				e.Notes = notes
				e.Purposes = x.identity.purposes
				if !yield(client.Event{Resource: x.Profile.Encode(e, x.Observer)}) {
					return
				}
			}
		}
	}
}

// recordable keeps an identifier only where there is no reference or the profile asks for it.
func (x *exchange) recordable(p fhirscan.Patient) fhirscan.Patient {
	if p.Reference != "" && x.Profile != eventbuilder.NHSNorthWest {
		p.Identifier = fhirscan.Identifier{}
	}
	return p
}

func (x *exchange) interaction(r *result) *eventbuilder.Interaction {
	in := &eventbuilder.Interaction{
		Code: r.code, Operation: r.operation, Changes: r.changes && !r.answeredWithSearch(), Caller: x.identity.caller, Outcome: r.outcomeCode,
		Type: r.resourceType, ID: r.id, Version: r.version, Labels: r.labels(),
		RequestID: x.hide.text(x.requestID), CorrelationID: x.hide.text(x.original.Header.Get(correlationIDHeader)),
	}
	if selfEvident := r.id != "" && r.query == "" && (r.isRead() || r.isEdit()); !selfEvident {
		in.Query = x.hide.requestLine(r.method, r.path, r.query, r.code != "")
	}
	if r.outcomeCode != eventbuilder.Success {
		in.Issues = x.hide.issues(cmp.Or(r.outcome, r.resource), r.status, x.hasBody)
	}
	return in
}

// answeredWithSearch reports whether an operation only returned data, although it was a POST.
func (r *result) answeredWithSearch() bool {
	return r.resource != nil && r.resource.BundleType == "searchset"
}

func (r *result) labels() []fhirscan.Coding {
	switch {
	case r.answered() != nil:
		return r.resource.Labels
	case r.sent != nil && r.sent.Type == r.resourceType:
		return r.sent.Labels
	case r.before != nil && len(r.before.matches) > 0:
		return r.before.matches[0].Labels
	}
	return nil
}
