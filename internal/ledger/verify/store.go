// Package verify checks a log: a whole store against its own bytes, a server
// against a saved checkpoint, or a file of proofs against the public key.
//
// The state beside the log is not checked. That includes the retry journal, which cannot hide an
// event: a retry is dropped only if the entry that the journal names has the same sender, key and bytes.
package verify

import (
	"context"
	"errors"
	"math"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/proof"
)

// Options are the settings of Store. The zero value checks all that needs nothing from outside.
type Options struct {
	// PublicKey, if set, must be the log's key or lead to it.
	PublicKey string
	// Saved are checkpoints from outside, all of which the log must still hold.
	Saved []Saved
	// Witnesses must each have cosigned one of Saved.
	Witnesses []notary.WitnessKey
	// Remembered is the checkpoint beside the signing key. It is ignored if the log has another key.
	Remembered Saved
	// Progress, if set, is told how many entries are done.
	Progress func(done, total int64)
}

// Saved is a signed checkpoint, and what to call it.
type Saved struct {
	Name string
	Note []byte
}

// check is one run of Store.
type check struct {
	store   ledger.Store
	options Options
	auditor *index.Auditor
	report  Report
	// intake derives entries under the meaning that the store had at the start. stale counts those indexed under another.
	intake  *intake.Intake
	meaning string
	// settings is the last entry so far that changes the settings of sources.
	settings *ledger.Entry
	stale    int64

	tree   treeCheck
	keys   keyCheck
	purges purgeCheck
}

// Store checks the entries that a store has when it is called, and changes
// nothing. Others may append, merge and purge meanwhile. Damage is in the
// report (see Report.Err); an error means that the check could not run.
func Store(ctx context.Context, store ledger.Store, options Options) (Report, error) {
	if options.PublicKey != "" {
		if _, err := proof.NewKeys(options.PublicKey); err != nil {
			return Report{}, err
		}
	}
	c := &check{store: store, options: options, auditor: ledger.IndexAuditor(store)}
	c.report = Report{Purges: []Purge{}, Findings: []Finding{}, Notes: []string{}}
	c.tree.report = &c.report
	c.keys.report = &c.report
	c.purges.report = &c.report
	err := c.run(ctx)
	switch {
	case ctx.Err() != nil:
		return Report{}, ctx.Err()
	case errors.Is(err, ledger.ErrUnavailable), errors.Is(err, ledger.ErrFull), errors.Is(err, proof.ErrNewerFormat):
		return Report{}, err
	case err != nil:
		// The store answers, but not with a log: a corrupt page, a table or the head gone.
		c.report.found(StoreUnreadable, NoPosition, "the check stopped: %v", err)
	}
	c.report.trim()
	return c.report, nil
}

// Unopened is the report on a store that is too damaged to open.
func Unopened(cause error) Report {
	report := Report{Purges: []Purge{}, Notes: []string{}}
	report.found(StoreUnreadable, NoPosition, "%v", cause)
	return report
}

func (c *check) run(ctx context.Context) error {
	if err := c.store.Check(ctx); errors.Is(err, ledger.ErrCorrupt) {
		c.report.found(StoreUnreadable, NoPosition, "%v", err)
	} else if err != nil {
		return err
	}
	if err := c.store.View(ctx, c.begin); err != nil {
		return err
	}
	if err := c.scan(ctx); err != nil {
		return err
	}
	c.tree.finish()
	c.keys.finish()
	c.checkSettings()
	return c.purges.finish(ctx, c.store)
}

// begin reads all that must come from one moment: the head, and what was signed by then.
func (c *check) begin(r ledger.Reader) (err error) {
	if c.tree.head, err = r.Head(); err != nil {
		return err
	}
	c.intake = &intake.Intake{Memory: intake.NewMemory()}
	if c.meaning, err = repository.LoadMeaning(r, c.intake); err != nil {
		return err
	}
	c.report.Size = max(0, c.tree.head.Size)
	claims, err := c.keys.begin(r, c.options)
	if err != nil {
		return err
	}
	c.tree.expect(claims)
	return c.findStrays(r)
}

// findStrays looks for rows and nodes that the head does not account for.
func (c *check) findStrays(r ledger.Reader) error {
	size := c.report.Size
	if before, err := r.Nodes(0, math.MinInt64, 0); err != nil {
		return err
	} else if len(before) > 0 {
		c.report.found(Stray, NoPosition, "a row has the position %d", before[0].Number)
	}
	for level := 0; level < 63; level += ledger.StoredLevels {
		number, found, err := firstNode(r, level, size>>level)
		if err != nil {
			return err
		} else if found && level == 0 {
			c.report.found(Stray, number, "there is a row beyond the head of the log, which has %d entries: it was inserted, or the head was cut back", size)
		} else if found {
			c.report.found(TreeAltered, size, "a stored node of level %d lies beyond the head of the log", level)
		}
	}
	return nil
}

// firstNode finds the first node of a level at or after from. It searches ranges of growing width, so that it reads few nodes even if there are many.
func firstNode(r ledger.Reader, level int, from int64) (number int64, found bool, err error) {
	for width := int64(1 << 10); from < math.MaxInt64; width = min(width, 1<<54) << 8 {
		to := from + min(width, math.MaxInt64-from)
		nodes, err := r.Nodes(level, from, to)
		if err != nil {
			return 0, false, err
		} else if len(nodes) > 0 {
			return nodes[0].Number, true, nil
		}
		from = to
	}
	return 0, false, nil
}
