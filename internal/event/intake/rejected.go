package intake

import (
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/mend"
	"github.com/auditkeep/auditkeep/proof"
)

// rejectedKey is the retry key of every rejected entry. The ledger binds a key to the sender
// and the bytes, so the same text is stored once whatever key, if any, it came with.
const rejectedKey = "auditkeep:rejected"

// Reject makes the entries that keep a text which was refused for some faults. That is one entry
// with the whole text or, if the text holds events among other things, one for each event.
// What is plainly no AuditEvent, or is above the size limit, gets none.
func (in *Intake) Reject(s Submission, faults []fhir.Issue) (entries []*Entry) {
	in.WithArena(len(s.Data), func(*Arena) { entries = in.reject(s, faults) })
	return entries
}

func (in *Intake) reject(s Submission, faults []fhir.Issue) (entries []*Entry) {
	text, _, _ := fhir.ToUTF8(s.Data, s.Charset) // a text in no charset is searched as it is
	if text == nil {
		text = s.Data
	}
	parts, whole := mend.Find(text)
	if whole {
		parts = [][]byte{s.Data}
	} else {
		s.Charset = ""
	}
	reasons := errorTexts(faults)
	for _, part := range parts {
		if len(part) > in.EventLimit() {
			continue
		}
		s.Data = part
		e, read := readLoosely(s, proof.KindRejected)
		e.Envelope.RetryKey = rejectedKey
		e.Envelope.Tags = appendTags(nil, event.TagRejected, reasons)
		in.finishLoose(e, s, read)
		entries = append(entries, e)
	}
	return entries
}
