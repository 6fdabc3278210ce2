package forward

import (
	"fmt"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger"
)

// notForwarded is the subtype of the Security Alert that lists events which a destination will never have.
var notForwarded = selfaudit.Own("not-forwarded", "Events were not forwarded")

// refusal is an entry that was passed over. Its reason never quotes the event.
type refusal struct {
	id, reason string
	// onlyLogged keeps a destination that refuses everything from filling the log.
	onlyLogged bool
}

func (r refusal) String() string { return strings.TrimPrefix(r.id+": "+r.reason, ": ") }

// isAboutRefusal also knows the records that another repository has forwarded to this one.
func isAboutRefusal(resource *fhir.Node) bool {
	return resource != nil && slices.ContainsFunc(resource.Children, func(n *fhir.Node) bool {
		// R5 has the coding one level further down.
		return n.Text("code") == notForwarded.Code || n.Child("coding").Text("code") == notForwarded.Code
	})
}

func (f *Forwarder) report(tx *ledger.Tx) error {
	const mostInOneRecord = 1000
	if len(f.refused) == 0 {
		return nil
	}
	f.log.Error("events were not forwarded", "count", len(f.refused), "first", f.refused[0].String())
	recorded := slices.DeleteFunc(slices.Clone(f.refused), func(r refusal) bool { return r.onlyLogged })
	for some := range slices.Chunk(recorded, mostInOneRecord) {
		alert := selfaudit.Alert(notForwarded, selfaudit.Caller{}, fmt.Sprintf("%d events were not forwarded to %s", len(some), f.Name()))
		alert.Outcome = event.MinorFailure
		for _, r := range some {
			alert.Details = append(alert.Details, selfaudit.Detail{Name: "event", Value: r.String()})
		}
		if _, err := tx.Add(f.repo.ActivityDraft(alert)); err != nil {
			return err
		}
	}
	return nil
}
