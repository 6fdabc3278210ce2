package synthetic

import (
	"math/rand/v2"
	"sort"
	"time"
)

// dutyClock spreads activity over a period, hour by hour, in proportion to the pace of those on duty.
type dutyClock struct {
	hospital *Hospital
	end      time.Time
	total    float64 // the work in the whole period

	from, to time.Time // the current hour, or the part of it within the period
	before   float64   // the work before it
	work     float64   // the work in it
	paces    []float64 // the running sum of the staff's paces in it
}

func newDutyClock(h *Hospital, start, end time.Time) *dutyClock {
	start = start.In(h.Zone)
	whole := dutyClock{hospital: h, end: end, from: start, to: start, paces: make([]float64, len(h.Staff))}
	clock := whole
	for whole.to.Before(end) {
		whole.nextHour()
	}
	clock.total = whole.before + whole.work
	clock.nextHour()
	return &clock
}

// at returns the time by which a share of the period's work is done, and the
// index of someone at work then. Shares must not decrease from call to call.
func (c *dutyClock) at(share float64, random *rand.Rand) (time.Time, int) {
	for share*c.total >= c.before+c.work && c.to.Before(c.end) {
		c.nextHour()
	}
	if c.work <= 0 { // nobody is on duty in the whole period
		return c.from, random.IntN(len(c.paces))
	}
	into := time.Duration((share*c.total - c.before) / c.work * float64(c.to.Sub(c.from)))
	target := (1 - random.Float64()) * c.paces[len(c.paces)-1]
	return c.from.Add(into).Truncate(time.Millisecond), sort.SearchFloat64s(c.paces, target)
}

func (c *dutyClock) nextHour() {
	c.before += c.work
	c.from = c.to
	_, minute, second := c.from.Clock()
	c.to = c.from.Truncate(time.Second).Add(time.Duration(3600-60*minute-second) * time.Second)
	if c.to.After(c.end) {
		c.to = c.end.In(c.hospital.Zone)
	}
	var sum float64
	for i, s := range c.hospital.Staff {
		if s.OnDuty(c.from) {
			sum += s.Pace * c.bustle(i)
		}
		c.paces[i] = sum
	}
	c.work = sum * c.to.Sub(c.from).Hours()
}

// bustle makes nights quiet, and some of each person's days busier than others.
func (c *dutyClock) bustle(staff int) float64 {
	day := uint64(c.from.Year()*366 + c.from.YearDay())
	factor := 0.6 + 0.8*float64(rand.NewPCG(c.hospital.seed+day, uint64(staff)).Uint64()>>11)/(1<<53)
	if c.from.Hour() < 6 {
		return factor / 2
	}
	return factor
}
