package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/mentions"
	"github.com/auditkeep/auditkeep/internal/people/directory"
)

// maxNoticed is how many ids or people one notice names.
const maxNoticed = 10

func (s *Selection) notice(code, format string, args ...any) {
	s.Notices = append(s.Notices, Notice{code, fmt.Sprintf(format, args...)})
}

func listed(texts []string) string {
	text := strings.Join(plainAll(texts[:min(len(texts), maxNoticed)]), "; ")
	if len(texts) > maxNoticed {
		text += "; and more"
	}
	return text
}

func labelsOf(ids []identity.ID) (labels []string) {
	for _, id := range ids {
		labels = describe.AppendNew(labels, describe.Plain(id.Label()))
	}
	return labels
}

// explainLookalikes says if another patient's record is probably this one's. It names no id, since it may not be.
func (s *Selection) explainLookalikes(v *directory.View, period Period) error {
	p := s.Person()
	if p == nil || s.Role != identity.Patient {
		return nil
	}
	lookalikes, err := v.Lookalikes(p)
	var ids identity.Set
	for _, other := range lookalikes {
		ids = ids.With(other.IDs(identity.Patient)...)
	}
	if err != nil || len(ids) == 0 {
		return err
	}
	var where search.Or
	for _, m := range search.Resembling(search.AsPatient, ids, func(seen identity.ID) bool {
		return slices.ContainsFunc(ids, func(id identity.ID) bool { return identity.Compare(identity.Patient, id, seen) >= identity.Open })
	}) {
		where = append(where, m)
	}
	count, err := s.others(v.Log(), where, period)
	if count > 0 {
		s.notice(NoticeIncomplete, "The directory has another record with this name and date of birth, whose events are left out. "+
			"If it is the same person's, the privacy office can link the two.")
	}
	return err
}

// explain says in notices whatever keeps the selection from being just what was asked for.
func (s *Selection) explain(log mentions.Log, period Period) error {
	if s.Nobody() {
		s.notice(NoticeUnknown, "No event and no person in the directory has this name or id: %s. "+
			"That does not show that nothing happened. Check the spelling, or try another of the %s's ids.", listed(s.Unknown), s.Role)
	} else if len(s.Unknown) > 0 {
		s.notice(NoticeUnknown, "No event and no person in the directory has this name or id, so it adds nothing here: %s.", listed(s.Unknown))
	}
	s.explainAmbiguity()
	if err := s.explainLeftOut(log, period); err != nil {
		return err
	}
	staleEnd, err := log.Repo.StaleEnd(log.Reader)
	if err != nil {
		return err
	}
	if staleEnd > 0 {
		s.notice(NoticeIncomplete, "For now, %s.", ledger.StaleWarning)
	}
	if err := s.explainDocuments(log, period); err != nil {
		return err
	}
	s.explainMatches()
	return nil
}

func (s *Selection) explainAmbiguity() {
	var labels []string
	for _, candidate := range s.Candidates {
		labels = append(labels, candidate.Label())
	}
	switch {
	case len(labels) == 0:
	case s.signedIn:
		// The candidates are other people.
		s.notice(NoticeAmbiguous, "Your id is on more than one person's record, so this report may lack events or hold someone else's. The privacy office can look into it.")
	case len(s.Covered) == 0:
		s.notice(NoticeAmbiguous, "What was asked for fits more than one person, so no events are shown. Ask again by one of these: %s.", listed(labels))
	case s.Role == identity.User:
		s.notice(NoticeAmbiguous, "What was asked for matches several accounts, which may be different people's: %s.", listed(labels))
	default:
		var ids []string
		for _, candidate := range s.Candidates {
			ids = append(ids, candidate.ID())
		}
		s.notice(NoticeAmbiguous, "What was asked for matches patients of more than one system or spelling, who may be different people: %s. "+
			"They are kept apart here. Before handing this report on, ask again by an absolute reference or by system|value, "+
			"or link the ids if they are one person's.", listed(ids))
	}
}

// others counts the period's events that match and are not in the selection.
func (s *Selection) others(log mentions.Log, where search.Expr, period Period) (int64, error) {
	head, err := log.Reader.Head()
	if err != nil {
		return 0, err
	}
	_, count, err := log.During(search.And{where, search.Not{Expr: s.Where()}}, period.Spans(), head.Size, nil, 0)
	return count, err
}

func (s *Selection) explainLeftOut(log mentions.Log, period Period) error {
	for _, doubt := range []struct {
		why           directory.Doubt
		code, because string
	}{
		{directory.Shared, NoticeAmbiguous, "that fits more than one person"},
		{directory.NoBase, NoticeIncomplete, "with no base or system, which may be another server's"},
		{directory.Resembles, NoticeIncomplete, "that is spelt alike, and may be someone else's"},
	} {
		var ids []identity.ID
		for _, left := range s.LeftOut {
			if left.Why == doubt.why {
				ids = append(ids, left.ID)
			}
		}
		if err := s.explainIDs(log, period, ids, doubt.code, doubt.because); err != nil {
			return err
		}
	}
	return nil
}

// explainIDs says that the events with some ids are left out, if there are any.
func (s *Selection) explainIDs(log mentions.Log, period Period, ids []identity.ID, code, because string) error {
	if len(ids) == 0 {
		return nil
	}
	count, err := s.others(log, search.Having(search.PlaceOf(s.Role), ids...), period)
	switch {
	case count == 0:
	case s.signedIn:
		// How often someone else's record was used is not for this patient to know.
		s.notice(code, "Some events may be about you and are left out, because they do not say surely enough whose record it was. The privacy office can look into them.")
	default:
		s.notice(code, "This leaves out %s under an id %s: %s. If it is this person's, link it or ask for it as well.",
			terminal.Count(count, "event"), because, listed(labelsOf(ids)))
	}
	return err
}

func (s *Selection) explainDocuments(log mentions.Log, period Period) error {
	if s.Documents.Cut {
		s.notice(NoticeIncomplete, "This patient has more studies and documents than could be followed, so some accesses that name only those may be missing.")
	}
	if len(s.Documents.Disputed) == 0 {
		return nil
	}
	count, err := s.others(log, mentions.Events(s.Documents.Disputed), period)
	switch {
	case count == 0:
	case s.signedIn:
		s.notice(NoticeIncomplete, "Some accesses to a study or document are left out, because it is not clear whose it is. The privacy office can look into them.")
	default:
		s.notice(NoticeIncomplete, "This leaves out %s to a study or document that other events tie both to this patient and to another. The events are: %s.",
			terminal.Count(count, "access"), listed(s.Documents.Disputed))
	}
	return err
}

func (s *Selection) explainMatches() {
	var matches []string
	for _, text := range s.ByName {
		matches = append(matches, "the name "+text+" as "+strings.Join(labelsOf(s.IDs()), ", "))
	}
	for _, guess := range s.Guesses {
		if guess.Listed.Value != guess.Found.Value || guess.Listed.Form != identity.Bare {
			matches = describe.AppendNew(matches, guess.Listed.Label()+" as "+guess.Found.Label())
		}
	}
	if len(matches) > 0 {
		s.notice(NoticeMatched, "Matched loosely: %s.", listed(matches))
	}
}
