package intake

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/convert"
	"github.com/auditkeep/auditkeep/proof"
)

// DeepestNesting is the highest depth limit that may be set. Stored events are
// read under it, whatever limit they were accepted under.
const DeepestNesting = 1024

// content is what an original holds.
type content struct {
	event      *fhir.Node // nil if there is none
	syslogTime time.Time
	syslogHost string
	// standIn is the time of an event that has no valid `recorded`.
	standIn time.Time

	// validAs and tags are what intake found of a valid FHIR event in a syslog message.
	validAs fhir.Version
	tags    []proof.Tag

	repairs                       []string
	assumedZone, mayRestOnArrival bool
}

func readStored(leaf *proof.Leaf, original []byte, arena *Arena) (content, error) {
	return KindOf(leaf.Format).readStored(leaf, original, arena)
}

func readStoredResource(leaf *proof.Leaf, original []byte, arena *Arena) (content, error) {
	format, formatErr := fhir.ParseFormat(leaf.Format)
	version, versionErr := fhir.ParseVersion(leaf.Version)
	if err := cmp.Or(formatErr, versionErr); err != nil {
		return content{}, fmt.Errorf("it was %w: %w", proof.ErrNewerFormat, err)
	}
	if isLoose(leaf) {
		return readStoredLoosely(leaf, original, version)
	}
	text, _, err := fhir.ToUTF8(original, leaf.Charset)
	if err != nil {
		return content{}, err
	}
	decoder := fhir.Decoder{Version: version, Format: format, MaxDepth: DeepestNesting, Arena: arena.forFHIR()}
	for _, ns := range leaf.Namespaces {
		decoder.Namespaces = append(decoder.Namespaces, fhir.Namespace(ns))
	}
	resource, _, err := decoder.Decode(text)
	if err == nil && resource == nil {
		err = errors.New("its original is no resource")
	}
	return content{event: resource}, err
}

func readStoredMessage(leaf *proof.Leaf, original []byte, arena *Arena) (content, error) {
	arrived, zone, err := assumptions(leaf)
	if err != nil {
		return content{}, err
	}
	var reader payloadReader
	if leaf.Version != "" {
		reader.validAs, err = fhir.ParseVersion(leaf.Version)
		if err != nil {
			return content{}, fmt.Errorf("it was %w: %w", proof.ErrNewerFormat, err)
		}
	}
	return reader.readMessage(leaf.Format, original, arrived, zone, arena), nil
}

// Event returns a stored entry's event as it was sent, or as it was mended, in its own version.
// A rejected entry has none. The arena may be nil.
func Event(leaf *proof.Leaf, original []byte, arena *Arena) (*fhir.Node, error) {
	if leaf.Kind == proof.KindRejected {
		return nil, ErrNoEvent
	}
	c, err := readStored(leaf, original, arena)
	if err == nil && c.event == nil {
		err = ErrNoEvent
	}
	return c.event, err
}

// Present returns an event as the repository serves it in a version: with the
// id, version, time and tags that the repository sets. It may modify sent.
func Present(sent *fhir.Node, to fhir.Version, id string, leaf *proof.Leaf) (*fhir.Node, error) {
	// Forged tags go first, so that conversion cannot carry them along.
	if meta := sent.Child("meta"); meta.Child("tag") != nil {
		meta.RemoveFunc(func(n *fhir.Node) bool { return n.Name() == "tag" && n.Text("system") == event.TagSystem })
	}
	meta := sent.Set("id", cmp.Or(OwnID(&leaf.Envelope), id)).Ensure("meta").Set("versionId", "1").Set("lastUpdated", Instant(leaf.Received))
	for tags := leaf.Tags; len(tags) > 0; {
		code := tags[0].Code
		var reasons []string
		for ; len(tags) > 0 && tags[0].Code == code; tags = tags[1:] {
			reasons = append(reasons, tags[0].Reason)
		}
		meta.Add("tag").SetCoding(event.TagSystem, code, strings.Join(reasons, "; "))
	}
	return convert.AuditEvent(sent, to)
}

// Instant writes a time of the repository's own as a FHIR instant.
func Instant(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000000Z") }
