package detect

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// FailedLogins is the name of the rule that finds a burst of failed sign-ins for one user or from one address.
const FailedLogins = "failed-logins"

func init() {
	declare(1, func() *rule {
		return &rule{
			Name:      FailedLogins,
			Severity:  Medium,
			Threshold: 10,
			Window:    10 * time.Minute,
			settings:  []setting{thresholdSetting, windowSetting},
			hooks:     hooks{onEvent: judgeLogin, onOwnEvent: judgeOwnLogin},
		}
	})
}

func judgeLogin(e *engine, r *rule, f *fact) {
	if f.login {
		countLogin(e, r, f)
	}
}

func judgeOwnLogin(e *engine, r *rule, f *fact) {
	if isOwnLogin(f) {
		countLogin(e, r, f)
	}
}

// isOwnLogin reports whether one of the repository's own events is a sign-in. A refused credential counts as one.
func isOwnLogin(f *fact) bool {
	return f.login || f.Summary.Failed() && strings.HasPrefix(f.Summary.Outcome.Description, "credential refused")
}

// countLogin counts a failure by user and by address, and notes a success for followUp.
func countLogin(e *engine, r *rule, f *fact) {
	if !e.applies(r, f) {
		return
	}
	address := hash(f.address())
	byUser := e.series(r, f.who)
	byAddress := e.series(r, 0, address)
	if !f.Summary.Failed() {
		if f.who != 0 {
			e.noteSuccess(byUser, f)
		}
		if address != 0 {
			e.noteSuccess(byAddress, f)
		}
		return
	}
	userInBurst := f.who != 0 && e.countFailure(byUser, f, actorSubject)
	switch {
	case userInBurst && firstAlert(e.around(byAddress, f.at)) == 0:
		// One user's burst from one address is one alert, not two.
		byAddress.withdraw(f)
	case address != 0:
		e.countFailure(byAddress, f, addressSubject)
	}
}

// withdraw removes the marks of an event's user that are within a window of it and in no alert.
func (s series) withdraw(f *fact) {
	for at := f.at - s.rule.width(); at <= f.at+s.rule.width(); at += s.rule.width() {
		if w := s.table.peek(s.slot(at)); w != nil {
			w.marks = slices.DeleteFunc(w.marks, func(m mark) bool { return m.who == f.who && m.alert == 0 })
			s.table.changed(s.slot(at))
		}
	}
}

func loginTemplate(r *rule, subject func(*fact) Subject) *template {
	return &template{rule: r, subject: subject, describe: func(a *Alert) string {
		text := fmt.Sprintf("%s failed to sign in %s; %s.", a.Subject.name(), a.times(), r.limit())
		if a.Subject.Kind == KindAddress && len(a.Users) > 1 {
			text += " The attempts name " + atLeast(a.Users, "user") + "."
		}
		return text
	}}
}

// countFailure reports whether the failure is part of a burst.
func (e *engine) countFailure(failures series, f *fact, subject func(*fact) Subject) bool {
	alert := e.count(failures, f, loginTemplate(failures.rule, subject))
	if alert == 0 {
		return false
	}
	// A success may have arrived before the failures that it followed.
	successes := e.successes(failures)
	width := failures.rule.width()
	for _, success := range successes.between(nil, f.at-width, f.at+2*width) {
		e.followUp(failures, success)
	}
	return true
}

func (e *engine) successes(failures series) series {
	return series{e.logins, failures.rule, failures.key}
}

func (e *engine) noteSuccess(failures series, f *fact) {
	success := mark{at: f.at, position: f.Position}
	e.followUp(failures, &success)
	e.successes(failures).add(success)
}

// followUp raises an alert's severity to high if a success came within a window after its burst.
func (e *engine) followUp(failures series, success *mark) {
	if success.alert != 0 {
		return
	}
	r := failures.rule
	e.scratch = failures.between(e.scratch[:0], success.at-2*r.width(), success.at)
	before := slices.DeleteFunc(e.scratch, func(m *mark) bool { return m.alert == 0 })
	if len(before) < r.Threshold || success.at-before[len(before)-1].at > r.width() {
		return
	}
	success.alert = before[len(before)-1].alert
	e.successes(failures).changed(success)
	c := loginTemplate(r, actorSubject)
	c.severity = High
	c.aggravation = "A successful sign-in followed."
	if f := e.fact(success.position); f != nil {
		if failures.key != e.series(r, f.who).key {
			c.subject = addressSubject
		}
		e.addToAlert(success.alert, c, 0, f)
	}
}
