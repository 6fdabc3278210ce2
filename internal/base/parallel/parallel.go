// Package parallel spreads a stream of work over all cores and keeps its order.
package parallel

import (
	"context"
	"runtime"

	"golang.org/x/sync/errgroup"
)

// mostWorkers bounds memory on large machines, where one consumer cannot keep up with more anyway.
const mostWorkers = 8

// InOrder calls work for each item that produce emits, several at once, and
// consume with each result, in order. It holds only a few items at a time.
// It stops at the first error, and returns when all of its goroutines have ended.
func InOrder[Item, Result any](
	ctx context.Context,
	produce func(ctx context.Context, emit func(Item) error) error,
	work func(Item) Result,
	consume func(Result) error,
) error {
	group, ctx := errgroup.WithContext(ctx)
	pending := make(chan chan Result, min(runtime.GOMAXPROCS(0), mostWorkers))
	group.Go(func() error {
		defer close(pending)
		return produce(ctx, func(item Item) error {
			result := make(chan Result, 1)
			select {
			case pending <- result:
			case <-ctx.Done():
				return ctx.Err()
			}
			group.Go(func() error {
				result <- work(item)
				return nil
			})
			return nil
		})
	})
	group.Go(func() error {
		for result := range pending {
			if err := ctx.Err(); err != nil {
				return err
			}
			if err := consume(<-result); err != nil {
				return err
			}
		}
		return nil
	})
	return group.Wait()
}
