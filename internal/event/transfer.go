package event

import (
	"net/netip"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// Direction says where a transfer took data, as seen from the one who asked for it.
type Direction uint8

// The directions. An event that is no transfer, or does not show which way it went, has none.
const (
	// Stored is into an archive or repository.
	Stored Direction = iota + 1
	// Retrieved is to the one who asked.
	Retrieved
	// Sent is to a third party.
	Sent
)

// DICOM's events that move data.
const (
	beginTransfer = "110102"
	transferred   = "110104"
	export        = "110106"
	imported      = "110107"
)

// Direction returns the way that the event's data went.
func (s *Summary) Direction() Direction {
	switch {
	case s.isRetrieval():
		return Retrieved
	case s.Is(codesystem.DICOM, beginTransfer, transferred):
		return s.directionOfImages()
	case s.Action == "U" || s.Action == "D":
		return 0
	case s.Is(codesystem.DICOM, export):
		source := s.Sender()
		if to := s.Receiver(); to != nil && to.Requestor && (source == nil || !source.Requestor) && !s.isSubmission() && !s.statesDisclosure() {
			return Retrieved
		}
		return Sent
	case s.Is(codesystem.DICOM, imported) && s.isSubmission():
		return Stored
	case s.Lifecycle() == "transmit" && s.Receiver() != nil && !s.Receiver().Requestor && !s.Is(codesystem.EventType, "rest"):
		return Sent
	}
	return 0
}

// directionOfImages follows DICOM PS3.15 A.5.3.7: only the receiver can report C or U.
func (s *Summary) directionOfImages() Direction {
	const modality = "2"
	to := s.Receiver()
	switch {
	case s.Lifecycle() == "verify": // storage commitment moves nothing
		return 0
	case to != nil && s.askedFor(to):
		return Retrieved
	case s.Action == "C", s.Action == "U", s.Source.Types.Has(codesystem.SourceType, modality):
		return Stored
	case to == nil:
		return 0
	case to.firstID() != "" && strings.EqualFold(to.firstID(), s.Source.Observer.Label()):
		return Stored
	}
	return Sent
}

// askedFor reports whether the receiver is the one who asked. A workstation often asks under one AE title and receives under another.
func (s *Summary) askedFor(receiver *Agent) bool {
	return receiver.Requestor || s.agent(func(a *Agent) bool {
		sameHost := a.Address == receiver.Address && namesOneHost(a.Address) && !a.Is(codesystem.DICOM, roleSource)
		return a.Requestor && (sameHost || a.firstID() != "" && a.firstID() == receiver.firstID())
	}) != nil
}

func namesOneHost(address string) bool {
	ip, _ := netip.ParseAddr(address)
	return address != "" && address != "localhost" && !ip.IsLoopback()
}

// Sender returns the agent that the data came from, or nil.
func (s *Summary) Sender() *Agent {
	return s.agent(func(a *Agent) bool { return a.Is(codesystem.DICOM, roleSource, roleSourceMedia) })
}

// Receiver returns the agent that the data went to, or nil.
func (s *Summary) Receiver() *Agent {
	return s.agent(func(a *Agent) bool { return a.Is(codesystem.DICOM, roleDestination, roleDestinationMedia) })
}

// soapRetriever returns the client of a retrieval, whatever role it is given: only a client has WS-Addressing's anonymous address as its id.
func (s *Summary) soapRetriever() *Agent {
	if !s.isRetrieval() {
		return nil
	}
	return s.agent(func(a *Agent) bool { return a.firstID() == "http://www.w3.org/2005/08/addressing/anonymous" })
}

// reporterIsSource knows a consumer that calls itself the source of what it imported. IHE has only the reporter give its process id.
func (s *Summary) reporterIsSource() bool {
	from := s.Sender()
	to := s.Receiver()
	return from != nil && to != nil && from.AltID != "" && to.AltID == "" && s.Is(codesystem.DICOM, imported)
}

func (s *Summary) isRetrieval() bool {
	return s.hasCode("ITI-17", "ITI-39", "ITI-43", "ITI-48", "ITI-68", "RAD-16", "RAD-55", "RAD-69", "RAD-75", "RAD-107")
}

func (s *Summary) isSubmission() bool {
	return s.hasCode("ITI-14", "ITI-15", "ITI-32", "ITI-41", "ITI-42", "ITI-61", "ITI-65", "ITI-80", "ITI-105", "RAD-8", "RAD-68", "RAD-108")
}

// hasCode ignores the system, which senders spell in many ways for IHE's transactions.
func (s *Summary) hasCode(codes ...string) bool {
	for i := range s.Codes {
		for _, code := range codes {
			if s.Codes[i].Code == code {
				return true
			}
		}
	}
	return false
}

// IsDisclosure reports whether the event says that data went to a third party: by DICOM's Export,
// a transfer to someone who did not ask for it, or the lifecycle step of disclosure. It may have failed.
func (s *Summary) IsDisclosure() bool {
	switch {
	case s.Stated.Disclosure != Unstated:
		return s.Stated.Disclosure == Yes
	case s.statesDisclosure():
		return true
	}
	direction := s.Direction()
	if direction != Sent && (direction != Retrieved || !s.Is(codesystem.DICOM, export)) {
		return false
	}
	// What patients take from their own record is disclosed to nobody.
	takesOwn := (direction == Retrieved || s.agent((*Agent).IsRecipient) == nil) && s.ActsOnOwnRecord()
	return !takesOwn
}

func (s *Summary) statesDisclosure() bool {
	for _, codes := range []Codings{s.Categories, s.Codes} {
		for _, c := range codes {
			if c.Code == "disclose" && c.isIn(codesystem.ISOLifecycle) || c.System == codesystem.ISOLifecycle && LifecycleStep(c) == "disclose" {
				return true
			}
		}
	}
	return s.entity(func(e *Entity) bool { return LifecycleStep(e.Lifecycle) == "disclose" }) != nil
}
