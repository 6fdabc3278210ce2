// Package dicom maps DICOM PS3.15, RFC 3881 and IHE year-4 audit messages to FHIR R4
// AuditEvents, and back. docs/reference/dicom.md describes the mapping.
//
// A part of a message that has no place in FHIR is kept in an extension, called an extra here.
package dicom

import (
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// ErrNoAuditMessage is Decode's only error.
var ErrNoAuditMessage = errors.New("the text holds no AuditMessage element")

// Options is all that a result depends on besides the message.
type Options struct {
	// Zone is the zone of a time that has none; nil is UTC.
	Zone *time.Location
	// Fallback is recorded when the message has no usable time.
	Fallback time.Time
	// MaxDepth limits nesting; 0 is xmlscan.DefaultMaxDepth. Deeper elements are passed over.
	MaxDepth int
	// Arena, if set, holds the event's nodes until its next Decode. Their strings stay valid.
	Arena *Arena
}

// Result is a mapped message.
type Result struct {
	// Event is a valid R4 AuditEvent. It shares no memory with the body.
	Event *fhir.Node
	// Repairs says what had to be mended, in fixed phrases that never quote the message.
	Repairs []string
	// AssumedZone says that the recorded time rests on Options.Zone.
	AssumedZone bool
}

// mapper holds the state of one Decode.
type mapper struct {
	builder
	reader
	options Options
	result  *Result
	// rfc3881 says that the message is in the older dialect.
	rfc3881 bool
	// torn says that an attribute may be missing because a relay split the message.
	torn bool
	// extras and otherIDs count towards their limits.
	extras, otherIDs int
}

var mappers = sync.Pool{New: func() any { return new(mapper) }}

// maxPooledBody keeps the buffers that a large message grew out of the pool.
const maxPooledBody = 64 << 10

// Decode maps the audit message in body, however damaged. Stored events are
// derived anew at each read, so equal inputs must always give equal results.
func Decode(body []byte, o Options) (*Result, error) {
	return decodeWith(len(body), o, func(m *mapper) *element { return m.parseDamaged(m.undoControlEscapes(m.toUTF8(body))) })
}

// decodeWith maps the root that parse finds in a text of some size.
func decodeWith(size int, o Options, parse func(*mapper) *element) (*Result, error) {
	m := mappers.Get().(*mapper)
	if size <= maxPooledBody {
		defer mappers.Put(m)
	}
	m.options = o
	m.result = new(Result)
	m.extras = 0
	m.otherIDs = 0
	m.torn = false
	m.pieced = false
	root := parse(m)
	if root == nil {
		return nil, ErrNoAuditMessage
	}
	m.beginResource(size, o.Arena)
	m.message(root)
	m.result.Event = m.endResource()
	if m.shortened {
		m.repair("a value was cut to FHIR's limit of 1 MiB")
	}
	return m.result, nil
}

func (m *mapper) repair(reason string) {
	if !slices.Contains(m.result.Repairs, reason) {
		m.result.Repairs = append(m.result.Repairs, reason)
	}
}

func (m *mapper) message(root *element) {
	m.event(root.child("EventIdentification"))
	agents := 0
	for e := range root.all("ActiveParticipant") {
		m.agent(e)
		agents++
	}
	if agents == 0 {
		m.repair("ActiveParticipant is missing")
		m.begin("agent")
		m.markAbsent()
		m.set("requestor", "false")
		m.end()
	}
	m.source(root.child("AuditSourceIdentification"))
	for e := range root.all("ParticipantObjectIdentification") {
		m.entity(e)
	}
	m.keepExtras(root)
}
