package spool

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
)

// Position is a place in the queue.
type Position struct {
	segment uint64
	offset  int64
}

// Batch is the oldest undelivered part of the queue. It may hold no items.
type Batch struct {
	Items []Item
	// Damaged names the file that keeps the batch's unreadable bytes, if it had any.
	Damaged string
	end     Position
}

// End returns the place after the last durable record.
func (s *Spool) End() Position {
	s.mu.Lock()
	defer s.mu.Unlock()
	last := s.segments[len(s.segments)-1]
	return Position{last.number, last.end}
}

// Reaches reports whether nothing before p is left once b is delivered.
func (b *Batch) Reaches(p Position) bool {
	return b.end.segment > p.segment || (b.end.segment == p.segment && b.end.offset >= p.offset)
}

// Written signals, after a write, that Peek may have more.
func (s *Spool) Written() <-chan struct{} { return s.written }

// Peek returns the oldest undelivered batch, or nil if there is none.
func (s *Spool) Peek() (*Batch, error) {
	if s.closed.Load() {
		return nil, ErrClosed
	}
	s.mu.Lock()
	oldest := s.segments[0]
	from := s.offset
	more := len(s.segments) > 1
	s.mu.Unlock()
	if from == oldest.end && !more {
		return nil, nil
	}
	data, err := readRange(segmentPath(s.dir, oldest.number), from, oldest.end)
	if err != nil {
		return nil, fmt.Errorf("read the spool: %w", err)
	}
	found := decodeAll(data)
	batch := &Batch{end: Position{oldest.number, oldest.end}}
	for _, r := range found.records {
		if r.kind == kindItems {
			batch.Items = append(batch.Items, r.items...)
		}
	}
	if found.damaged != nil {
		batch.Damaged, err = s.keep("damaged", fmt.Sprintf("%016x-%d", oldest.number, from), found.damaged)
	}
	return batch, err
}

func readRange(path string, from, to int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data := make([]byte, to-from)
	_, err = file.ReadAt(data, from)
	return data, err
}

// Advance marks the batch last returned by Peek as delivered, and frees its space.
func (s *Spool) Advance(batch *Batch) error {
	s.mu.Lock()
	finished := len(s.segments) > 1 && s.segments[0].end == batch.end.offset
	s.mu.Unlock()
	if finished {
		// Segments must be removed oldest first. Otherwise a crash could keep an intent and lose the record that withdrew it.
		if err := removeDurably(segmentPath(s.dir, batch.end.segment)); err != nil {
			return fmt.Errorf("free a delivered part of the spool: %w", err)
		}
	}
	s.mu.Lock()
	s.backlog -= batch.end.offset - s.offset
	s.offset = batch.end.offset
	if finished {
		s.segments = s.segments[1:]
		s.offset = 0
	}
	s.mu.Unlock()
	return s.saveCursor(batch.end)
}

// SetAside keeps an item that cannot be delivered, with the reason beside it,
// and returns the path of the item's file.
func (s *Spool) SetAside(item Item, extension, reason string) (string, error) {
	// The name includes a checksum because a sender may use one key for several events.
	name := fmt.Sprintf("%s-%08x", item.Key, crc32.ChecksumIEEE(item.Data))
	if _, err := s.keep("refused", name+".txt", []byte(reason+"\n")); err != nil {
		return "", err
	}
	return s.keep("refused", name+"."+extension, item.Data)
}

func (s *Spool) keep(folder, name string, data []byte) (string, error) {
	path := filepath.Join(s.dir, folder, name)
	err := makeDir(filepath.Dir(path))
	if err == nil {
		err = writeDurably(path, data)
	}
	if err != nil {
		return "", fmt.Errorf("keep %s bytes of the spool: %w", folder, err)
	}
	return path, nil
}

const cursorSize = 8 + 8 + 4

// openCursor returns the saved position, or the beginning if none can be read.
func (s *Spool) openCursor() (at Position, err error) {
	if s.cursorFile, err = os.OpenFile(filepath.Join(s.dir, "cursor"), os.O_RDWR|os.O_CREATE, 0o600); err != nil {
		return at, err
	}
	var saved [cursorSize]byte
	if _, err := s.cursorFile.ReadAt(saved[:], 0); err != nil && !errors.Is(err, io.EOF) {
		return at, err
	}
	if crc32.ChecksumIEEE(saved[:16]) == binary.BigEndian.Uint32(saved[16:]) {
		at = Position{binary.BigEndian.Uint64(saved[:]), int64(binary.BigEndian.Uint64(saved[8:]))}
	}
	return at, nil
}

func (s *Spool) saveCursor(at Position) error {
	saved := binary.BigEndian.AppendUint64(make([]byte, 0, cursorSize), at.segment)
	saved = binary.BigEndian.AppendUint64(saved, uint64(at.offset))
	saved = binary.BigEndian.AppendUint32(saved, crc32.ChecksumIEEE(saved))
	if _, err := s.cursorFile.WriteAt(saved, 0); err != nil {
		return fmt.Errorf("save the spool's cursor: %w", err)
	}
	return nil
}
