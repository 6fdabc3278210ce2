package index

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/search"
)

// Presence is when a system reported.
type Presence struct {
	// Days are the starts of the UTC days on which its events were recorded, in order.
	Days []time.Time
	// Newest is the position of its last entry.
	Newest int64
}

// Sources returns the presence of each system, under its term in search.Sources. A segment is read for it once.
func (x *Index) Sources(snapshot Snapshot) (map[string]Presence, error) {
	all := map[string]Presence{}
	err := x.eachPart(snapshot, func(s searcher, parts []*part) error {
		for _, p := range parts {
			known := p.sources.Load()
			if known == nil {
				read, err := s.sourcesOf(p)
				if err != nil {
					return err
				}
				known = &read
				p.sources.Store(known)
			}
			for term, presence := range *known {
				all[term] = Presence{append(all[term].Days, presence.Days...), presence.Newest}
			}
		}
		return nil
	})
	for term, presence := range all {
		slices.SortFunc(presence.Days, time.Time.Compare)
		all[term] = Presence{slices.Compact(presence.Days), presence.Newest}
	}
	return all, err
}

func (s searcher) sourcesOf(p *part) (map[string]Presence, error) {
	days, err := s.termsOf(p, search.Match{Prefix: string([]byte{dayField})})
	if err != nil {
		return nil, err
	}
	sources := map[string]Presence{}
	for _, field := range search.Sources() {
		terms, err := s.termsOf(p, field)
		if err != nil {
			return nil, err
		}
		for term, offsets := range terms {
			offsets.RemoveRange(uint64(p.Count), 1<<32) // a run may have grown since the snapshot
			if offsets.IsEmpty() {
				continue
			}
			presence := Presence{Newest: p.Start + int64(offsets.Maximum())}
			for day, onThatDay := range days {
				if offsets.Intersects(onThatDay) {
					start := dayBounds(binary.BigEndian.Uint32([]byte(day[1:]))).min
					presence.Days = append(presence.Days, time.UnixMicro(start).UTC())
				}
			}
			sources[term] = presence
		}
	}
	return sources, nil
}
