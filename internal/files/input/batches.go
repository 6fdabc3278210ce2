package input

import (
	"context"
	"time"
)

const (
	batchDocuments = 500
	batchBytes     = 2 << 20
	// batchPatience is how long a document from a slow pipe waits for others.
	batchPatience = 200 * time.Millisecond
)

// Batches hands what Read yields to emit, in batches of bounded size. When ctx
// ends it returns at once, even if standard input has nothing to read.
func Batches(ctx context.Context, paths []string, o Options, emit func([]Document) error) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	o.abandoned = ctx.Done()
	documents := make(chan Document, 8)
	go func() {
		defer close(documents)
		for d := range Read(paths, o) {
			select {
			case documents <- d:
			case <-ctx.Done():
				return
			}
		}
	}()
	for {
		batch, more := gather(ctx, documents)
		if err := ctx.Err(); err != nil {
			return err
		}
		if len(batch) > 0 {
			if err := emit(batch); err != nil {
				return err
			}
		}
		if !more {
			return nil
		}
	}
}

func gather(ctx context.Context, documents <-chan Document) (batch []Document, more bool) {
	var overdue <-chan time.Time
	for size := 0; len(batch) < batchDocuments && size < batchBytes; {
		select {
		case d, ok := <-documents:
			if !ok {
				return batch, false
			}
			batch = append(batch, d)
			size += len(d.Data)
			if overdue == nil {
				overdue = time.After(batchPatience)
			}
		case <-overdue:
			return batch, true
		case <-ctx.Done():
			return nil, false
		}
	}
	return batch, true
}
