// Package scaletest measures whether the cost of an item stays level as an input grows.
package scaletest

import (
	"math"
	"strconv"
	"strings"
	"testing"
	"time"
)

const small, large = 1000, 10_000

// Ratio reports the cost of an item among 10,000 over its cost among 1,000: about
// 1 for linear work and 10 for quadratic. prepare returns the work on so many items.
//
// The sizes take turns, on equally many items, and the best turn of each counts,
// so that load on the machine bears on both alike.
func Ratio(b *testing.B, prepare func(items int) func()) {
	onSmall, onLarge := prepare(small), prepare(large)
	bestSmall, bestLarge := time.Duration(math.MaxInt64), time.Duration(math.MaxInt64)
	for b.Loop() {
		start := time.Now()
		for range large / small {
			onSmall()
		}
		middle := time.Now()
		onLarge()
		bestSmall, bestLarge = min(bestSmall, middle.Sub(start)), min(bestLarge, time.Since(middle))
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(bestLarge.Nanoseconds())/large, "ns/item")
	b.ReportMetric(float64(bestLarge)/float64(bestSmall), "ratio")
}

// Expand replaces each «item» in a template by count copies of the item, joined
// by separator. In each copy, "№" stands for its number.
func Expand(template, separator string, count int) string {
	var text strings.Builder
	for {
		before, rest, found := strings.Cut(template, "«")
		text.WriteString(before)
		if !found {
			return text.String()
		}
		var item string
		item, template, _ = strings.Cut(rest, "»")
		for i := range count {
			if i > 0 {
				text.WriteString(separator)
			}
			text.WriteString(strings.ReplaceAll(item, "№", strconv.Itoa(i)))
		}
	}
}
