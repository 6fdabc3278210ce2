package synthetic

import (
	"fmt"
	"math/rand/v2"
	"time"
)

// Role is a member of staff's job.
type Role string

// The roles.
const (
	Nurse      Role = "Nurse"
	Physician  Role = "Physician"
	Pharmacist Role = "Pharmacist"
	Technician Role = "Technician"
	Clerk      Role = "Clerk"
)

func (r Role) snomedCode() string {
	switch r {
	case Physician:
		return "309343006"
	case Pharmacist:
		return "46255001"
	case Technician:
		return "159282002"
	case Clerk:
		return "159483005"
	}
	return "224535009"
}

// Shift is a daily span of duty.
type Shift struct {
	Start int // the hour of the day
	Hours int
}

// The shifts.
var (
	Day     = Shift{7, 8}
	Evening = Shift{15, 8}
	Night   = Shift{23, 8}
	Office  = Shift{8, 9}
)

// Staff is one member of staff.
type Staff struct {
	ID      string // "staff-0142"
	Label   string // "Nurse 0142"
	Login   string // "mgarcia", if the staff have names. DICOM messages then give it in place of ID.
	Role    Role
	Ward    int // from 1; 0 for those who serve the whole hospital
	Shift   Shift
	DaysOff [2]time.Weekday // no shift starts on these
	Address string          // of the usual workstation
	Pace    float64         // activity on duty; an average nurse has 1
}

// Reference returns the relative reference by which FHIR events name the user.
func (s *Staff) Reference() string { return "Practitioner/" + s.ID }

// OnDuty reports whether t, which must be in the hospital's zone, falls in one of s's shifts.
func (s *Staff) OnDuty(t time.Time) bool {
	day := t.Weekday()
	into := t.Hour() - s.Shift.Start
	if into < 0 {
		day = (day + 6) % 7
		into += 24
	}
	return into < s.Shift.Hours && day != s.DaysOff[0] && day != s.DaysOff[1]
}

func newStaff(number int, random *rand.Rand) *Staff {
	off := time.Weekday(random.IntN(7))
	s := &Staff{
		ID:      fmt.Sprintf("staff-%04d", number),
		Shift:   pick(random, Day, Day, Day, Evening, Evening, Night),
		DaysOff: [2]time.Weekday{off, (off + 1) % 7},
		Address: fmt.Sprintf("10.20.%d.%d", number/200%256, number%200+10),
		Pace:    0.5 + random.Float64(),
	}
	switch n := number % 20; {
	case n < 11:
		s.Role, s.Ward = Nurse, random.IntN(wards)+1
	case n < 15:
		s.Role, s.Ward, s.Pace = Physician, random.IntN(wards)+1, s.Pace*1.4
	case n < 16:
		s.Role = Pharmacist
	case n < 18:
		s.Role = Technician
	default:
		s.Role = Clerk
		s.Shift = Office
		s.DaysOff = [2]time.Weekday{time.Saturday, time.Sunday}
		s.Pace *= pick(random, 1.5, 1.5, 1.5, 6) // some clerks are very busy, and innocently so
	}
	s.Label = fmt.Sprintf("%s %04d", s.Role, number)
	return s
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }
