// Package retry spaces out the tries of work that fails.
package retry

import (
	"context"
	"math/rand/v2"
	"time"
)

// Backoff gives pauses that double with each failure in a row, from First up to Longest.
type Backoff struct {
	First, Longest time.Duration
	// Jitter shortens each pause by up to a half, so that many senders do not all return at once.
	Jitter bool

	failures int
}

// After returns the pause that follows so many failures in a row, without jitter.
func (b Backoff) After(failures int) time.Duration {
	pause := b.First
	for n := 1; n < failures && pause < b.Longest; n++ {
		pause *= 2
	}
	return min(pause, b.Longest)
}

// Next counts a failure and returns the pause that follows it.
func (b *Backoff) Next() time.Duration {
	b.failures++
	pause := b.After(b.failures)
	if b.Jitter {
		return pause - rand.N(pause/2+1)
	}
	return pause
}

// Wait counts a failure and sleeps for its pause, or for atLeast if a peer asked for longer.
// It reports whether ctx is still alive.
func (b *Backoff) Wait(ctx context.Context, atLeast time.Duration) bool {
	return Sleep(ctx, max(b.Next(), atLeast))
}

// Failing reports whether there was a failure since the last Reset.
func (b *Backoff) Failing() bool { return b.failures > 0 }

// Reset starts again from the first pause.
func (b *Backoff) Reset() { b.failures = 0 }

// Sleep waits for a time or until ctx ends, and reports whether ctx is still alive.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
