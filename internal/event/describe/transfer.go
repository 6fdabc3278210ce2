package describe

import (
	"cmp"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// The verbs of transfers that have a direction.
const (
	transfer     = "transferred|transfer"
	beginSending = "began sending|send"
)

// directed gives a verb that only says that data moved the way that it went.
func directed(verb string, direction event.Direction) string {
	switch {
	case direction == event.Retrieved && verb == beginSending:
		return "began retrieving|retrieve"
	case direction == event.Retrieved && (verb == transfer || verb == disclose || verb == importing):
		return retrieve
	case direction == event.Stored && verb == transfer:
		return store
	case direction == event.Sent && verb == transfer:
		return send
	}
	return verb
}

// setEnds says who got the data and, if that is the one who acted, where it came from.
func (d *Description) setEnds(s *event.Summary, v *PatientView, verb string) {
	direction := s.Direction()
	switch {
	case verb == retrieve || verb == download || direction == event.Retrieved && verb != disclose && verb != send:
		d.Recipient = d.Who
		if from := s.Sender(); from != nil && !from.Requestor && from != s.Client() && d.Who != OtherPatient {
			d.From = unlessLocal(v.endName(from))
		}
	case d.Who == OtherPatient:
		// Where their data went could identify them.
	case s.IsDisclosure():
		d.Recipient = recipientOf(s, v)
	case direction == event.Stored || verb == send:
		d.Recipient = unlessLocal(v.endName(s.Receiver()))
	}
}

func (v *PatientView) endName(a *event.Agent) string {
	if a == nil {
		return ""
	}
	return cmp.Or(v.agentName(a), v.address(a.Address))
}

// unlessLocal drops what the reporting system calls itself, which tells a reader nothing.
func unlessLocal(name string) string {
	if name == "localhost" || name == "127.0.0.1" {
		return ""
	}
	return name
}

func recipientOf(s *event.Summary, v *PatientView) string {
	var people, systems Phrases
	agents := s.SentAgents()
	for i := range agents {
		switch a := &agents[i]; {
		case !a.IsRecipient():
		case !a.IsSystem() || a.Who.Type == "Organization":
			people.Add(v.agentName(a))
		case s.Is(codesystem.Interaction, "search", "search-type", "search-system"):
			systems.Add(v.agentName(s.Client())) // BALP's destination of a search is the server
		default:
			systems.Add(v.endName(a))
		}
	}
	return cmp.Or(people.String(), systems.String())
}

// ends returns the words that follow the object of a transfer, and the name in them.
func (d *Description) ends() (preposition, name string) {
	switch {
	case d.Attempt == "retrieve" || d.Attempt == "download" || d.From != "":
		if d.From == d.Who {
			return "", ""
		}
		return " from ", d.From
	case d.Recipient == d.Who && d.Attempt != "disclose":
		return "", ""
	case d.Attempt == "store" || d.Attempt == "register" || d.Attempt == "add":
		return " in ", d.Recipient
	}
	return " to ", d.Recipient
}
