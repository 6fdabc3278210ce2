// Package throttle limits the rate of each sender.
package throttle

import (
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/time/rate"
)

// maxSenders bounds memory. The sender that was quiet longest starts afresh.
const maxSenders = 10_000

// Limit gives each sender an allowance of events a second. A nil Limit allows everything.
type Limit struct {
	perSecond rate.Limit
	burst     int
	senders   *lru.Cache[string, *rate.Limiter]
}

// New returns a limit with a burst of one second's allowance, or nil if perSecond is not positive.
func New(perSecond int) *Limit {
	if perSecond <= 0 {
		return nil
	}
	return newLimit(rate.Limit(perSecond), perSecond)
}

// NewSlow returns a limit that allows a burst, and then one in each interval.
func NewSlow(burst int, interval time.Duration) *Limit { return newLimit(rate.Every(interval), burst) }

func newLimit(perSecond rate.Limit, burst int) *Limit {
	senders, _ := lru.New[string, *rate.Limiter](maxSenders) // fails only for a size below 1
	return &Limit{perSecond, burst, senders}
}

func (l *Limit) of(sender string) *rate.Limiter {
	if limiter, ok := l.senders.Get(sender); ok {
		return limiter
	}
	fresh := rate.NewLimiter(l.perSecond, l.burst)
	if limiter, raced, _ := l.senders.PeekOrAdd(sender, fresh); raced {
		return limiter
	}
	return fresh
}

// Delay returns how long a sender must wait until it has any allowance.
func (l *Limit) Delay(sender string, now time.Time) time.Duration {
	if l == nil {
		return 0
	}
	return time.Duration(max(0, 1-l.of(sender).TokensAt(now)) / float64(l.perSecond) * float64(time.Second))
}

// Charge takes n events from a sender's allowance. The allowance may go below zero,
// so that even a batch larger than the burst is accepted, and the sender waits afterwards.
func (l *Limit) Charge(sender string, n int, now time.Time) {
	if l == nil {
		return
	}
	limiter := l.of(sender)
	for ; n > 0; n -= l.burst {
		limiter.ReserveN(now, min(n, l.burst))
	}
}

// Refund gives back what was charged for something that did not happen.
func (l *Limit) Refund(sender string, n int, now time.Time) {
	if l != nil && n > 0 {
		l.of(sender).ReserveN(now, -n)
	}
}
