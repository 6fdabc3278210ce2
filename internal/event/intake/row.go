package intake

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/versioned"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/tablerow"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
	"github.com/auditkeep/auditkeep/proof"
)

// FormatRow is the format of an envelope whose original is a tablerow.Row.
const FormatRow = "row"

const repairDateOnly = "the row has no time of day, and is placed at the start of its day"

// readRow reads an encoded row. arrived stands in for a time that cannot be read. zoneName, if set, takes the place of the row's.
func readRow(original []byte, arrived time.Time, zoneName string) (tablerow.Reading, error) {
	row, err := tablerow.Decode(original)
	if errors.Is(err, versioned.ErrNewer) {
		return tablerow.Reading{}, fmt.Errorf("its row was %w", proof.ErrNewerFormat)
	}
	if err != nil {
		return tablerow.Reading{}, err
	}
	zone, err := ParseZone(cmp.Or(zoneName, row.Zone))
	if err != nil {
		return tablerow.Reading{}, err
	}
	return row.Read(zone, arrived), nil
}

func checkRow(in *Intake, d Document, profiles []*profile.Profile) *Verdict {
	v := &Verdict{Version: fhir.R4, Text: d.Data}
	read, err := readRow(d.Data, d.Arrived, "")
	if err = cmp.Or(err, read.Fault); err != nil {
		return v.unreadable(err)
	}
	v.Event = read.Event
	if read.DateOnly {
		v.structure = repairIssues([]string{repairDateOnly})
	}
	v.result = in.Profiles.Validate(read.Event, profile.Options{Profiles: profiles, ErrorsOnly: true})
	return v
}

// acceptRow refuses a row that is no whole event, and keeps it as a rejected entry.
func acceptRow(in *Intake, d Document) (*Entry, error) {
	arrived := d.Arrived.Truncate(time.Millisecond).UTC()
	refusal := func(fault error, kept ...*Entry) error {
		return &Refusal{Cause: Invalid, Issues: []fhir.Issue{{Severity: fhir.Error, Code: "value", Message: fault.Error()}}, Entries: kept}
	}
	read, err := readRow(d.Data, arrived, "")
	if err != nil {
		return nil, refusal(err)
	}
	e := &Entry{Envelope: d.envelope(proof.KindEvent), Original: d.Data}
	e.Envelope.Format = FormatRow
	e.Envelope.Zone = read.AssumedZone
	if read.Fault != nil {
		e.Envelope.Kind = proof.KindRejected
		e.Envelope.Tags = appendTags(nil, event.TagRejected, []string{read.Fault.Error()})
	}
	if read.Timeless {
		e.Envelope.Arrived = arrived.Format(time.RFC3339Nano)
		e.Envelope.Tags = append(e.Envelope.Tags, proof.Tag{Code: event.TagUndated, Reason: "it has no readable time, and is placed by its arrival"})
	}
	if read.DateOnly {
		e.Envelope.Tags = append(e.Envelope.Tags, proof.Tag{Code: event.TagDayOnly, Reason: repairDateOnly})
	}
	in.finish(e, content{event: read.Event}, readStoredRow)
	if read.Fault != nil {
		return nil, refusal(read.Fault, e)
	}
	return e, nil
}

func readStoredRow(leaf *proof.Leaf, original []byte, _ *Arena) (content, error) {
	arrived, _, err := assumptions(leaf)
	if err != nil {
		return content{}, err
	}
	read, err := readRow(original, arrived, leaf.Zone)
	return content{event: read.Event}, err
}
