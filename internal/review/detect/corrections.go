package detect

import (
	"slices"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/proof"
)

// What can be read of a rejected entry is judged like an event. A corrected copy is judged too, since
// it may say more, but a rule that has counted the rejected entry does not count the copy again.

// malformedNote ends the sentence of an alert that rests on a rejected entry.
const malformedNote = "This rests in whole or part on a malformed record."

// rejection is a rejected entry that may yet be corrected.
type rejection struct{ position, at, received int64 }

// rejections holds the latest under one key. See correctionKeys.
type rejections struct{ list []rejection }

func (r *rejections) code(c *coder) {
	codeLength(c, &r.list)
	for i := range r.list {
		code(c, &r.list[i].position, &r.list[i].at, &r.list[i].received)
	}
}

func (r *rejections) size() int { return 24 + 24*len(r.list) }

func (r *rejections) forget(gone func(int64) bool) (changed, empty bool) {
	had := len(r.list)
	r.list = slices.DeleteFunc(r.list, func(each rejection) bool { return gone(each.position) })
	return len(r.list) != had, len(r.list) == 0
}

// correctionKeys returns the key of a rejected entry whose time is sure, and of one whose time is in doubt.
func correctionKeys(f *fact) (byTime, byParties uint64) {
	var patient uint64
	if patients := f.Summary.Patients; len(patients) > 0 {
		patient = hash(patients[0].Key())
	}
	return mix(1, uint64(f.at)), mix(2, f.who, patient)
}

func (f *fact) isRejected() bool { return f.Kind == proof.KindRejected }

func (f *fact) version() *describe.Version { return new(describe.VersionOf(f.Summary, f.Received)) }

// judgeRejected passes on a rejected entry, whether or not an event can be read in it, and remembers it.
func (e *engine) judgeRejected(s ledger.Summarised) {
	readable := s.Summary != nil
	if !readable {
		s.Summary = &event.Summary{}
	}
	f := e.newFact(s)
	for _, r := range e.dispatch.rejected {
		r.onRejected(e, r, &f)
	}
	if !readable {
		return
	}
	key, byParties := correctionKeys(&f)
	if f.version().TimeInDoubt() {
		key = byParties
	}
	const mostKept = 256
	known := e.rejections.use(key)
	known.list = append(known.list[max(0, len(known.list)+1-mostKept):], rejection{f.Position, f.at, f.received})
}

// findCorrected sets f.corrects if the event is a corrected copy. Each rejected entry is corrected once.
func (e *engine) findCorrected(f *fact) {
	if len(e.rejections.entries) == 0 || f.isRejected() {
		return
	}
	byTime, byParties := correctionKeys(f)
	for _, key := range [...]uint64{byTime, byParties} {
		known := e.rejections.peek(key)
		if known == nil {
			continue
		}
		for i, r := range known.list {
			if key == byParties && f.at > r.received+describe.FingerprintWindow.Milliseconds() {
				continue // a later act, which needs no reading of the log
			}
			if rejected := e.fact(r.position); rejected != nil && rejected.version().CorrectedBy(f.version()) {
				f.corrects = &r
				known.list = slices.Delete(known.list, i, i+1)
				e.rejections.changed(key)
				return
			}
		}
	}
}

// findOtherVersion returns the mark of the rejected entry that an event corrects, or of the event that corrects a rejected entry.
func (e *engine) findOtherVersion(s series, at int64, f *fact) *mark {
	if f.corrects != nil {
		for _, m := range e.around(s, at+f.corrects.at-f.at) {
			if m.position == f.corrects.position {
				return m
			}
		}
	}
	if !f.isRejected() || f.who == 0 {
		return nil
	}
	for _, m := range e.around(s, at) {
		if m.at != at || m.who != f.who {
			continue
		}
		if copied := e.fact(m.position); copied != nil && !copied.isRejected() && f.version().CorrectedBy(copied.version()) {
			return m
		}
	}
	return nil
}
