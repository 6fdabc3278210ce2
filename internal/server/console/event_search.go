package console

import (
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// filter is a choice among fixed searches.
type filter struct {
	name, label string
	choices     []choice
}

// choice has its search as FHIR parameters.
type choice struct{ value, label, query string }

const ownTag = event.TagSystem + "|"

func filters() []filter {
	return []filter{
		{"action", "Action", []choice{
			{"read", "Read", "action=R"}, {"create", "Create", "action=C"}, {"update", "Update", "action=U"}, {"delete", "Delete", "action=D"},
			{"execute", "Search or other", "action=E"}, {"sign-in", "Sign-in or sign-out", "type=110114"}, {"export", "Export", "type=110106"},
		}},
		{"outcome", "Outcome", []choice{{"success", "Succeeded", "outcome=0"}, {"failure", "Failed or refused", "outcome=4,8,12"}}},
		{"purpose", "Purpose", []choice{
			{"treatment", "Treatment", "purpose=TREAT,TREATMENT,NORM"}, {"emergency", "Emergency", "purpose=BTG,ETREAT,ERTREAT,EMER,EMERGENCY"},
			{"payment", "Payment", "purpose=HPAYMT,PAYMENT"}, {"operations", "Operations", "purpose=HOPERAT,OPERATIONS"}, {"none", "Not stated", "purpose:missing=true"},
		}},
		{"finding", "Finding", []choice{
			{"any", "Any finding", "_tag=" + ownTag + strings.Join([]string{
				event.TagNonconformant, event.TagRepaired, event.TagUnknownProfile, event.TagUnknownModifier}, ","+ownTag)},
			{event.TagNonconformant, "Misses its profile", "_tag=" + ownTag + event.TagNonconformant},
			{event.TagRepaired, "Repaired", "_tag=" + ownTag + event.TagRepaired},
			{event.TagUnknownProfile, "Unknown profile", "_tag=" + ownTag + event.TagUnknownProfile},
			{event.TagUnknownModifier, "Unknown modifier", "_tag=" + ownTag + event.TagUnknownModifier},
		}},
	}
}

type eventsPage struct {
	listing
	Patient, User, Source, Sender, Address, FHIR string
	Menus                                        []menu
	Own                                          bool
	// Keep is the period, which the form of filters must not lose.
	Keep []field
	// Filtered says that any filter is set, and More that one of the rarer is.
	Filtered, More bool
	// Fault says what is wrong with the filters, which stay in their form to be corrected.
	Fault string
	personFilters
}

// personFilters are whom a list's boxes for a patient and a user mean. Each is nil if its box is empty.
type personFilters struct{ OfPatient, OfUser *selected }

func (v *visit) personFilters(span period) (f personFilters, err error) {
	if f.OfPatient, err = v.selectIfAsked(identity.Patient, span); err != nil {
		return f, err
	}
	f.OfUser, err = v.selectIfAsked(identity.User, span)
	return f, err
}

// InDoubt reports whether an empty list may only mean that it is not clear who is meant.
func (f personFilters) InDoubt() bool {
	return f.OfPatient != nil && !f.OfPatient.IsClear() || f.OfUser != nil && !f.OfUser.IsClear()
}

func showEvents(v *visit) error {
	p := eventsPage{
		Patient: v.param("patient"), User: v.param("user"), Source: v.param("source"), Sender: v.param("sender"),
		Address: v.param("address"), FHIR: v.param("fhir"), Own: v.param("own") != "", Keep: v.hiddenFields("period", "from", "to"),
	}
	for _, f := range filters() {
		m := menu{f.name, f.label, v.param(f.name), []option{{"", "All"}}}
		for _, c := range f.choices {
			m.Options = append(m.Options, option{c.value, c.label})
		}
		p.Menus = append(p.Menus, m)
		p.Filtered = p.Filtered || m.Chosen != ""
	}
	p.More = p.Source+p.Sender+p.Address+p.FHIR+v.param("purpose")+v.param("finding") != "" || p.Own
	p.Filtered = p.Filtered || p.More || p.Patient+p.User != ""
	q, err := v.eventsQuery(&p)
	if err == nil {
		p.listing, err = v.list(q)
	}
	if p.OfPatient != nil {
		markFoundByDocument(p.Rows, p.OfPatient)
	}
	return v.showFormOrError(page{Template: "events", Title: "Events", Section: "/events", Content: &p}, &p.Fault, err)
}

func (v *visit) eventsQuery(p *eventsPage) (q search.Query, err error) {
	params, err := v.searchParams(p)
	if err != nil {
		return q, err
	}
	request, err := v.parseSearch(0, params...)
	if err != nil {
		return q, err
	}
	v.reading.Names(request.Patients...)
	span, err := v.period(allTime)
	if err != nil {
		return q, err
	}
	if p.personFilters, err = v.personFilters(span); err != nil {
		return q, err
	}
	where := search.And{}
	if p.OfPatient != nil {
		where = append(where, p.OfPatient.Where())
	}
	switch {
	case p.OfUser == nil:
	case p.OfUser.Nobody():
		// The start of a name is nobody's name, but this filter has always taken it.
		where = append(where, v.matching(fhir.R4, "agent-name", p.User))
	default:
		where = append(where, p.OfUser.Where())
	}
	if p.Source != "" {
		where = append(where, v.reportedBy(p.Source))
	}
	// A search for readers of a trail can only mean the repository's own events.
	if !p.Own && !strings.Contains(p.FHIR, "log-of-patient") {
		where = append(where, reported())
	}
	request.Query.Where = append(where, request.Query.Where)
	return request.Query, nil
}

// searchParams returns the filters that are FHIR search parameters.
func (v *visit) searchParams(p *eventsPage) ([]search.Param, error) {
	queries := []string{strings.TrimPrefix(p.FHIR, "?")}
	for _, f := range filters() {
		if chosen := v.param(f.name); chosen != "" {
			i := slices.IndexFunc(f.choices, func(c choice) bool { return c.value == chosen })
			if i < 0 {
				return nil, badRequest("Choose the " + f.name + " from its list.")
			}
			queries = append(queries, f.choices[i].query)
		}
	}
	params, err := search.SplitQuery(strings.Join(queries, "&"))
	if slices.ContainsFunc(params, func(p search.Param) bool { return p.Name == "date" }) {
		return nil, badRequest("Set the dates with the period at the top of the page, not with a date parameter.")
	}
	return append(params, search.Param{Name: "sender", Value: escapeSearchValue(p.Sender)}, search.Param{Name: "address", Value: escapeSearchValue(p.Address)}), err
}

// escapeSearchValue escapes what a search would read as a list or a system.
func escapeSearchValue(text string) string { return event.Identifier{Value: text}.Token()[1:] }

func (v *visit) parseSearch(version fhir.Version, params ...search.Param) (*search.Request, error) {
	options := v.Search
	options.Version = version
	options.Strict = true
	return search.Parse(params, options)
}

// matching matches the events in which a parameter has a value. A value that the parameter cannot take matches nothing.
func (v *visit) matching(version fhir.Version, name, value string) search.Expr {
	request, err := v.parseSearch(version, search.Param{Name: name, Value: escapeSearchValue(value)})
	if err != nil {
		return search.Or{}
	}
	return request.Query.Where
}

// reportedBy finds a system by its reference or identifier or, as STU3 allows, by its name alone.
func (v *visit) reportedBy(source string) search.Expr {
	return search.Or{v.matching(fhir.R4, "source", source), v.matching(fhir.STU3, "source", source)}
}
