package detect

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/atna/cx"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/review/report"
)

// Filter chooses alerts. An empty member allows all.
type Filter struct {
	State    State
	Rule     string
	Severity Severity
	// User and Patient are ids as alerts spell them. After Resolve they may be any spelling or a name, and cover the whole person.
	User, Patient string
	// Event is an event's id.
	Event string

	// user and patient are who Resolve took User and Patient for.
	user, patient *directory.Answer
}

// Resolve widens the filter to the people whom it names. The notices must be shown. The error may be an InputError.
func (f *Filter) Resolve(v *directory.View) (notices []report.Notice, err error) {
	var ofUser, ofPatient []report.Notice
	f.user, ofUser, err = resolveFilter(v, identity.User, f.User)
	if err != nil {
		return nil, err
	}
	f.patient, ofPatient, err = resolveFilter(v, identity.Patient, f.Patient)
	return append(ofUser, ofPatient...), err
}

// Answers returns whom Resolve took the filter's patient and user for.
func (f *Filter) Answers() []*directory.Answer {
	return slices.DeleteFunc([]*directory.Answer{f.patient, f.user}, func(a *directory.Answer) bool { return a == nil })
}

func resolveFilter(v *directory.View, role identity.Role, text string) (*directory.Answer, []report.Notice, error) {
	if strings.TrimSpace(text) == "" {
		return nil, nil, nil
	}
	if indexIsUnready(v) {
		return nil, []report.Notice{{Code: report.NoticeIncomplete, Text: fmt.Sprintf(
			"The index is not ready, so only alerts that name the %s just as you typed are listed. Try again later.", role)}}, nil
	}
	answer, err := v.Resolve(directory.Question{Role: role, Texts: []string{text}})
	if bad, ok := errors.AsType[*directory.TextError](err); ok {
		return nil, nil, InputError(fmt.Sprintf("%s must be a name, a reference, an id, system|value or a CX string: %v", role, bad))
	}
	if err != nil {
		return nil, nil, err
	}
	return answer, noticesOn(answer, text), nil
}

// indexIsUnready reports whether the log cannot be searched now. Alerts and watches must work even so.
func indexIsUnready(v *directory.View) bool {
	_, err := v.Log().Spellings(identity.User, identity.ID{Value: "-"})
	return isIndexFault(err)
}

func isIndexFault(err error) bool {
	return errors.Is(err, index.ErrBehind) || errors.Is(err, index.ErrOutdated) || errors.Is(err, index.ErrDamaged)
}

func noticesOn(a *directory.Answer, text string) (notices []report.Notice) {
	add := func(code, format string, args ...any) {
		notices = append(notices, report.Notice{Code: code, Text: fmt.Sprintf(format, args...)})
	}
	switch {
	case a.Nobody():
		add(report.NoticeUnknown, "No event and nobody in the directory has a %s “%s”. Check the spelling, or try another id.", a.Role, text)
	case a.Ambiguous():
		add(report.NoticeAmbiguous, "“%s” fits more than one %s: %s. Ask for one of them by id.", text, a.Role, candidatesOf(a))
	case len(a.Guesses)+len(a.ByName) > 0:
		add(report.NoticeMatched, "“%s” was taken to mean %s.", text, strings.Join(identity.Strings(a.IDs()), ", "))
	}
	var leftOut []string
	for _, left := range a.LeftOut {
		leftOut = append(leftOut, left.ID.String())
	}
	if len(leftOut) > 0 {
		add(report.NoticeIncomplete, "Events also name %s, which may be the same %s. Alerts about those ids are left out.", strings.Join(leftOut, ", "), a.Role)
	}
	return notices
}

func candidatesOf(a *directory.Answer) string {
	labels := make([]string, len(a.Candidates))
	for i, c := range a.Candidates {
		labels[i] = c.Label()
	}
	return strings.Join(labels, "; ")
}

// each visits the catalogue's line of each alert that matches.
func (f *Filter) each(r ledger.Reader, visit func(line)) error {
	var required [][]int64
	for _, c := range []criterion{{termUser, f.User, f.user}, {termPatient, f.Patient, f.patient}, {termEvent, f.Event, nil}} {
		if strings.TrimSpace(c.text) == "" {
			continue
		}
		numbers, err := c.numbers(r)
		if err != nil || len(numbers) == 0 {
			return err
		}
		required = append(required, numbers)
	}
	return eachCatalogueLine(r, func(l line) {
		if cmp.Or(f.State, l.state) != l.state || cmp.Or(f.Rule, l.rule) != l.rule || cmp.Or(f.Severity, l.severity) != l.severity {
			return
		}
		for _, numbers := range required {
			if _, found := slices.BinarySearch(numbers, l.number); !found {
				return
			}
		}
		visit(l)
	})
}

// criterion is a filter's user, patient or event.
type criterion struct {
	kind, text string
	// person may be nil.
	person *directory.Answer
}

// numbers returns the alerts that meet the criterion, in ascending order.
func (c criterion) numbers(r ledger.Reader) ([]int64, error) {
	text := strings.TrimSpace(c.text)
	if reference := ParsePatient(text); reference.ID != "" || c.kind == termPatient && len(cx.Parse(text)) > 0 {
		text = reference.Key()
	}
	numbers, err := numbersWith(r, term(c.kind, text))
	if err != nil || c.person == nil {
		return numbers, err
	}
	for _, id := range c.person.Covered {
		more, err := c.numbersNaming(r, id)
		if err != nil {
			return nil, err
		}
		numbers = append(numbers, more...)
	}
	slices.Sort(numbers)
	return slices.Compact(numbers), nil
}

// numbersNaming returns the alerts that have an id just as the log spells it.
func (c criterion) numbersNaming(r ledger.Reader, id identity.ID) ([]int64, error) {
	numbers, err := numbersWith(r, term(c.kind, id.String()))
	if err != nil || id.Form != identity.Reference || id.Scope != "" {
		return numbers, err
	}
	// Patient/7 is also a term of alerts about any server's Patient/7, who may be someone else.
	var own []int64
	for _, number := range numbers {
		a, err := loadAlert(r, number)
		if err != nil {
			return nil, err
		}
		parties := a.Patients
		if c.kind == termUser {
			parties = a.Users
		}
		if slices.Contains(idsOfParties(c.person.Role, parties), id) {
			own = append(own, number)
		}
	}
	return own, nil
}
