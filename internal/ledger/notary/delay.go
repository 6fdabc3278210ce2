package notary

import (
	"strconv"
	"time"

	"github.com/auditkeep/auditkeep/internal/ledger"
)

// delayLength lets every other running node poll the store several times.
const delayLength = 5 * watchInterval

// signingDelay is the time after a failover or restore (a leap of the epoch) in which a node signs
// nothing new, so that another node which knows of a lost checkpoint can object first.
type signingDelay struct {
	epoch int64
	ends  time.Time
}

// begin starts the delay. It is called after a commit, which shows that other nodes can write again too.
func (d *signingDelay) begin(epoch int64) {
	if !d.isFor(epoch) {
		d.epoch = epoch
		d.ends = time.Now().Add(delayLength)
	}
}

func (d *signingDelay) isFor(epoch int64) bool { return !d.ends.IsZero() && !isLeap(d.epoch, epoch) }

func (d *signingDelay) isOver(epoch int64) bool { return d.isFor(epoch) && !time.Now().Before(d.ends) }

// isLeap reports whether the store may have lost commits. Very many purges look the same, which only costs one delay.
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
