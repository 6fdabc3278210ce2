package intake

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/atna/dicom"
	"github.com/auditkeep/auditkeep/internal/atna/syslogmsg"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
	"github.com/auditkeep/auditkeep/proof"
)

// The formats of an envelope that are not FHIR's.
const (
	FormatDICOM  = "dicom"  // an audit message alone
	FormatSyslog = "syslog" // a syslog message, which may hold one
)

// Message is a syslog message or a bare DICOM audit message.
type Message struct {
	Origin
	Data []byte
	// Format is FormatSyslog or FormatDICOM.
	Format  string
	Arrived time.Time
	// Zone is for times that have none, and comes from ParseZone. Nil is UTC.
	Zone *time.Location
	// Repairs says what was wrong with its framing.
	Repairs  []string
	RetryKey string
}

func (d Document) message() Message {
	return Message{
		Origin: d.Origin, Data: d.Data, Format: d.Kind.format,
		Arrived: d.Arrived, Zone: d.Zone, Repairs: d.Repairs, RetryKey: d.RetryKey,
	}
}

func checkAsMessage(in *Intake, d Document, profiles []*profile.Profile) *Verdict {
	return in.checkMessage(d.message(), profiles)
}

func acceptAsMessage(in *Intake, d Document) (*Entry, error) {
	return in.AcceptMessage(d.message()), nil
}

// repairUnread marks a message that made the mapper panic. Stored envelopes hold
// this text, and it keeps such a message from being mapped again.
const repairUnread = "the message is kept unread, because reading it failed"

// AcceptMessage makes a message's entry. Syslog has no way to refuse, so it
// accepts anything: a message with no event in it has no Summary.
func (in *Intake) AcceptMessage(m Message) *Entry {
	return in.acceptMessage(m, payloadReader{intake: in}.readMessage)
}

type messageReader func(format string, data []byte, arrived time.Time, zone *time.Location, arena *Arena) content

func (in *Intake) acceptMessage(m Message, read messageReader) (e *Entry) {
	arrived := m.Arrived.Truncate(time.Millisecond).UTC()
	defer func() {
		if recover() != nil {
			e = in.messageEntry(&m, arrived, unread(m.Format, arrived))
		}
	}()
	in.WithArena(len(m.Data), func(arena *Arena) {
		e = in.messageEntry(&m, arrived, read(m.Format, m.Data, arrived, cmp.Or(m.Zone, time.UTC), arena))
	})
	return e
}

func (in *Intake) messageEntry(m *Message, arrived time.Time, c content) *Entry {
	e := &Entry{Envelope: m.envelope(proof.KindEvent), Original: m.Data}
	e.Envelope.Format = m.Format
	e.Envelope.RetryKey = m.RetryKey
	if c.assumedZone {
		e.Envelope.Zone = cmp.Or(m.Zone, time.UTC).String()
	}
	if c.mayRestOnArrival {
		e.Envelope.Arrived = arrived.Format(time.RFC3339Nano)
	}
	repairs := m.repairsWith(c)
	e.Envelope.Tags = append(appendTags(nil, event.TagRepaired, repairs), c.tags...)
	if c.validAs != 0 {
		e.Envelope.Version = c.validAs.String()
	}
	e.Issues = repairIssues(repairs)
	in.finish(e, c, readStoredMessage)
	return e
}

// repairsWith lists what was wrong with the message and its content.
func (m *Message) repairsWith(c content) []string {
	return slices.DeleteFunc(slices.Concat(m.Repairs, c.repairs), func(repair string) bool {
		return repair == syslogmsg.NoPriority && m.Transport == TransportImport
	})
}

func unread(format string, arrived time.Time) content {
	c := content{repairs: []string{repairUnread}, mayRestOnArrival: true}
	if format == FormatSyslog {
		c.syslogTime = arrived
	}
	return c
}

// Unread reports whether a message was kept without being mapped, which is a fault of the mapper.
func Unread(e *proof.Envelope) bool {
	return slices.Contains(e.Tags, proof.Tag{Code: event.TagRepaired, Reason: repairUnread})
}

// checkMessage maps a message to an event and validates that. What had to be mended is a warning.
func (in *Intake) checkMessage(m Message, profiles []*profile.Profile) *Verdict {
	c := payloadReader{intake: in}.readMessage(m.Format, m.Data, m.Arrived, cmp.Or(m.Zone, time.UTC), nil)
	v := &Verdict{Event: c.event, Version: fhir.R4, Text: m.Data, structure: repairIssues(m.repairsWith(c))}
	if c.event == nil {
		return v.unreadable(errors.New("this message holds no AuditMessage"))
	}
	v.Version = c.event.Type.Version
	// FHIR's warnings and notes would be about the mapping, which the sender cannot change.
	v.result = in.Profiles.Validate(c.event, profile.Options{Profiles: profiles, ErrorsOnly: true})
	return v
}

func repairIssues(repairs []string) (issues []fhir.Issue) {
	for _, repair := range repairs {
		issues = append(issues, fhir.Issue{Severity: fhir.Warning, Code: "structure", Message: "repaired: " + repair})
	}
	return issues
}

// readMessage leaves a message unread if zone is nil.
func (r payloadReader) readMessage(format string, data []byte, arrived time.Time, zone *time.Location, arena *Arena) content {
	if zone == nil {
		return unread(format, arrived)
	}
	var c content
	var mapped *dicom.Result
	var err error
	options := dicom.Options{Zone: zone, Fallback: arrived, Arena: arena.forDICOM()}
	if format == FormatSyslog {
		header := syslogmsg.Parse(data, arrived, zone)
		payload := header.Payload()
		options.Fallback = header.Time
		c.syslogTime = header.Time
		c.syslogHost = header.Hostname
		c.repairs = header.Repairs
		c.assumedZone = header.AssumedZone
		c.mayRestOnArrival = header.Version == "" || header.Timestamp == "" || len(header.Repairs) > 0
		mapped, err = mapSyslog(data, payload, options)
		// A FHIR event may quote an audit message, which then seems to have other text before it.
		if (err != nil || len(mapped.Repairs) > 0 && syslogmsg.StartsJSON(payload)) && r.readResource(&c, payload, zone, arena) {
			return c
		}
	} else {
		mapped, err = dicom.Decode(data, options)
	}
	if err != nil {
		if !errors.Is(err, dicom.ErrNoAuditMessage) {
			c.repairs = append(c.repairs, err.Error())
		}
		return c
	}
	c.event = mapped.Event
	c.repairs = append(c.repairs, mapped.Repairs...)
	c.assumedZone = c.assumedZone || mapped.AssumedZone
	c.mayRestOnArrival = c.mayRestOnArrival || (format == FormatDICOM && len(mapped.Repairs) > 0)
	return c
}

// Syslog returns the header and body of a stored syslog message.
func Syslog(leaf *proof.Leaf, original []byte) (syslogmsg.Message, error) {
	arrived, zone, err := assumptions(leaf)
	if err != nil {
		return syslogmsg.Message{}, err
	}
	if zone == nil {
		return syslogmsg.Message{Time: arrived, Body: original}, nil
	}
	return syslogmsg.Parse(original, arrived, zone), nil
}

// assumptions returns the arrival time and the zone that intake used to complete a
// message's times. The zone is nil for a message that was kept unread.
func assumptions(leaf *proof.Leaf) (arrived time.Time, zone *time.Location, err error) {
	arrived = leaf.Received
	if leaf.Arrived != "" {
		if arrived, err = time.Parse(time.RFC3339Nano, leaf.Arrived); err != nil {
			return arrived, nil, err
		}
	}
	if !Unread(&leaf.Envelope) {
		zone, err = ParseZone(leaf.Zone)
	}
	return arrived, zone, err
}

// ParseZone reads the zone of a Submission or Message, as event.ParseZone does.
func ParseZone(name string) (*time.Location, error) { return event.ParseZone(name) }
