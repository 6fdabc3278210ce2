package intake

import (
	"bytes"
	"errors"
	"sync"
	"time"

	"github.com/auditkeep/auditkeep/internal/atna/dicom"
	"github.com/auditkeep/auditkeep/internal/atna/syslogmsg"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/mend"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
)

// payloadReader reads what a message carries.
type payloadReader struct {
	// intake judges a FHIR event that has just arrived. It is nil for a stored one.
	intake *Intake
	// validAs is the version in which intake found a stored FHIR event valid, or zero.
	validAs fhir.Version
}

// builtIn judges by no setting, so that a stored message reads the same on every node.
var builtIn = sync.OnceValue(func() *Intake { return &Intake{Profiles: profile.NewRegistry()} })

// mapSyslog maps the audit message in a syslog message, also one that a relay has split or cut.
func mapSyslog(data, payload []byte, o dicom.Options) (*dicom.Result, error) {
	mapped, err := dicom.Decode(payload, o)
	if err == nil && len(mapped.Repairs) == 0 {
		return mapped, nil
	}
	if pieces := syslogmsg.Pieces(data); pieces != nil {
		return dicom.DecodePieces(pieces, o)
	}
	if !errors.Is(err, dicom.ErrNoAuditMessage) {
		return mapped, err
	}
	if piece := syslogmsg.Piece(data); piece != nil {
		payload = piece
	}
	return dicom.DecodeRest(payload, o)
}

// findResource returns the text of the one AuditEvent in a payload, in JSON or XML, or nil.
func findResource(payload []byte) (text []byte, repairs []string) {
	if !bytes.Contains(payload, []byte("AuditEvent")) {
		return nil, nil
	}
	text = bytes.TrimPrefix(syslogmsg.TrimBlanks(payload), []byte(syslogmsg.CEECookie))
	text = bytes.Trim(looseText(text, ""), " \x00")
	start := bytes.IndexAny(text, "{<")
	if start < 0 {
		return nil, nil
	}
	if len(bytes.TrimSpace(text[:start])) > 0 {
		repairs = append(repairs, "other text stands before the event")
	}
	text, escaped := withoutControlEscapes(text[start:])
	if escaped {
		repairs = append(repairs, dicom.RepairEscapes)
	}
	if fhir.ResourceType(text, fhir.DetectFormat(text)) == "AuditEvent" {
		return text, repairs
	}
	// A logging library puts the event into an object of its own.
	parts, whole := mend.Find(text)
	switch {
	case len(parts) == 1:
		return parts[0], repairs
	case whole && bytes.Contains(text, []byte(`"resourceType"`)):
		return text, repairs
	}
	return nil, nil
}

// withoutControlEscapes turns rsyslog's #011, #012 and #015 into blanks, outside quoted values.
func withoutControlEscapes(text []byte) (plain []byte, changed bool) {
	if !bytes.Contains(text, []byte("#01")) {
		return text, false
	}
	quoted := false
	for i := 0; i < len(text); i++ {
		switch escape := string(text[i:min(i+4, len(text))]); {
		case quoted && text[0] == '{' && text[i] == '\\' && i+1 < len(text):
			plain = append(plain, text[i])
			i++
		case text[i] == '"':
			quoted = !quoted
		case !quoted && (escape == "#011" || escape == "#012" || escape == "#015") && text[i-1] != '&':
			plain = append(plain, ' ')
			i += len(escape) - 1
			changed = true
			continue
		}
		plain = append(plain, text[i])
	}
	return plain, changed
}

// readResource sets c's event, if the payload holds one in FHIR. Syslog cannot refuse, so an invalid one is mended.
func (r payloadReader) readResource(c *content, payload []byte, zone *time.Location, arena *Arena) bool {
	text, repairs := findResource(payload)
	if text == nil {
		return false
	}
	c.repairs = append(c.repairs, repairs...)
	if r.validAs != 0 {
		decoder := fhir.Decoder{Version: r.validAs, Format: fhir.DetectFormat(text), MaxDepth: DeepestNesting, Arena: arena.forFHIR()}
		c.event, _, _ = decoder.Decode(text) // it was read at intake
		return true
	}
	if r.intake != nil {
		if verdict := r.intake.check(Submission{Data: text}, nil, arena); verdict.Valid() {
			c.event = verdict.Event
			c.validAs = verdict.Version
			c.tags = verdict.tags()
			return true
		}
	}
	verdict := builtIn().check(Submission{Data: text}, nil, arena)
	if verdict.Valid() {
		c.event = verdict.Event
		return true
	}
	c.repairs = append(c.repairs, errorTexts(verdict.Issues())...)
	if !verdict.tooDeep {
		c.takeMended(mendSafely(text, mend.Options{Version: verdict.Version, AnyVersion: true, Zone: zone}))
	}
	return true
}

// takeMended takes also an event that was cut, if what is left of it is valid.
func (c *content) takeMended(read mend.Result) {
	if read.Event == nil || !read.Mended && fhir.HasErrors(builtIn().validate(read.Event, Submission{}, nil).Base) {
		return
	}
	c.event = read.Event
	c.assumedZone = c.assumedZone || read.AssumedZone
	c.standIn = ownTime(read)
	if c.standIn.IsZero() {
		c.standIn = c.syslogTime.UTC()
	}
}
