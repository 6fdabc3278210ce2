// Package offline works on the events in users' files, with no store: it
// validates and converts them, and says where in a file each fault lies.
package offline

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/parallel"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/tablerow"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
	"github.com/auditkeep/auditkeep/internal/files/input"
)

// Files are some files and how to read them.
type Files struct {
	Paths  []string
	Intake *intake.Intake
	// Version is that of the FHIR events. Zero detects it from each one's content.
	Version fhir.Version
	// Zone is for the times of DICOM and syslog messages that have none.
	Zone   *time.Location
	Origin intake.Origin
	// Tables says how to read tables.
	Tables tablerow.Mapping
	// Progress is as in input.Options.
	Progress func(bytesRead int64)
}

// Each calls work for every document, several at once, and consume with the
// results in the files' order, a batch at a time.
func Each[Result any](ctx context.Context, f *Files, work func(*input.Document) Result, consume func([]Result) error) error {
	read := func(ctx context.Context, emit func([]input.Document) error) error {
		return input.Batches(ctx, f.Paths, input.Options{MaxBytes: f.Intake.EventLimit(), Version: f.Version, Progress: f.Progress, Tables: f.Tables, Zone: f.Zone}, emit)
	}
	return parallel.InOrder(ctx, read, func(batch []input.Document) []Result {
		results := make([]Result, len(batch))
		for i := range batch {
			results[i] = work(&batch[i])
		}
		return results
	}, consume)
}

// RetryKey returns the key under which a document is stored once, or "".
func RetryKey(d *input.Document) string {
	if strings.HasPrefix(d.FullURL, "urn:uuid:") {
		return d.FullURL
	}
	return ""
}

// forIntake returns a document that has data as intake takes it.
func (f *Files) forIntake(d *input.Document) intake.Document {
	return intake.Document{
		Kind: d.Kind,
		Submission: intake.Submission{
			Origin: f.Origin, Data: d.Data, Format: d.Format, Version: f.Version, Namespaces: d.Namespaces, RetryKey: RetryKey(d),
			Arrived: cmp.Or(d.Arrived, time.Now()), Zone: f.Zone,
		},
		Repairs: d.Repairs,
	}
}

// VersionOf returns the FHIR version of a document's event.
func (f *Files) VersionOf(d *input.Document) fhir.Version {
	if known := cmp.Or(d.Kind.MappedTo, f.Version); known != 0 {
		return known
	}
	return fhir.DetectVersion(d.Data, d.Format, d.Namespaces)
}

// Check validates a document that has data, for errors only.
func (f *Files) Check(d *input.Document) *intake.Verdict {
	return f.Intake.CheckDocument(f.forIntake(d))
}

// Explain validates a document that has data, with warnings and notes too. FHIR is read in
// the given version; zero detects it. The profiles are checked beside those that the event claims.
func (f *Files) Explain(d *input.Document, version fhir.Version, profiles ...*profile.Profile) *intake.Verdict {
	document := f.forIntake(d)
	document.Version = version
	document.Explain = true
	return f.Intake.CheckDocument(document, profiles...)
}

// Unread returns the error or note of a document that has no data.
func Unread(d *input.Document) Finding {
	if d.Err != nil {
		return PlaceOf(d).Fault(d.Err.Error())
	}
	if d.Note != "" {
		return PlaceOf(d).Note(d.Note)
	}
	return PlaceOf(d).Note("skipped: " + d.Skipped)
}

// IsOtherMessage reports whether a document is in order but holds no audit event, as many syslog messages are.
func IsOtherMessage(d *input.Document, v *intake.Verdict) bool {
	return d.Kind.Carrier != "" && v.Event == nil
}

// otherMessageNote says that a document was skipped because IsOtherMessage is true of it.
func otherMessageNote(d *input.Document) Finding {
	return PlaceOf(d).Note("skipped: a " + d.Kind.Carrier + " that holds no audit event")
}

// VersionName returns a version as people write it.
func VersionName(v fhir.Version) string {
	if v == fhir.R4Ballot1 {
		return "3.2.0"
	}
	return strings.ToUpper(v.String())
}
