package synthetic

import (
	"slices"
	"time"
)

// planter adds to a scenario. Its Traffic is only a source of chance.
type planter struct {
	*Scenario
	*Traffic
	// daily is the mean number of reports in one person's working day.
	daily int
	cast  map[*Staff]bool
	// incident is the one being planted, or nil for ordinary activity.
	incident *Incident
}

func (p *planter) begin(rule, what string) {
	p.incident = &Incident{rule, what}
	p.Incidents = append(p.Incidents, p.incident)
}

// someone prefers a member of staff who has no part yet.
func (p *planter) someone(role Role) *Staff {
	var chosen *Staff
	for _, i := range p.random.Perm(len(p.Hospital.Staff)) {
		if s := p.Hospital.Staff[i]; s.Role == role && (chosen == nil || p.cast[chosen]) {
			chosen = s
		}
	}
	p.cast[chosen] = true
	return chosen
}

// when returns a time in the last week, but not the last day, that suits.
func (p *planter) when(suits func(time.Time) bool) time.Time {
	for {
		if t := p.End.Add(-p.between(30*time.Hour, 7*24*time.Hour)); suits(t) {
			return t
		}
	}
}

// onDuty returns someone, and a time at which they have an hour's duty left on that date.
func (p *planter) onDuty(role Role) (*Staff, time.Time) {
	s := p.someone(role)
	return s, p.when(func(t time.Time) bool { return s.OnDuty(t) && s.OnDuty(t.Add(time.Hour)) && t.Hour() < 23 })
}

func (p *planter) anyPatient() *Patient { return pick(p.random, p.Hospital.Patients...) }

func (p *planter) activity(kind Kind, user *Staff, patient *Patient, at time.Time) Activity {
	a := p.Hospital.Activity(kind, user, patient, at)
	if kind != Login {
		a.RequestID = newUUID(p.random)
	}
	return a
}

func (p *planter) add(a Activity) {
	a.Arrived = a.Recorded.Add(p.between(time.Millisecond, 200*time.Millisecond))
	p.Reports = append(p.Reports, Report{a, p.incident})
}

// repeat spreads from least to most activities over a time, and returns its end.
func (p *planter) repeat(least, most int, from time.Time, over time.Duration, act func(time.Time) Activity) time.Time {
	for range least + p.random.IntN(most-least+1) {
		p.add(act(from.Add(p.between(0, over))))
	}
	return from.Add(over)
}

func (p *planter) failing(kind Kind, outcome Outcome, user *Staff) func(time.Time) Activity {
	return func(at time.Time) Activity {
		a := p.activity(kind, user, p.anyPatient(), at)
		a.Outcome = outcome
		return a
	}
}

func (p *planter) browsing(kind Kind, user *Staff) func(time.Time) Activity {
	return p.failing(kind, Success, user)
}

func (p *planter) plantBursts() {
	p.begin("failed-logins", "one password guessed, then a sign-in")
	user, at := p.onDuty(Physician)
	at = p.repeat(10, 30, at, 6*time.Minute, p.failing(Login, WrongPassword, user))
	p.add(p.activity(Login, user, nil, at.Add(20*time.Second)))

	p.begin("failed-logins", "many accounts tried from one address")
	_, at = p.onDuty(Technician)
	p.repeat(12, 40, at, 8*time.Minute, func(at time.Time) Activity {
		a := p.failing(Login, WrongPassword, pick(p.random, p.Hospital.Staff...))(at)
		a.Address = "203.0.113.50"
		return a
	})

	p.begin("denied-access", "records tried one after another")
	user, at = p.onDuty(Technician)
	p.repeat(10, 25, at, 7*time.Minute, p.failing(Read, Denied, user))

	p.begin("mass-delete", "one patient's documents deleted")
	user, at = p.onDuty(Nurse)
	patient := p.anyPatient()
	p.repeat(20, 60, at, 5*time.Minute, func(at time.Time) Activity { return p.activity(Delete, user, patient, at) })
}

func (p *planter) plantAccesses() {
	h := p.Hospital
	look := func(rule, what string, role Role, patientOf func(*Staff) *Patient, purpose, label string) {
		p.begin(rule, what)
		user, at := p.onDuty(role)
		patient := patientOf(user)
		p.repeat(1, 4, at, 5*time.Minute, func(at time.Time) Activity {
			a := p.activity(Read, user, patient, at)
			a.Purpose = purpose
			a.Label = label
			return a
		})
	}
	anyone := func(*Staff) *Patient { return p.anyPatient() }
	watched := h.publicFigure()
	p.Watched = []string{watched.Reference(), MRNSystem + "|" + watched.MRN}
	look("break-glass", "emergency access", Physician, anyone, "BTG", "")
	look("break-glass", "emergency treatment", Physician, anyone, "ETREAT", "")
	look("restricted-data", "a restricted document read", Nurse, anyone, "TREAT", "R")
	look("watched-patient", "a watched patient looked up", Nurse, func(*Staff) *Patient { return watched }, "TREAT", "")
	look("self-access", "one's own record read", Nurse, h.ownRecord, "TREAT", "")
	look("family-access", "a relative's record read", Pharmacist, h.relative, "TREAT", "")
	look("coworker-access", "a coworker's record read", Nurse, func(*Staff) *Patient { return h.ownRecord(p.someone(Physician)) }, "TREAT", "")
}

func (p *planter) plantHabits() {
	p.begin("unusual-volume", "a nurse goes through the hospital's records")
	user, at := p.onDuty(Nurse)
	patients := max(120, 4*p.daily)
	p.repeat(patients, 2*patients, at, time.Hour, p.browsing(Read, user))

	p.begin("unusual-hours", "a clerk at night")
	at = p.when(func(t time.Time) bool { return t.Hour() >= 1 && t.Hour() < 4 })
	p.repeat(3, 10, at, 30*time.Minute, p.browsing(Read, p.someone(Clerk)))
}

// plantReports uses the viewer, which otherwise reports each request just as the server does.
func (p *planter) plantReports() {
	viewed := func() (server, client Activity) {
		user, at := p.onDuty(Physician)
		server = p.activity(Read, user, p.anyPatient(), at)
		server.Client = p.Hospital.Viewer
		client = server
		client.ByClient, client.Recorded = true, at.Add(40*time.Millisecond)
		return server, client
	}
	p.begin("conflicting-reports", "the viewer names another patient")
	server, client := viewed()
	for client.Patient == server.Patient {
		client.Patient = p.anyPatient()
	}
	p.add(server)
	p.add(client)

	p.begin("missing-report", "a request in the viewer's name that it did not report")
	server, _ = viewed()
	p.add(server)
}

const silentSource = "silent-source"

// silenceLaboratory takes the system out of use for the last day. Its last report is the incident.
func (p *planter) silenceLaboratory() {
	p.begin(silentSource, "the laboratory system stops")
	laboratory := p.Hospital.Laboratory
	stop := p.End.Add(-p.between(20*time.Hour, 28*time.Hour))
	p.Reports = slices.DeleteFunc(p.Reports, func(r Report) bool { return r.Server == laboratory && r.Recorded.After(stop) })
	for i := range p.Reports {
		if r := &p.Reports[i]; r.Observer() == laboratory && r.Recorded.After(stop.Add(-12*time.Hour)) {
			r.Incident = p.incident
		}
	}
}

// plantNearMisses adds innocent things that come close to a rule.
func (p *planter) plantNearMisses() {
	p.incident = nil
	for range 1 + len(p.Hospital.Staff)/100 {
		forgetful, at := p.onDuty(Nurse)
		at = p.repeat(4, 6, at, 2*time.Minute, p.failing(Login, WrongPassword, forgetful))
		p.add(p.activity(Login, forgetful, nil, at))

		tidy, at := p.onDuty(Nurse)
		p.repeat(5, 12, at, 5*time.Minute, p.browsing(Delete, tidy))

		covering := p.someone(Nurse)
		at = p.when(func(t time.Time) bool { return !covering.OnDuty(t) && !covering.OnDuty(t.Add(6*time.Hour)) })
		p.repeat(p.daily/4, p.daily/2, at, 6*time.Hour, p.browsing(Read, covering))

		late := p.someone(Clerk)
		at = p.when(func(t time.Time) bool { return !late.OnDuty(t) && late.OnDuty(t.Add(-10*time.Minute)) })
		p.repeat(3, 10, at, 90*time.Minute, p.browsing(Read, late))
	}
}
