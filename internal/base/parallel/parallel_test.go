package parallel

import (
	"context"
	"errors"
	"runtime"
	"sync/atomic"
	"testing"
)

func TestResultsComeInOrderAndFewAreHeld(t *testing.T) {
	enough := errors.New("enough")
	var emitted atomic.Int64
	endless := func(_ context.Context, emit func(int64) error) error {
		for {
			if err := emit(emitted.Add(1)); err != nil {
				return err
			}
		}
	}
	unevenly := func(n int64) int64 {
		for range n % 7 {
			runtime.Gosched()
		}
		return n
	}
	var last int64
	err := InOrder(t.Context(), endless, unevenly, func(n int64) error {
		if last++; n != last || emitted.Load() > n+mostWorkers+1 {
			t.Errorf("result %d came as number %d, with %d emitted", n, last, emitted.Load())
		}
		if n == 1000 {
			return enough
		}
		return nil
	})
	if !errors.Is(err, enough) || last != 1000 {
		t.Errorf("ended after %d with %v", last, err)
	}
}
