package verify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

const (
	// rangeSize is the most positions that a worker checks at a time.
	rangeSize = 512
	// maxWorkers leaves connections to the store for others.
	maxWorkers = 6
	// maxMissingInARow ends the check early if the head claims far more entries than there are.
	maxMissingInARow = 1 << 17
)

// scan has workers check ranges of the log, and merges their results in order.
func (c *check) scan(ctx context.Context) error {
	workers := min(runtime.GOMAXPROCS(0), maxWorkers)
	todo := make(chan *scanRange, 2*workers)
	inOrder := make(chan *scanRange, 4*workers)
	group, ctx := errgroup.WithContext(ctx)
	var indexErr error
	group.Go(func() (err error) {
		defer close(todo)
		defer close(inOrder)
		indexErr, err = c.plan(ctx, inOrder, todo)
		return err
	})
	derive := repository.Deriver(c.intake)
	for range workers {
		group.Go(func() error {
			w := worker{store: c.store, auditor: c.auditor, derive: derive}
			for s := range todo {
				if err := w.check(ctx, s); err != nil {
					return err
				}
				close(s.done)
			}
			return nil
		})
	}
	group.Go(func() error { return c.collect(ctx, inOrder) })
	err := group.Wait()
	if c.stale > 0 {
		c.report.note("the index terms of %d entries were not checked: an upgrade or new settings changed their meaning, and they are not derived again yet. "+
			"A running server does that, and so does `auditkeep reindex`", c.stale)
	}
	if errors.Is(indexErr, index.ErrOutdated) {
		c.report.note("the index was not checked: %v", indexErr)
	} else if indexErr != nil {
		c.report.found(IndexAltered, NoPosition, "%v", indexErr)
	}
	return err
}

// plan sends each range to the queues, with what the index holds of it. The
// index is read before the rows, one segment at a time. If its catalog cannot
// be used the rest is checked without it, and indexErr says why.
func (c *check) plan(ctx context.Context, queues ...chan<- *scanRange) (indexErr, err error) {
	segment := &index.Audited{}
	size := c.report.Size
	for from := int64(0); from < size; {
		s := &scanRange{from: from, to: min(size, from-from%rangeSize+rangeSize), done: make(chan struct{})}
		if segment != nil && from >= segment.End {
			segment, err = c.auditor.Segment(ctx, from)
			if errors.Is(err, index.ErrOutdated) || errors.Is(err, index.ErrDamaged) {
				indexErr = err
			} else if err != nil {
				return nil, err
			}
			if segment != nil && segment.Fault != nil {
				s.found(IndexAltered, segment.Fault.Position, segment.Fault.Detail)
			}
		}
		if segment != nil {
			// Entries with very many terms end a segment early, at any position.
			s.to = min(s.to, segment.End)
		}
		if segment != nil && segment.Digests != nil {
			s.digests = segment.Digests[from-segment.Start:]
			s.stale = segment.Meaning != c.meaning
		}
		for _, queue := range queues {
			select {
			case queue <- s:
			case <-ctx.Done():
				return indexErr, ctx.Err()
			}
		}
		from = s.to
	}
	return indexErr, nil
}

func (c *check) collect(ctx context.Context, inOrder <-chan *scanRange) error {
	var missingInARow int64
	for s := range inOrder {
		select {
		case <-s.done:
		case <-ctx.Done():
			return ctx.Err()
		}
		if err := c.merge(s); err != nil {
			return err
		}
		missingInARow += s.to - s.from
		if s.rows > 0 {
			missingInARow = 0
		} else if missingInARow >= maxMissingInARow {
			return fmt.Errorf("the head counts %d entries, and the %d before position %d are all missing", c.report.Size, missingInARow, s.to)
		}
		if c.options.Progress != nil {
			c.options.Progress(s.to, c.report.Size)
		}
	}
	return nil
}

func (c *check) merge(s *scanRange) error {
	for _, f := range s.findings {
		c.report.add(f)
	}
	if s.stale {
		c.stale += s.to - s.from
	} else if s.digests != nil {
		c.report.Indexed += s.to - s.from
	}
	c.tree.add(s)
	c.keys.add(s.keys)
	c.settings = cmp.Or(s.settings, c.settings)
	return c.purges.add(s)
}

// scanRange is some consecutive positions within one index segment. A worker owns it until done is closed.
type scanRange struct {
	from, to int64
	// digests is what the index holds from position from on, or nil if that is not known.
	digests []index.Digest
	// stale means that the index holds these entries under an earlier meaning, whose terms cannot be derived any more.
	stale bool
	done  chan struct{}

	rows     int
	findings []Finding
	leaves   []leaf
	// nodes are the stored nodes whose last leaf is in the range.
	nodes        []ledger.Node
	keys, purges []*ledger.Entry
	// settings is the last entry in the range that changes the settings of sources.
	settings *ledger.Entry
}

func (s *scanRange) found(kind Kind, position int64, detail string) {
	s.findings = append(s.findings, Finding{Kind: kind, Position: position, Detail: detail})
}
