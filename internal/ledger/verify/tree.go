package verify

import (
	"bytes"
	"cmp"
	"slices"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/proof"
)

// claim is a checkpoint with a good signature, whose root the rows must reproduce.
type claim struct {
	name string
	proof.Checkpoint
	// outside is set for a checkpoint that the caller saved elsewhere, which a thief of the key could not have replaced.
	outside bool
}

// treeCheck builds the tree again from the rows' hashes, and compares it with the stored nodes, the head and the claims.
type treeCheck struct {
	report   *Report
	head     ledger.Head
	frontier ledger.Frontier
	// claims are those not reached yet, smallest first.
	claims []claim
	// agreed is the size of the last outside claim that held.
	agreed int64
	// doubtfulTo is the end of the last leaf or node that was reported. The nodes above it are bound to differ too.
	doubtfulTo int64
}

func (t *treeCheck) expect(claims []claim) {
	t.claims = claims
	slices.SortStableFunc(t.claims, func(a, b claim) int { return cmp.Compare(a.Size, b.Size) })
	t.checkClaims()
}

func (t *treeCheck) add(s *scanRange) {
	var completed []ledger.Node
	for i := range s.leaves {
		completed = t.frontier.Add(s.leaves[i].hash, completed[:0])
		if s.leaves[i].doubtful {
			t.doubtfulTo = t.frontier.Size()
		}
		for _, node := range completed {
			if start := node.Number << node.Level; start >= t.doubtfulTo && !slices.Contains(s.nodes, node) {
				t.doubtfulTo = t.frontier.Size()
				t.report.found(TreeAltered, start, "the stored node over positions %d to %d is missing or not their hash: it was altered, or one of them was replaced", start, t.doubtfulTo-1)
			}
		}
		t.checkClaims()
	}
}

func (t *treeCheck) checkClaims() {
	for ; len(t.claims) > 0 && t.claims[0].Size == t.frontier.Size(); t.claims = t.claims[1:] {
		c := t.claims[0]
		if c.Root != t.frontier.Tree().Hash {
			t.report.found(Rewritten, NoPosition, "the first %d entries are not those that %s signs; the change is at position %d or later", c.Size, c.name, t.agreed)
		} else if c.outside {
			t.agreed = c.Size
		}
	}
}

func (t *treeCheck) finish() {
	size := t.frontier.Size()
	t.report.Root = t.frontier.Tree().Hash
	for _, c := range t.claims {
		t.report.found(Truncated, size, "%s signs %d entries, and the log has %d: it was cut back or restored from an old copy", c.name, c.Size, size)
	}
	if _, err := ledger.FrontierOf(t.head); err != nil {
		t.report.found(HeadAltered, NoPosition, "%v", err)
		return
	}
	if t.doubtfulTo > 0 {
		return
	}
	// Each hash of the frontier stands for one set bit of the size.
	stored := t.head.Frontier
	rebuilt := t.frontier.Bytes()
	var start int64
	for bit := int64(1 << 62); bit > 0; bit >>= 1 {
		if size&bit == 0 {
			continue
		}
		if !bytes.Equal(stored[:tlog.HashSize], rebuilt[:tlog.HashSize]) {
			t.report.found(HeadAltered, start, "the head's hash of positions %d to %d is not theirs: it was altered, or one of them was replaced", start, start+bit-1)
			return
		}
		stored = stored[tlog.HashSize:]
		rebuilt = rebuilt[tlog.HashSize:]
		start += bit
	}
}
