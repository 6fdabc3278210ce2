package dicom

import (
	"cmp"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/shorten"
)

const (
	isoClock      = "2006-01-02T15:04:05"
	maxTimeLength = 128
)

// timeLayouts starts with xs:dateTime. The rest are what senders write in its place.
var timeLayouts = [...]string{
	isoClock, "2006-01-02 15:04:05", "2006-01-02T15:04", "20060102150405", "20060102T150405", "2006/01/02 15:04:05", time.DateOnly,
}

// zoneLayouts starts with the two that xs:dateTime allows.
var zoneLayouts = [...]string{"Z07:00", "", "Z0700", "Z07", " Z07:00", " Z0700"}

func (m *mapper) recorded(e *element) string {
	const name = "EventDateTime"
	text := e.peek(name)
	if isInstant(text) {
		return e.take(name)
	}
	// time.Parse refuses a leap second, and copies the whole text into each error.
	spelled := strings.Replace(strings.ToUpper(shorten.Bytes(text, maxTimeLength)), ":59:60", ":59:59", 1)
	lawful := spelled == text
	spelled, endOfDay := withoutHour24(spelled)
	for i, clock := range timeLayouts {
		for j, zone := range zoneLayouts {
			t, err := time.ParseInLocation(clock+zone, spelled, cmp.Or(m.options.Zone, time.UTC))
			if endOfDay {
				t = t.AddDate(0, 0, 1)
			}
			if err != nil || !isInstant(instant(t)) {
				continue
			}
			m.result.AssumedZone = zone == ""
			if i == 0 && j <= 1 && lawful {
				e.take(name)
			} else {
				m.repair(name + " is not in the form of xs:dateTime")
			}
			return instant(t)
		}
	}
	m.repair(name + " is missing or cannot be read")
	if fallback := instant(m.options.Fallback.UTC()); isInstant(fallback) {
		return fallback
	}
	return instant(time.Time{})
}

// withoutHour24 turns 24:00:00, by which xs:dateTime means the end of a day, into that day's start.
func withoutHour24(text string) (string, bool) {
	start := strings.Replace(text, "T24:00:00", "T00:00:00", 1)
	return start, start != text
}

const maxOffset = 14 * 60 * 60

// instant writes t, in UTC if FHIR cannot hold its offset.
func instant(t time.Time) string {
	if _, offset := t.Zone(); offset%60 != 0 || max(offset, -offset) > maxOffset {
		t = t.UTC()
	}
	return t.Format(time.RFC3339Nano)
}

// isInstant reports whether text is an instant in every FHIR version, and an xs:dateTime.
func isInstant(text string) bool {
	if _, err := time.Parse(time.RFC3339, text); err != nil || text[13] != ':' || text[19] == ',' || text[:4] == "0000" {
		return false
	}
	clock, zulu := strings.CutSuffix(text, "Z")
	if !zulu {
		offset := text[len(text)-len("14:00"):]
		clock = text[:len(text)-len("+14:00")]
		if offset > "14:00" || offset[3] > '5' {
			return false
		}
	}
	return len(clock) <= len(isoClock+".999999999")
}
