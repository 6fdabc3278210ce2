package search

import (
	"encoding/binary"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
)

// Delivery is how an entry reached the log.
type Delivery struct {
	Transport, Sender string
	// SyslogTime is the time in a syslog message's header, and zero for any other entry.
	SyslogTime time.Time
	// Rejected is set for a rejected entry, and OwnID for an event that was put under its sender's id.
	Rejected bool
	OwnID    string
}

// AppendDelivery appends the terms that Senders, Transport, Rejected, OwnID and SyslogDuring match.
func AppendDelivery(dst Terms, d Delivery) Terms {
	w := termWriter{out: dst}
	w.code(fieldTransport, "", d.Transport)
	w.code(fieldSender, "", d.Sender)
	w.code(fieldOwnID, "", d.OwnID)
	if d.Rejected {
		w.code(fieldTag, event.TagSystem, event.TagRejected)
	}
	if !d.SyslogTime.IsZero() {
		w.open(fieldSyslogHour)
		w.out = binary.BigEndian.AppendUint32(w.out, hourOf(d.SyslogTime.UnixMicro()))
		w.close()
	}
	return w.out
}

// hourOf numbers the hours in order, with 1970 in the middle.
func hourOf(micros int64) uint32 {
	const zero = 1 << 31
	hours := micros / int64(time.Hour/time.Microsecond)
	return uint32(min(max(hours, -zero), zero-1) + zero)
}

// SentBy holds for the entries, events or not, that the named sender delivered.
func SentBy(name string) Expr { return token{code: name}.match(fieldSender) }

// Transport holds for the entries, events or not, that came by the named transport.
func Transport(name string) Expr { return token{code: name}.match(fieldTransport) }

// SyslogDuring holds for the syslog messages, events or not, whose header's time
// is in the same hour as one of the times. The caller filters the rest.
func SyslogDuring(times Spans) Expr {
	var spans Or
	for _, span := range times {
		if span.From >= span.To {
			continue
		}
		first := hourOf(span.From)
		last := hourOf(span.To - 1)
		spans = append(spans, Match{Prefix: string(fieldSyslogHour.prefix()), Keep: func(rest []byte) bool {
			hour := binary.BigEndian.Uint32(rest)
			return hour >= first && hour <= last
		}})
	}
	return anyOf(spans)
}

// OwnID holds for the event that its sender put under this id.
func OwnID(id string) Expr { return token{code: id}.match(fieldOwnID) }

// Rejected holds for the rejected entries. They have the terms of what could be read of them, but are no Events.
func Rejected() Expr { return Tagged(event.TagRejected) }

// AlsoRejected widens the condition of a parsed search to the rejected entries that meet it.
func AlsoRejected(where Expr) Expr {
	return append(And{Or{Events, Rejected()}}, where.(And)[1:]...)
}
