package intake

import (
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
	"github.com/auditkeep/auditkeep/proof"
)

// Kind is one kind of original that the log keeps. It says how such a document is
// checked, accepted and read again from the log, so callers need not tell kinds apart.
type Kind struct {
	// MappedTo is the version of the event that is made from the document.
	// It is zero for a document that is a FHIR event already.
	MappedTo fhir.Version
	// Name and FullName are what results call a document that is mapped.
	Name, FullName string
	// Carrier, if set, names a message that is in order even when it holds no audit event.
	Carrier string
	// NeverRefused means that the document is kept whatever its faults.
	NeverRefused bool

	// format is the Format of its envelopes. It is stored, so it never changes.
	format     string
	check      func(*Intake, Document, []*profile.Profile) *Verdict
	accept     func(*Intake, Document) (*Entry, error)
	readStored func(leaf *proof.Leaf, original []byte, arena *Arena) (content, error)
}

// The kinds of document.
var (
	// FHIR is an AuditEvent, or a resource whose type is missing or unknown.
	// Its envelope's Format is the name of its syntax.
	FHIR = &Kind{
		check: func(in *Intake, d Document, profiles []*profile.Profile) *Verdict {
			return in.Check(d.Submission, profiles...)
		},
		accept:     func(in *Intake, d Document) (*Entry, error) { return in.Accept(d.Submission) },
		readStored: readStoredResource,
	}

	// AuditMessage is DICOM or RFC 3881 XML, well-formed or not.
	AuditMessage = &Kind{
		MappedTo: fhir.R4, Name: "audit message", FullName: "DICOM audit message", NeverRefused: true,
		format: FormatDICOM, check: checkAsMessage, accept: acceptAsMessage, readStored: readStoredMessage,
	}

	// SyslogMessage is one message with its header, without framing.
	SyslogMessage = &Kind{
		MappedTo: fhir.R4, Name: "audit message", FullName: "DICOM audit message", NeverRefused: true,
		Carrier: "syslog message",
		format:  FormatSyslog, check: checkAsMessage, accept: acceptAsMessage, readStored: readStoredMessage,
	}

	// TableRow is an encoded tablerow.Row.
	TableRow = &Kind{
		MappedTo: fhir.R4, Name: "row", FullName: "row of a table",
		format: FormatRow, check: checkRow, accept: acceptRow, readStored: readStoredRow,
	}

	mappedKinds = []*Kind{TableRow, AuditMessage, SyslogMessage}
)

// IsMapped reports whether the document is something other than FHIR, from which an event is made.
func (k *Kind) IsMapped() bool { return k.MappedTo != 0 }

// Format returns the name by which KindOf finds the kind. It is "" for FHIR.
func (k *Kind) Format() string { return k.format }

// KindOf returns the kind of an envelope's Format. An unknown format goes
// to FHIR, whose reader refuses it as the work of a newer release.
func KindOf(format string) *Kind {
	for _, kind := range mappedKinds {
		if kind.format == format {
			return kind
		}
	}
	return FHIR
}

// Document is an original of any kind. Each kind reads the fields that concern it.
type Document struct {
	Kind *Kind
	Submission
	// Repairs are as in Message.
	Repairs []string
}

// CheckDocument validates a document's event against its base, the profiles that it claims and the given ones.
func (in *Intake) CheckDocument(d Document, profiles ...*profile.Profile) *Verdict {
	return d.Kind.check(in, d, profiles)
}

// AcceptDocument makes a document's entry. The error is a *Refusal.
func (in *Intake) AcceptDocument(d Document) (*Entry, error) { return d.Kind.accept(in, d) }
