package intake

import (
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/event/sources"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/proof"
)

// Settings returns the settings of sources that are in force.
func (in *Intake) Settings() *sources.Settings {
	if in.Sources != nil {
		if loaded := in.Sources.Load(); loaded != nil {
			return loaded
		}
	}
	return sources.None()
}

// storedReader reads an original as its envelope says.
type storedReader func(leaf *proof.Leaf, original []byte, arena *Arena) (content, error)

// finish gives a new entry, whose envelope is complete, its terms and summary. read is its kind's.
func (in *Intake) finish(e *Entry, c content, read storedReader) {
	settings := in.Settings()
	e.Summary = interpret(settings, &e.Envelope, e.Original, c, read, nil).Summary
	e.Terms = termsOf(&e.Envelope, c, e.Summary)
	e.Meaning = settings.Meaning()
}

// Derive returns for a stored entry the terms and summary that intake would give it now.
func (in *Intake) Derive(leaf *proof.Leaf, original []byte) (terms search.Terms, summary *event.Summary, err error) {
	in.WithArena(len(original), func(arena *Arena) {
		var c content
		if c, err = readStored(leaf, original, arena); err == nil {
			summary = interpret(in.Settings(), &leaf.Envelope, original, c, readStored, nil).Summary
			terms = termsOf(&leaf.Envelope, c, summary)
		}
	})
	return terms, summary, err
}

// Read returns a stored entry's event and the summary that Derive gives. The event is as
// Event gives it, except that times which had no zone are in their source's. The arena may be nil.
func (in *Intake) Read(leaf *proof.Leaf, original []byte, arena *Arena) (*fhir.Node, *event.Summary, error) {
	c, err := readStored(leaf, original, arena)
	if err != nil {
		return nil, nil, err
	}
	if c.event == nil {
		return nil, nil, ErrNoEvent
	}
	e := interpret(in.Settings(), &leaf.Envelope, original, c, readStored, nil)
	return e.Resource, e.Summary, nil
}

// Try returns the summary that a stored entry would have under some settings, or nil. The tally may be nil.
func (in *Intake) Try(settings *sources.Settings, leaf *proof.Leaf, original []byte, tally *sources.Tally) (summary *event.Summary, err error) {
	in.WithArena(len(original), func(arena *Arena) {
		var c content
		if c, err = readStored(leaf, original, arena); err == nil {
			summary = interpret(settings, &leaf.Envelope, original, c, readStored, tally).Summary
		}
	})
	return summary, err
}

// interpret applies settings to what an original holds. Intake and every later reading both use it, so they agree.
func interpret(settings *sources.Settings, envelope *proof.Envelope, original []byte, c content, read storedReader, tally *sources.Tally) sources.Event {
	e := summarise(envelope, c)
	if c.event == nil || envelope.Transport == TransportInternal {
		return e
	}
	matched := settings.Match(&e, tally)
	// An envelope has a zone only if one had to be assumed.
	if zone := matched.Zone(); zone != "" && envelope.Zone != "" && zone != envelope.Zone {
		moved := proof.Leaf{Envelope: *envelope}
		moved.Zone = zone
		if again, err := read(&moved, original, nil); err == nil && again.event != nil {
			e = summarise(envelope, again)
		}
	}
	matched.Apply(&e, tally)
	return e
}

// summarise gives the general reading, before any settings.
func summarise(envelope *proof.Envelope, c content) sources.Event {
	e := sources.Event{Sender: envelope.Sender, Peer: envelope.Peer, Host: c.syslogHost, Resource: c.event}
	if c.event == nil {
		return e
	}
	origin := event.Origin{Base: envelope.Base}
	for i, tag := range envelope.Tags {
		if i == 0 || envelope.Tags[i-1].Code != tag.Code {
			origin.Tags = append(origin.Tags, tag.Code)
		}
	}
	e.Summary = event.Summarise(c.event, origin)
	if e.Summary.Recorded.IsZero() {
		e.Summary.Recorded = c.standIn
	}
	return e
}

func termsOf(envelope *proof.Envelope, c content, summary *event.Summary) search.Terms {
	const typicalSize = 896
	terms := search.AppendDelivery(make(search.Terms, 0, typicalSize),
		search.Delivery{
			Transport: envelope.Transport, Sender: envelope.Sender, SyslogTime: c.syslogTime,
			Rejected: envelope.Kind == proof.KindRejected, OwnID: OwnID(envelope),
		})
	if summary == nil {
		return terms
	}
	return search.AppendTerms(terms, summary)
}
