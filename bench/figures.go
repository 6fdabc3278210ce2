package main

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/dustin/go-humanize"
)

type unit string

const (
	eventsPerSecond unit = "events/s"
	bytesPerEvent   unit = "B/event"
	milliseconds    unit = "ms"
	microsPerEvent  unit = "µs/event"
	megabytes       unit = "MB"

	resourcesPerSecond unit = "resources/s"
	bytesPerResource   unit = "B/resource"
)

type figure struct {
	name  string
	size  int // of the log; 0 where that is not the subject
	value float64
	unit  unit
}

// ratio compares two figures by name. The goal is printed and not enforced, since it depends on a quiet machine.
type ratio struct{ of, to, goal string }

// record prints a figure, and keeps it for ratios. Record only what has passed its checks.
func (r *run) record(name string, value float64, u unit) { r.recordAt(0, name, value, u) }

func (r *run) recordAt(size int, name string, value float64, u unit) {
	r.keep(figure{name, size, value, u}, "")
}

// recordGoal records a figure that has a goal of its own. As with a ratio, the goal is not enforced.
func (r *run) recordGoal(name string, value float64, u unit, goal string) {
	r.keep(figure{name, 0, value, u}, "  goal: "+goal)
}

func (r *run) keep(f figure, note string) {
	r.figures = append(r.figures, f)
	text := fmt.Sprintf("%.2f", f.value)
	if f.value >= 100 {
		text = count(int(math.Round(f.value)))
	}
	fmt.Fprintf(r.out, "  %-56s %10s %s%s\n", f.name, text, f.unit, note)
}

// recordLatency records the median and the 99th percentile.
func (r *run) recordLatency(size int, name string, times []time.Duration) {
	r.recordAt(size, name+", median", percentile(times, 50), milliseconds)
	r.recordAt(size, name+", p99", percentile(times, 99), milliseconds)
}

// percentile returns, in milliseconds, the least time that p in a hundred do not exceed.
func percentile(times []time.Duration, p int) float64 {
	sorted := slices.Sorted(slices.Values(times))
	return float64(sorted[(len(sorted)*p+99)/100-1]) / float64(time.Millisecond)
}

func count(n int) string { return humanize.Comma(int64(n)) }

func (r *run) printRatios() {
	heading := "\nRatios within this run\n"
	line := func(label string, value float64, note string) {
		fmt.Fprintf(r.out, "%s  %-80s %6.2f x%s\n", heading, label, value, note)
		heading = ""
	}
	for _, s := range scenarios {
		for _, wanted := range s.ratios {
			for _, of := range r.named(wanted.of) {
				for _, to := range r.named(wanted.to) {
					if to.size == 0 || to.size == of.size {
						line(of.label()+" / "+to.name, of.value/to.value, "  goal: "+wanted.goal)
					}
				}
			}
		}
	}
	for _, f := range r.figures {
		if first := r.named(f.name)[0]; f.size > first.size {
			line(f.label()+" / at "+count(first.size), f.value/first.value, "")
		}
	}
}

func (r *run) named(name string) []figure {
	return slices.DeleteFunc(slices.Clone(r.figures), func(f figure) bool { return f.name != name })
}

func (f figure) label() string {
	if f.size == 0 {
		return f.name
	}
	return f.name + " at " + count(f.size)
}
