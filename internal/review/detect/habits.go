package detect

import (
	"cmp"
	"iter"
	"math"
	"math/bits"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// periodDays is the length of the periods in which habits are kept. A day is
// compared with its own period and both neighbours, so history counts in
// whatever order it arrives, and only if it is near in event time.
const periodDays = 32

// userPeriod is what one user did on each day of a period.
type userPeriod struct {
	position int64 // of the latest event
	// role is the first that the user was seen with in the period.
	role uint64
	days [periodDays]dayHabits
}

type dayHabits struct {
	patients uint32
	// hours has a bit for each hour with activity, and odd for those that were unusual.
	hours, odd uint32
}

func (u *userPeriod) code(c *coder) {
	code(c, &u.position)
	code(c, &u.role)
	for i := range u.days {
		code(c, &u.days[i].patients, &u.days[i].hours, &u.days[i].odd)
	}
}

func (u *userPeriod) size() int                                 { return 16 + 12*periodDays }
func (u *userPeriod) forget(gone func(int64) bool) (bool, bool) { return false, gone(u.position) }

// rolePeriod counts the working days of all users with one role in a period.
type rolePeriod struct {
	position int64
	days     uint32
	// hours counts the days with activity in each hour, and volumes those in each volumeBin.
	hours   [24]uint32
	volumes [64]uint32
}

func (r *rolePeriod) code(c *coder) {
	code(c, &r.position)
	code(c, &r.days)
	codeArray(c, r.hours[:])
	codeArray(c, r.volumes[:])
}

func (r *rolePeriod) size() int                                 { return 368 }
func (r *rolePeriod) forget(gone func(int64) bool) (bool, bool) { return false, gone(r.position) }

// volumeBin gives each number below 8 its own bin, and four bins to each doubling after.
func volumeBin(patients uint32) int {
	shift := max(bits.Len32(patients)-3, 0)
	return min(4*shift+int(patients>>shift), 63)
}

// binTop returns the largest number in a bin.
func binTop(bin int) int {
	shift := max(bin/4-1, 0)
	return (bin-4*shift+1)<<shift - 1
}

// activity is an event with its place in its user's habits. The day and hour are local.
type activity struct {
	*fact
	day, period int64
	hour        int
	role        uint64
	today       *dayHabits
}

// The roles of those who state none.
const (
	rolelessPerson = 1
	rolelessSystem = 2
)

func roleOf(f *fact) uint64 {
	for job := range f.jobs {
		if job.Title != "" {
			return hashFolded(job.Title)
		}
	}
	if !f.person {
		return rolelessSystem
	}
	return cmp.Or(hashFolded(roleName(f.actor)), rolelessPerson)
}

// roleName skips the roles that say how an agent took part, not what its job is.
func roleName(a *event.Agent) string {
	for _, role := range a.Roles {
		if role.System != codesystem.DICOM && role.System != codesystem.Participation && role.Code != "humanuser" {
			return cmp.Or(role.Code, role.Display)
		}
	}
	return ""
}

// judgeHabits adds an event to the habits of its user and role, and calls the onActivity and onVisit hooks.
func (e *engine) judgeHabits(f *fact) {
	if len(e.dispatch.activity) == 0 && len(e.dispatch.visit) == 0 {
		return
	}
	if f.who == 0 || f.login && f.Summary.Failed() || f.actor.IsPatient {
		return
	}
	e.activity = e.newActivity(f)
	h := &e.activity
	for _, r := range e.dispatch.activity {
		r.onActivity(e, r, h)
	}
	e.addHour(h)
	if f.Summary.Failed() || len(f.Summary.Patients) == 0 {
		return
	}
	for _, r := range e.dispatch.visit {
		r.onVisit(e, r, h)
	}
}

func (e *engine) newActivity(f *fact) activity {
	local := e.local(f.at)
	h := activity{fact: f, day: floorDiv(local, day), hour: int(floorMod(local, day) / hour)}
	h.period = floorDiv(h.day, periodDays)
	user := e.users.use(mix(f.who, uint64(h.period)))
	user.position = f.Position
	if user.role == 0 {
		user.role = roleOf(f)
	}
	h.role = user.role
	h.today = &user.days[floorMod(h.day, periodDays)]
	return h
}

// hourBit returns the bit of the event's hour in dayHabits.
func (h *activity) hourBit() uint32 { return 1 << h.hour }

// firstInHour reports whether the user has no earlier activity in this hour of this day.
func (h *activity) firstInHour() bool { return h.today.hours&h.hourBit() == 0 }

// addHour counts each hour of a user's day once, for the user and for their role.
func (e *engine) addHour(h *activity) {
	if !h.firstInHour() {
		return
	}
	role := e.useRole(h)
	role.hours[h.hour]++
	if h.today.hours == 0 {
		role.days++
	}
	h.today.hours |= h.hourBit()
}

func (e *engine) useRole(h *activity) *rolePeriod {
	role := e.roles.use(mix(h.role, uint64(h.period)))
	role.position = h.Position
	return role
}

// otherDays yields the user's working days near the event's, without that one.
func (e *engine) otherDays(h *activity) iter.Seq[*dayHabits] {
	return func(yield func(*dayHabits) bool) {
		for period := h.period - 1; period <= h.period+1; period++ {
			user := e.users.peek(mix(h.who, uint64(period)))
			for i := 0; user != nil && i < periodDays; i++ {
				if d := &user.days[i]; d != h.today && d.hours != 0 && !yield(d) {
					return
				}
			}
		}
	}
}

// roleHistory sums the periods near the event's.
func (e *engine) roleHistory(h *activity) (sum rolePeriod) {
	for period := h.period - 1; period <= h.period+1; period++ {
		if role := e.roles.peek(mix(h.role, uint64(period))); role != nil {
			sum.days += role.days
			for i, n := range role.hours {
				sum.hours[i] += n
			}
			for i, n := range role.volumes {
				sum.volumes[i] += n
			}
		}
	}
	return sum
}

// volumeAt returns the volume that a share of the days do not exceed, and how many days there are.
func (r *rolePeriod) volumeAt(share float64) (patients, days int) {
	for _, n := range r.volumes {
		days += int(n)
	}
	left := int(math.Ceil(share * float64(days)))
	bin := slices.IndexFunc(r.volumes[:], func(n uint32) bool {
		left -= int(n)
		return left <= 0
	})
	return binTop(bin), days
}
