package client

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/auditkeep/auditkeep/internal/base/spool"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// DefaultSpoolLimit is the size limit of a spool that is given none.
const DefaultSpoolLimit = 1 << 30

// closeTimeout bounds the last attempt at delivery.
const closeTimeout = 5 * time.Second

// ErrSpoolFull means that the undelivered events have reached the spool's limit.
var ErrSpoolFull = errors.New("the spool is full")

// SpoolOptions configures a Spool.
type SpoolOptions struct {
	// Limit is the most bytes that may wait for delivery; zero means DefaultSpoolLimit.
	Limit int64
	// FHIRVersion, such as "r4" or "5.0.0", is the events' version. With it, a
	// base of another version sets no event aside: Auditkeep's base for this
	// version is used in its place, and any other repository counts as down.
	FHIRVersion string
	// Logger is told of outages and refused events, never of their content.
	// The default is slog.Default().
	Logger *slog.Logger
}

// Spool keeps events in a folder and delivers them in the background, in
// batches. Each is stored exactly once, through outages and crashes. An event
// that the repository refuses moves to the subfolder "refused" and is logged.
// A Spool is safe for concurrent use; a folder serves one process at a time.
type Spool struct {
	client  *Client // guarded by delivering
	queue   *spool.Spool
	limit   int64
	version fhir.Version
	log     *slog.Logger

	// delivering is a lock, held by whoever is delivering: the background loop or Flush.
	delivering chan struct{}
	stop       context.CancelFunc
	running    sync.WaitGroup
	close      func() error
}

// OpenSpool opens or creates a spool in dir and starts to deliver what it holds.
func (c *Client) OpenSpool(dir string, opts SpoolOptions) (*Spool, error) {
	s := &Spool{
		client: c, limit: cmp.Or(opts.Limit, DefaultSpoolLimit), log: cmp.Or(opts.Logger, slog.Default()),
		delivering: make(chan struct{}, 1),
	}
	if dir == "" || s.limit < 0 {
		return nil, errors.New("a spool needs a folder, and a limit that is not negative")
	}
	var err error
	if opts.FHIRVersion != "" {
		if s.version, err = fhir.ParseVersion(opts.FHIRVersion); err != nil {
			return nil, err
		}
	}
	var recovered int
	if s.queue, recovered, err = spool.Open(dir, min(max(s.limit/8, 4<<10), 1<<20)); err != nil {
		return nil, err
	}
	if recovered > 0 {
		s.log.Warn("work was under way when the spool was last used; its fallback events will be sent", "events", recovered)
	}
	ctx, stop := context.WithCancel(context.Background())
	s.stop = stop
	s.close = sync.OnceValue(s.shutDown)
	s.running.Go(func() { s.deliverForever(ctx) })
	return s, nil
}

// Add returns once the events are on disk, all or none. An event without a Key is given one.
func (s *Spool) Add(events ...Event) error {
	if s.Full() {
		return ErrSpoolFull
	}
	return s.queue.Append(items(events)...)
}

// Full reports whether the undelivered events have reached the limit.
func (s *Spool) Full() bool { return s.queue.Backlog() >= s.limit }

// Close tries for a few seconds to deliver what is left, and releases the
// folder. What remains is delivered when the spool is next opened.
func (s *Spool) Close() error { return s.close() }

func (s *Spool) shutDown() error {
	s.stop()
	s.running.Wait()
	ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
	defer cancel()
	if err := s.Flush(ctx); err != nil {
		s.log.Warn("events stay in the spool until it is next opened", "bytes", s.queue.Backlog(), "cause", withoutContent(err))
	}
	return s.queue.Close()
}

// Pending is work that must leave an event however it ends. Its methods do not
// heed the spool's limit, since the work has happened by then: check
// [Spool.Full] before starting. A Pending is for one goroutine at a time.
type Pending struct {
	queue *spool.Spool
	// id is the intent's, once there is a fallback.
	id uuid.UUID
}

// Begin returns a Pending. It writes nothing.
func (s *Spool) Begin() *Pending { return &Pending{queue: s.queue} }

// Fallback durably sets the events that are sent if the process ends before
// Commit. They replace any earlier fallback.
func (p *Pending) Fallback(events ...Event) error {
	if p.id == uuid.Nil {
		p.id = uuid.New()
	}
	return p.queue.Intend(p.id, items(events)...)
}

// Add spools events and leaves the fallback in place, for work that has too many to Commit at once.
func (p *Pending) Add(events ...Event) error {
	return p.queue.Append(items(events)...)
}

// Commit spools events and withdraws the fallback, in one durable step.
func (p *Pending) Commit(events ...Event) error {
	return p.queue.Resolve(p.id, items(events)...)
}

func items(events []Event) []spool.Item {
	list := make([]spool.Item, len(events))
	for i, event := range events {
		list[i] = spool.Item{Key: keyUUID(event.Key), Data: event.Resource}
	}
	return list
}
