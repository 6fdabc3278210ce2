package fhirsource

import (
	"cmp"
	"errors"
	"time"

	"github.com/cespare/xxhash/v2"
)

// pullDeletions reads the type's history, which alone tells of deletions. A history has the
// newest first, so a change during the walk repeats an entry and hides none.
func (t *typePull) pullDeletions() (err error) {
	for range maxWalks {
		err = t.walkHistory()
		if !errors.Is(err, errLinkExpired) {
			break
		}
	}
	return err
}

func (t *typePull) walkHistory() error {
	since := cmp.Or(t.saved.DeletionsSince, t.saved.Since)
	query := "/_history?_count=" + pageSize
	if !since.IsZero() {
		query += "&_since=" + instant(since)
	}
	first, err := t.get(query)
	if err != nil {
		return err
	}
	newest := since
	latest := map[uint64]time.Time{}
	deleted := map[string]*entry{}
	err = t.server.walk(t.ctx, t.resourceType, first, func(p *page) (bool, error) {
		newest = later(newest, p.newest())
		for _, v := range p.versions {
			key := xxhash.Sum64String(v.id)
			if seen, isSeen := latest[key]; isSeen && (seen.IsZero() || !v.updated.After(seen)) {
				continue
			}
			latest[key] = v.updated
			delete(deleted, v.id)
			if v.isDeletion() {
				deleted[v.id] = &entry{FullURL: t.resourceType + "/" + v.id, Request: v.Request}
			}
		}
		// The first pull has nothing to remove, and needs only the time at which the history stands.
		return !since.IsZero(), nil
	})
	if err != nil {
		return err
	}
	for _, e := range deleted {
		if err := t.reader.add(*e); err != nil {
			return err
		}
	}
	mark := t.saved
	mark.DeletionsSince = t.safe(since, newest)
	return t.save(mark)
}
