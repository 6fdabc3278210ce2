package console

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
	"github.com/auditkeep/auditkeep/internal/people/directory"
)

// party is an agent or entity.
type party struct {
	link
	Kind string
	// Facts are its references, identifiers, address and details.
	Facts []field
}

func viewAgent(view *directory.View, a *event.Agent, at time.Time) party {
	var known describe.Known
	if !a.IsSystem() {
		known = view.Lookup(identity.User, identity.Mention{IDs: identity.OfAgent(a), Name: cmp.Or(a.Name, a.Who.Display)}, at)
	}
	p := party{link: timelineLink(cmp.Or(known.Name, a.Label(), "Not named"), a.Key(), userHref), Kind: labels(a.Roles, a.Types)}
	p.add("Job that day", jobLabel(known.Role, known.Unit))
	p.add("Name", a.Name)
	if a.Requestor {
		p.Kind = strings.TrimSuffix("Requestor, "+p.Kind, ", ")
	}
	p.addReference(&a.Who)
	p.add("Other id", a.AltID)
	p.add("Address", a.Address)
	p.add("Location", a.Location)
	p.add("Purpose", labels(a.Purposes))
	for _, policy := range a.Policies {
		p.add("Policy", policy)
	}
	return p
}

func viewEntity(view *directory.View, e *event.Entity, at time.Time) party {
	p := party{link: link{Label: cmp.Or(e.Name, e.What.Label(), e.Description)}, Kind: labels(e.Roles, event.Codings{e.Type, e.Lifecycle})}
	switch {
	case e.IsPatient:
		known := view.Lookup(identity.Patient, identity.Mention{IDs: identity.Of(&e.What), Name: cmp.Or(e.What.Display, e.Name)}, at)
		p.link = timelineLink(cmp.Or(known.Name, p.Label), e.What.Key(), patientHref)
		p.Kind = "Patient"
	case e.IsRequestID():
		p.Kind = "Request id"
	case p.Label == "" && e.Query != "":
		p.Label = "A query"
	}
	p.Label = cmp.Or(p.Label, "Not named")
	p.add("Name", e.Name)
	p.addReference(&e.What)
	p.add("Description", e.Description)
	p.add("Security labels", labels(e.Labels))
	p.add("Query", e.QueryText())
	for _, detail := range e.Details {
		p.add(detail.Type, detail.Text())
	}
	return p
}

// add leaves out what the party's label or facts say already.
func (p *party) add(name, value string) {
	if value != "" && value != p.Label && len(p.Facts) < maxShown && !slices.Contains(p.Facts, field{name, value}) {
		p.Facts = append(p.Facts, field{name, value})
	}
}

func (p *party) addReference(r *event.Reference) {
	p.add("Name", r.Display)
	p.add("Reference", cmp.Or(r.URL(), r.Literal))
	for _, id := range r.Identifiers {
		p.add("Identifier", strings.TrimPrefix(id.System+"|"+id.Value, "|"))
	}
}

// labels lists some concepts by their words or, if none has any, by their codes.
func labels(lists ...event.Codings) string {
	var displays, codes []string
	all := slices.Concat(lists...)
	for _, c := range all[:min(len(all), maxShown)] {
		if display := cmp.Or(c.Display, codeWords(c)); display != "" && !slices.Contains(displays, display) {
			displays = append(displays, display)
		} else if c.Code != "" {
			codes = append(codes, c.Code)
		}
	}
	if displays == nil {
		displays = codes
	}
	return strings.Join(displays, ", ")
}

// codeWords gives words to the commonest codes that are only numbers, and "" to all others.
func codeWords(c event.Coding) string {
	switch c.System {
	case codesystem.DICOM:
		return map[string]string{"110150": "Application", "110151": "Launcher", "110152": "Receiving system", "110153": "Sending system"}[c.Code]
	case codesystem.ObjectRole:
		return map[string]string{"1": "Patient", "3": "Report", "4": "Record", "6": "User", "13": "Security resource", "24": "Query"}[c.Code]
	}
	return ""
}
