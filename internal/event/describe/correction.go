package describe

import (
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
)

// Version is one telling of an act: a rejected entry, or an event that may be its corrected copy.
type Version struct {
	Gist
	Recorded, Received time.Time
	// undated, dayOnly and zoneAssumed say how the time of a rejected entry is in doubt.
	undated, dayOnly, zoneAssumed bool
}

// VersionOf returns an event's Version.
func VersionOf(s *event.Summary, received time.Time) Version {
	return Version{
		Gist: GistOf(s), Recorded: s.Recorded, Received: received,
		undated: s.HasTag(event.TagUndated), dayOnly: s.HasTag(event.TagDayOnly), zoneAssumed: s.HasTag(event.TagZoneAssumed),
	}
}

// TimeInDoubt reports whether a correction may have given the act another time.
func (v *Version) TimeInDoubt() bool { return v.undated || v.dayOnly || v.zoneAssumed }

// widestZones is the most that two time zones differ by, and zoneStep what every difference is a multiple of.
const (
	widestZones = 26 * time.Hour
	zoneStep    = 15 * time.Minute
)

// CorrectedBy reports whether an event is a corrected copy of v, a rejected entry.
func (v *Version) CorrectedBy(copied *Version) bool {
	return v.timeFits(copied) && v.Fits(&copied.Gist)
}

func (v *Version) timeFits(copied *Version) bool {
	gap := copied.Recorded.Sub(v.Recorded)
	switch {
	case gap == 0:
		return true
	case !v.TimeInDoubt():
		return false
	case v.SameRequest(&copied.Gist):
		return true
	// The copy arrives after the rejected entry, and tells of a time before that arrived. A later act does not.
	case copied.Received.Before(v.Received) || copied.Recorded.After(v.Received.Add(FingerprintWindow)):
		return false
	case v.dayOnly:
		return gap > -widestZones && gap < widestZones+24*time.Hour
	}
	return v.undated || gap.Abs() <= widestZones && gap%zoneStep == 0
}
