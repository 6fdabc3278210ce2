package syslog

import (
	"context"
	"fmt"
	"net"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/retry"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
)

// While losses go on, each record of them waits twice as long as the one before.
const lossPoll, longestLossDelay = time.Second, time.Minute

// DatagramsDropped is the subtype of the Security Alert that counts lost UDP messages.
var DatagramsDropped = selfaudit.Own("syslog-dropped", "Syslog datagrams dropped")

// losses counts the datagrams that were dropped, and records the counts.
type losses struct {
	*writer
	transport *transport
	socket    *net.UDPConn

	// byQueue and bySystem count the drops that are not yet recorded.
	// The reader adds to byQueue; only watch uses the other fields.
	byQueue     atomic.Int64
	bySystem    int64
	systemTotal uint32
	since       time.Time
}

func (l *losses) queueFull() {
	l.byQueue.Add(1)
	l.transport.count(Dropped, 1)
}

// watch records losses until watching ends, and then once more.
func (l *losses) watch(watching, storing context.Context) {
	l.since = l.repo.Now()
	backoff := retry.Backoff{First: 2 * lossPoll, Longest: longestLossDelay}
	var delay, waited time.Duration
	for retry.Sleep(watching, lossPoll) {
		l.askSystem()
		waited += lossPoll
		if waited < delay {
			continue
		}
		waited = 0
		if l.record(storing) {
			delay = backoff.Next()
		} else {
			backoff.Reset()
			delay = 0
		}
	}
	l.askSystem()
	l.record(storing)
}

func (l *losses) askSystem() {
	if total, ok := systemDrops(l.socket); ok {
		more := int64(total - l.systemTotal) // right also when the counter has wrapped
		l.systemTotal = total
		l.bySystem += more
		l.transport.count(Dropped, int(more))
	}
}

// record reports whether there were losses. It waits for a store that is down.
func (l *losses) record(ctx context.Context) bool {
	byQueue := l.byQueue.Load()
	now := l.repo.Now()
	total := byQueue + l.bySystem
	if total == 0 {
		l.since = now
		return false
	}
	l.repo.Log.Warn("syslog datagrams were dropped", "queue_full", byQueue, "receive_buffer_full", l.bySystem, "since", l.since)
	alert := selfaudit.Alert(DatagramsDropped, selfaudit.Caller{},
		fmt.Sprintf("%d syslog datagrams were dropped since %s", total, l.since.UTC().Format(time.RFC3339)))
	alert.Outcome = event.SeriousFailure
	alert.Details = []selfaudit.Detail{
		{Name: "count", Value: strconv.FormatInt(total, 10)},
		{Name: "queue-full", Value: strconv.FormatInt(byQueue, 10)},
		{Name: "receive-buffer-full", Value: strconv.FormatInt(l.bySystem, 10)},
	}
	if l.storeOnce(ctx, l.repo.ActivityDraft(alert)) {
		l.byQueue.Add(-byQueue)
		l.bySystem = 0
		l.since = now
	}
	return true
}
