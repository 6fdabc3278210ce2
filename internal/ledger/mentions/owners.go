package mentions

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
)

// FoundByDocument says of a patient that an event names only their study or document.
const FoundByDocument = "document"

// mostTies bounds the events that are read to find a document's patient, and those read to confirm them.
const mostTies = 16

// Owners finds whose study or document an event names, in one snapshot. It is Log.Documents the other way round.
type Owners struct {
	Ledger *ledger.Ledger
	Reader ledger.Reader
	// Same reports whether two patients who have no id in common are one person.
	Same func(a, b *event.Reference) bool
}

// NamesOnlyDocuments reports whether an event has a study or document, and is about no patient.
func NamesOnlyDocuments(s *event.Summary) bool {
	if s == nil || len(s.Patients) > 0 && !s.Patients[0].Actor {
		return false
	}
	for i := range s.Entities {
		if s.Entities[i].IsDocument() {
			return true
		}
	}
	return false
}

// Add returns a copy of an event with the patients to whom alone the events below a position tie its documents.
func (o Owners) Add(s *event.Summary, below int64) (*event.Summary, error) {
	if below == 0 { // which Select would take for the end of the log
		return s, nil
	}
	tied := *s
	tied.Entities = slices.Clone(s.Entities)
	tied.Patients = slices.Clone(s.Patients)
	for _, document := range documentsOf(s) {
		owner, err := o.of(document, below)
		if err != nil {
			return nil, err
		}
		if owner != nil {
			tied.AddPatient(*owner, FoundByDocument)
		}
	}
	return &tied, nil
}

// of returns the patient whom some event has alone with a document, or nil if any event has it with others only.
func (o Owners) of(document identity.ID, below int64) (*event.Reference, error) {
	ties, err := o.Ledger.Select(o.Reader, search.Query{Where: search.And{havingDocument(document), search.AnyPatient()}}, 0, below)
	if err != nil {
		return nil, err
	}
	owner, err := o.newestAlone(ties)
	if err != nil || owner == nil {
		return nil, err
	}
	// Each round sets aside the ties that have the owner under one more of their ids.
	spelling := *owner
	for range mostTies {
		theirs := search.And{havingDocument(document), search.Having(search.AsPatient, identity.Of(&spelling)...)}
		agreeing, err := o.Ledger.Select(o.Reader, search.Query{Where: theirs}, 0, below)
		if err != nil {
			return nil, err
		}
		ties.AndNot(agreeing)
		if ties.IsEmpty() {
			return owner, nil
		}
		patients, err := o.subjectsAt(ties.Maximum())
		at := slices.IndexFunc(patients, func(p event.Reference) bool { return o.same(owner, &p) })
		if err != nil || at < 0 {
			return nil, err
		}
		spelling = patients[at]
	}
	return nil, nil
}

// newestAlone returns the patient of the newest of some events that is about one person, or nil.
func (o Owners) newestAlone(positions *roaring64.Bitmap) (*event.Reference, error) {
	it := positions.ReverseIterator()
	for read := 0; read < mostTies && it.HasNext(); read++ {
		patients, err := o.subjectsAt(it.Next())
		if err != nil {
			return nil, err
		}
		isOther := func(p event.Reference) bool { return !o.same(&patients[0], &p) }
		if len(patients) > 0 && !slices.ContainsFunc(patients[1:], isOther) {
			return &patients[0], nil
		}
	}
	return nil, nil
}

func (o Owners) same(a, b *event.Reference) bool {
	return identity.Set(identity.Of(a)).HasPatient(b) || o.Same(a, b)
}

func (o Owners) subjectsAt(position uint64) (patients []event.Reference, err error) {
	err = ledger.EntriesAt(o.Reader, []int64{int64(position)}, func(e *ledger.Entry) error {
		s, err := o.Ledger.Summarise(e)
		if err != nil || s.Summary == nil {
			return err
		}
		for _, p := range s.Summary.Patients {
			if !p.Actor {
				patients = append(patients, p.Reference)
			}
		}
		return nil
	})
	return patients, err
}
