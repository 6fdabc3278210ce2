package syslog

import (
	"context"
	"sync/atomic"

	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

const maxWaitingAlerts = 1024

// alerts records refusals on a goroutine of its own, so that an outsider cannot hold up a socket.
type alerts struct {
	repo    *repository.Repository
	waiting chan selfaudit.Activity
	// missed counts the alerts that found the queue full.
	missed atomic.Int64
}

func newAlerts(repo *repository.Repository) *alerts {
	return &alerts{repo: repo, waiting: make(chan selfaudit.Activity, maxWaitingAlerts)}
}

func outsider(peer string) selfaudit.Activity {
	return selfaudit.Alert(selfaudit.NodeAuthentication, selfaudit.Caller{Address: peer}, "the address is outside --syslog-allow")
}

func (a *alerts) refuse(t *transport, alert selfaudit.Activity) {
	t.count(Refused, 1)
	alert.Description = t.name + ": " + alert.Description
	select {
	case a.waiting <- alert:
	default:
		a.missed.Add(1)
	}
}

func (a *alerts) close() { close(a.waiting) }

func (a *alerts) run(ctx context.Context) {
	unnamed := selfaudit.Alert(selfaudit.NodeAuthentication, selfaudit.Caller{}, "syslog: refused in a flood, with no time to note the address")
	for alert := range a.waiting {
		if ctx.Err() != nil {
			return
		}
		a.repo.RecordRefusal(ctx, alert)
		for n := a.missed.Swap(0); n > 0 && ctx.Err() == nil; n-- {
			a.repo.RecordRefusal(ctx, unnamed)
		}
	}
}
