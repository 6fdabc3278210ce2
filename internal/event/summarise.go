package event

import (
	"cmp"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// reader builds one Summary.
type reader struct {
	base      string
	root      *fhir.Node
	contained map[string]*containedTarget
	summary   *Summary
	// The first member of each list is carved from these; most lists have no second.
	spareCodings     []Coding
	spareIdentifiers []Identifier
	spareStrings     []string
	sparePatients    []Patient
}

// storage holds a Summary and the lists of a typical event in one allocation.
type storage struct {
	summary     Summary
	codings     [10]Coding
	identifiers [3]Identifier
	strings     [2]string
	patients    [1]Patient
}

// push appends item to list, which starts in spare while there is room.
func push[S ~[]T, T any](list S, spare *[]T, item T) S {
	if list == nil && len(*spare) > 0 {
		list, *spare = (*spare)[:0:1], (*spare)[1:]
	}
	return append(list, item)
}

// Summarise reads an AuditEvent of any version. The event need not be valid.
func Summarise(resource *fhir.Node, o Origin) *Summary {
	store := new(storage)
	s := &store.summary
	r := reader{
		base: CanonicalBase(o.Base), root: resource, summary: s,
		spareCodings: store.codings[:], spareIdentifiers: store.identifiers[:],
		spareStrings: store.strings[:], sparePatients: store.patients[:],
	}
	s.Agents = make([]Agent, 0, len(resource.All("agent")))
	s.Entities = make([]Entity, 0, len(resource.All("entity"))+len(resource.All("patient")))
	r.event(resource)
	for _, code := range o.Tags {
		s.Tags = push(s.Tags, &r.spareCodings, Coding{System: TagSystem, Code: code})
	}
	if slices.Contains(o.Tags, TagSelfAudit) {
		s.findLogOf()
	} else {
		r.findPatients()
	}
	return s
}

// element returns a child's name and content. A cross-version extension, and
// each part of one, counts as the element that it stands for.
func element(child *fhir.Node) (string, *fhir.Node) {
	if child.Field.Name != "extension" {
		return child.Field.Name, child
	}
	name := child.Text("url")
	if strings.Contains(name, ":") {
		if !strings.HasPrefix(name, hl7) || !strings.Contains(name, "/StructureDefinition/extension-") {
			return name, child
		}
		name = name[strings.LastIndexByte(name, '.')+1:]
	}
	name = strings.TrimSuffix(strings.TrimSuffix(name, "[x]"), "%5Bx%5D")
	return name, cmp.Or(child.Child("value"), child)
}

func (r *reader) event(resource *fhir.Node) {
	s := r.summary
	var patient *fhir.Node
	for _, child := range resource.Children {
		switch name, n := element(child); name {
		case "meta":
			r.meta(n)
		case "type":
			s.Type = coding(n)
		case "subtype":
			s.Subtypes = r.codings(s.Subtypes, n)
		case "category":
			s.Categories = r.codings(s.Categories, n)
		case "code":
			s.Codes = r.codings(s.Codes, n)
		case "action":
			s.Action = n.Value
		case "recorded":
			s.Recorded = instant(n.Value)
		case "period", "occurred":
			s.Period = Period{instant(cmp.Or(n.Value, n.Text("start"))), instant(cmp.Or(n.Value, n.Text("end")))}
		case "outcome":
			r.outcome(n)
		case "outcomeDesc":
			s.Outcome.Description = n.Value
		case "purposeOfEvent", "authorization":
			s.Purposes = r.codings(s.Purposes, n)
		case "basedOn":
			s.BasedOn = append(s.BasedOn, Reference{})
			r.reference(&s.BasedOn[len(s.BasedOn)-1], n)
		case "encounter":
			r.reference(&s.Encounter, n)
		case "patient":
			patient = n
		case "agent":
			s.Agents = append(s.Agents, Agent{})
			r.agent(&s.Agents[len(s.Agents)-1], n)
		case "source":
			r.source(n)
		case "entity":
			s.Entities = append(s.Entities, Entity{})
			r.entity(&s.Entities[len(s.Entities)-1], n)
		}
	}
	r.classify()
	if patient != nil {
		r.patientEntity(patient)
	}
}

// classify derives R4's type and subtypes from R5's category and code, or the reverse.
func (r *reader) classify() {
	s := r.summary
	if r.root.Type.Version != fhir.R5 {
		if len(s.Categories) == 0 && s.Type != (Coding{}) {
			s.Categories = push(s.Categories, &r.spareCodings, s.Type)
		}
		if len(s.Codes) == 0 {
			s.Codes = s.Subtypes
		}
		if len(s.Codes) == 0 {
			s.Codes = s.Categories
		}
		return
	}
	if s.Type == (Coding{}) {
		s.Type = cmp.Or(s.Categories.First(), s.Codes.First())
	}
	if len(s.Subtypes) == 0 && (len(s.Codes) != 1 || s.Codes[0] != s.Type) {
		s.Subtypes = s.Codes
	}
}

func (r *reader) meta(meta *fhir.Node) {
	s := r.summary
	for _, n := range meta.Children {
		switch n.Field.Name {
		case "profile":
			s.Profiles = r.texts(s.Profiles, n)
		case "security":
			s.Security = r.codings(s.Security, n)
		case "tag":
			if n.Text("system") != TagSystem {
				s.Tags = r.codings(s.Tags, n)
			}
		}
	}
}

func (r *reader) outcome(outcome *fhir.Node) {
	o := &r.summary.Outcome
	if outcome.Value != "" {
		o.Code = neutralOutcome(Coding{System: SystemOutcome, Code: outcome.Value})
		return
	}
	for _, child := range outcome.Children {
		switch name, n := element(child); name {
		case "code":
			o.Codings = r.codings(o.Codings, n)
			o.Code = cmp.Or(o.Code, neutralOutcome(o.Codings.First()))
		case "detail":
			o.Description = cmp.Or(o.Description, conceptText(n))
		}
	}
}

func (r *reader) agent(a *Agent, agent *fhir.Node) {
	for _, child := range agent.Children {
		switch name, n := element(child); name {
		case "type":
			a.Types = r.codings(a.Types, n)
		case "role":
			a.Roles = r.codings(a.Roles, n)
		case "who", "reference":
			r.reference(&a.Who, n)
		case "userId":
			r.identifier(&a.Who, n)
		case "altId":
			a.AltID = n.Value
		case "name":
			a.Name = n.Value
		case "requestor":
			a.Requestor = n.Value == "true"
		case "location":
			a.Location = referenceText(n)
		case "policy":
			a.Policies = r.texts(a.Policies, n)
		case "network":
			a.Address = cmp.Or(address(n), a.Address)
		case "purposeOfUse", "authorization":
			a.Purposes = r.codings(a.Purposes, n)
		}
	}
	if agent.Type.Version == fhir.R5 && a.Name == "" {
		a.Name = a.Who.Display
	}
}

// address reads R4's network.address, or any type of R5's network[x].
func address(network *fhir.Node) string {
	for _, child := range network.Children {
		if name, n := element(child); name == "address" {
			return n.Value
		}
	}
	return cmp.Or(network.Value, network.Text("reference"), network.Text("display"))
}

func (r *reader) source(source *fhir.Node) {
	s := &r.summary.Source
	for _, child := range source.Children {
		switch name, n := element(child); name {
		case "site":
			s.Site = cmp.Or(n.Value, s.Site, referenceText(n))
		case "observer":
			r.reference(&s.Observer, n)
		case "identifier":
			r.identifier(&s.Observer, n)
		case "type":
			s.Types = r.codings(s.Types, n)
		}
	}
}

func (r *reader) entity(e *Entity, entity *fhir.Node) {
	for _, child := range entity.Children {
		switch name, n := element(child); name {
		case "what", "reference":
			r.reference(&e.What, n)
		case "identifier":
			r.identifier(&e.What, n)
		case "type":
			e.Type = coding(n)
		case "role":
			e.Roles = r.codings(e.Roles, n)
		case "lifecycle":
			e.Lifecycle = coding(n)
		case "securityLabel":
			e.Labels = r.codings(e.Labels, n)
		case "name":
			e.Name = n.Value
		case "description":
			e.Description = n.Value
		case "query":
			e.Query = n.Value
		case "detail":
			e.Details = append(e.Details, detail(n))
		}
	}
}

func detail(detail *fhir.Node) Detail {
	var d Detail
	for _, child := range detail.Children {
		switch name, n := element(child); name {
		case "type":
			d.Type = cmp.Or(n.Value, n.Child("coding").Text("code"), n.Text("text"), d.Type)
		case "value":
			if text := cmp.Or(n.Value, conceptText(n), n.Text("value")); text != "" {
				d.Value, d.Base64 = text, n.Type.Name == "base64Binary"
			}
		}
	}
	return d
}
