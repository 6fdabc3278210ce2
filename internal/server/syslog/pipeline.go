package syslog

import (
	"context"
	"runtime"
	"sync"
	"time"

	"github.com/auditkeep/auditkeep/internal/atna/syslogmsg"
	"github.com/auditkeep/auditkeep/internal/base/budget"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

const (
	// messageOverhead is about what a message holds in memory beside its bytes.
	messageOverhead = 512
	// chunkBytes is the size at which a connection hands over its messages without waiting for its next read.
	chunkBytes = 128 << 10
	// groupBytes bounds a commit, and so how long other writers wait for it.
	groupBytes = 2 << 20
	// streamBytes lets mapping go on through a slow commit.
	streamBytes = 8 << 20
	// maxChunks is the length of the queues. The memory budgets fill up long before they do.
	maxChunks = 1 << 16
)

// chunk is messages that arrived together from one peer. One goroutine maps them.
type chunk struct {
	transport *transport
	origin    intake.Origin
	arrived   time.Time
	frames    []syslogmsg.Frame
	size      int64
	memory    budget.Grant

	// mapped is done once drafts and repaired are set, and settled once stored is.
	mapped, settled sync.WaitGroup
	drafts          []*ledger.Draft
	repaired        int
	stored          bool
}

func (c *chunk) add(frame syslogmsg.Frame) {
	c.frames = append(c.frames, frame)
	c.size += int64(len(frame.Data)) + messageOverhead
}

// pipeline maps chunks on all cores and stores them in the order that they were handed in.
type pipeline struct {
	*writer
	zone *time.Location
	// Datagrams have their own budget, so a fast connection cannot starve them.
	streamBudget, datagramBudget *budget.Budget
	// Each chunk goes into both.
	toMap, toStore chan *chunk
}

func newPipeline(w *writer, zone *time.Location, datagramBytes int64) *pipeline {
	return &pipeline{
		writer: w, zone: zone,
		streamBudget: budget.New(streamBytes), datagramBudget: budget.New(datagramBytes),
		toMap: make(chan *chunk, maxChunks), toStore: make(chan *chunk, maxChunks),
	}
}

// put waits for the memory budget, which slows a fast sender. The wait always ends, since run releases every chunk's memory.
func (p *pipeline) put(c *chunk) {
	c.memory = p.streamBudget.Take(c.size)
	p.enqueue(c)
}

// offer takes a datagram's chunk if the budget allows.
func (p *pipeline) offer(c *chunk) bool {
	memory, ok := p.datagramBudget.Try(c.size)
	if !ok {
		return false
	}
	c.memory = memory
	p.enqueue(c)
	return true
}

func (p *pipeline) enqueue(c *chunk) {
	c.mapped.Add(1)
	c.settled.Add(1)
	p.toMap <- c
	p.toStore <- c
}

// close lets run return. Nothing may be handed in after it.
func (p *pipeline) close() {
	close(p.toMap)
	close(p.toStore)
}

// run works until close. Once ctx has ended, what it cannot store is dropped.
func (p *pipeline) run(ctx context.Context) {
	for range runtime.GOMAXPROCS(0) {
		go func() {
			for c := range p.toMap {
				p.draft(c)
			}
		}()
	}
	var lost int
	for first := range p.toStore {
		group := p.gather(first)
		var drafts []*ledger.Draft
		for _, c := range group {
			c.mapped.Wait()
			drafts = append(drafts, c.drafts...)
		}
		stored := p.storeOnce(ctx, drafts...)
		if !stored {
			lost += len(drafts)
		}
		for _, c := range group {
			c.settle(stored)
		}
	}
	if lost > 0 {
		p.repo.Log.Error("syslog messages were lost: the store did not take them within --shutdown-timeout", "count", lost)
	}
}

// gather adds the chunks that queued up during the commit before.
func (p *pipeline) gather(first *chunk) []*chunk {
	group := []*chunk{first}
	for size := first.size; size < groupBytes && len(p.toStore) > 0; {
		c := <-p.toStore
		group = append(group, c)
		size += c.size
	}
	return group
}

func (p *pipeline) draft(c *chunk) {
	defer c.mapped.Done()
	c.drafts = make([]*ledger.Draft, len(c.frames))
	for i, frame := range c.frames {
		e := p.repo.Intake.AcceptMessage(intake.Message{
			Origin: c.origin, Data: frame.Data, Format: intake.FormatSyslog, Arrived: c.arrived, Zone: p.zone, Repairs: frame.Repairs,
		})
		if e.Envelope.HasTag(event.TagRepaired) {
			c.repaired++
		}
		if intake.Unread(&e.Envelope) {
			p.repo.Log.Error("a syslog message is kept unread, because the mapper failed on it", "peer", c.origin.Peer)
		}
		c.drafts[i] = repository.Draft(e)
	}
	c.frames = nil
}

func (c *chunk) settle(stored bool) {
	if stored {
		c.transport.count(Stored, len(c.drafts))
		c.transport.count(Repaired, c.repaired)
	} else {
		c.transport.count(Dropped, len(c.drafts))
	}
	c.drafts = nil
	c.stored = stored
	c.memory.Release()
	c.settled.Done()
}
