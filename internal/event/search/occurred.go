package search

import (
	"encoding/binary"
	"time"
)

// Backdated holds for the events that happened before they were recorded.
func Backdated() Expr { return has([]field{fieldOccurredHour}) }

// OccurredHours accepts the term of each Backdated event, which HourOf reads.
func OccurredHours() Match { return Match{Prefix: string(fieldOccurredHour.prefix())} }

// HourOf returns the times at which the events with a term of OccurredHours can have happened.
func HourOf(term string) Span {
	const hour = int64(time.Hour / time.Microsecond)
	start := (int64(binary.BigEndian.Uint32([]byte(term[1:]))) - int64(hourOf(0))) * hour
	return Span{start, start + hour}
}
