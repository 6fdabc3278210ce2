package report

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/describe"
)

// request is the accounts of one request, newest first.
type request []*account

const (
	// An id of uniqueID characters is taken to be random, and joins reports whose clocks are a time zone apart.
	// A shorter one may be a counter that comes round.
	uniqueID     = 16
	uniqueWindow = 26 * time.Hour
	shortWindow  = 5 * time.Minute
	// repeatWindow joins one system's like reports of a request, such as those of a Bundle's entries.
	repeatWindow = 10 * time.Second
	// candidates and maxAccounts keep the cost linear when a sender gives all its requests one id.
	candidates  = 16
	maxAccounts = 32
)

// join groups accounts by request, in the order of each request's first.
func join(accounts []account) []request {
	var requests []request
	byID := map[string][]int{}
	for i := range accounts {
		a := &accounts[i]
		best := -1
		bestFit := 0
		same := byID[a.request]
		for _, n := range slices.Backward(same[max(0, len(same)-candidates):]) {
			if fit := requests[n].fit(a); fit > bestFit {
				best = n
				bestFit = fit
			}
		}
		if best >= 0 {
			requests[best] = append(requests[best], a)
			continue
		}
		if a.request != "" {
			byID[a.request] = append(same, len(requests))
		}
		requests = append(requests, request{a})
	}
	return requests
}

// fit says how well an account with the same request id belongs: 0 for not at all.
func (r request) fit(a *account) int {
	gap := func(b *account) time.Duration { return time.UnixMicro(b.hit.Time).Sub(time.UnixMicro(a.hit.Time)) }
	window := shortWindow
	if a.implied {
		window = describe.FingerprintWindow
	} else if len(a.request) >= uniqueID {
		window = uniqueWindow
	}
	if len(r) >= maxAccounts || gap(r[0]) > window {
		return 0
	}
	fit := 1
	for _, b := range r {
		alike := a.Action == b.Action && a.What == b.What
		switch {
		case a.id == b.id, a.subject != b.subject && !a.unplaced && !b.unplaced:
			return 0
		case a.party == b.party && (a.implied || !alike || a.Who != b.Who || gap(b) > repeatWindow):
			return 0
		case alike:
			fit = 2
		}
	}
	return fit
}

// row tells the request by its fullest account, filled in from the others.
func (r request) row() Row {
	main := slices.MaxFunc(r, func(a, b *account) int { return cmp.Compare(a.fullness(), b.fullness()) })
	row := Row{Patient: main.subject, Description: main.Description}
	for _, a := range r {
		row.Events = append(row.Events, a.id)
		row.Corrects = append(row.Corrects, a.corrects...)
		row.ReportedBy = append(row.ReportedBy, a.source)
		if !a.unplaced {
			row.Patient = a.subject
		}
		// A system that reported a plain read did not know, or did not say, where the data went.
		if a.disclosure && !main.disclosure {
			row.Action = a.Action
			row.Attempt = a.Attempt
			row.What = a.What
		}
		row.fillFrom(&a.Description)
	}
	if len(r) == 1 {
		return row
	}
	differ := func(topic string, key, words func(*account) string) bool {
		text := r.disagreement(key, words)
		if text != "" {
			row.Disagreements = append(row.Disagreements, "The reports differ on "+topic+": "+text+".")
		}
		return text != ""
	}
	verb := func(a *account) string { return a.Action }
	purpose := func(a *account) string { return a.Purpose }
	patients := func(a *account) string { return strings.Join(a.Patients, ", ") }
	if !r.oneUser() {
		differ("who acted", (*account).person, (*account).whoExactly)
	}
	differ("what was done", verb, verb)
	differ("the kind of record", func(a *account) string { return a.Kinds }, func(a *account) string { return a.Kinds })
	differ("the purpose", purpose, purpose)
	differ("the patient", func(a *account) string { return a.PatientIDs }, patients)
	if differ("the outcome", (*account).result, (*account).result) {
		row.Outcome = describe.OutcomeDisputed
		row.Failed = false
	}
	// Naming one reporter would credit it with what only another said.
	told := row.Description
	if told.OnlyReported {
		var sources describe.Phrases
		for _, a := range r {
			sources.Add(a.Source)
		}
		slices.Sort(sources.List)
		told.System = cmp.Or(sources.String(), told.System)
	}
	row.Sentence = told.Compose()
	return row
}

func (a *account) fullness() int {
	score := 0
	if !a.Malformed {
		score += 4
	}
	if a.person() != "" {
		score += 8
	}
	for _, field := range []string{a.Kinds, a.Role, a.Organisation, a.Purpose} {
		if field != "" {
			score++
		}
	}
	return score
}

func (d *Row) fillFrom(other *describe.Description) {
	if d.User == other.User {
		d.Role = cmp.Or(d.Role, other.Role)
		d.Unit = cmp.Or(d.Unit, other.Unit)
		d.OnBehalfOf = cmp.Or(d.OnBehalfOf, other.OnBehalfOf)
		d.Organisation = cmp.Or(d.Organisation, other.Organisation)
	}
	d.Purpose = cmp.Or(d.Purpose, other.Purpose)
	d.From = cmp.Or(d.From, other.From)
	if d.Recipient == "" && other.Recipient == other.Who {
		d.Recipient = d.Who
	}
	d.Recipient = cmp.Or(d.Recipient, other.Recipient)
	d.Emergency = d.Emergency || other.Emergency
	if d.Outcome == describe.OutcomeUnknown {
		d.Outcome = other.Outcome
		d.Failed = other.Failed
	}
	if len(d.Patients) == 0 {
		d.Patients = other.Patients
	}
}

// oneUser reports whether the accounts that name a person have an id in common or, where one has no id, a name.
func (r request) oneUser() bool {
	named := slices.DeleteFunc(slices.Clone(r), func(a *account) bool { return a.person() == "" })
	for i, a := range named {
		for _, b := range named[:i] {
			sameID := slices.ContainsFunc(a.UserIDs, func(id string) bool { return slices.Contains(b.UserIDs, id) })
			if !sameID && (a.UserIDs != nil && b.UserIDs != nil || a.Who != b.Who) {
				return false
			}
		}
	}
	return true
}

// person is "" if the account names only systems.
func (a *account) person() string {
	if !a.IsPerson {
		return ""
	}
	return a.Who + "\x00" + strings.Join(a.UserIDs, "\x00")
}

func (a *account) whoExactly() string {
	if a.User == "" || strings.HasSuffix(a.User, a.Who) {
		return a.Who
	}
	return a.Who + " (" + strings.TrimPrefix(a.User, "|") + ")"
}

// result ignores the grade of a failure, which each side judges for itself.
func (a *account) result() string {
	switch {
	case a.Failed:
		return "it failed"
	case a.Outcome == describe.OutcomeSuccess:
		return "it succeeded"
	}
	return ""
}

// disagreement lists what each says, if two keys differ. An account with no key has no opinion.
func (r request) disagreement(key, words func(*account) string) string {
	var keys, said []string
	for _, a := range r {
		if k := key(a); k != "" {
			keys, said = describe.AppendNew(keys, k), describe.AppendNew(said, a.source+" says "+words(a))
		}
	}
	if len(keys) < 2 {
		return ""
	}
	return strings.Join(said, "; ")
}
