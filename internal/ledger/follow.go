package ledger

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/retry"
)

const (
	followerBucket = "follower"
	// followBatch is the most entries that a follower is given at once.
	followBatch = 1024
	// followPause is how long a follower that has caught up lets entries gather.
	followPause = 50 * time.Millisecond
	// saveInterval bounds the work that is done again after a crash.
	saveInterval = 5 * time.Second
)

// Follower works through the log in order, on one process at a time. Its
// state and position are saved in one transaction, so after a crash or a
// takeover it goes on from a state that reflects exactly the entries before.
type Follower interface {
	// Restore drops what is in memory and loads what Save last committed.
	Restore(Reader) error
	// Process works on the positions from up to to. While the log is idle it is
	// called about once a second with none. It may ask for a Save at once.
	Process(ctx context.Context, from, to int64) (saveNow bool, err error)
	// Save writes the follower's state.
	Save(*Tx) error
}

// Follow runs a follower until ctx ends. After any failure it is restored and goes on.
func (l *Ledger) Follow(ctx context.Context, name string, f Follower) {
	l.keepLeading(ctx, "follower-"+name, (&following{ledger: l, name: name, follower: f}).run)
}

// EnrolFollower gives a follower a position unless it has one, so that its lag
// shows even if it is held up before its first save.
func (tx *Tx) EnrolFollower(name string, position int64) error {
	if saved, err := tx.Record(followerBucket, name); err != nil || saved != nil {
		return err
	}
	return tx.PutRecord(followerBucket, name, strconv.AppendInt(nil, position, 10))
}

// FollowerPosition returns the position that a follower has saved: all before it is done.
func FollowerPosition(r Reader, name string) (int64, error) {
	value, err := r.Record(followerBucket, name)
	if err != nil || value == nil {
		return 0, err
	}
	return parsePosition(name, value)
}

// FollowerPositions returns the saved position of every follower, by name.
func FollowerPositions(r Reader) (map[string]int64, error) {
	positions := map[string]int64{}
	return positions, EachRecord(r, followerBucket, func(record Record) (err error) {
		positions[record.Key], err = parsePosition(record.Key, record.Value)
		return err
	})
}

func parsePosition(name string, value []byte) (int64, error) {
	position, err := strconv.ParseInt(string(value), 10, 64)
	if err != nil {
		return 0, fmt.Errorf("the position of follower %s is damaged or from a newer release: %w", name, err)
	}
	return position, nil
}

type following struct {
	ledger   *Ledger
	name     string
	follower Follower

	position, saved int64
	savedAt         time.Time
}

func (f *following) run(ctx context.Context) error {
	err := f.ledger.View(ctx, func(r Reader) (err error) {
		if f.saved, err = FollowerPosition(r, f.name); err != nil {
			return err
		}
		return f.follower.Restore(r)
	})
	f.position = f.saved
	f.savedAt = time.Now()
	var processedAt time.Time
	for err == nil {
		var size int64
		if size, err = f.ledger.Size(ctx); err != nil {
			if ctx.Err() != nil && f.position > f.saved {
				return f.save(ctx)
			}
			break
		}
		if size < f.position {
			return errors.New("the store has lost entries that were already followed")
		}
		if size > f.position || time.Since(processedAt) > pollInterval {
			err = f.step(ctx, min(size, f.position+followBatch))
			processedAt = time.Now()
		}
		if f.position == size {
			retry.Sleep(ctx, followPause)
		}
	}
	return err
}

func (f *following) step(ctx context.Context, to int64) error {
	saveNow, err := f.follower.Process(ctx, f.position, to)
	if err != nil {
		return err
	}
	f.position = to
	if saveNow || (f.position > f.saved && time.Since(f.savedAt) > saveInterval) {
		return f.save(ctx)
	}
	return nil
}

// save may go on for up to saveInterval after ctx ends, so that an orderly stop repeats no work.
func (f *following) save(ctx context.Context) error {
	saving, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(saveInterval, cancel) })()
	err := f.ledger.Update(saving, func(tx *Tx) error {
		// A process that hung, and was replaced, must not write over its successor.
		if stored, err := FollowerPosition(tx, f.name); err != nil {
			return err
		} else if stored != f.saved {
			return errors.New("another process has taken over")
		}
		if err := f.follower.Save(tx); err != nil {
			return err
		}
		return tx.PutRecord(followerBucket, f.name, strconv.AppendInt(nil, f.position, 10))
	})
	f.saved = f.position
	f.savedAt = time.Now()
	return err
}
