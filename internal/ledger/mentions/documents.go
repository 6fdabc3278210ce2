package mentions

import (
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/atna/cx"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
	"github.com/auditkeep/auditkeep/internal/ledger"
)

// Patient selects one patient's events, in the index and in an event.
type Patient struct {
	Where search.Expr
	Is    func(*event.Reference) bool
}

// Documents is the events that name no patient, but a study or document that other events tie to one.
type Documents struct {
	// Theirs are the ids of the events whose document is tied to this patient alone.
	Theirs []string
	// Disputed are those whose document is tied to another patient too.
	Disputed []string
	// Disputing selects all events that name a document which others are tied to without this patient.
	Disputing search.Or
	// Cut means that there was more to read than the limit allowed.
	Cut bool
}

// Events holds for the entries with these ids.
func Events(ids []string) search.Or {
	ways := make(search.Or, len(ids))
	for i, id := range ids {
		ways[i] = search.ID(id)
	}
	return ways
}

// Documents finds the accesses to a patient's studies and documents that do not name the patient. It reads
// at most limit of the patient's events that name one, newest first, and as many of those that it finds.
func (l Log) Documents(patient Patient, limit int) (found Documents, err error) {
	ties, cut, err := l.ties(patient, limit)
	if err != nil || len(ties) == 0 {
		return found, err
	}
	var documents []identity.ID
	for id := range ties {
		documents = append(documents, id)
	}
	positions, count, err := l.top(search.And{havingDocument(documents...), search.Not{Expr: search.AnyPatient()}}, limit)
	if err != nil {
		return found, err
	}
	found.Cut = cut || count > int64(limit)
	type access struct {
		event     string
		documents []identity.ID
	}
	var accesses []access
	err = l.read(positions, func(e *ledger.Entry, s *event.Summary) {
		named := slices.DeleteFunc(documentsOf(s), func(id identity.ID) bool { return ties[id] == nil })
		if len(named) > 0 {
			accesses = append(accesses, access{e.ID(), named})
		}
	})
	if err != nil {
		return found, err
	}
	for _, a := range accesses {
		for _, id := range a.documents {
			if err := l.check(ties[id], id, patient); err != nil {
				return found, err
			}
		}
		if slices.ContainsFunc(a.documents, func(id identity.ID) bool { return ties[id].alone }) {
			found.Theirs = append(found.Theirs, a.event)
		} else {
			found.Disputed = append(found.Disputed, a.event)
		}
	}
	for id, t := range ties {
		if t.checked && !t.alone {
			found.Disputing = append(found.Disputing, havingDocument(id))
		}
	}
	return found, nil
}

// tie is what is known of one of the patient's documents.
type tie struct {
	// alone means that some event has it with this patient only and, once checked is set, that none has it with others only.
	alone, checked bool
}

func (l Log) ties(patient Patient, limit int) (ties map[identity.ID]*tie, cut bool, err error) {
	candidates, err := l.withDocuments(patient.Where)
	if err != nil {
		return nil, false, err
	}
	var positions []int64
	for it := candidates.ReverseIterator(); it.HasNext() && len(positions) < limit; {
		positions = append(positions, int64(it.Next()))
	}
	ties = map[identity.ID]*tie{}
	err = l.read(positions, func(_ *ledger.Entry, s *event.Summary) {
		theirs, others := subjects(s, patient)
		if !theirs {
			return // the patient only acted, on someone else's record
		}
		for _, id := range documentsOf(s) {
			if ties[id] == nil {
				ties[id] = &tie{}
			}
			ties[id].alone = ties[id].alone || !others
		}
	})
	return ties, candidates.GetCardinality() > uint64(limit), err
}

// withDocuments returns the positions of the matches that may name a document. It returns none
// if no event names a document without a patient, since reading them could then find nothing.
func (l Log) withDocuments(where search.Expr) (*roaring64.Bitmap, error) {
	positions, err := l.Repo.Select(l.Reader, search.Query{Where: search.And{where, search.WithDocument()}}, 0, 0)
	if err != nil {
		return nil, err
	}
	// A stale part of the index may lack the mark.
	unmarked, err := l.Repo.StaleEnd(l.Reader)
	if err != nil {
		return nil, err
	}
	if unmarked > 0 {
		older, err := l.Repo.Select(l.Reader, search.Query{Where: where}, 0, unmarked)
		return roaring64.Or(positions, older), err
	}
	if positions.IsEmpty() {
		return positions, nil
	}
	count, err := l.Count(search.And{search.WithDocument(), search.Not{Expr: search.AnyPatient()}})
	if count == 0 {
		positions.Clear()
	}
	return positions, err
}

func subjects(s *event.Summary, patient Patient) (theirs, others bool) {
	for i := range s.Patients {
		if p := &s.Patients[i]; !p.Actor && patient.Is(&p.Reference) {
			theirs = true
		} else if !p.Actor {
			others = true
		}
	}
	return theirs, others
}

func (l Log) check(t *tie, document identity.ID, patient Patient) error {
	if t.checked || !t.alone {
		return nil
	}
	others, err := l.Count(search.And{havingDocument(document), search.Not{Expr: patient.Where}, search.AnyPatient()})
	t.checked = true
	t.alone = others == 0
	return err
}

// documentsOf returns the ids of an event's studies and documents. A UID is the same in any system, so it is Bare.
func documentsOf(s *event.Summary) (ids []identity.ID) {
	for i := range s.Entities {
		if !s.Entities[i].IsDocument() {
			continue
		}
		for _, id := range identity.Of(&s.Entities[i].What) {
			if uid := strings.TrimPrefix(id.Value, codesystem.OIDPrefix); id.Form != identity.Reference && cx.IsOID(uid) {
				id = identity.ID{Value: uid}
			}
			if !identity.IsPlaceholder(id.Value) {
				ids = append(ids, id.Clone())
			}
		}
	}
	return ids
}

func havingDocument(documents ...identity.ID) search.Expr {
	spellings := slices.Clone(documents)
	for _, id := range documents {
		if id.Form == identity.Bare {
			spellings = append(spellings, identity.ID{Value: codesystem.OIDPrefix + id.Value})
		}
	}
	return search.Having(search.AsEntity, spellings...)
}
