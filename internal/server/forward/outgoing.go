package forward

import (
	"errors"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/atna/dicom"
	"github.com/auditkeep/auditkeep/internal/atna/syslogmsg"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger"
)

const appName = "auditkeep"

// outgoing is an entry in the form that its destination takes. Equal entries give equal bytes, as retry keys need.
type outgoing struct {
	id, retryKey string
	// message holds the event as its Body. A FHIR feed uses nothing else of it.
	message syslogmsg.Message
	// aboutRefusal marks an alert about refused events. If it is refused too, no further alert is recorded.
	aboutRefusal bool
}

// prepare returns the events to send, and a refusal for each entry that is damaged or cannot be converted.
func (f *Forwarder) prepare(batch ledger.Batch) (events []*outgoing, unusable []refusal) {
	for _, damage := range batch.Damaged {
		unusable = append(unusable, refusal{reason: damage.Error()})
	}
	for _, e := range batch.Entries {
		out, err := f.render(e)
		if err != nil { // its text may quote the event
			unusable = append(unusable, refusal{id: e.ID(), reason: "it cannot be put into the destination's format"})
		} else if out != nil {
			events = append(events, out)
		}
	}
	return events, unusable
}

// render returns nil for an entry that is not for this destination.
func (f *Forwarder) render(e *ledger.Entry) (out *outgoing, err error) {
	defer func() {
		if recover() != nil { // one event must not end the process at each start
			out = nil
			err = errors.New("converting it failed")
		}
	}()
	f.repo.Intake.WithArena(len(e.Original), func(arena *intake.Arena) { out, err = f.renderIn(arena, e) })
	return out, err
}

func (f *Forwarder) renderIn(arena *intake.Arena, e *ledger.Entry) (*outgoing, error) {
	var received syslogmsg.Message
	sent, err := intake.Event(&e.Leaf, e.Original, arena)
	if errors.Is(err, intake.ErrNoEvent) {
		err = nil
	}
	if err == nil && e.Format == intake.FormatSyslog {
		received, err = intake.Syslog(&e.Leaf, e.Original)
	}
	if err != nil {
		return nil, err
	}
	via, otherData := cutRoute(received.StructuredData)
	via = append(via, takeRoute(sent)...)
	asReceived := e.Format == intake.FormatSyslog && f.destination.format == formatOriginal
	if slices.Contains(via, f.mark) || (sent == nil && !asReceived) {
		return nil, nil
	}
	via = via.then(f.mark)
	out := &outgoing{id: e.ID(), retryKey: f.mark + "/" + e.ID(), aboutRefusal: isAboutRefusal(sent)}
	if asReceived {
		out.message = received
		out.message.StructuredData = otherData + via.element(out.id)
		return out, nil
	}
	out.message = syslogmsg.Message{Time: e.Received, AppName: appName, StructuredData: via.element(out.id)}
	return out, f.destination.encode(&out.message, sent, e, via)
}

// encode sets a message's body.
func (d *Destination) encode(m *syslogmsg.Message, sent *fhir.Node, e *ledger.Entry, via route) error {
	asFHIR := d.IsFHIR() || d.format == formatJSON
	version := fhir.R4
	if asFHIR {
		version = d.version
	}
	if e.Base != "" {
		qualify(sent, e.Base)
	}
	resource, err := intake.Present(sent, version, e.ID(), &e.Leaf)
	switch {
	case err != nil:
		return err
	case asFHIR:
		via.addTo(resource)
		m.MsgID = "FHIR+JSON"
		m.Body = fhir.Append(nil, resource, fhir.JSON)
	default:
		m.MsgID = "IHE+RFC-3881"
		m.Body = dicom.Encode(nil, resource)
	}
	return nil
}

// qualify makes relative references absolute. The far end sees one sender,
// and would otherwise take Patient/1 of two systems for one person.
func qualify(n *fhir.Node, base string) {
	for _, child := range n.Children {
		if resourceType, _, found := strings.Cut(child.Value, "/"); found && child.Name() == "reference" && isResourceType(resourceType) {
			child.Value = base + "/" + child.Value
		}
		qualify(child, base)
	}
}

func isResourceType(name string) bool {
	return name != "" && !strings.ContainsFunc(name, func(r rune) bool { return (r < 'A' || r > 'Z') && (r < 'a' || r > 'z') })
}
