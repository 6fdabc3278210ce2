package event

import (
	"fmt"
	"sync"
	"time"
	_ "time/tzdata" // a stored zone must resolve wherever the log is opened
)

var zones sync.Map // of names to *time.Location

// ParseZone reads an IANA name such as Europe/Vienna, or an offset such as
// +01:00. Empty is UTC. "Local" is refused: it would mean another zone on another machine.
func ParseZone(name string) (*time.Location, error) {
	if known, ok := zones.Load(name); ok {
		return known.(*time.Location), nil
	}
	zone, err := time.LoadLocation(name)
	if t, offsetErr := time.Parse("-07:00", name); offsetErr == nil {
		_, offset := t.Zone()
		zone = time.FixedZone(name, offset)
		err = nil
	}
	if err != nil || zone == time.Local {
		return nil, fmt.Errorf("unknown time zone %q: use a name such as Europe/Vienna or an offset such as +01:00", name)
	}
	zones.Store(name, zone)
	return zone, nil
}
