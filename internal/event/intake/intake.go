// Package intake turns the bytes that a sender gives into an entry that is
// ready to append, and a stored entry back into an event. It does no I/O.
package intake

import (
	"cmp"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/event/sources"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
	"github.com/auditkeep/auditkeep/proof"
)

// DefaultMaxEventBytes is the default size limit of one event or syslog message.
const DefaultMaxEventBytes = 4 << 20

// Intake holds the rules that events are judged by. It is safe for concurrent use.
type Intake struct {
	Profiles *profile.Registry
	// EnforceProfiles refuses an event that misses a profile it claims, instead of tagging it.
	EnforceProfiles bool
	// Lenient makes every Submission so.
	Lenient bool
	// MaxEventBytes and MaxDepth have their defaults when zero. MaxDepth is at most DeepestNesting.
	MaxEventBytes, MaxDepth int
	// Memory limits how much text is parsed at once. Nil means no limit.
	Memory *Memory
	// Sources holds the settings in force. Nil means the built-in conventions alone.
	Sources *atomic.Pointer[sources.Settings]
}

// EventLimit returns the size limit of one event.
func (in *Intake) EventLimit() int { return cmp.Or(in.MaxEventBytes, DefaultMaxEventBytes) }

// Origin says who handed something in, and how.
type Origin struct {
	Transport, Peer, Sender, Base string
}

func (o Origin) envelope(kind string) proof.Envelope {
	return proof.Envelope{Kind: kind, Transport: o.Transport, Peer: o.Peer, Sender: o.Sender, Base: o.Base}
}

// Submission is one FHIR resource as it was handed in.
type Submission struct {
	Origin
	Data []byte
	// Format, Version and Charset are detected from Data where they are zero.
	Format  fhir.Format
	Version fhir.Version
	Charset string
	// Namespaces are those that Data inherits from an XML Bundle.
	Namespaces []fhir.Namespace
	RetryKey   string
	// Explain asks for warnings and notes too, which takes longer.
	Explain bool
	// Lenient mends and accepts an event that breaks its base resource.
	Lenient bool
	// OwnID is the id under which the sender puts the event, if it does.
	OwnID string
	// Arrived places an event that has no time. Zero is now.
	Arrived time.Time
	// Zone is for times that have none, and comes from ParseZone. Nil is UTC.
	Zone *time.Location
}

func (s *Submission) ownIDTag() []proof.Tag {
	if s.OwnID == "" {
		return nil
	}
	return []proof.Tag{{Code: event.TagOwnID, Reason: s.OwnID}}
}

// OwnID returns the id under which an entry's sender put it, or "".
func OwnID(e *proof.Envelope) string {
	if len(e.Tags) > 0 && e.Tags[0].Code == event.TagOwnID {
		return e.Tags[0].Reason
	}
	return ""
}

// Entry is ready to append. Original is the caller's own slice.
type Entry struct {
	Envelope proof.Envelope
	Original []byte
	Terms    search.Terms
	// Summary is nil for a syslog message that holds no event.
	Summary *event.Summary
	// Meaning names the settings under which Terms and Summary were derived.
	Meaning string
	// Issues are the findings that did not prevent accepting it.
	Issues []fhir.Issue
}

// Cause says why an event was refused.
type Cause uint8

// The causes of a Refusal.
const (
	Invalid       Cause = iota + 1 // not a valid AuditEvent
	Nonconformant                  // valid, but it misses a profile that is enforced
	TooLarge
)

// Refusal lists every fault of an event that was not accepted.
type Refusal struct {
	Cause  Cause
	Issues []fhir.Issue
	// Entries keep what was refused. The caller appends them before it answers.
	Entries []*Entry
}

func (r *Refusal) Error() string {
	for _, issue := range r.Issues {
		if issue.Severity == fhir.Error {
			return issue.String()
		}
	}
	return "the event was refused"
}

// Accept validates an event and makes its entry. The error is a *Refusal.
func (in *Intake) Accept(s Submission) (entry *Entry, err error) {
	if len(s.Data) > in.EventLimit() {
		message := fmt.Sprintf("the event has %d bytes, and the limit is %d (--max-event-bytes)", len(s.Data), in.EventLimit())
		return nil, &Refusal{Cause: TooLarge, Issues: []fhir.Issue{{Severity: fhir.Error, Code: "too-long", Message: message}}}
	}
	in.WithArena(len(s.Data), func(arena *Arena) {
		verdict := in.check(s, nil, arena)
		var refusal *Refusal
		switch {
		case !verdict.Valid() && !verdict.tooDeep && (in.IsLenient(s) || in.isOfLenientSource(s)):
			entry, refusal = in.acceptMended(s, verdict.Issues())
		case !verdict.Valid():
			refusal = &Refusal{Cause: Invalid, Issues: verdict.Issues()}
		case in.EnforceProfiles && !verdict.Conforms():
			refusal = &Refusal{Cause: Nonconformant, Issues: verdict.Issues()}
		default:
			entry = verdict.entry(s)
			in.finish(entry, content{event: verdict.Event}, readStoredResource)
		}
		if refusal == nil {
			return
		}
		if !verdict.tooDeep {
			refusal.Entries = in.reject(s, refusal.Issues)
		}
		err = refusal
	})
	return entry, err
}

func (v *Verdict) entry(s Submission) *Entry {
	e := &Entry{Envelope: s.envelope(proof.KindEvent), Original: s.Data, Issues: v.Issues()}
	e.Envelope.Format = v.Format.String()
	e.Envelope.Version = v.Version.String()
	e.Envelope.Charset = v.charset
	e.Envelope.RetryKey = s.RetryKey
	e.Envelope.Tags = append(s.ownIDTag(), v.tags()...)
	for _, ns := range s.Namespaces {
		e.Envelope.Namespaces = append(e.Envelope.Namespaces, proof.Namespace(ns))
	}
	return e
}

// Own makes the entry of an event that the repository built itself.
func Own(kind string, resource *fhir.Node) *Entry {
	e := &Entry{Envelope: Origin{Transport: TransportInternal}.envelope(kind), Original: fhir.Append(nil, resource, fhir.JSON)}
	e.Envelope.Format = fhir.JSON.String()
	e.Envelope.Version = resource.Type.Version.String()
	e.Envelope.Tags = []proof.Tag{{Code: event.TagSelfAudit}}
	// No settings apply to it, so it has no Meaning.
	c := content{event: resource}
	e.Summary = summarise(&e.Envelope, c).Summary
	e.Terms = termsOf(&e.Envelope, c, e.Summary)
	return e
}

// The transports of an envelope.
const (
	TransportHTTP          = "http"
	TransportHTTPS         = "https"
	TransportImport        = "import"
	TransportSyslogUDP     = "syslog-udp"
	TransportSyslogTCP     = "syslog-tcp"
	TransportSyslogTLS     = "syslog-tls"
	TransportSyslogRELP    = "syslog-relp"
	TransportSyslogRELPTLS = "syslog-relp-tls"
	TransportInternal      = "internal"
)

// ErrNoEvent means that an entry or message holds no audit event.
var ErrNoEvent = errors.New("it holds no audit event")
