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
	perSecond int
	senders   *lru.Cache[string, *rate.Limiter]
}

// New returns a limit with a burst of one second's allowance, or nil if perSecond is not positive.
func New(perSecond int) *Limit {
	if perSecond <= 0 {
		return nil
	}
	senders, _ := lru.New[string, *rate.Limiter](maxSenders) // fails only for a size below 1
	return &Limit{perSecond, senders}
}

func (l *Limit) of(sender string) *rate.Limiter {
	if limiter, ok := l.senders.Get(sender); ok {
		return limiter
	}
	fresh := rate.NewLimiter(rate.Limit(l.perSecond), l.perSecond)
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
	for ; n > 0; n -= l.perSecond {
		limiter.ReserveN(now, min(n, l.perSecond))
	}
}
