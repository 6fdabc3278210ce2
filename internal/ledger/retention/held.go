package retention

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/mentions"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

// IDs returns the ids of a hold's patients: as they were typed, and those linked to them.
func (h Hold) IDs() (ids identity.Set) {
	for _, text := range h.Patients {
		parsed, _ := identity.Parse(identity.Patient, text) // asSearched reads what this cannot
		for _, id := range parsed {
			ids = ids.With(identity.Readings(identity.Patient, text, id)...)
		}
	}
	return ids.With(h.Linked...)
}

// patient selects every event that may be about a hold's patients. A report leaves out what is in doubt, and a hold keeps it.
func (h Hold) patient(place search.Place) mentions.Patient {
	ids := h.IDs()
	mayBe := func(seen identity.ID) bool {
		return slices.ContainsFunc(ids, func(id identity.ID) bool { return identity.MayBe(identity.Patient, id, seen) })
	}
	ways := search.Or{search.Having(place, ids...)}
	if place == search.AsPatient {
		ways = append(ways, search.SentUnqualified(ids...))
	}
	for _, m := range search.Resembling(place, ids, mayBe) {
		ways = append(ways, m)
	}
	// An authority that a source was given later must not free what was held without one.
	is := func(r *event.Reference) bool {
		return slices.ContainsFunc(identity.Of(r), mayBe) || slices.ContainsFunc(identity.Of(r.AsSent()), mayBe)
	}
	return mentions.Patient{Where: ways, Is: is}
}

// asSearched reads a patient as a FHIR search would, with its lists and escapes, so that no hold covers less than it ever did.
func asSearched(text string) (ways search.Or) {
	names := []string{"patient", "patient.identifier"}
	if strings.ContainsAny(text, "|^") {
		names = names[1:]
	} else if strings.Contains(text, "Patient/") {
		names = names[:1]
	}
	for _, name := range names {
		for _, prefix := range []string{"", "log-of-"} {
			if request, err := search.Parse([]search.Param{{Name: prefix + name, Value: text}}, search.Options{Strict: true}); err == nil {
				ways = append(ways, request.Query.Where)
			}
		}
	}
	return ways
}

// searchQuery returns the query of a hold's Search, or nil if it has none.
func (h Hold) searchQuery() (*search.Query, error) {
	if h.Search == "" {
		return nil, nil
	}
	params, err := search.SplitQuery(h.Search)
	if err != nil {
		return nil, err
	}
	// A search ignores an empty value, which would silently hold something else than was meant.
	if at := slices.IndexFunc(params, func(p search.Param) bool { return strings.Trim(p.Value, ", ") == "" }); at >= 0 {
		return nil, fmt.Errorf("%q has no value", params[at].Name)
	}
	request, err := search.Parse(params, search.Options{Strict: true, Now: h.Placed})
	if err != nil {
		return nil, err
	}
	request.Query.Where = search.AlsoRejected(request.Query.Where)
	return &request.Query, nil
}

// queries returns the searches whose matches are held. For a patient those are their events,
// the events that name only their documents, and the records of who read their trail.
func (h Hold) queries(log mentions.Log) (queries []search.Query, err error) {
	searched, err := h.searchQuery()
	if err != nil {
		// The cause would quote the patient, and this error may reach a process log.
		return nil, errors.New("hold " + h.ID + " is no longer a valid search: place it anew, and lift the old one")
	}
	if searched != nil {
		queries = append(queries, *searched)
	}
	if len(h.Patients) == 0 {
		return queries, nil
	}
	patient := h.patient(search.AsPatient)
	documents, err := log.Documents(patient, math.MaxInt32)
	ways := search.Or{patient.Where, h.patient(search.AsTrail).Where, mentions.Events(documents.Theirs), mentions.Events(documents.Disputed)}
	// Without the events that dispute a document, its accesses would pass for this patient's.
	ways = append(ways, documents.Disputing...)
	for _, text := range h.Patients {
		ways = append(ways, asSearched(text))
	}
	return append(queries, search.Query{Where: ways}), err
}

// selectHeld returns the searches of some holds, and their matches from one position up to another.
func selectHeld(log mentions.Log, holds []Hold, from, to int64) (queries []search.Query, held *roaring64.Bitmap, err error) {
	for _, h := range holds {
		ofHold, err := h.queries(log)
		if err != nil {
			return nil, nil, err
		}
		queries = append(queries, ofHold...)
	}
	held = roaring64.New()
	for _, q := range queries {
		matches, err := log.Repo.Select(log.Reader, q, from, to)
		if err != nil {
			return nil, nil, err
		}
		held.Or(matches)
	}
	return queries, held, nil
}

// Covered counts the entries that a hold covers now. A patient's readings count only if
// there are events too, since asking for someone whom nobody knows is also a reading.
func Covered(ctx context.Context, repo *repository.Repository, h Hold) (count uint64, err error) {
	err = repo.View(ctx, func(r ledger.Reader) error {
		_, held, err := selectHeld(mentions.Log{Repo: repo, Reader: r}, []Hold{h}, 0, 0)
		if err != nil {
			return err
		}
		own, err := repo.Select(r, search.Query{Where: search.Tagged(event.TagSelfAudit)}, 0, 0)
		if err == nil && (h.Search != "" || held.AndCardinality(own) < held.GetCardinality()) {
			count = held.GetCardinality()
		}
		return err
	})
	return count, err
}
