package budget

import (
	"context"
	"errors"
	"testing"
)

func TestWorkLargerThanTheBudgetRunsAlone(t *testing.T) {
	b := New(10)
	small := b.Take(1)
	if _, ok := b.Try(1000); ok {
		t.Fatal("large work was admitted beside other work")
	}
	small.Release()
	large, ok := b.Try(1000)
	if !ok || large.Bytes() != 10 {
		t.Fatalf("an empty budget grants %d bytes", large.Bytes())
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	refused, err := b.Wait(ended, 1)
	if !errors.Is(err, context.Canceled) {
		t.Fatalf("a full budget gives %v", err)
	}
	refused.Release()
	if _, ok := b.Try(1); ok {
		t.Error("a refused grant gave bytes back")
	}
}
