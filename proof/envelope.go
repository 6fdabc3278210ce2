package proof

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
)

// Envelope says how an entry arrived: all that is needed, beside its original
// bytes, to derive everything else from it the same way years later.
type Envelope struct {
	// Kind is KindEvent or KindRejected for what senders report. The other kinds
	// are written only by the repository itself.
	Kind string
	// Transport is "http", "https", "import", "syslog-udp", "syslog-tcp",
	// "syslog-tls", "syslog-relp", "syslog-relp-tls" or "internal".
	Transport string
	// Peer is the sender's network address.
	Peer string
	// Sender is the authenticated name of the sender.
	Sender string
	// Base is the sender's FHIR base URL, which qualifies its relative references.
	Base string
	// Format is the original's syntax: "json", "xml", "ttl", "dicom" or "syslog".
	Format string
	// Version is the original's FHIR version, such as "r4".
	Version string
	// Charset is the original's encoding where that is not UTF-8.
	Charset string
	// Zone is the time zone assumed for a time that the original gives without one.
	Zone string
	// Arrived is the time, in RFC 3339, that stands in for one the original lacks in whole or part.
	Arrived string
	// RetryKey is a digest of the sender, its key and the original.
	RetryKey string
	// Namespaces are the XML namespaces inherited from an enclosing Bundle.
	Namespaces []Namespace
	// Tags are the repository's findings at intake.
	Tags []Tag
}

// The kinds of entry.
const (
	KindEvent    = "event"    // reported by a sender
	KindRejected = "rejected" // sent as an event, and refused
	KindActivity = "activity" // the repository's record of its own use
	KindPurge    = "purge"    // lists entries whose content was removed
	KindHold     = "hold"     // places or lifts a legal hold
	KindKey      = "key"      // introduces a signing key
	KindSettings = "settings" // changes the settings of sources
	KindLink     = "link"     // links or unlinks the ids of a person
)

// Namespace binds an XML prefix.
type Namespace struct{ Prefix, URI string }

// Tag is one finding about an entry, such as "nonconformant", and its reason.
// A code is repeated for each of its reasons.
type Tag struct{ Code, Reason string }

const (
	singleFields   = 11
	namespaceField = singleFields + 1
	tagField       = singleFields + 2
)

// singles returns the fields that occur at most once. Field n is at index n-1.
func (e *Envelope) singles() [singleFields]*string {
	return [...]*string{
		&e.Kind, &e.Transport, &e.Peer, &e.Sender, &e.Base, &e.Format,
		&e.Version, &e.Charset, &e.Zone, &e.Arrived, &e.RetryKey,
	}
}

func (e *Envelope) appendFields(dst []byte) []byte {
	for i, value := range e.singles() {
		if *value != "" {
			dst = appendField(dst, byte(i+1), *value)
		}
	}
	for _, ns := range e.Namespaces {
		dst = appendField(dst, namespaceField, ns.Prefix+" "+ns.URI)
	}
	for _, tag := range e.Tags {
		dst = appendField(dst, tagField, tag.Code+" "+tag.Reason)
	}
	return dst
}

func appendField(dst []byte, number byte, value string) []byte {
	return append(binary.AppendUvarint(append(dst, number), uint64(len(value))), value...)
}

// parseFields accepts only what appendFields writes, so that one leaf has one meaning and one encoding.
func (e *Envelope) parseFields(data string) error {
	var last byte
	for data != "" {
		number := data[0]
		size, n := binary.Uvarint([]byte(data[1:min(len(data), 1+binary.MaxVarintLen64)]))
		if n <= 0 || size == 0 || data[n] == 0 || size > uint64(len(data)-1-n) {
			return errors.New("a field of the leaf has a wrong length")
		}
		if number == 0 || number < last || (number == last && number <= singleFields) {
			return errors.New("the leaf's fields are out of order")
		}
		value := data[1+n:][:size]
		data = data[1+n+len(value):]
		last = number
		name, rest, paired := strings.Cut(value, " ")
		switch {
		case number <= singleFields:
			*e.singles()[number-1] = value
		case number == namespaceField && paired:
			e.Namespaces = append(e.Namespaces, Namespace{name, rest})
		case number == tagField && paired:
			e.Tags = append(e.Tags, Tag{name, rest})
		default:
			return fmt.Errorf("field %d of the leaf is unknown or malformed", number)
		}
	}
	return nil
}

// HasTag reports whether the entry carries a tag with this code.
func (e *Envelope) HasTag(code string) bool {
	for _, tag := range e.Tags {
		if tag.Code == code {
			return true
		}
	}
	return false
}
