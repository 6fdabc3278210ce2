// Package scaletest measures whether the cost of an item stays level as an input grows.
package scaletest

import (
	"strconv"
	"strings"
	"testing"
	"time"
)

const small, large = 1000, 10_000

// Ratio reports the cost of an item among 10,000 over its cost among 1,000: about
// 1 for linear work and 10 for quadratic. prepare returns the work on so many items.
//
// The sizes alternate, on equally many items, so that the garbage collector bears on both alike.
func Ratio(b *testing.B, prepare func(items int) func()) {
	onSmall := prepare(small)
	onLarge := prepare(large)
	onSmall() // loads what is loaded on first use
	var inSmall, inLarge time.Duration
	for b.Loop() {
		start := clock()
		for range large / small {
			onSmall()
		}
		middle := clock()
		onLarge()
		inLarge += clock() - middle
		inSmall += middle - start
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(inLarge.Nanoseconds())/float64(b.N*large), "ns/item")
	b.ReportMetric(float64(inLarge)/float64(inSmall), "ratio")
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
