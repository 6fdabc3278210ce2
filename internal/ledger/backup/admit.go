package backup

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/proof"
)

// The mark of an unfinished copy is a record, whose value is its version.
const markBucket, markKey, markVersion = "transfer", "unfinished", "1"

// CheckFinished returns ErrUnfinished for a copy that is being made or was cut short.
func CheckFinished(r ledger.Reader) error {
	version, err := r.Record(markBucket, markKey)
	switch {
	case err != nil || version == nil:
		return err
	case string(version) != markVersion:
		return fmt.Errorf("the unfinished copy was %w", proof.ErrNewerFormat)
	}
	return ErrUnfinished
}

func mark(w ledger.Writer) error { return w.PutRecord(markBucket, markKey, []byte(markVersion)) }

func unmark(w ledger.Writer) error { return w.DeleteRecords(markBucket, markKey, markKey) }

// unfinishedHead returns a head that is invalid on purpose, so that no command can append to half a log, sign it or verify it.
func unfinishedHead(size int64) ledger.Head {
	return ledger.Head{Size: size, Frontier: []byte("unfinished copy")}
}

// begin checks the target and marks it.
func (c *copier) begin(ctx context.Context) error {
	if err := c.Source.View(ctx, CheckFinished); err != nil {
		return fmt.Errorf("the source: %w", err)
	}
	if err := c.admit(ctx); err != nil {
		return fmt.Errorf("the target: %w", err)
	}
	if c.Announce != nil {
		if err := c.Announce(ctx); err != nil {
			return fmt.Errorf("recording the copy in the log: %w", err)
		}
	}
	err := c.target.Update(ctx, func(w ledger.Writer) error {
		if head, err := w.Head(); err != nil {
			return err
		} else if head.Size != c.next {
			return errors.New("the target is the source itself, or something else writes to it")
		}
		if err := mark(w); err != nil {
			return err
		}
		return w.Append(nil, nil, unfinishedHead(c.next))
	})
	c.begun = err == nil
	return err
}

// admit accepts a target that is empty or holds the start of the source's log.
func (c *copier) admit(ctx context.Context) error {
	head, err := headOf(ctx, c.target)
	c.next = head.Size
	if err != nil || head.Size == 0 {
		return err
	}
	if err := c.target.View(ctx, CheckFinished); err == nil && c.Purpose != Migrate {
		return ErrOccupied
	} else if err != nil && !errors.Is(err, ErrUnfinished) {
		return err
	}
	same, err := ShareStart(ctx, c.Source, c.target, head.Size)
	if err == nil && !same {
		return fmt.Errorf("%w (it is another log, or has entries that the source lacks)", ErrOccupied)
	}
	return err
}

// Viewer is a store or a ledger.
type Viewer interface {
	View(ctx context.Context, read func(ledger.Reader) error) error
}

// ShareStart reports whether two logs start with the same entries. The count must be positive.
// It compares only the last of them: a leaf holds a random nonce, so logs that share one leaf share all before it.
func ShareStart(ctx context.Context, a, b Viewer, entries int64) (bool, error) {
	var last [2][]ledger.Node
	for i, log := range []Viewer{a, b} {
		err := log.View(ctx, func(r ledger.Reader) (err error) {
			last[i], err = r.Nodes(0, entries-1, entries)
			return err
		})
		if err != nil {
			return false, err
		}
	}
	return len(last[0]) == 1 && slices.Equal(last[0], last[1]), nil
}
