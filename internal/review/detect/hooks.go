package detect

// hooks are the points at which the engine calls a built-in rule that is on. A rule sets
// only those that it needs, and checks engine.applies before it counts an event.
//
// For one event the hooks are called in the order of these fields. Alerts are numbered as they are
// raised, so a change of that order changes the ids that a replay gives.
type hooks struct {
	// onEvent gets each event that a sender reported.
	onEvent func(*engine, *rule, *fact)
	// onAccess gets the same events. It is for rules that raise an alert on a single access.
	onAccess func(*engine, *rule, *fact)
	// onPatient gets each patient whose data the event used or tried to use, unless
	// the event is a patient's use of their own record.
	onPatient func(*engine, *rule, patientAccess)
	// onActivity gets each event of a named user who is not a patient, except failed
	// sign-ins, before the event's hour is added to the user's habits.
	onActivity func(*engine, *rule, *activity)
	// onVisit gets those of the same events that succeeded and name a patient, after it is added.
	onVisit func(*engine, *rule, *activity)
	// onReport gets the number of each new report of a request, after it was paired if it could be.
	onReport func(e *engine, r *rule, number int64)
	// onPair gets a report and its route when another party is found to have reported the same request.
	onPair func(*engine, *rule, *partyReport, *route)

	// onRejected gets each rejected entry, before the other hooks get what can be read of it. Its summary may be empty.
	onRejected func(*engine, *rule, *fact)
	// onOwnEvent gets the repository's own events, which reach no other hook.
	onOwnEvent func(*engine, *rule, *fact)

	// onUndecided gets, in each sweep, each report that is flagged as awaiting or disputed, until a
	// rule settles it. It is called for a rule that is off too, since saved state may hold such reports.
	// Requests are tracked only while a rule with this hook is on.
	onUndecided func(*engine, *rule, *partyReport) (settled bool)
	// onSweep is called about once a second of uptime, to look for what has failed to arrive.
	onSweep func(*engine, *rule)
}

// dispatch is the built-in rules that the engine calls, by hook, so that an event costs nothing for the rest.
type dispatch struct {
	event, access, patient, activity, visit, report, pair, rejected, ownEvent, undecided, sweep []*rule

	tracksRequests bool
}

func newDispatch(rules []*rule) (d dispatch) {
	for _, r := range rules {
		add := func(list *[]*rule, hasHook bool) {
			if hasHook && r.Enabled {
				*list = append(*list, r)
			}
		}
		add(&d.event, r.onEvent != nil)
		add(&d.access, r.onAccess != nil)
		add(&d.patient, r.onPatient != nil)
		add(&d.activity, r.onActivity != nil)
		add(&d.visit, r.onVisit != nil)
		add(&d.report, r.onReport != nil)
		add(&d.pair, r.onPair != nil)
		add(&d.rejected, r.onRejected != nil)
		add(&d.ownEvent, r.onOwnEvent != nil)
		add(&d.sweep, r.onSweep != nil)
		if r.onUndecided != nil {
			d.undecided = append(d.undecided, r)
			d.tracksRequests = d.tracksRequests || r.Enabled
		}
	}
	return d
}

// judge passes a sender's event to the built-in rules and then to users' own.
func (e *engine) judge(f *fact) {
	e.findCorrected(f)
	for _, r := range e.dispatch.event {
		r.onEvent(e, r, f)
	}
	for _, r := range e.dispatch.access {
		r.onAccess(e, r, f)
	}
	e.judgePatients(f)
	e.judgeHabits(f)
	e.trackRequest(f)
	for _, c := range e.Rules.custom {
		c.judge(e, f)
	}
}

// judgeOwn passes on one of the repository's own events.
func (e *engine) judgeOwn(f *fact) {
	for _, r := range e.dispatch.ownEvent {
		r.onOwnEvent(e, r, f)
	}
}

// sweep lets the rules judge what depends on the passing of time.
func (e *engine) sweep() {
	e.sweepRequests()
	for _, r := range e.dispatch.sweep {
		r.onSweep(e, r)
	}
}
