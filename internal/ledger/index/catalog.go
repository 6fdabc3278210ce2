package index

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/search"
)

// formatVersion numbers the layout of the catalog and of blocks.
const formatVersion = 1

// segmentIDStep is how much segments' ids rise with each maxSegmentSize
// positions. This lets a store that partitions blocks by id keep old segments apart from new ones.
const segmentIDStep = 1 << 40

var (
	// ErrOutdated means that another release built the index, with other terms or another layout.
	ErrOutdated = errors.New("the search index was built by another release: run `auditkeep reindex`")
	// ErrBehind means that too much of the log is not indexed yet to search it.
	ErrBehind = errors.New("the search index is being rebuilt")
	// ErrDamaged is wrapped by errors about blocks that cannot be read.
	ErrDamaged = errors.New("the search index is damaged: run `auditkeep verify`, then `auditkeep reindex`")

	// errSuperseded means that another process changed the index first.
	errSuperseded = errors.New("the index changed meanwhile")
)

// segment covers Count positions from Start: whole runs, or a piece of one. Its
// ID is partly random and never reused, so whatever is cached under it stays true.
type segment struct {
	ID    int64 `json:"id"`
	Start int64 `json:"start"`
	Count int64 `json:"count"`
	// Meaning is the State.Meaning under which it was derived.
	Meaning string `json:"meaning,omitempty"`
}

func newSegment(start, count int64, meaning string) segment {
	return segment{start/maxSegmentSize*segmentIDStep + rand.Int64N(segmentIDStep), start, count, meaning}
}

func (s segment) end() int64 { return s.Start + s.Count }

func (s segment) chunkCount() int { return int((s.Count + chunkSize - 1) / chunkSize) }

func (s segment) wellFormed() bool {
	wholeRuns := s.Start%runSize == 0 && s.Count%runSize == 0
	return s.Count > 0 && s.Count <= maxSegmentSize && (wholeRuns || s.end() <= runBoundary(s.Start))
}

// looseSegment has blocks in the store but is not searched: it is being built or was replaced.
type looseSegment struct {
	ID int64 `json:"id"`
	// Expires is when its blocks may be deleted.
	Expires time.Time `json:"expires"`
}

// catalog lists the segments, which cover the log from position 0 with no gap.
type catalog struct {
	Format   int            `json:"format"`
	Terms    int            `json:"terms"`
	Segments []segment      `json:"segments"`
	Loose    []looseSegment `json:"loose"`
	// Rederived are the start of the successor of the newest stale segment. They are not searched yet.
	Rederived []segment `json:"rederived,omitempty"`
}

func parseCatalog(data []byte) (*catalog, error) {
	c := &catalog{Format: formatVersion, Terms: search.TermsVersion}
	if data == nil {
		return c, nil
	}
	if err := json.Unmarshal(data, c); err != nil {
		return nil, fmt.Errorf("%w (its catalog: %w)", ErrDamaged, err)
	}
	if c.Format != formatVersion || c.Terms < 1 || c.Terms > search.TermsVersion {
		return nil, ErrOutdated
	}
	var next int64
	for _, s := range c.Segments {
		if s.Start != next || !s.wellFormed() {
			return nil, fmt.Errorf("%w (its catalog has a gap at position %d)", ErrDamaged, next)
		}
		next += s.Count
	}
	c.Terms = search.TermsVersion
	if slices.ContainsFunc(c.Rederived, func(s segment) bool { return !s.wellFormed() }) {
		return nil, fmt.Errorf("%w (its catalog lists a malformed segment)", ErrDamaged)
	}
	return c, nil
}

func readCatalog(s Snapshot) (State, *catalog, error) {
	state, err := s.State()
	if err != nil {
		return state, nil, err
	}
	c, err := parseCatalog(state.Catalog)
	return state, c, err
}

func (c *catalog) save(tx Transaction) error {
	data, err := json.Marshal(c)
	if err != nil {
		return err
	}
	return tx.PutCatalog(data)
}

// covered returns the first position that no segment covers.
func (c *catalog) covered() int64 {
	if len(c.Segments) == 0 {
		return 0
	}
	return c.Segments[len(c.Segments)-1].end()
}

// takeLoose removes id from the loose segments and reports whether it was one.
func (c *catalog) takeLoose(id int64) bool {
	before := len(c.Loose)
	c.Loose = slices.DeleteFunc(c.Loose, func(l looseSegment) bool { return l.ID == id })
	return len(c.Loose) < before
}

// replace puts added in the place of sources, or at the end if there are none.
func (c *catalog) replace(sources []segment, added segment) error {
	if len(sources) == 0 {
		if c.covered() != added.Start {
			return errSuperseded
		}
		c.Segments = append(c.Segments, added)
		return nil
	}
	list := &c.Segments
	if slices.Contains(c.Rederived, sources[0]) {
		list = &c.Rederived
	}
	at := slices.Index(*list, sources[0])
	end := at + len(sources)
	if at < 0 || end > len(*list) || !slices.Equal((*list)[at:end], sources) {
		return errSuperseded
	}
	*list = slices.Replace(*list, at, end, added)
	for _, s := range sources {
		c.Loose = append(c.Loose, looseSegment{ID: s.ID})
	}
	return nil
}
