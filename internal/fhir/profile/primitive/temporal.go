package primitive

import (
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// scanner reads a date or time from the left, and keeps the first fault.
type scanner struct {
	rest    string
	version fhir.Version
	// form is the fault of a value that has not even the right shape.
	form, fault string
}

func (s *scanner) fail(reason string) {
	if s.fault == "" {
		s.fault = reason
	}
}

func (s *scanner) skip(c byte) bool {
	if s.rest == "" || s.rest[0] != c {
		return false
	}
	s.rest = s.rest[1:]
	return true
}

func (s *scanner) expect(c byte) {
	if !s.skip(c) {
		s.fail(s.form)
	}
}

func (s *scanner) number(width, least, most int, outOfRange string) int {
	if len(s.rest) < width || digitsLength(s.rest[:width]) < width {
		s.fail(s.form)
		return least
	}
	n := 0
	for i := range width {
		n = n*10 + int(s.rest[i]-'0')
	}
	s.rest = s.rest[width:]
	if n < least || n > most {
		s.fail(outOfRange)
	}
	return n
}

// date reads a year, a month or a day, and reports whether it was a day.
func (s *scanner) date() bool {
	year := s.number(4, 1, 9999, "there is no year 0")
	if !s.skip('-') {
		return false
	}
	month := s.number(2, 1, 12, "there is no such month")
	if !s.skip('-') {
		return false
	}
	const noSuchDay = "that month has no such day"
	if day := s.number(2, 1, 31, noSuchDay); day > 28 && time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC).Day() != day {
		s.fail(noSuchDay)
	}
	return true
}

// era skips the sign that STU3 allows before a year.
func (s *scanner) era() {
	if s.version == fhir.STU3 {
		s.skip('-')
	}
}

func (s *scanner) clock() {
	s.number(2, 0, 23, "hours go from 00 to 23")
	s.expect(':')
	s.number(2, 0, 59, "minutes go from 00 to 59")
	s.expect(':')
	s.number(2, 0, 60, "seconds go from 00 to 60")
	if s.skip('.') {
		n := digitsLength(s.rest)
		s.rest = s.rest[n:]
		if n == 0 {
			s.fail(s.form)
		} else if n > 9 && s.version == fhir.R5 {
			s.fail("R5 allows at most 9 digits after the seconds")
		}
	}
}

func (s *scanner) zone() {
	const outOfRange = "time zones go from -14:00 to +14:00"
	switch {
	case s.rest == "":
		s.fail("the time needs a zone, such as Z or +01:00")
	case s.skip('+') || s.skip('-'):
		hours := s.number(2, 0, 14, outOfRange)
		s.expect(':')
		if s.number(2, 0, 59, outOfRange) > 0 && hours == 14 {
			s.fail(outOfRange)
		}
	default:
		s.expect('Z')
	}
}

func (s *scanner) finish() *Fault {
	if s.rest != "" {
		s.fail(s.form)
	}
	if s.fault == "" {
		return nil
	}
	return invalid(s.fault)
}

func checkDate(value string, v fhir.Version) *Fault {
	s := scanner{rest: value, version: v, form: "expected YYYY, YYYY-MM or YYYY-MM-DD"}
	s.era()
	s.date()
	return s.finish()
}

func checkDateTime(value string, v fhir.Version) *Fault {
	s := scanner{rest: value, version: v, form: "expected YYYY, YYYY-MM, YYYY-MM-DD or YYYY-MM-DDThh:mm:ss and a time zone"}
	s.era()
	switch isDay := s.date(); {
	case isDay && s.skip('T'):
		s.clock()
		s.zone()
	case isDay && v == fhir.R5 && strings.IndexAny(s.rest, "Z+-") == 0: // R5 lets a day have a zone
		s.zone()
	}
	return s.finish()
}

func checkInstant(value string, v fhir.Version) *Fault {
	s := scanner{rest: value, version: v, form: "expected YYYY-MM-DDThh:mm:ss and a time zone, such as 2024-03-01T09:30:00Z"}
	if !s.date() {
		s.fail(s.form)
	}
	s.expect('T')
	s.clock()
	s.zone()
	return s.finish()
}

func checkTime(value string, v fhir.Version) *Fault {
	s := scanner{rest: value, version: v, form: "expected hh:mm:ss, without a time zone"}
	s.clock()
	return s.finish()
}
