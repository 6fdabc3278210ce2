package ledger

import "strconv"

// EnrolFollower gives a follower a position unless it has one, so that its lag
// shows even if it is held up before its first save.
func (tx *Tx) EnrolFollower(name string, position int64) error {
	if saved, err := tx.Record(followerBucket, name); err != nil || saved != nil {
		return err
	}
	return tx.PutRecord(followerBucket, name, strconv.AppendInt(nil, position, 10))
}
