package detect

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/proof"
)

// RejectedEvents is the name of the rule that finds a sender whose events are being rejected.
const RejectedEvents = "rejected-events"

func init() {
	declare(15, func() *rule {
		return &rule{
			Name:      RejectedEvents,
			Severity:  Medium,
			Threshold: 1,
			Window:    7 * 24 * time.Hour,
			settings:  []setting{thresholdSetting, windowSetting},
			hooks:     hooks{onRejected: judgeRejection},
		}
	})
}

// judgeRejection goes by the credential and the time of receipt, since nothing in the entry can be relied on.
func judgeRejection(e *engine, r *rule, f *fact) {
	if !e.applies(r, f) {
		return
	}
	sender := clip(cmp.Or(f.Sender, hostOf(f.Peer), "An unnamed sender"))
	var cause string
	if at := slices.IndexFunc(f.Tags, func(t proof.Tag) bool { return t.Code == event.TagRejected }); at >= 0 {
		cause = describe.Generalise(f.Tags[at].Reason)
	}
	// Each entry is an act of its own, whatever request or act it tells of.
	arrival := fact{Summarised: f.Summarised, at: f.received, received: f.received}
	arrival.Summary = &event.Summary{}
	e.count(e.series(r, hash(sender)), &arrival, &template{
		rule: r, impersonal: true,
		subject: func(*fact) Subject { return Subject{Kind: KindSource, Key: sender, Label: sender} },
		describe: func(a *Alert) string {
			return fmt.Sprintf("%s has had %s rejected since %s, and may not send them again. The latest cause: %s.",
				a.Subject.Label, terminal.Count(a.Count, "event"), e.clockTime(a.First), cause)
		},
	})
}
