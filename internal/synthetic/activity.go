package synthetic

import (
	"strconv"
	"time"

	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// Kind is what a user did.
type Kind uint8

// The kinds of activity.
const (
	Read Kind = iota
	Search
	Create
	Update
	Delete
	Disclose
	Login
)

// Outcome is how it ended.
type Outcome uint8

// The outcomes.
const (
	Success Outcome = iota
	WrongPassword
	Denied
	NotFound
	ServerError
)

// code returns the outcome's code and description, which FHIR and DICOM share.
func (o Outcome) code() (code, description string) {
	switch o {
	case WrongPassword:
		return "4", "Wrong password"
	case Denied:
		return "4", "403 Forbidden"
	case NotFound:
		return "4", "404 Not Found"
	case ServerError:
		return "8", "500 Internal Server Error"
	}
	return "0", ""
}

// PatientBy says which ids a FHIR event gives for its patient.
type PatientBy uint8

// The ways to name a patient.
const (
	ByBothIDs PatientBy = iota
	ByReference
	ByRecordNumber
)

// Activity is one system's report of one thing that a user did. Start from
// Hospital.Activity to make one: User, Client and Server must be set.
type Activity struct {
	Kind     Kind
	Outcome  Outcome
	Recorded time.Time
	Arrived  time.Time // at the repository; not part of the event

	User    *Staff
	Address string   // where the user sat
	Patient *Patient // nil for a login

	PatientBy PatientBy
	// UserByLogin makes a FHIR event give the user's login in place of a reference.
	UserByLogin bool

	Client    *System
	Server    *System
	Recipient *System // of a disclosure
	// ByClient says that the client made this report, and not the server.
	ByClient bool
	// RequestID is the X-Request-Id, a UUID that both reports of one request share. Zero is left out.
	RequestID [16]byte

	ResourceType string
	ResourceID   uint32
	Purpose      string // a code of HL7 v3 ActReason, such as TREAT or BTG; may be empty
	Label        string // the data's code of HL7 v3 Confidentiality, such as R; may be empty
}

// Observer returns the system that made the report.
func (a *Activity) Observer() *System {
	if a.ByClient {
		return a.Client
	}
	return a.Server
}

// Activity returns a plain, successful activity that only the server reports,
// as a start for planting an incident. The patient is ignored for a login.
func (h *Hospital) Activity(kind Kind, user *Staff, patient *Patient, at time.Time) Activity {
	at = at.In(h.Zone)
	a := Activity{Kind: kind, Recorded: at, Arrived: at, User: user, Address: user.Address, Client: h.Chart, Server: h.SignIn}
	if user.Role == Clerk {
		a.Client = h.FrontDesk
	}
	if kind == Login {
		return a
	}
	a.Patient = patient
	a.Server = h.Records
	a.Purpose = "TREAT"
	a.ResourceType, a.ResourceID = "DocumentReference", uint32(at.UnixMilli())
	if kind == Disclose {
		a.Recipient = h.Recipients[1]
	}
	return a
}

// pattern is how BALP 1.1.3 records a kind of activity.
type pattern struct {
	profile, action, interaction string
	client, server, user         coding
}

type coding struct{ system, code string }

const (
	dicomCodes = codesystem.DICOM
	hl7Codes   = codesystem.TerminologyPrefix
)

func (k Kind) pattern() pattern {
	source := coding{dicomCodes, "110153"}
	destination := coding{dicomCodes, "110152"}
	application := coding{dicomCodes, "110150"}
	author := coding{hl7Codes + "v3-ParticipationType", "AUT"}
	reader := coding{hl7Codes + "v3-ParticipationType", "IRCP"}
	switch k {
	case Read:
		return pattern{"Read", "R", "read", destination, source, reader}
	case Search:
		return pattern{"Query", "E", "search-type", source, destination, reader}
	case Create:
		return pattern{"Create", "C", "create", source, destination, author}
	case Update:
		return pattern{"Update", "U", "update", source, destination, author}
	case Delete:
		return pattern{"Delete", "D", "delete", application, coding{hl7Codes + "provenance-participant-type", "custodian"}, author}
	case Disclose:
		return pattern{"PrivacyDisclosure.Source", "R", "", destination, source, author}
	}
	return pattern{"", "E", "", source, destination, author}
}

// otherEnd returns the party that faces the server, and its network address and address type.
func (a *Activity) otherEnd() (system *System, address, addressType string) {
	if a.Recipient != nil {
		return a.Recipient, a.Recipient.Host, "1"
	}
	return a.Client, a.Address, "2"
}

func (a *Activity) appendResource(b []byte) []byte {
	b = append(append(b, a.ResourceType...), '/')
	return strconv.AppendUint(b, uint64(a.ResourceID), 10)
}
