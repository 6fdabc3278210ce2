package retry

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestPausesDoubleUpToTheLongestAndStartAgainAfterAReset(t *testing.T) {
	b := Backoff{First: 1, Longest: 5}
	got := []time.Duration{b.Next(), b.Next(), b.Next(), b.Next(), b.Next()}
	b.Reset()
	got = append(got, b.Next(), b.After(1<<40))
	if want := []time.Duration{1, 2, 4, 5, 5, 1, 5}; !slices.Equal(got, want) {
		t.Errorf("the pauses are %d, want %d", got, want)
	}
}

func TestJitterTakesAtMostHalfOfAPause(t *testing.T) {
	b := Backoff{First: time.Second, Longest: time.Second, Jitter: true}
	seen := map[time.Duration]bool{}
	for range 100 {
		pause := b.Next()
		if pause < time.Second/2 || pause > time.Second {
			t.Fatalf("a pause is %v", pause)
		}
		seen[pause] = true
	}
	if len(seen) == 1 {
		t.Error("all pauses are equal")
	}
}

func TestAWaitHonoursThePeerAndEndsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 90*time.Second)
		defer cancel()
		b := Backoff{First: time.Second, Longest: time.Second}
		start := time.Now()
		if !b.Wait(ctx, time.Minute) || time.Since(start) != time.Minute {
			t.Errorf("the first wait took %v", time.Since(start))
		}
		if b.Wait(ctx, time.Minute) || time.Since(start) != 90*time.Second {
			t.Errorf("the second wait ended after %v", time.Since(start))
		}
	})
}
