package lists

import (
	"slices"
	"strings"
)

// kind returns the kind of list that the headings suggest, or "".
func (cs columns) kind() Kind {
	patient := cs.has(patientID, nationalID)
	switch {
	case patient && cs.has(start) && cs.areOfVisits():
		return Visits
	case cs.has(userID) && (cs.has(patientID, relatives) || cs.hasWord("nhs")), cs.areByType():
		return Roster
	case cs.has(userID), cs.has(plainID, email, visitStaff) && !cs.has(patientID) && (cs.has(jobTitle) || cs.hasWord(jobStarts)):
		return Staff
	case patient, cs.has(plainID) && cs.has(birth):
		return Patients
	case cs.has(plainID, email) && cs.has(unit), cs.has(visitStaff) && cs.has(fullName, familyName):
		return Staff
	}
	return ""
}

// areOfVisits tells a visit's start from a job's, and from the day on which a patient was registered.
func (cs columns) areOfVisits() bool {
	switch {
	case cs.has(relatives, relation, household), cs.hasWord(jobStarts + " " + jobEnds):
		return false
	case cs.hasWord(visitStarts + " " + visitEnds + " " + visitNames):
		return true
	case cs.has(userID):
		return !cs.has(jobTitle, birth, street)
	}
	return cs.has(unit, visitStaff) || !cs.has(birth, street)
}

// areByType reports whether each row has one id, and says whether it is a user's or a patient's.
func (cs columns) areByType() bool {
	return cs.has(plainID) && cs.has(personType) && !cs.has(userID)
}

var (
	personal = []meaning{idSystem, fullName, givenName, middleName, familyName, birth, street, town, postcode, household}
	timed    = []meaning{start, end, startClock, endClock}
	// used has the meanings that each kind of list has a use for.
	used = map[Kind][]meaning{
		Staff:    slices.Concat(personal, timed, []meaning{userID, email, jobTitle, unit}),
		Patients: slices.Concat(personal, []meaning{patientID, nationalID}),
		Visits:   slices.Concat(timed, []meaning{idSystem, patientID, nationalID, visitID, visitStaff, visitStatus, unit}),
		Roster:   slices.Concat(personal, timed, []meaning{userID, email, jobTitle, unit, patientID, nationalID, plainID, personType, relation, relatives}),
	}
)

// fit settles the meanings that depend on the kind of list, and reports whether the columns are enough for it.
func (cs columns) fit(kind Kind) bool {
	switch kind {
	case Staff:
		cs.change(plainID, userID)
		if !cs.has(userID) {
			cs.change(visitStaff, userID)
		}
		if !cs.has(userID) {
			cs.change(email, userID)
		}
	case Patients:
		cs.change(plainID, patientID)
	case Visits:
		cs.change(plainID, visitID)
		cs.change(userID, visitStaff)
	case Roster:
		if !cs.areByType() {
			cs.change(plainID, unused)
			cs.change(personType, unused)
		}
	}
	cs.findClock(start, startClock)
	cs.findClock(end, endClock)
	for i, c := range cs {
		single := slices.Contains([]meaning{fullName, familyName, birth, start, end, idSystem, visitID, visitStatus, town, postcode}, c.meaning)
		if !slices.Contains(used[kind], c.meaning) || single && cs.first(c.meaning) < i {
			cs[i].meaning = unused
		}
	}
	switch kind {
	case Visits:
		return cs.has(patientID, nationalID) && cs.has(start)
	case Roster:
		return cs.has(userID, plainID) && cs.known() > 1
	}
	return cs.has(userID, patientID, nationalID) && cs.known() > 1
}

// findClock finds a column with only the time of day, beside one with the date.
func (cs columns) findClock(date, clock meaning) {
	isClock := func(c column) bool {
		return c.meaning == date && !strings.Contains(c.key, "date") && (strings.Contains(c.key, "time") || strings.HasSuffix(c.key, "zeit"))
	}
	isDate := func(c column) bool {
		return (c.meaning == date || c.meaning == start && c.key == "date") && !isClock(c)
	}
	if i := slices.IndexFunc(cs, isClock); i >= 0 && slices.ContainsFunc(cs, isDate) {
		cs[i].meaning = clock
	}
}

// main returns the column of ids that a system is meant for, or -1. A national number is that only if it is
// alone: senders spell its system in many ways, and a bare value fits all.
func (cs columns) main() int {
	meanings := []meaning{patientID, plainID}
	if !cs.has(patientID, plainID, nationalID) {
		meanings = []meaning{userID}
	}
	if next := cs.first(idSystem) + 1; next > 0 && next < len(cs) && slices.Contains(meanings, cs[next].meaning) {
		return next
	}
	if i := slices.IndexFunc(cs, func(c column) bool { return c.word == "mrn" && c.meaning == patientID }); i >= 0 {
		return i
	}
	if i := cs.first(meanings...); i >= 0 {
		return i
	}
	return cs.first(nationalID)
}
