package fhirsource

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"
)

const (
	pageSize = "500"
	maxWalks = 6
)

var errUnsettled = errors.New("the FHIR server's pages keep leaving out resources; the next pull reads them again")

// pullChanges reads what changed since the bookmark, oldest first. It asks anew from the last time of each
// page, and does not follow the link: when a resource changes it moves, and the later pages then leave one out.
// Links are needed only for more than a page of one time, and for a server that does not sort.
func (t *typePull) pullChanges() error {
	since := t.saved.Since
	knowsOrder := false
	for {
		first, err := t.search(since)
		if err != nil {
			return err
		}
		isLast := first.next == "" && first.Total <= len(first.versions)
		if !isLast && !knowsOrder && !t.declinesSort {
			knowsOrder, err = t.sorts(first, since)
			if err != nil {
				return err
			}
		}
		isSorted := knowsOrder && first.ascendsFrom(since)
		reached := later(since, first.newest())
		if isLast || isSorted && reached.After(since) {
			_, err = t.take(first, time.Time{})
		} else {
			reached, isLast, err = t.walkUntilWhole(first, since, isSorted)
		}
		if err != nil {
			return err
		}
		mark := t.saved
		mark.Since = t.safe(mark.Since, reached)
		if err := t.save(mark); err != nil || isLast {
			return err
		}
		since = reached
		t.forgetBefore(since)
	}
}

// search returns the first page. It does without a parameter that the server refuses.
func (t *typePull) search(since time.Time) (*page, error) {
	order := "_lastUpdated"
	if t.declinesSort {
		order = ""
	}
	first, err := t.get(t.query(since, order))
	switch {
	case !isDeclined(err):
		return first, err
	case !t.declinesSort:
		t.declinesSort = true
	case !t.declinesSince && !since.IsZero():
		t.declinesSince = true
	default:
		return nil, err
	}
	return t.search(since)
}

func (t *typePull) query(since time.Time, order string) string {
	query := "?_count=" + pageSize
	if !since.IsZero() && !t.declinesSince {
		query += "&_lastUpdated=ge" + instant(since)
	}
	if order != "" {
		query += "&_sort=" + order
	}
	return query
}

// sorts asks for the opposite order. A first page that is in order proves nothing, since resources are often stored so.
func (t *typePull) sorts(first *page, since time.Time) (bool, error) {
	if !first.ascendsFrom(since) {
		return false, nil
	}
	reversed, err := t.get(t.query(since, "-_lastUpdated"))
	if isDeclined(err) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	slices.Reverse(reversed.versions)
	if !reversed.ascendsFrom(since) {
		return false, nil
	}
	newest := reversed.versions[len(reversed.versions)-1]
	return newest.id != first.versions[0].id && newest.updated.After(first.versions[0].updated), nil
}

// ascendsFrom allows for a server that compares whole seconds.
func (p *page) ascendsFrom(since time.Time) bool {
	return len(p.versions) > 0 && !p.versions[0].updated.IsZero() && !p.versions[0].updated.Before(since.Truncate(time.Second)) &&
		slices.IsSortedFunc(p.versions, func(a, b version) int { return a.updated.Compare(b.updated) })
}

// take stores the versions that were not taken yet. It counts those among them that are no newer than a time.
func (t *typePull) take(p *page, before time.Time) (missed int, err error) {
	for _, v := range p.versions {
		key := xxhash.Sum64String(v.id) ^ uint64(v.updated.UnixMilli())
		if _, isTaken := t.taken[key]; isTaken && v.id != "" {
			continue
		}
		t.taken[key] = v.updated.UnixMilli()
		if !v.updated.After(before) && v.id != "" {
			missed++
		}
		v.hasWaited = true // a server's resources do not name each other by urn:uuid
		if err := t.reader.add(*v.entry); err != nil {
			return missed, err
		}
	}
	return missed, nil
}

func (t *typePull) forgetBefore(since time.Time) {
	maps.DeleteFunc(t.taken, func(_ uint64, updated int64) bool { return updated < since.UnixMilli() })
}

// walkUntilWhole follows the links again and again, until a walk finds nothing that the one before should have had.
// It returns the time up to which all is read. If the pages are sorted it stops once they are past since.
func (t *typePull) walkUntilWhole(first *page, since time.Time, isSorted bool) (reached time.Time, isLast bool, err error) {
	hasWalked := false
	for range maxWalks {
		if first.next == "" && first.Total > len(first.versions) {
			t.reader.report.warn(0, t.resourceType+": the server counts more than it sent, and gives no link to the rest")
			_, err := t.take(first, since)
			return since, true, err
		}
		newest := since
		missed := 0
		err = t.server.walk(t.ctx, t.resourceType, first, func(p *page) (bool, error) {
			count, err := t.take(p, reached)
			missed += count
			newest = later(newest, p.newest())
			isLast = p.next == ""
			return !isSorted || !newest.After(since), err
		})
		switch {
		case errors.Is(err, errLinkExpired):
		case err != nil:
			return reached, false, err
		case hasWalked && missed == 0 && (isLast || reached.After(since)):
			return earlier(reached, newest), isLast, nil
		default:
			hasWalked = true
			reached = newest
		}
		var searchErr error
		first, searchErr = t.search(since)
		if searchErr != nil {
			return reached, false, searchErr
		}
	}
	return reached, false, cmp.Or(err, errUnsettled)
}
