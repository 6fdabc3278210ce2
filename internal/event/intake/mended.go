package intake

import (
	"cmp"
	"fmt"
	"time"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/sources"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/mend"
	"github.com/auditkeep/auditkeep/proof"
)

// IsLenient reports whether an event that breaks its base resource is to be mended and accepted.
func (in *Intake) IsLenient(s Submission) bool {
	return in.Lenient || s.Lenient || in.Settings().IsLenient(&sources.Event{Sender: s.Sender, Peer: s.Peer})
}

// isOfLenientSource is for the sources that are known only by what their events say.
func (in *Intake) isOfLenientSource(s Submission) bool {
	settings := in.Settings()
	if !settings.HasLenient() {
		return false
	}
	e, read := readLoosely(s, proof.KindEvent)
	return read.Mended && settings.IsLenient(new(summarise(&e.Envelope, content{event: read.Event})))
}

// acceptMended makes the entry of an event that has the given faults, if they can all be mended.
func (in *Intake) acceptMended(s Submission, faults []fhir.Issue) (*Entry, *Refusal) {
	e, read := readLoosely(s, proof.KindEvent)
	if !read.Mended {
		return nil, &Refusal{Cause: Invalid, Issues: faults}
	}
	verdict := &Verdict{Event: read.Event, result: in.validate(read.Event, s, nil)}
	if in.EnforceProfiles && !verdict.Conforms() {
		return nil, &Refusal{Cause: Nonconformant, Issues: verdict.Issues()}
	}
	repairs := errorTexts(faults)
	if version := read.Event.Type.Version; s.Version != 0 && version != s.Version {
		repairs = append([]string{fmt.Sprintf("it was sent as %s, and is read as %s", s.Version, version)}, repairs...)
	}
	e.Envelope.RetryKey = s.RetryKey
	e.Envelope.Tags = append(appendTags(s.ownIDTag(), event.TagRepaired, repairs), verdict.tags()...)
	e.Issues = append(repairIssues(repairs), verdict.Issues()...)
	in.finishLoose(e, s, read)
	return e, nil
}

func errorTexts(issues []fhir.Issue) (texts []string) {
	for _, issue := range issues {
		if issue.Severity == fhir.Error {
			texts = append(texts, issue.String())
		}
	}
	return texts
}

// readLoosely starts the entry of a text that need not be valid. Its envelope says how to read it the same way again.
func readLoosely(s Submission, kind string) (*Entry, mend.Result) {
	e := &Entry{Envelope: s.envelope(kind), Original: s.Data}
	_, e.Envelope.Charset, _ = fhir.ToUTF8(s.Data, s.Charset) // a charset that fails is not recorded
	text := looseText(s.Data, e.Envelope.Charset)
	format := cmp.Or(fhir.DetectFormat(text), s.Format, fhir.JSON)
	version := s.Version
	if version == 0 {
		version = fhir.DetectVersion(text, format, s.Namespaces)
	}
	read := mendSafely(text, mend.Options{Version: version, AnyVersion: true, Zone: s.Zone})
	if read.Event != nil {
		version = read.Event.Type.Version
	}
	e.Envelope.Format = format.String()
	e.Envelope.Version = version.String()
	if read.AssumedZone {
		e.Envelope.Zone = cmp.Or(s.Zone, time.UTC).String()
	}
	for _, ns := range s.Namespaces {
		e.Envelope.Namespaces = append(e.Envelope.Namespaces, proof.Namespace(ns))
	}
	return e, read
}

// finishLoose says where an event without a time is placed, and derives the entry.
func (in *Intake) finishLoose(e *Entry, s Submission, read mend.Result) {
	c := content{event: read.Event, standIn: ownTime(read)}
	if read.AssumedZone {
		e.Envelope.Tags = append(e.Envelope.Tags, proof.Tag{Code: event.TagZoneAssumed, Reason: "a time has no zone, and is read in " + e.Envelope.Zone})
	}
	switch {
	case read.Event == nil || read.Event.Text("recorded") != "":
	case c.standIn.IsZero():
		c.standIn = cmp.Or(s.Arrived, time.Now()).Truncate(time.Millisecond).UTC()
		e.Envelope.Arrived = c.standIn.Format(time.RFC3339Nano)
		e.Envelope.Tags = append(e.Envelope.Tags, proof.Tag{Code: event.TagUndated, Reason: "it has no readable time, and is placed by its arrival"})
	case c.standIn.Equal(read.Day):
		e.Envelope.Tags = append(e.Envelope.Tags, proof.Tag{Code: event.TagDayOnly, Reason: "it has no time of day, and is placed at the start of its day"})
	}
	in.finish(e, c, readStoredResource)
}

// ownTime returns what an event says of its time apart from a valid `recorded`, or zero.
func ownTime(read mend.Result) time.Time {
	when := cmp.Or(read.Event.Child("period"), read.Event.Child("occurred"))
	if when != nil {
		const dateLength = len("2006-01-02")
		text := cmp.Or(when.Value, when.Text("start"), when.Text("end"))
		if start, _, ok := event.ParseTime(text, time.UTC); ok && len(text) > dateLength {
			return start
		}
	}
	return read.Day.UTC()
}

// isLoose reports whether a stored FHIR entry was read by mending.
func isLoose(leaf *proof.Leaf) bool {
	return leaf.Kind == proof.KindRejected || leaf.HasTag(event.TagRepaired)
}

func readStoredLoosely(leaf *proof.Leaf, original []byte, version fhir.Version) (content, error) {
	arrived, zone, err := assumptions(leaf)
	if err != nil {
		return content{}, err
	}
	read := mendSafely(looseText(original, leaf.Charset), mend.Options{Version: version, Zone: zone})
	return content{event: read.Event, standIn: cmp.Or(ownTime(read), arrived)}, nil
}

// mendSafely reads nothing where mending fails, so that one stored text cannot stop all that follow the log.
func mendSafely(text []byte, o mend.Options) (read mend.Result) {
	defer func() {
		if recover() != nil {
			read = mend.Result{}
		}
	}()
	return mend.Event(text, o)
}

// looseText returns data as UTF-8. A byte that is not is taken as Windows-1252, which is what senders mostly mean by one.
func looseText(data []byte, charset string) []byte {
	text, _, err := fhir.ToUTF8(data, charset)
	if err == nil {
		return text
	}
	text = make([]byte, 0, len(data))
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(data[0])
		}
		text = utf8.AppendRune(text, r)
		data = data[size:]
	}
	return text
}
