package syslogmsg

import (
	"bytes"
	"fmt"
	"slices"
	"time"
)

const (
	// doubtLasts is how long the rest of an unfinished message may still turn up.
	doubtLasts = 10 * time.Second
	// pieceOverhead is about what a held piece takes in memory beside its bytes.
	pieceOverhead = 128

	repairNotJoined = "it is part of a message that was cut or split on its way, and the rest could not be joined to it"
)

// Joiner puts together the audit messages that a relay split, on one connection that loses nothing.
//
// Nothing in a piece says which message it belongs to, and a relay mixes its senders. So pieces are joined
// only if they follow one another, and no other message is unfinished. Every other frame is passed on as it is.
// A joined frame has all the bytes of its pieces, with a line feed between them, and Pieces reads it.
type Joiner struct {
	// MaxBytes bounds a joined frame.
	MaxBytes int
	Now      func() time.Time
	// Emit gets the frames in their order, each with the number of frames that it was made of.
	Emit func(frame Frame, pieces int)

	split *split
	held  []Frame
	size  int
	// unfinished counts the messages whose rest may come until doubtEnds.
	unfinished int
	doubtEnds  time.Time
}

// Held returns about how much memory the frames take that wait for their rest.
func (j *Joiner) Held() int { return 2*j.size + len(j.held)*pieceOverhead }

// Add takes a connection's next frame.
func (j *Joiner) Add(frame Frame) {
	if j.split != nil {
		if j.size+len(frame.Data) <= j.MaxBytes && isOnePiece(frame) && j.split.extend(frame.Data) {
			j.hold(frame)
			if j.split.finished {
				j.Flush()
			}
			return
		}
		j.Flush()
	}
	if j.unfinished > 0 && j.Now().After(j.doubtEnds) {
		j.unfinished = 0
	}
	switch opens := opensAudit(frame.Data); {
	case opens && j.unfinished == 0 && isOnePiece(frame):
		j.split = newSplit(frame.Data)
		j.hold(frame)
		return
	case opens:
		// A declaration does not count, since its root follows in a piece of its own.
		if hasRootTag(frame.Data, "<") {
			j.doubt()
		}
	case j.unfinished > 0 && hasRootTag(frame.Data, "</") && !hasRootTag(frame.Data, "<"):
		j.unfinished--
	case isStrayPiece(frame.Data):
		// Its start may have gone over an earlier connection, and more of it may follow.
		j.unfinished = max(j.unfinished, 1)
		j.doubtEnds = j.Now().Add(doubtLasts)
	}
	j.Emit(frame, 1)
}

// isStrayPiece reports whether data is from the middle of an audit message, and may name somebody.
func isStrayPiece(data []byte) bool {
	relayed := bytes.HasPrefix(data, []byte("<"+relayPriority+">")) || bytes.HasPrefix(data, []byte(invalidPriority))
	if !relayed || closesAudit(data) || hasRootTag(data, "</") {
		return false
	}
	return slices.ContainsFunc([]string{"Participant", "<Patient", "User>"}, func(mark string) bool { return bytes.Contains(data, []byte(mark)) })
}

// isOnePiece reports whether Pieces will find a frame again as it is.
func isOnePiece(frame Frame) bool {
	return frame.Dropped == 0 && framerOf(frame.Data).priorityAt(0) > 0 && nextHeaderLine(frame.Data) == len(frame.Data)
}

func (j *Joiner) hold(frame Frame) {
	j.held = append(j.held, frame)
	j.size += len(frame.Data) + 1
}

func (j *Joiner) doubt() {
	j.unfinished++
	j.doubtEnds = j.Now().Add(doubtLasts)
}

// Flush stops waiting for the rest of a message, and gives out what has come of it.
func (j *Joiner) Flush() {
	s := j.split
	held := j.held
	if s == nil {
		return
	}
	j.split = nil
	j.held = nil
	j.size = 0
	if !s.finished && s.rooted {
		j.doubt()
	}
	// Only the markup after it shows that a line without any was a piece.
	pieces := len(held)
	for pieces > 1 && !bytes.ContainsAny(s.texts[pieces-1], "<>") {
		pieces--
	}
	j.Emit(join(held[:pieces], s.finished), pieces)
	for _, frame := range held[pieces:] {
		j.Emit(frame, 1)
	}
}

func join(pieces []Frame, finished bool) Frame {
	joined := pieces[0]
	if len(pieces) == 1 {
		return joined
	}
	joined.Repairs = append(joined.Repairs, fmt.Sprintf("it was split on its way, and is joined from %d syslog messages", len(pieces)))
	if !finished {
		joined.Repairs = append(joined.Repairs, repairNotJoined)
	}
	for _, piece := range pieces[1:] {
		joined.Data = append(append(joined.Data, '\n'), piece.Data...)
		joined.Repairs = append(joined.Repairs, piece.Repairs...)
	}
	return joined
}
