// Package offline works on the events in users' files, with no store: it
// validates and converts them, and says where in a file each fault lies.
package offline

import (
	"context"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/parallel"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
	"github.com/auditkeep/auditkeep/internal/files/input"
)

// Files are some files and how to read them.
type Files struct {
	Paths  []string
	Intake *intake.Intake
	// Version is that of the FHIR events. Zero tells it from each one's content.
	Version fhir.Version
	// Zone is for the times of DICOM and syslog messages that have none.
	Zone   *time.Location
	Origin intake.Origin
	// Progress is as in input.Options.
	Progress func(bytesRead int64)
}

// Each calls work for every document, several at once, and consume with the
// results in the files' order, a batch at a time.
func Each[Result any](ctx context.Context, f *Files, work func(*input.Document) Result, consume func([]Result) error) error {
	read := func(ctx context.Context, emit func([]input.Document) error) error {
		return input.Batches(ctx, f.Paths, input.Options{MaxBytes: f.Intake.EventLimit(), Version: f.Version, Progress: f.Progress}, emit)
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

// Submission returns a FHIR document as intake takes it.
func (f *Files) Submission(d *input.Document) intake.Submission {
	return intake.Submission{Origin: f.Origin, Data: d.Data, Format: d.Format, Version: f.Version, Namespaces: d.Namespaces, RetryKey: RetryKey(d)}
}

// Message returns a DICOM or syslog document as intake takes it.
func (f *Files) Message(d *input.Document) intake.Message {
	m := intake.Message{Origin: f.Origin, Data: d.Data, Format: intake.FormatDICOM, Arrived: time.Now(), Zone: f.Zone, Repairs: d.Repairs}
	if d.Kind == input.Syslog {
		m.Format = intake.FormatSyslog
	}
	return m
}

// Check validates a document that has data, for errors only.
func (f *Files) Check(d *input.Document) *intake.Verdict {
	return f.check(d, f.Submission(d), nil)
}

func (f *Files) check(d *input.Document, s intake.Submission, profiles []*profile.Profile) *intake.Verdict {
	if d.Kind == input.FHIR {
		return f.Intake.Check(s, profiles...)
	}
	return f.Intake.CheckMessage(f.Message(d), profiles...)
}

// Unread returns the error or note of a document that has no data.
func Unread(d *input.Document) Finding {
	if d.Err != nil {
		return PlaceOf(d).Fault(d.Err.Error())
	}
	return PlaceOf(d).Note("skipped: " + d.Skipped)
}

// skipsOther marks a document as skipped if it is one of the other messages that syslog carries.
func skipsOther(d *input.Document, v *intake.Verdict) bool {
	if d.Kind == input.Syslog && v.Event == nil {
		d.Skipped = "a syslog message that holds no audit event"
	}
	return d.Skipped != ""
}

// VersionName returns a version as people write it.
func VersionName(v fhir.Version) string {
	if v == fhir.R4Ballot1 {
		return "3.2.0"
	}
	return strings.ToUpper(v.String())
}
