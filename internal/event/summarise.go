package event

import (
	"cmp"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// reader builds one Summary.
type reader struct {
	base      string
	root      *fhir.Node
	contained map[string]*containedTarget
	summary   *Summary
	// repeatedIdentifiers counts those of contained resources that were given out again.
	repeatedIdentifiers int
	// onBehalfOf is the reference in an agent's extension of that name.
	onBehalfOf *fhir.Node
	// carried counts the cross-version extensions read so far. ownOnly leaves them out.
	carried int
	ownOnly bool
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
	s.Base = r.base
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
		r.findImpliedPatients()
		r.findUser()
	}
	return s
}

func (r *reader) event(resource *fhir.Node) {
	s := r.summary
	var patient, carriedOutcome, period *fhir.Node
	for _, child := range resource.Children {
		switch name, n := r.element(resource, child); name {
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
			period = n
		case "outcome":
			r.outcome(n)
		case "outcome.code":
			carriedOutcome = n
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
	r.period(period)
	r.classify()
	r.refineOutcome(carriedOutcome)
	r.implyOutcome()
	if patient != nil {
		r.patientEntity(patient)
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
		o.Code = neutralOutcome(Coding{System: codesystem.Outcome, Code: outcome.Value})
	}
	if code := outcome.Child("code"); code != nil {
		o.Codings = r.codings(o.Codings, code)
		o.Code = neutralOutcome(coding(code))
	}
	var texts []string
	for _, detail := range outcome.All("detail") {
		for _, c := range detail.All("coding") {
			if c.Text("system") == issueTypes {
				o.Refused = cmp.Or(o.Refused, refusalOfIssue(c.Text("code")))
			}
		}
		if text := conceptText(detail); text != "" {
			texts = append(texts, text)
		}
	}
	o.Description = cmp.Or(strings.Join(texts, "; "), o.Description)
}

func (r *reader) agent(a *Agent, agent *fhir.Node) {
	carried := r.carried
	for _, child := range agent.Children {
		switch name, n := r.element(agent, child); name {
		case "type":
			a.Types = r.codings(a.Types, n)
		case "role":
			a.Roles = r.codings(a.Roles, n)
		case "who", "reference":
			r.reference(&a.Who, n)
		case "who.reference", "who.type", "who.display":
			r.referencePart(&a.Who, name[len("who."):], n)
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
			a.Address = address(n)
		case "purposeOfUse", "authorization":
			a.Purposes = r.codings(a.Purposes, n)
		case "":
			r.agentExtension(a, child)
		}
	}
	if r.carried > carried {
		var own Agent
		r.withoutExtensions(func() { r.agent(&own, agent) })
		a.Who.yieldTo(&own.Who, false)
	}
	if agent.Type.Version == fhir.R5 && a.Name == "" {
		a.Name = a.Who.Display
	}
}

// address reads R4's network.address, or any type of R5's network[x].
func address(network *fhir.Node) string {
	return cmp.Or(network.Value, network.Text("address"), network.Text("display"),
		network.Child("identifier").Text("value"), network.Text("reference"))
}

func (r *reader) source(source *fhir.Node) {
	s := &r.summary.Source
	for _, child := range source.Children {
		switch name, n := r.element(source, child); name {
		case "site":
			s.Site = cmp.Or(n.Value, referenceText(n))
		case "observer":
			r.reference(&s.Observer, n)
		case "observer.reference", "observer.type", "observer.display":
			r.referencePart(&s.Observer, name[len("observer."):], n)
		case "identifier":
			r.identifier(&s.Observer, n)
		case "type":
			s.Types = r.codings(s.Types, n)
		}
	}
}

func (r *reader) entity(e *Entity, entity *fhir.Node) {
	carried := r.carried
	for _, child := range entity.Children {
		switch name, n := r.element(entity, child); name {
		case "what", "reference":
			r.reference(&e.What, n)
		case "what.reference", "what.type", "what.display":
			r.referencePart(&e.What, name[len("what."):], n)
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
	if r.carried > carried {
		var own Entity
		r.withoutExtensions(func() { r.entity(&own, entity) })
		e.What.yieldTo(&own.What, own.CodedAsPatient())
	}
	if entity.Type.Version == fhir.R5 {
		e.Name = cmp.Or(e.Name, e.What.Display)
		if e.Type == (Coding{}) && e.Roles.Has(codesystem.ObjectRole, rolePatient) {
			e.Type = person
		}
	}
}

func detail(n *fhir.Node) Detail {
	var d Detail
	if typ := n.Child("type"); typ != nil {
		d.Type = cmp.Or(typ.Value, typ.Child("coding").Text("code"), typ.Text("text"))
	}
	if value := n.Child("value"); value != nil {
		d.Value = valueText(value)
		d.Base64 = value.Type.Name == "base64Binary"
	}
	return d
}
