package syslog

import (
	"crypto/sha256"
	"sync"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/intake"
)

const (
	maxUnacknowledged = 1 << 16
	// resendWithin is how long a sender has to come back.
	resendWithin = 10 * time.Minute
)

// messageID stands for a message's bytes and its sender.
type messageID struct {
	peer, sender string
	digest       [sha256.Size]byte
}

func identify(origin intake.Origin, data []byte) messageID {
	return messageID{origin.Peer, origin.Sender, sha256.Sum256(data)}
}

// unacknowledged remembers the RELP messages that were taken but surely never acknowledged.
//
// RELP gives a message no identity: a sender numbers it anew when it sends it again. But an entry for which no
// acknowledgement left can answer for one equal message from the same sender. Each acknowledgement then still
// has an entry of its own. A message whose acknowledgement may have arrived is never remembered.
type unacknowledged struct {
	mu       sync.Mutex
	messages map[messageID]copies
	count    int
}

// copies has the chunk of each copy of a message.
type copies struct {
	chunks  []*chunk
	expires time.Time
}

// add starts afresh when it is full, which costs second copies at worst.
func (u *unacknowledged) add(replies []reply, now time.Time) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.messages == nil {
		u.messages = map[messageID]copies{}
	}
	if u.count+len(replies) > maxUnacknowledged {
		clear(u.messages)
		u.count = 0
	}
	for _, r := range replies {
		if r.chunk != nil {
			u.messages[r.message] = copies{append(u.messages[r.message].chunks, r.chunk), now.Add(resendWithin)}
			u.count++
		}
	}
}

// claim returns the chunk that already holds a message, once for each copy, or nil.
func (u *unacknowledged) claim(id messageID, now time.Time) *chunk {
	u.mu.Lock()
	defer u.mu.Unlock()
	found, ok := u.messages[id]
	if !ok {
		return nil
	}
	delete(u.messages, id)
	if now.After(found.expires) {
		u.count -= len(found.chunks)
		return nil
	}
	u.count--
	if len(found.chunks) > 1 {
		u.messages[id] = copies{found.chunks[1:], found.expires}
	}
	return found.chunks[0]
}
