package fhirsource

import (
	"cmp"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people"
)

func (c *conversion) startContact(kind people.ContactKind, subject reference) {
	c.contact = people.Contact{Kind: kind, Status: c.head.Status, Updated: c.updated}
	c.addPatient(c.follow(subject))
}

// addPatient leaves out a group, a device or a place.
func (c *conversion) addPatient(t target) {
	if t.id.Value != "" && cmp.Or(t.resourceType, "Patient") == "Patient" {
		c.patients = identity.Set(c.patients).With(t.id)
	}
}

// involve adds staff and units. usual is the type that a reference has if it gives none.
func (c *conversion) involve(usual string, refs ...reference) {
	for _, ref := range refs {
		c.involveTarget(usual, c.follow(ref))
	}
}

// involveTarget takes an id of unknown type both as a user's and as a unit's. One of the two will dangle.
func (c *conversion) involveTarget(usual string, t target) {
	resourceType := cmp.Or(t.resourceType, usual)
	const mostInvolved = 500
	if len(c.contact.Staff)+len(c.contact.Units)+len(c.contact.UnitNames) >= mostInvolved {
		return
	}
	if resourceType == "" || resourceType == "Practitioner" || resourceType == "PractitionerRole" {
		c.contact.Staff = withIDs(c.contact.Staff, t)
		if t.id.Value == "" && t.name != "" {
			c.contact.Staff = identity.Set(c.contact.Staff).With(identity.ID{Form: identity.Name, Value: t.name})
		}
	}
	if resourceType == "" || roleOf(resourceType) == identity.Unit {
		c.contact.Units = withIDs(c.contact.Units, t)
		if t.id.Value == "" && t.name != "" && !slices.Contains(c.contact.UnitNames, t.name) {
			c.contact.UnitNames = append(c.contact.UnitNames, t.name)
		}
	}
}

// closedPeriod is the period of something that is not going on. Left open, it would explain every later access.
// With no end it lasts for its start, and with no time at all it is placed where it was last changed.
func (c *conversion) closedPeriod(p period) people.Period {
	closed := c.period(period{cmp.Or(p.Start, p.End), cmp.Or(p.End, p.Start)})
	if closed.From.IsZero() {
		closed.From = cmp.Or(closed.To, c.updated)
	}
	closed.To = cmp.Or(closed.To, closed.From)
	return closed
}

// lastingPeriod is the period of a care team or an episode. One that is over with no end had ended when it was last changed.
func (c *conversion) lastingPeriod(p period) people.Period {
	lasting := c.period(p)
	if lasting.To.IsZero() && slices.Contains([]string{"inactive", "finished", "cancelled"}, c.head.Status) {
		lasting.To = cmp.Or(c.updated, lasting.From)
	}
	return lasting
}

type encounter struct {
	common
	Subject      reference `json:"subject"`
	Period       period    `json:"period"`
	ActualPeriod period    `json:"actualPeriod"`
	PlannedStart string    `json:"plannedStartDate"`
	PlannedEnd   string    `json:"plannedEndDate"`
	Participant  []struct {
		Individual reference `json:"individual"`
		Actor      reference `json:"actor"`
	} `json:"participant"`
	Location []struct {
		Location reference `json:"location"`
		Period   period    `json:"period"`
	} `json:"location"`
	ServiceProvider reference `json:"serviceProvider"`
}

func (e *encounter) convert(c *conversion) {
	c.startContact(people.Visit, e.Subject)
	for _, p := range e.Participant {
		c.involve("Practitioner", p.Individual, p.Actor)
	}
	var stays period
	for _, stay := range e.Location {
		c.involve("Location", stay.Location)
		stays = period{cmp.Or(stays.Start, stay.Period.Start), stay.Period.End}
	}
	c.involve("Organization", e.ServiceProvider)
	when := cmp.Or(e.Period, e.ActualPeriod, stays, period{e.PlannedStart, e.PlannedEnd})
	c.contact.Period = c.closedPeriod(when)
	if !slices.Contains([]string{"planned", "finished", "completed", "discharged", "cancelled", "discontinued"}, e.Status) {
		c.contact.To = c.period(when).To
	}
}

type appointment struct {
	common
	Subject         reference `json:"subject"`
	Start           string    `json:"start"`
	End             string    `json:"end"`
	MinutesDuration int32     `json:"minutesDuration"`
	RequestedPeriod []period  `json:"requestedPeriod"`
	Created         string    `json:"created"`
	Participant     []struct {
		Type   list[concept] `json:"type"`
		Actor  reference     `json:"actor"`
		Status string        `json:"status"`
	} `json:"participant"`
}

func (a *appointment) convert(c *conversion) {
	c.startContact(people.Appointment, a.Subject)
	var untyped []target
	for _, p := range a.Participant {
		t := c.follow(p.Actor)
		isSubject := slices.ContainsFunc(p.Type, func(kind concept) bool { return kind.hasCode("SBJ") || kind.hasCode("PAT") })
		switch {
		case t.resourceType == "Patient", t.resourceType == "" && isSubject:
			c.addPatient(t)
		case p.Status == "declined":
		case t.resourceType == "":
			untyped = append(untyped, t)
		default:
			c.involveTarget("", t)
		}
	}
	// An identifier or a urn:uuid alone does not say which participant is the patient, so each
	// is taken as one, and the others dangle. A short id with no system could be anybody's.
	if len(c.patients) == 0 {
		for _, t := range untyped {
			if t.id.Form == identity.Identifier || len(t.id.Value) == uuidSize {
				c.addPatient(t)
			}
		}
	}
	for _, t := range untyped {
		c.involveTarget("", t)
	}
	when := period{a.Start, a.End}
	if len(a.RequestedPeriod) > 0 {
		when = cmp.Or(when, a.RequestedPeriod[0])
	}
	c.contact.Period = c.closedPeriod(cmp.Or(when, period{Start: a.Created}))
	if a.Start != "" && a.End == "" && a.MinutesDuration > 0 {
		const mostMinutes = 366 * 24 * 60
		c.contact.To = storable(c.contact.From.Add(time.Duration(min(a.MinutesDuration, mostMinutes)) * time.Minute))
	}
}

const uuidSize = 36

// order is a ServiceRequest, or STU3's ProcedureRequest or ReferralRequest.
type order struct {
	common
	Subject            reference `json:"subject"`
	AuthoredOn         string    `json:"authoredOn"`
	OccurrenceDateTime string    `json:"occurrenceDateTime"`
	OccurrencePeriod   period    `json:"occurrencePeriod"`
	OccurrenceTiming   struct {
		Repeat struct {
			BoundsPeriod period `json:"boundsPeriod"`
		} `json:"repeat"`
	} `json:"occurrenceTiming"`
	Requester struct {
		reference
		Agent      reference `json:"agent"`
		OnBehalfOf reference `json:"onBehalfOf"`
	} `json:"requester"`
	Performer         list[reference]         `json:"performer"`
	Recipient         list[reference]         `json:"recipient"`
	LocationReference list[reference]         `json:"locationReference"`
	Location          list[codeableReference] `json:"location"`
}

// An order lasts from when it was written until it is to be done.
func (o *order) convert(c *conversion) {
	c.startContact(people.Order, o.Subject)
	c.involve("", o.Performer...)
	c.involve("", o.Recipient...)
	c.involve("Location", o.LocationReference...)
	for _, place := range o.Location {
		c.involve("Location", place.reference)
	}
	c.involve("Practitioner", o.Requester.reference, o.Requester.Agent)
	c.involve("Organization", o.Requester.OnBehalfOf)
	written := period{Start: o.AuthoredOn}
	due := cmp.Or(o.OccurrencePeriod, o.OccurrenceTiming.Repeat.BoundsPeriod, period{Start: o.OccurrenceDateTime})
	times := []people.Period{c.closedPeriod(cmp.Or(written, due)), c.closedPeriod(cmp.Or(due, written))}
	c.contact.From = slices.MinFunc(times, func(a, b people.Period) int { return a.From.Compare(b.From) }).From
	c.contact.To = slices.MaxFunc(times, func(a, b people.Period) int { return a.To.Compare(b.To) }).To
}

type careTeam struct {
	common
	Subject     reference `json:"subject"`
	Period      period    `json:"period"`
	Participant []struct {
		Member     reference `json:"member"`
		OnBehalfOf reference `json:"onBehalfOf"`
	} `json:"participant"`
	ManagingOrganization list[reference] `json:"managingOrganization"`
}

func (t *careTeam) convert(c *conversion) {
	c.startContact(people.CareTeam, t.Subject)
	for _, p := range t.Participant {
		c.involve("", p.Member)
		c.involve("Organization", p.OnBehalfOf)
	}
	c.involve("Organization", t.ManagingOrganization...)
	c.contact.Period = c.lastingPeriod(t.Period)
}

type episode struct {
	common
	Patient              reference `json:"patient"`
	Period               period    `json:"period"`
	CareManager          reference `json:"careManager"`
	ManagingOrganization reference `json:"managingOrganization"`
}

func (e *episode) convert(c *conversion) {
	c.startContact(people.Episode, e.Patient)
	c.involve("Practitioner", e.CareManager)
	c.involve("Organization", e.ManagingOrganization)
	c.contact.Period = c.lastingPeriod(e.Period)
}
