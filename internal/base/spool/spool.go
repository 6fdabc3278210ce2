// Package spool is a durable queue of events in a folder, with many writers
// and one reader.
//
// The folder, in format 1:
//
//	FORMAT       "auditkeep spool 1\n"
//	LOCK         locked by the process that uses the spool
//	cursor       segment number (8 bytes), offset (8), CRC-32 (4): how far delivery has come
//	NUMBER.log   segments: records, then zeros
//	refused/     events that the repository will not take, and why
//	damaged/     bytes that were not a whole record
//
// A record is FF FE 'A' 'K', the body's length (4) and CRC-32 (4), and the
// body: kind (1), intent id (16), and for each item its key (16), length (4)
// and bytes. Numbers are big-endian.
//
// A process never appends to a segment that it did not create, so a torn tail
// needs no repair. Every segment begins with the intents that were open when
// it was created, so a segment can go as soon as it is delivered. The cursor
// is not synced: losing it only sends events again, under the same keys.
package spool

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/gofrs/flock"
	"github.com/google/uuid"
)

const (
	formatVersion = 1
	formatLine    = "auditkeep spool %d\n"
)

// ErrClosed is returned by a closed spool.
var ErrClosed = errors.New("the spool is closed")

// Spool is an open spool folder.
type Spool struct {
	dir         string
	segmentSize int64
	lock        *flock.Flock
	cursorFile  *os.File
	written     chan struct{}
	closed      atomic.Bool
	// sync makes a segment's data durable; tests replace it to inject faults.
	sync func(*os.File) error

	// writing is held by a group's leader, and guards the fields down to mu.
	writing sync.Mutex
	active  *activeSegment // nil until the first write, and after a failed one
	intents map[uuid.UUID][]byte
	next    uint64 // the next segment's number

	mu      sync.Mutex
	forming *group
	// segments lists the files oldest first, each with its durable length.
	segments []segment
	// offset is how much of segments[0] is delivered.
	offset  int64
	backlog int64
}

// Open opens or creates the spool in dir. The items of intents that an earlier
// process left open join the queue; recovered counts them.
func Open(dir string, segmentSize int64) (s *Spool, recovered int, err error) {
	if err := makeDir(dir); err != nil {
		return nil, 0, fmt.Errorf("create the spool: %w", err)
	}
	s = &Spool{
		dir: dir, segmentSize: segmentSize, lock: flock.New(filepath.Join(dir, "LOCK")),
		written: make(chan struct{}, 1), sync: syncData, intents: map[uuid.UUID][]byte{},
	}
	if locked, err := s.lock.TryLock(); err != nil {
		return nil, 0, fmt.Errorf("lock the spool: %w", err)
	} else if !locked {
		return nil, 0, fmt.Errorf("the spool %s is in use by another process: give each its own folder", dir)
	}
	if err = checkFormat(dir); err == nil {
		recovered, err = s.recover()
	}
	if err != nil {
		return nil, 0, errors.Join(fmt.Errorf("open the spool %s: %w", dir, err), s.Close())
	}
	return s, recovered, nil
}

func checkFormat(dir string) error {
	path := filepath.Join(dir, "FORMAT")
	line, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return writeDurably(path, fmt.Appendf(nil, formatLine, formatVersion))
	}
	if err != nil {
		return err
	}
	var version int
	if _, err := fmt.Fscanf(bytes.NewReader(line), formatLine, &version); err != nil {
		return errors.New("its FORMAT file is not a spool's")
	}
	if version != formatVersion {
		return fmt.Errorf("it has format %d and this release reads format %d: use a newer release", version, formatVersion)
	}
	return nil
}

func (s *Spool) recover() (recovered int, err error) {
	at, err := s.openCursor()
	if err != nil {
		return 0, err
	}
	numbers, err := segmentNumbers(s.dir)
	if err != nil {
		return 0, err
	}
	s.next = at.segment + 1
	for _, number := range numbers {
		if err := s.loadSegment(number, at); err != nil {
			return 0, err
		}
	}
	var abandoned []record
	for _, encoded := range s.intents {
		r, _ := decodeRecord(encoded)
		r.kind = kindItems
		abandoned = append(abandoned, r)
		recovered += len(r.items)
	}
	// This also creates a segment, which shows now that the folder can be written.
	return recovered, s.commit(abandoned...)
}

func (s *Spool) loadSegment(number uint64, at Position) error {
	path := segmentPath(s.dir, number)
	if number < at.segment {
		return removeDurably(path)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	found := decodeAll(data)
	for _, r := range found.records {
		s.track(r)
	}
	end := int64(found.end)
	if number == at.segment {
		s.offset = min(at.offset, end)
		s.backlog -= s.offset
	}
	s.segments = append(s.segments, segment{number: number, end: end})
	s.backlog += end
	s.next = number + 1
	return nil
}

// Backlog returns how many bytes wait for delivery.
func (s *Spool) Backlog() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.backlog
}

// Close releases the folder. Open intents stay, for the next Open to recover.
// The reader must have stopped.
func (s *Spool) Close() error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if s.closed.Swap(true) {
		return nil
	}
	err := s.closeActive()
	if s.cursorFile != nil {
		err = errors.Join(err, s.cursorFile.Close())
	}
	return errors.Join(err, s.lock.Unlock())
}
