package spool

import (
	"errors"
	"fmt"
	"os"

	"github.com/google/uuid"
)

// Append queues items, all or none, and returns once they are durable.
func (s *Spool) Append(items ...Item) error {
	return s.Resolve(uuid.Nil, items...)
}

// Intend durably notes items that join the queue at the next Open unless
// Resolve is called with the same id. Calling it again replaces them.
func (s *Spool) Intend(id uuid.UUID, items ...Item) error {
	return s.commit(record{kind: kindIntent, id: id, items: items})
}

// Resolve withdraws an intent and queues items in its place, in one durable step.
func (s *Spool) Resolve(id uuid.UUID, items ...Item) error {
	return s.commit(record{kind: kindItems, id: id, items: items})
}

// group is the records that share one sync. Its first member is the leader,
// and other writers join while the leader waits for the previous group to finish.
type group struct {
	records []record
	data    []byte
	done    chan struct{}
	err     error
}

func (s *Spool) commit(records ...record) error {
	var data []byte
	for _, r := range records {
		if r.size() > maxRecordSize {
			return errors.New("more than 1 GiB of events in one write to the spool")
		}
		data = join(data, r.encode())
	}
	s.mu.Lock()
	g := s.forming
	leader := s.forming == nil
	if leader {
		g = &group{done: make(chan struct{})}
		s.forming = g
	}
	g.records = append(g.records, records...)
	g.data = join(g.data, data)
	s.mu.Unlock()

	if leader {
		s.lead(g)
	}
	<-g.done
	return g.err
}

// join appends without copying when there is nothing to append to.
func join(head, tail []byte) []byte {
	if head == nil {
		return tail
	}
	return append(head, tail...)
}

func (s *Spool) lead(g *group) {
	defer close(g.done)
	s.writing.Lock()
	defer s.writing.Unlock()
	s.mu.Lock()
	s.forming = nil
	s.mu.Unlock()

	if s.closed.Load() {
		g.err = ErrClosed
		return
	}
	if err := s.write(g.data); err != nil {
		// After a failed write or sync the file's state is unknown, so it is never written again.
		g.err = errors.Join(fmt.Errorf("write to the spool: %w", err), s.closeActive())
		return
	}
	for _, r := range g.records {
		s.track(r)
	}
	select {
	case s.written <- struct{}{}:
	default:
	}
}

func (s *Spool) track(r record) {
	if r.kind == kindIntent {
		s.intents[r.id] = r.encode()
	} else {
		delete(s.intents, r.id)
	}
}

// activeSegment is the last of Spool.segments, while it can be written.
type activeSegment struct {
	file *os.File
	end  int64
	// limit is the end at which the next segment is begun.
	limit int64
}

func (s *Spool) write(data []byte) error {
	if s.active == nil || s.active.end >= s.active.limit {
		if err := s.rotate(); err != nil {
			return err
		}
	}
	if _, err := s.active.file.WriteAt(data, s.active.end); err != nil {
		return err
	}
	if err := s.sync(s.active.file); err != nil {
		return err
	}
	s.active.end += int64(len(data))
	s.mu.Lock()
	defer s.mu.Unlock()
	s.segments[len(s.segments)-1].end = s.active.end
	s.backlog += int64(len(data))
	return nil
}

func (s *Spool) rotate() error {
	if err := s.closeActive(); err != nil {
		return err
	}
	var carried []byte
	for _, intent := range s.intents {
		carried = append(carried, intent...)
	}
	number := s.next
	end := int64(len(carried))
	s.next++
	file, err := createSegment(segmentPath(s.dir, number), carried, s.segmentSize)
	if err != nil {
		return err
	}
	s.active = &activeSegment{file: file, end: end, limit: end + s.segmentSize}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.segments = append(s.segments, segment{number: number, end: end})
	s.backlog += end
	return nil
}

func (s *Spool) closeActive() error {
	if s.active == nil {
		return nil
	}
	file := s.active.file
	s.active = nil
	return file.Close()
}
