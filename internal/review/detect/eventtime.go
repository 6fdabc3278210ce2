package detect

import "time"

// Times are Unix milliseconds throughout the rules.
const (
	second = int64(time.Second / time.Millisecond)
	minute = 60 * second
	hour   = 60 * minute
	day    = 24 * hour
)

// local shifts a time by the zone's offset, so that division gives local days and hours.
func (e *engine) local(at int64) int64 {
	_, offset := time.UnixMilli(at).In(e.Zone).Zone()
	return at + int64(offset)*second
}

// timeOf converts Unix milliseconds, clamped to the years that JSON can hold.
func timeOf(at int64) time.Time {
	const (
		first = -62135596799_000
		last  = 253402300799_000
	)
	return time.UnixMilli(min(max(at, first), last)).UTC()
}

// floorDiv rounds down, also before 1970.
func floorDiv(a, b int64) int64 {
	if a%b < 0 {
		return a/b - 1
	}
	return a / b
}

func floorMod(a, b int64) int64 { return a - floorDiv(a, b)*b }

func distance(a, b int64) int64 { return max(a-b, b-a) }
