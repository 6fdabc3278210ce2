package notary

import (
	"strconv"
	"time"

	"github.com/auditkeep/auditkeep/internal/ledger"
)

// graceLength leaves every other running node several looks at the store.
const graceLength = 5 * watchInterval

// grace is the time after a leap of the epoch in which a node signs nothing
// new, so that one which knows of a lost checkpoint can object first.
type grace struct {
	epoch int64
	ends  time.Time
}

// begin is called after a commit, which shows that the others can write again too.
func (g *grace) begin(epoch int64) {
	if !g.isFor(epoch) {
		g.epoch, g.ends = epoch, time.Now().Add(graceLength)
	}
}

func (g *grace) isFor(epoch int64) bool { return !g.ends.IsZero() && !isLeap(g.epoch, epoch) }

func (g *grace) isOver(epoch int64) bool { return g.isFor(epoch) && !time.Now().Before(g.ends) }

// isLeap reports whether the store may have lost commits. Taking very many purges for that costs only the grace.
func isLeap(from, to int64) bool { return to < from || to-from >= ledger.EpochLeap }

// readEpochs returns the store's epoch, and the one in which it was last signed.
func readEpochs(r ledger.Reader) (now, signed int64, err error) {
	head, err := r.Head()
	if err != nil {
		return 0, 0, err
	}
	value, err := r.Record(bucket, epochRecord)
	signed, _ = strconv.ParseInt(string(value), 10, 64) // missing or damaged, it counts as the first
	return head.Epoch, signed, err
}

func noteEpoch(tx *ledger.Tx) error {
	now, signed, err := readEpochs(tx)
	if err != nil || now == signed {
		return err
	}
	return tx.PutRecord(bucket, epochRecord, strconv.AppendInt(nil, now, 10))
}
