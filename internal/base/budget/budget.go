// Package budget admits work by the memory that it will hold.
package budget

import (
	"context"

	"golang.org/x/sync/semaphore"
)

// Budget is a number of bytes that concurrent work shares. Work that is larger than
// the whole budget counts as all of it, so it runs alone and is not refused for ever.
type Budget struct {
	size int64
	free *semaphore.Weighted
}

// New returns a budget of so many bytes.
func New(size int64) *Budget { return &Budget{size, semaphore.NewWeighted(size)} }

// Size returns the bytes that the budget has in all.
func (b *Budget) Size() int64 { return b.size }

// Wait takes bytes from the budget, in the order of asking. It fails only when ctx ends.
func (b *Budget) Wait(ctx context.Context, bytes int64) (Grant, error) {
	bytes = min(bytes, b.size)
	if err := b.free.Acquire(ctx, bytes); err != nil {
		return Grant{}, err
	}
	return Grant{b, bytes}, nil
}

// Take is Wait for a caller that cannot give up, and knows that every grant will be released.
func (b *Budget) Take(bytes int64) Grant {
	grant, _ := b.Wait(context.Background(), bytes) // this context never ends
	return grant
}

// Try takes bytes from the budget if that needs no waiting.
func (b *Budget) Try(bytes int64) (Grant, bool) {
	bytes = min(bytes, b.size)
	if !b.free.TryAcquire(bytes) {
		return Grant{}, false
	}
	return Grant{b, bytes}, true
}

// Grant is bytes taken from a budget. The zero Grant holds none.
type Grant struct {
	from  *Budget
	bytes int64
}

// Bytes returns how many bytes were taken.
func (g Grant) Bytes() int64 { return g.bytes }

// Release gives the bytes back. Call it once.
func (g Grant) Release() {
	if g.from != nil {
		g.from.free.Release(g.bytes)
	}
}
