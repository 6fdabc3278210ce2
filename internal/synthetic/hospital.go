package synthetic

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"time"
)

const (
	// Site is every event's source.site, so that a search for it finds them all.
	Site = "synthetic-hospital"
	// MRNSystem is the system of the patients' record numbers. Arc 2.999 is for examples.
	MRNSystem = "urn:oid:" + mrnAuthority

	mrnAuthority = "2.999.1.1"
	wards        = 12

	// One login is written in two ways: HOSPITAL\mgarcia, and mgarcia@hospital.example in loginSystem.
	loginDomain = `HOSPITAL\`
	loginHost   = "@hospital.example"
	loginSystem = "https://hospital.example/login"
)

// Config sizes a hospital. The zero value is a good one.
type Config struct {
	Seed     uint64
	Patients int            // default 20,000
	Staff    int            // default 600
	Zone     *time.Location // of shifts and timestamps; default UTC
}

// Hospital is the cast of a simulation. It does not change once made.
type Hospital struct {
	Staff    []*Staff
	Patients []*Patient
	Zone     *time.Location

	// The servers, which report every request that they get.
	Records, Laboratory, Imaging, Pharmacy, SignIn *System
	// The applications that staff use. Only the Viewer reports its requests too.
	Chart, Viewer, FrontDesk *System
	// Recipients are outside organisations that records are disclosed to.
	Recipients []*System

	seed uint64
}

// Patient is someone with a record.
type Patient struct {
	ID   string // "patient-000042"
	MRN  string
	Ward int // from 1
}

// Reference returns the relative reference by which FHIR events name the patient.
func (p *Patient) Reference() string { return "Patient/" + p.ID }

// System is a server, an application or an outside organisation.
type System struct {
	ID    string
	Label string
	Host  string
}

// New makes a hospital.
func New(config Config) *Hospital {
	system := func(id, label string) *System { return &System{id, label, id + ".hospital.example"} }
	h := &Hospital{
		Zone:       cmp.Or(config.Zone, time.UTC),
		Records:    system("records", "Health record"),
		Laboratory: system("laboratory", "Laboratory system"),
		Imaging:    system("imaging", "Imaging archive"),
		Pharmacy:   system("pharmacy", "Pharmacy system"),
		SignIn:     system("sign-in", "Sign-in service"),
		Chart:      system("chart", "Ward chart"),
		Viewer:     system("viewer", "Clinical viewer"),
		FrontDesk:  system("front-desk", "Front desk"),
		Recipients: []*System{
			{"insurer", "Example Insurer", "claims.insurer.example"},
			{"clinic", "Example Referral Clinic", "intake.clinic.example"},
			{"public-health", "Example Public Health Office", "reports.health.example"},
		},
		seed: config.Seed,
	}
	random := rand.New(rand.NewPCG(config.Seed, 0))
	for i := range cmp.Or(max(config.Staff, 0), 600) {
		h.Staff = append(h.Staff, newStaff(i+1, random))
	}
	for i := range cmp.Or(max(config.Patients, 0), 20_000) {
		h.Patients = append(h.Patients, &Patient{
			ID:   fmt.Sprintf("patient-%06d", i+1),
			MRN:  fmt.Sprintf("MRN%08d", 97*i+random.IntN(97)),
			Ward: i%wards + 1,
		})
	}
	return h
}

// pickPatient favours a ward's own patients, and strongly favours the first
// of any list: a tenth of the patients get nearly half of the activity.
func (h *Hospital) pickPatient(ward int, random *rand.Rand) *Patient {
	u := random.Float64()
	i := int(u * u * u * float64(len(h.Patients)))
	if own := i - i%wards + ward - 1; ward > 0 && own < len(h.Patients) && random.IntN(10) > 0 {
		i = own
	}
	return h.Patients[i]
}
