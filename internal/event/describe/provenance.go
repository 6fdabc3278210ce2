package describe

import (
	"regexp"
	"strings"
	"sync"

	"github.com/auditkeep/auditkeep/internal/event"
)

// Provenance says where a description rests on less than a valid event.
type Provenance struct {
	// Malformed means that it is what could be read of a rejected entry.
	Malformed bool `json:"malformed,omitempty"`
	// PlacedBy is one of its constants if the event has no readable time.
	PlacedBy string `json:"placedBy,omitempty"`
}

// The values of Provenance.PlacedBy.
const (
	PlacedByArrival = "arrival"
	PlacedByDay     = "day"
)

func provenanceOf(s *event.Summary) Provenance {
	p := Provenance{Malformed: s.HasTag(event.TagRejected)}
	if s.HasTag(event.TagUndated) {
		p.PlacedBy = PlacedByArrival
	} else if s.HasTag(event.TagDayOnly) {
		p.PlacedBy = PlacedByDay
	}
	return p
}

// caveat returns what a sentence ends with.
func (p Provenance) caveat() (words string) {
	if p.Malformed {
		words = "; this is from a malformed record"
	}
	switch p.PlacedBy {
	case PlacedByArrival:
		words += "; it has no readable time, and is placed by its arrival"
	case PlacedByDay:
		words += "; its time of day is not known"
	}
	return words
}

var particulars = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`\[\d+\]|line \d+, column \d+: |; the text up to line \d+ was not read|"(?:[^"\\]|\\.)*(?:"|$)|` + "`[^`]*(?:`|$)")
})

// elementName matches a quoted word that can hardly be anything but the name of an element.
var elementName = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile("^`_?[a-z][A-Za-z.]*(64Binary|\\[x\\])?`$") })

// Generalise drops the places and quoted values in the reason of a tag, which differ from event to event and may be a patient's data.
func Generalise(reason string) string {
	// A sender's value follows "found", and the names of elements stand before it.
	before, after, _ := strings.Cut(reason, "found ")
	general := func(text string, keepNames bool) string {
		return particulars().ReplaceAllStringFunc(text, func(part string) string {
			switch {
			case keepNames && elementName().MatchString(part):
				return part
			case part[0] == '"' || part[0] == '`':
				return "“…”"
			}
			return ""
		})
	}
	if after != "" {
		after = "found " + general(after, false)
	}
	return Clip(general(before, true)+after, 2*MaxText)
}
