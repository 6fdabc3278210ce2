package synthetic

import (
	"encoding/binary"
	"iter"
	"math/rand/v2"
	"slices"
	"sort"
	"time"
)

// MaxDelay is the longest that a report takes to arrive. One in a hundred is
// late by minutes or more; the two reports of one request never are.
const MaxDelay = 2 * time.Hour

// Traffic yields a hospital's ordinary activity, with no incident in it, in order of arrival.
type Traffic struct {
	hospital *Hospital
	random   *rand.Rand
	duty     *dutyClock

	total, made int
	lastPatient []*Patient // by staff index
	now         time.Time  // of the last activity made
	inFlight    []Activity // made but not yet yielded, the last to arrive first
}

// Traffic returns exactly so many reports, spread over the period by who is on duty.
// A few follow its end by seconds. Memory does not grow with their number.
func (h *Hospital) Traffic(start, end time.Time, events int) *Traffic {
	random := rand.New(rand.NewPCG(h.seed, uint64(start.Unix())))
	return &Traffic{
		hospital:    h,
		random:      random,
		duty:        newDutyClock(h, start, end),
		total:       events,
		lastPatient: make([]*Patient, len(h.Staff)),
	}
}

// Next returns the next report to arrive, or false after the last.
func (t *Traffic) Next() (Activity, bool) {
	for t.made < t.total && (len(t.inFlight) == 0 || t.inFlight[len(t.inFlight)-1].Arrived.After(t.now)) {
		t.act()
	}
	if len(t.inFlight) == 0 {
		return Activity{}, false
	}
	next := t.inFlight[len(t.inFlight)-1]
	t.inFlight = t.inFlight[:len(t.inFlight)-1]
	return next, true
}

// All yields the remaining reports.
func (t *Traffic) All() iter.Seq[Activity] {
	return func(yield func(Activity) bool) {
		for a, ok := t.Next(); ok && yield(a); a, ok = t.Next() {
		}
	}
}

// act has one member of staff do one thing, which makes one report or a few.
func (t *Traffic) act() {
	var who int
	t.now, who = t.duty.at((float64(t.made)+t.random.Float64())/float64(t.total), t.random)
	if t.chance(0.04) {
		t.login(t.hospital.Staff[who])
	} else {
		t.request(who)
	}
}

func (t *Traffic) login(user *Staff) {
	a := t.hospital.Activity(Login, user, nil, t.now)
	for mistakes := 0; mistakes < 3 && t.chance(0.06); mistakes++ {
		a.Outcome = WrongPassword
		t.send(a, 0)
		a.Recorded = a.Recorded.Add(t.between(3*time.Second, 12*time.Second))
	}
	a.Outcome = Success
	t.send(a, 0)
}

func (t *Traffic) request(who int) {
	h := t.hospital
	user := t.hospital.Staff[who]
	if t.lastPatient[who] == nil || t.chance(0.5) {
		t.lastPatient[who] = h.pickPatient(user.Ward, t.random)
	}
	a := h.Activity(t.pickKind(user.Role), user, t.lastPatient[who], t.now)
	a.ResourceID, a.RequestID = t.random.Uint32N(1e9), newUUID(t.random)
	t.chooseSystems(&a)
	if t.chance(0.018) {
		a.Outcome = pick(t.random, Denied, NotFound, NotFound, ServerError)
	}
	switch {
	case a.Client == h.Viewer:
		t.send(a, 0)
		a.ByClient, a.Recorded = true, a.Recorded.Add(t.between(5*time.Millisecond, 300*time.Millisecond))
		t.send(a, 0)
	case t.chance(0.013):
		t.send(a, t.between(2*time.Minute, MaxDelay-time.Second))
	default:
		t.send(a, 0)
	}
}

func (t *Traffic) pickKind(role Role) Kind {
	switch n := t.random.IntN(1000); {
	case n < 3 || role == Clerk && n < 25:
		return Disclose
	case n < 590:
		return Read
	case n < 790:
		return Search
	case n < 910:
		return Create
	case n < 995:
		return Update
	}
	return Delete
}

func (t *Traffic) chooseSystems(a *Activity) {
	h := t.hospital
	if a.Kind == Disclose {
		i := t.random.IntN(len(h.Recipients))
		a.Recipient = h.Recipients[i]
		a.Purpose = [...]string{"HPAYMT", "TREAT", "PUBHLTH"}[i]
		return
	}
	switch a.User.Role {
	case Clerk:
		a.ResourceType, a.Purpose = pick(t.random, "Encounter", "Appointment", "Coverage"), pick(t.random, "HOPERAT", "HPAYMT")
	case Pharmacist:
		a.ResourceType = pick(t.random, "MedicationRequest", "MedicationRequest", "AllergyIntolerance")
	case Technician:
		a.ResourceType = pick(t.random, "DiagnosticReport", "Specimen", "ImagingStudy")
	default:
		a.ResourceType = pick(t.random, "Observation", "Observation", "Observation", "Condition", "Encounter", "CarePlan",
			"DocumentReference", "AllergyIntolerance", "MedicationRequest", "DiagnosticReport", "ImagingStudy")
	}
	switch a.ResourceType {
	case "DiagnosticReport", "Specimen":
		a.Server = h.Laboratory
	case "ImagingStudy":
		a.Server = h.Imaging
	case "MedicationRequest":
		a.Server = h.Pharmacy
	}
	if a.User.Role == Physician && t.chance(0.5) {
		a.Client = h.Viewer
	}
}

func (t *Traffic) send(a Activity, delay time.Duration) {
	if t.made == t.total {
		return
	}
	t.made++
	a.Arrived = a.Recorded.Add(delay + t.between(time.Millisecond, 200*time.Millisecond))
	at := sort.Search(len(t.inFlight), func(i int) bool { return !t.inFlight[i].Arrived.After(a.Arrived) })
	t.inFlight = slices.Insert(t.inFlight, at, a)
}

func (t *Traffic) chance(p float64) bool { return t.random.Float64() < p }

// between keeps to whole milliseconds, which is what the events carry.
func (t *Traffic) between(low, high time.Duration) time.Duration {
	return (low + time.Duration(t.random.Int64N(int64(high-low)))).Truncate(time.Millisecond)
}

func newUUID(random *rand.Rand) (id [16]byte) {
	binary.BigEndian.PutUint64(id[:8], random.Uint64())
	binary.BigEndian.PutUint64(id[8:], random.Uint64())
	id[6], id[8] = id[6]&0x0f|0x40, id[8]&0x3f|0x80 // version 4, RFC 9562
	return id
}
